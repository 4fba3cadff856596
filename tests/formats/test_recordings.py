import hashlib
import json
import os
import re
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
import sigmf
from gnuradio import ftn_isac, gr
from gnuradio.ftn_isac.cli.main import main
from gnuradio.ftn_isac.formats.recorder import Recorder
from gnuradio.ftn_isac.formats.recording import open_recording
from gnuradio.ftn_isac.studies.rehearsal import Rehearsal

from support.project import DATA, ROOT, needs_data
from support.references import gaussian

LINK = ftn_isac.Link(n_tx=2, n_users=2, frame_blocks=2, energy=2e5)
FLAGS = ["--n-tx", "2", "--n-users", "2", "--frame-blocks", "2"]


@pytest.fixture(scope="module")
def heard():
    """Both users' samples within a full scale of 1, and the digest of user 1's packets."""
    loop, rows = Rehearsal(LINK, ftn_isac.load_channel(LINK, seed=1), packet_len=50, cfo=0.02), []
    for _ in range(5):
        loop.deliver(samples := loop.transmit()[1])
        rows.append(samples)
    loop.deliver([np.zeros(999)] * 2)
    packets = [packet for frame in loop.outcome.frames[1] for packet in frame.packets]
    samples = np.hstack(rows)
    assert len(packets) > 30
    return (0.99 * samples / np.abs(samples).max()).astype("c8"), hashlib.sha256(
        b"".join(packets)
    ).hexdigest()


def replay(capfd, *words):
    status = main(["replay", *map(str, words), "--json"])
    out, err = capfd.readouterr()
    return json.loads(out) if status == 0 else (status, err)


def foreign(path, rows, datatype, rate=1e6):
    """As another program would write it."""
    parts = np.ascontiguousarray(rows.T).view("f4")
    coded = {
        "cf32_le": parts,
        "ci16_le": np.round(parts * 32767).astype("<i2"),
        "ci16_be": np.round(parts * 32767).astype(">i2"),
        "ci8": np.round(parts * 127).astype("i1"),
        "cu8": np.round(parts * 127.5 + 127.5).astype("u1"),
    }
    coded[datatype].tofile(f"{path}.sigmf-data")
    info = {"core:datatype": datatype, "core:sample_rate": rate, "core:num_channels": len(rows)}
    meta = sigmf.SigMFFile(data_file=f"{path}.sigmf-data", global_info=info)
    meta.add_capture(0)
    meta.tofile(path)
    return f"{path}.sigmf-meta"


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le", "ci16_be", "ci8", "cu8"])
def test_every_sample_type_interleaved(heard, tmp_path, capfd, datatype):
    path = foreign(tmp_path / "a", heard[0], datatype)
    assert np.abs(open_recording(path).read(0, 10**6) - heard[0]).max() < 0.02
    assert replay(capfd, path, *FLAGS, "--user", 1, "--use-channel", 1)["sha256"] == heard[1]


def test_a_collection_and_a_file_sinks_capture(heard, tmp_path, capfd):
    names = [
        os.path.basename(foreign(tmp_path / f"ch{i}", heard[0][i : i + 1], "ci16_le"))
        for i in (0, 1)
    ]
    sigmf.SigMFCollection(names, base_path=tmp_path).tofile(tmp_path / "both")
    heard[0][1].tofile(tmp_path / "raw.bin")
    for words in (
        [tmp_path / "both.sigmf-collection", "--use-channel", 1],
        [tmp_path / "raw.bin", "--format", "cf32"],
    ):
        assert replay(capfd, *words, *FLAGS, "--user", 1)["sha256"] == heard[1]


