"""Nothing that a run reads, and no recording, is ever written over."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac import claims
from gnuradio.ftn_isac.cli.main import main
from gnuradio.ftn_isac.formats.map_file import save_maps
from gnuradio.ftn_isac.formats.track_file import save_tracks
from gnuradio.ftn_isac.plots.canvas import canvas

from support.project import ROOT

LINK = ftn_isac.Link(n_tx=2, n_users=1, n_rx=2, frame_blocks=2)
SENSE = "sense --frames 2 --taps 8 --frame-blocks 2 --n-tx 2 --n-users 1 --n-rx 2"
STORED = ROOT / "tests/stored"


class Block:
    """Anything can own a claim."""


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def stored():
    """A user's files, some under names that a command might write."""
    np.savez("room.npz", taps=np.ones((3, 4, 3), complex))
    shutil.copy("room.npz", "channel.png")
    for name in ("link.toml", "link.png"):
        ftn_isac.save_link(LINK, name)
    for name in ("photo.png", "tracks.csv"):
        Path(name).write_text("mine")
    for name in ("cap.cf32", "meta.bin", "one.sigmf-data"):
        np.ones(100, np.complex64).tofile(name)
    info = '{"global": {"core:datatype": "cf32_le"%s}, "captures": [], "annotations": []}'
    Path("cap.sigmf-meta").write_text(info % ', "core:dataset": "cap.cf32"')
    Path("one.sigmf-meta").write_text(info % "")
    Path("all.sigmf-collection").write_text('{"collection": {"core:streams": [{"name": "cap"}]}}')
    for name in ("a.grc", "b.grc"):
        shutil.copy(ROOT / "examples/ftn_isac_link.grc", name)
    os.symlink("room.npz", "soft.npz")
    os.link("room.npz", "hard.npz")
    os.symlink(".", "here")
    return contents()


@pytest.mark.parametrize(
    ("line", "lost"),
    [
        (f"{SENSE} --channel room.npz --maps room.png", "the channel file"),
        (f"{SENSE} --channel room.npz --maps soft.png", "the channel file"),
        (f"{SENSE} --channel room.npz --maps hard.png", "the channel file"),
        (f"{SENSE} --channel soft.npz --maps here/new/../room.pdf", "the channel file"),
        (f"{SENSE} --link link.png --maps link.png", "the link file"),
        (f"{SENSE} --link link.png --tracks link.csv", "the link file"),
        (f"{SENSE} --maps new.png --tracks here/new.csv", "the maps"),
        (f"{SENSE} --maps new.csv/maps.png --tracks new.csv", "the maps"),
        (f"{SENSE} --maps room.png", "room.npz, which holds something else"),
        (f"{SENSE} --maps new.png --dwells 2", "tracks.csv, which holds something else"),
        (f"{SENSE} --tracks photo.csv", "photo.png, which holds something else"),
        ("simulate --channel channel.png --figure channel.png", "the channel file"),
        ("link --link link.png --figure ./link.png", "the link file"),
        ("channel channel.png --figure channel.png", "the channel file"),
        ("replay cap.cf32 --format cf32 --link link.toml --output link.toml", "the link file"),
        ("replay meta.bin --format cf32 --link link.toml --output meta.bin", "the recording"),
        ("replay cap --link link.toml --output cap.cf32", "the recording"),
        ("replay all --link link.toml --output cap.cf32", "the recording"),
        ("replay one --link link.toml --output one.sigmf-data", "the recording"),
        ("replay cap --link link.toml --output one.sigmf-meta", "the recording"),
        ("study goodput --quick --link link.png --out linked", "the link file"),
        ("grc --compile out a.grc b.grc", "the program of a.grc"),
    ],
)
def test_a_command_refuses_a_clash_and_changes_nothing(stored, line, lost, capfd):
    os.mkdir("linked")
    os.symlink("../link.png", "linked/goodput.csv")
    before = contents()
    assert main(line.split()) == 2
    assert f"would replace {lost}" in capfd.readouterr().err
    assert contents() == before


