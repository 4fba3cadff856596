"""A recorder's cost for a frame does not grow, and its metadata is whole after each."""

import json

import numpy as np
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.formats import recorder


def test_the_bytes_written_grow_as_the_captures_do(tmp_path, monkeypatch):
    written, write_text = [], recorder.write_text
    monkeypatch.setattr(
        recorder,
        "write_text",
        lambda path, text: written.append(len(text)) or write_text(path, text),
    )
    kept, meta = recorder.Recorder(tmp_path / "a", Link(), "radar", 1), tmp_path / "a.sigmf-meta"
    for index in range(21_000):
        kept.mark(1e6, {"core:global_index": 7 * index})
        kept.write(np.ones((1, 2), np.complex64))
        if index < 200:
            assert len(json.loads(meta.read_text())["captures"]) == index + 1
    captures = json.loads(meta.read_text())["captures"]
    assert [one["core:global_index"] for one in captures] == list(range(0, 7 * 21_000, 7))
    assert not kept.stopped and sum(written) < 7 * meta.stat().st_size