def test_our_own_is_valid_has_the_link_and_opens_when_cut_short(heard, tmp_path, capfd):
    Recorder(tmp_path / "a", LINK, "user", 1, user=1).write(heard[0][1:])
    theirs = sigmf.sigmffile.fromfile(tmp_path / "a")
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), heard[0][1])
    whole = replay(capfd, tmp_path / "a")
    os.truncate(tmp_path / "a.sigmf-data", heard[0][1].nbytes * 3 // 4 + 3)
    assert (
        whole["sha256"] == heard[1]
        and 0 < replay(capfd, tmp_path / "a")["packets"] < whole["packets"]
    )
    with pytest.raises(ValueError, match="exists"):
        Recorder(tmp_path / "a", LINK, "user", 1)


@pytest.mark.parametrize("end", ["kill", "full disk"])
def test_a_recording_that_is_cut_off_opens_up_to_there(tmp_path, end):
    program = f"""
import os, numpy
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.formats.recorder import Recorder
recorder = Recorder("a", Link(), "radar", 3)
for index in range(9):
    recorder.mark(1e6, {{"core:global_index": 5000 * index}})
    recorder.write(numpy.full((3, 1000), index, complex))
    if index == 3 and {end == "kill"}:
        os.kill(os.getpid(), 9)"""

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_001, 100_001))

    line = [sys.executable, "-c", program]
    done = subprocess.run(
        line, cwd=tmp_path, preexec_fn=small_disk, capture_output=True, text=True, timeout=60
    )
    sigmf.sigmffile.fromfile(tmp_path / "a").validate()
    samples = open_recording(tmp_path / "a").read(0, 10**6)
    assert samples.shape == (3, 4000 if end == "kill" else 4166) and np.all(samples[:, 3999] == 3)
    assert end == "kill" or "is whole so far" in done.stderr


def test_what_cannot_be_replayed_names_the_cause(heard, tmp_path, capfd):
    good = foreign(tmp_path / "good", heard[0], "cf32_le")
    slow = foreign(tmp_path / "slow", heard[0][:, ::2], "cf32_le")
    gaussian(np.random.default_rng(0), 99).tofile(tmp_path / "bare.sigmf-data")
    (tmp_path / "text.sigmf-meta").write_text("{")
    for words, cause in [
        ([good], "has no link"),
        ([good, *FLAGS, "--sample-rate", 2e6], "sample rate is 1000000"),
        ([slow, *FLAGS], "2 samples a symbol"),
        ([good, *FLAGS, "--radar"], "has 2 channels"),
        ([tmp_path / "bare.sigmf-data", *FLAGS], "has no metadata"),
        ([tmp_path / "text.sigmf-meta"], "not JSON"),
        ([tmp_path / "absent"], "does not exist"),
        ([tmp_path / "bare.sigmf-data", "--format", "wav", *FLAGS], "state their own"),
        ([tmp_path / "bare.sigmf-data", "--format", "rf32", *FLAGS], "real-valued"),
    ]:
        status, message = replay(capfd, *words)
        assert status == 2 and cause in message


@pytest.mark.parametrize(
    ("swapped", "tuning", "dc"),
    [(True, 0, 0), (False, 0.1, 0.2), (True, -0.21, 0), (False, 0.47, 0), (False, 0.0275, 0)],
)
def test_a_swap_and_a_tuning_offset_are_found_and_named(
    heard, tmp_path, capfd, swapped, tuning, dc
):
    """The last case lies at the edge of what the receiver finds alone, with its own 0.01."""
    rows = heard[0][1:] * np.exp(2j * np.pi * tuning * np.arange(heard[0].shape[1])) + dc
    rows = 1j * rows.conj() if swapped else rows
    path = foreign(tmp_path / "a", rows.astype("c8"), "cf32_le")
    got = replay(capfd, path, *FLAGS, "--user", 1)
    (warning,) = got["warnings"]
    assert got["sha256"] == heard[1] and ("swapped" in warning) == swapped
    hertz = [float(text) for text in re.findall(r"([+-]\d+) Hz", warning)]
    assert hertz == pytest.approx([1e6 * (tuning + 0.01)] * bool(tuning), abs=100)


def test_the_search_passes_over_silence_and_a_stronger_signal(heard, tmp_path, capfd):
    noise = 1e-3 * gaussian(np.random.default_rng(0), 200_000)
    noise[50_000:70_000] *= 2000
    np.concatenate([noise, heard[0][1].conj()]).astype("c8").tofile(tmp_path / "a.cfile")
    assert replay(capfd, tmp_path / "a.cfile", *FLAGS, "--user", 1)["sha256"] == heard[1]


@pytest.mark.parametrize(
    ("stored", "said"), [("cf32_le", "sc16"), ("ci16_le", "fc32"), ("cu8", "ci8")]
)
def test_a_wrong_format_is_answered_with_the_right_one(heard, tmp_path, capfd, stored, said):
    foreign(tmp_path / "a", heard[0][1:], stored)
    got = replay(capfd, tmp_path / "a.sigmf-data", "--format", said, *FLAGS, "--user", 1)
    assert f"give --format {stored.removesuffix('_le')}" in str(got)


