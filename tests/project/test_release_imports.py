"""What a release's manual or generated programs import stays there, wherever the code moves."""

import importlib

import numpy as np
import pytest

DOCUMENTED = {
    "blocks.guard": "print_refusals_in_one_line",
    "channel_source": "fit_link load_channel",
    "formats.channel_file": "read_channel",
    "studies.catalogue": "STUDIES",
    "studies.draws": "channel db outcome precoder stream symbols",
    "studies.figures": "curve finish panels shares solver_style",
    "studies.study": "Settings Study",
    "studies.tables": "feasible_means groups",
}


@pytest.mark.parametrize("path", DOCUMENTED)
def test_a_documented_module_has_its_names(path):
    module = importlib.import_module(f"gnuradio.ftn_isac.{path}")
    assert [name for name in DOCUMENTED[path].split() if not hasattr(module, name)] == []


def test_the_old_paths_read_a_channel_file(tmp_path):
    from gnuradio.ftn_isac import Link
    from gnuradio.ftn_isac.channel_source import fit_link, load_channel
    from gnuradio.ftn_isac.formats.channel_file import read_channel

    np.save(path := tmp_path / "taps.npy", np.arange(60).reshape(3, 4, 5))
    channel = read_channel(Link(), path)
    assert np.array_equal(channel.taps, load_channel(Link(), path, gain="keep"))
    assert channel.fit_error_db is None and fit_link(Link(), channel.taps).n_taps == 5
