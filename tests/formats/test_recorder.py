"""A recording's name is claimed once, and a recording that cannot go on ends by itself."""

import errno
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac.formats import recorder as recorder_module
from gnuradio.ftn_isac.formats.recorder import Recorder
from gnuradio.ftn_isac.formats.recording import open_recording

LINK = ftn_isac.Link(n_users=2)
ROW = np.ones((1, 100), complex)
HOLDER = """
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.formats.recorder import Recorder
recorder = Recorder("a", Link(), "user", 1)
print(flush=True)
input()
"""


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def recording(name="a"):
    return Recorder(name, LINK, "user", 1)


@pytest.mark.parametrize(
    "text",
    ['{"global": {"core:dataset": "a.cf32"}, "captures": [], "annotations": []}', "notes", "[]"],
)
def test_anothers_metadata_is_kept(text):
    Path("a.sigmf-meta").write_text(text)
    with pytest.raises(ValueError, match=r"a\.sigmf-meta exists"):
        recording()
    assert os.listdir() == ["a.sigmf-meta"] and Path("a.sigmf-meta").read_text() == text


def test_our_metadata_is_kept_when_its_samples_were_moved_away():
    recording().write(ROW)
    os.rename("a.sigmf-data", "elsewhere")
    with pytest.raises(ValueError, match=r"a\.sigmf-meta exists"):
        recording()


@pytest.mark.parametrize("again", ["a", "a.sigmf-meta", "here/a.sigmf-data"])
def test_two_blocks_cannot_have_one_name_but_an_unused_one_is_free_again(again):
    os.symlink(".", "here")
    first = ftn_isac.user(LINK, 0, record="a")
    described = Path("a.sigmf-meta").read_text()
    with pytest.raises(ValueError, match="another block records"):
        ftn_isac.user(LINK, 1, record=again)
    assert Path("a.sigmf-meta").read_text() == described
    del first
    ftn_isac.user(LINK, 1, record=again)
    assert '"ftn_isac:user": 1' in Path("a.sigmf-meta").read_text()


def test_two_programs_cannot_have_one_name_until_the_first_is_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as other:
        assert other.stdout.readline()
        with pytest.raises(ValueError, match="another program records") as held:
            recording()
        other.kill()
    recording().write(ROW)
    assert held.traceback and len(open_recording("a")) == 100


@pytest.mark.parametrize("step", [lambda it: it.write(ROW), lambda it: it.mark(1e6, {})])
@pytest.mark.parametrize("vanish", [shutil.rmtree, lambda folder: os.rename(folder, "moved")])
def test_a_recording_ends_when_its_folder_vanishes(vanish, step, caplog):
    recorder = recording("folder/a")
    recorder.write(ROW)
    vanish("folder")
    step(recorder)
    step(recorder)
    assert recorder.stopped and caplog.text.count("has ended") == 1
    assert not os.path.exists("folder")


def test_a_file_that_takes_the_recordings_place_is_left_alone():
    recorder = recording()
    recorder.write(ROW)
    os.remove("a.sigmf-data")
    Path("a.sigmf-data").write_text("mine")
    recorder.write(ROW)
    assert recorder.stopped and Path("a.sigmf-data").read_text() == "mine"


def test_a_recording_stays_put_when_the_program_changes_its_folder(tmp_path):
    recorder = recording()
    os.mkdir("other")
    os.chdir("other")
    recorder.write(ROW)
    assert len(open_recording(tmp_path / "a")) == 100


@pytest.mark.parametrize("failing", ["close", "metadata"])
def test_a_disk_that_fills_ends_the_recording_though_nothing_can_be_repaired(
    failing, monkeypatch, caplog
):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    class FullAtClose(io.BytesIO):
        __exit__ = full

    recorder = recording()
    recorder.write(ROW)
    with monkeypatch.context() as patch:
        patch.setattr(os, "ftruncate", full)
        if failing == "close":
            patch.setattr(recorder_module, "open", lambda *_: FullAtClose(), raising=False)
        else:
            patch.setattr(os, "fsync", full)
        recorder.mark(1e6, {})
        recorder.write(ROW)
    assert "has ended, and is whole so far" in caplog.text and "No space" in caplog.text
    assert len(open_recording("a")) == 100


def test_the_flowgraph_goes_on_without_its_recording(caplog):
    flowgraph, user = gr.top_block(), ftn_isac.user(LINK, 0, record="folder/a")
    source = blocks.vector_source_c(np.zeros(300_000, np.complex64))
    flowgraph.connect(source, user)
    shutil.rmtree("folder")
    flowgraph.run()
    ftn_isac.raise_block_error()
    assert source.nitems_written(0) == 300_000 and caplog.text.count("has ended") == 1
