import numpy as np
import pytest
from gnuradio.ftn_isac import load_key

KEY = "00ff Correct horse"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("end", ["", "\n", " \r\n\r\n"])
def test_a_key_survives_an_editor(tmp_path, encoding, end):
    (tmp_path / "key").write_bytes((KEY + end).encode(encoding))
    assert load_key(tmp_path / "key") == KEY.encode()


def test_random_bytes_count_in_full(tmp_path):
    (tmp_path / "key").write_bytes(raw := b" " + np.random.default_rng(0).bytes(32) + b"\n")
    assert load_key(tmp_path / "key") == raw


def test_only_no_path_means_no_key(tmp_path):
    assert load_key("") is None and load_key(None) is None
    with pytest.raises(ValueError, match="cannot be read"):
        load_key(tmp_path / "key")
    for content, words in [("\n", "holds no key"), ("x" * 5000, "limit")]:
        (tmp_path / "key").write_text(content)
        with pytest.raises(ValueError, match=words):
            load_key(tmp_path / "key")