def test_no_packets_come_with_a_reason(heard, tmp_path, capfd, caplog):
    first_frame = heard[0][1:, : heard[0].shape[1] // 5]
    for name, rows, user, words in [
        ("other", heard[0][1:], 0, "fail their checks"),
        ("unserved", first_frame, 1, "no whole packet"),
    ]:
        got = replay(capfd, foreign(tmp_path / name, rows, "cf32_le"), *FLAGS, "--user", user)
        assert not got["packets"] and words in got["warnings"][0] and words in caplog.text


def test_a_rate_may_be_nearly_equal(heard, tmp_path, capfd):
    path, words = (
        foreign(tmp_path / "a", heard[0][1:], "cf32_le", 999999.9987),
        [*FLAGS, "--user", 1],
    )
    assert replay(capfd, path, *words, "--sample-rate", 1e6)["sha256"] == heard[1]
    assert replay(capfd, path, *words, "--sample-rate", 1.001e6)[0] == 2


@pytest.fixture(scope="module")
def radar_recording(tmp_path_factory):
    """A target at 60 m that recedes at 8 m/s."""
    name = tmp_path_factory.mktemp("radar") / "a"
    link = ftn_isac.Link(n_users=1, n_tx=2, n_rx=2, block_len=512, frame_blocks=2)
    top, geometry = gr.top_block(), ftn_isac.Geometry()
    station = ftn_isac.base_station(link, frames=16)
    timer = ftn_isac.frame_timer(link, geometry, 1, 5e-4)
    scene = ftn_isac.radar_scene(link, geometry, [(60, 8, 20)], leakage_db=-60)
    radar = ftn_isac.radar(link, geometry, frames=16, taps=32, record=name)
    for port in range(2):
        top.connect((station, port), (timer, port), (scene, port), (radar, 2 + port))
        top.connect((timer, port), (radar, port))
    top.run()
    return name.with_suffix(".sigmf-meta")


def test_a_radars_recording_is_put_right_too(radar_recording, tmp_path, capfd):
    rows = open_recording(radar_recording).read(0, 10**6)
    rows = (rows * np.exp(0.3j * np.arange(rows.shape[1]))).conj()
    rows.T.astype("c8").tofile(tmp_path / "a.sigmf-data")
    table = json.loads(radar_recording.read_text())
    table["global"]["core:sample_rate"] -= 0.01
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(table))
    got = replay(capfd, tmp_path / "a", "--maps", tmp_path / "maps.png")
    found = [[it[key] for key in ("range_m", "velocity_mps", "angle_deg")] for it in got["targets"]]
    assert found == [pytest.approx([60, 8, 20], abs=1)]
    assert "swapped" in got["warnings"][0] and "+4.77%" in got["warnings"][0]


def test_echoes_that_alone_are_swapped_are_named(radar_recording, tmp_path, capfd):
    rows = open_recording(radar_recording).read(0, 10**6)
    np.vstack([rows[:2], rows[2:].conj()]).T.tofile(tmp_path / "a.sigmf-data")
    (tmp_path / "a.sigmf-meta").write_text(radar_recording.read_text())
    got = replay(capfd, tmp_path / "a", "--maps", tmp_path / "maps.png")
    assert "in the received channels, I and Q are swapped" in got["warnings"][0]


def test_the_extensions_page_defines_every_field_that_is_written(radar_recording, tmp_path):
    Recorder(tmp_path / "a", LINK, "user", 1, user=1)
    page = (ROOT / "docs/ftn_isac.sigmf-ext.md").read_text()
    texts = radar_recording.read_text() + (tmp_path / "a.sigmf-meta").read_text()
    info = json.loads(radar_recording.read_text())["global"]
    names = re.findall(r'"ftn_isac:(\w+)"', texts)
    names += [*info["ftn_isac:geometry"], *info["ftn_isac:radar"]]
    assert [name for name in names if f"| `{name}` |" not in page] == []
    assert f"v{info['core:extensions'][0]['version']}" in page


@needs_data
def test_real_samples_from_another_program_are_refused():
    with pytest.raises(ValueError, match=r"real-valued samples \(ru8\)"):
        open_recording(DATA / "test1.sigmf-meta")


def test_a_dot_in_a_recordings_name_is_kept(tmp_path):
    Recorder(tmp_path / "at_5.8GHz", ftn_isac.Link(), "user", 1)
    assert (tmp_path / "at_5.8GHz.sigmf-meta").exists()