def test_a_command_replaces_its_own_earlier_files_and_the_releases(monkeypatch):
    monkeypatch.setattr("gnuradio.ftn_isac.cli.flags.radar._save_figure", lambda *_: None)
    monkeypatch.setattr("gnuradio.ftn_isac.cli.flags.track._save_picture", lambda *_: None)
    save_maps("out/maps.npz", {"detections": []})
    shutil.copy(STORED / "v1/tracks.csv", "out")
    with canvas((1, 1), "out/tracks.png"):
        pass
    assert main([*SENSE.split(), "--dwells", "2"]) == 0
    assert len(np.load("out/maps.npz")["detections"])
    save_tracks("empty.csv", [])
    assert Path("out/tracks.csv").read_text() == Path("empty.csv").read_text()


def test_a_study_sets_aside_a_file_that_has_the_name_of_its_table():
    Path("constellation.csv").write_text("mine")
    assert (
        main(["study", "constellation", "--quick", "--draws", "1", "--workers", "1", "--out", "."])
        == 0
    )
    assert [path.read_text() for path in Path("earlier").iterdir()] == ["mine"]


def test_a_device_takes_any_number_of_outputs():
    block = Block()
    claims.claim_output(os.devnull, "one", block)
    claims.claim_output(os.devnull, "another", block)
    claims.claim_output("file", "one", block)
    with pytest.raises(ValueError, match="would replace"):
        claims.claim_output("file", "another", block)


def test_a_claim_ends_with_its_block_even_in_a_cycle():
    block = Block()
    block.itself = block
    claims.claim_output("file", "one", block)
    with pytest.raises(ValueError, match=r"another \(file\) would replace one \(file\)"):
        claims.claim_output("file", "another", Block())
    del block
    claims.claim_output("file", "another", Block())


def calibrating(path, **options):
    return ftn_isac.radar(
        LINK, ftn_isac.Geometry(), taps=8, reference=(9, 0), calibration=path, **options
    )


@pytest.mark.parametrize("reader_first", [True, False])
@pytest.mark.parametrize("write", [calibrating, ftn_isac.file_receiver])
@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("link.toml", ftn_isac.load_link),
        ("link.toml", ftn_isac.load_key),
        ("room.npz", lambda path: ftn_isac.load_channel(LINK, path)),
        ("photo.png", lambda path: ftn_isac.file_sender(LINK, 0, path)),
    ],
)
def test_no_block_writes_what_the_program_reads(stored, name, read, write, reader_first):
    first, second = (read, write) if reader_first else (write, read)
    kept = first(name)
    with pytest.raises(ValueError, match="would replace"):
        second(f"here/{name}")
    assert kept is not None and contents() == stored


def test_a_ready_block_refuses_a_clash_among_its_files_and_keeps_no_claim(stored):
    with pytest.raises(ValueError, match="would replace the recording") as held:
        ftn_isac.ready_user(LINK, 1e6, file="new.sigmf-data", record="new")
    assert held.traceback and ftn_isac.file_receiver("new.sigmf-data")
    radio = LINK, ftn_isac.Geometry(), ftn_isac.Tuning(5.8e9, 0), 0
    with pytest.raises(ValueError, match="would replace the file to send"):
        ftn_isac.ready_base_station(
            *radio, file="photo.png", reference="9,0", calibration="photo.png", taps=8
        )
    assert contents() == stored


def test_a_block_refuses_at_once_a_file_that_it_could_not_write(stored):
    for write in (calibrating, ftn_isac.file_receiver):
        with pytest.raises(ValueError, match="cannot be written"):
            write("link.toml/new")


def test_a_block_that_has_stopped_leaves_its_file_to_the_next():
    flowgraph, first = gr.top_block(), ftn_isac.file_receiver("got")
    flowgraph.msg_connect(first, "done", blocks.message_debug(), "store")
    with pytest.raises(ValueError, match="would replace"):
        ftn_isac.file_receiver("got")
    flowgraph.start()
    flowgraph.stop()
    flowgraph.wait()
    assert ftn_isac.file_receiver("got")
