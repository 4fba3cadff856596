"""Pauses at any step of a dwell, and all the ways in which a recording states its frames' times."""

import json

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac.blocks.wire.messages import field
from gnuradio.ftn_isac.blocks.wire.time_tags import TX_TIME, sample_time
from gnuradio.ftn_isac.channel.scene import Scene
from gnuradio.ftn_isac.flowgraphs.replay import replay_radar
from gnuradio.ftn_isac.formats.recording import open_recording
from gnuradio.ftn_isac.sensing.radar import Radar

from support.flowgraphs import Inbox, running

LINK, GEOMETRY = ftn_isac.Link(n_tx=2, n_users=1, n_rx=2, frame_blocks=2), ftn_isac.Geometry()
RATE, SETTINGS, COUNT, SPEED = 50e6, {"taps": 8, "frames": 8}, 16, 8
INDEX, DATE, START = "core:global_index", "core:datetime", "core:sample_start"


@pytest.fixture(scope="module")
def sent():
    return ftn_isac.Station(LINK).next_frame().samples.astype("c8")


def heard(sent, starts, speed=SPEED):
    scene = Scene(LINK, GEOMETRY, [(20, speed, 10)])
    return [scene.echo(sent, start / RATE) for start in starts]


def velocities(sent, starts, speed=24):
    radar, found = Radar(LINK, GEOMETRY, **SETTINGS), []
    for start, echo in zip(starts, heard(sent, starts, speed), strict=True):
        if maps := radar.add(radar.snapshots_of(sent, echo, start / RATE)):
            found += [one.velocity_mps for one in maps.detections]
    return found, list(radar.warnings)


@pytest.mark.parametrize("frames", [6.5, 3000])
@pytest.mark.parametrize("step", range(1, 8))
def test_a_pause_at_any_step_gives_the_right_velocity(sent, step, frames):
    starts = (np.arange(step + 8) + frames * (np.arange(step + 8) >= step)) * sent.shape[1]
    assert velocities(sent, starts) == (pytest.approx([24], abs=0.5), [])


@pytest.mark.parametrize(
    ("frames", "kind"),
    [
        (np.arange(24) + np.arange(24) // 4 * 1000, "bursts"),
        (np.arange(8) * 20, "aliasing"),
        (np.arange(8) / 2, "overlap"),
    ],
)
def test_times_that_give_no_sure_velocity_are_warned_of(sent, frames, kind):
    assert velocities(sent, frames * sent.shape[1])[1] == [kind]


@pytest.mark.parametrize(("places", "words"), [([], "no tx_time"), ([0, 999], "inside a frame")])
def test_the_block_says_when_it_does_not_know_the_times(sent, places, words):
    flowgraph, radar = gr.top_block(), ftn_isac.radar(LINK, GEOMETRY, **SETTINGS)
    stamps = [(at, TX_TIME, sample_time(2 * at, RATE), pmt.PMT_F) for at in places]
    tags = list(map(gr.python_to_tag, stamps))
    for port, row in enumerate(
        np.vstack([np.tile(sent, 8), np.hstack(heard(sent, np.arange(8) * sent.shape[1]))])
    ):
        flowgraph.connect(blocks.vector_source_c(row, False, 1, tags), (radar, port))
    flowgraph.msg_connect(radar, "status", status := Inbox(), "in")
    flowgraph.msg_connect(radar, "dwells", dwells := Inbox(), "in")
    with running(flowgraph):
        assert words in field(status.wait(1)[0], "warning")
        assert not ftn_isac.dwell_from(dwells.wait(1)[0]).timed


def dated(index, digits=9):
    return f"2026-01-01T00:00:{index / RATE:0{3 + digits}.{digits}f}Z"


@pytest.fixture(scope="module")
def recorded(sent):
    starts = [(sent.shape[1] + 2001) * frame for frame in range(COUNT)]
    return starts, np.hstack([np.vstack([sent, echo]) for echo in heard(sent, starts)])


def replayed(folder, samples, captures, offset=0):
    samples.T.astype("c8").tofile(folder / "x.sigmf-data")
    info = {"core:datatype": "cf32_le", "core:num_channels": 4, "core:offset": offset}
    table = {"global": {"core:version": "1.0.0", **info}, "captures": captures}
    (folder / "x.sigmf-meta").write_text(json.dumps(table))
    recording = open_recording(folder / "x.sigmf-meta")
    _, radar, _ = replay_radar(recording, LINK, GEOMETRY, SETTINGS, {}, False)
    found = radar.picture.detections if radar.picture else []
    return [one.velocity_mps for one in found], " ".join(radar.warnings)


STATED = {
    "index": (lambda n, at: {INDEX: at}, ""),
    "date": (lambda n, at: {DATE: dated(at)}, ""),
    "microseconds": (lambda n, at: {DATE: dated(at, 6)}, ""),
    "dates after the first": (lambda n, at: {DATE: dated(at)} | ({} if n else {INDEX: 7}), ""),
    "some lack a time": (lambda n, at: {} if n in (0, 9) else {INDEX: at}, "left out"),
    "two clocks": (lambda n, at: {INDEX: at} if n > 3 else {DATE: dated(at)}, "left out"),
    "disagreeing": (lambda n, at: {INDEX: at, DATE: dated(2 * at)}, "disagree"),
}
UNKNOWN = {
    "none": (lambda n, at: {}, "does not say"),
    "the first only": (lambda n, at: {} if n else {DATE: dated(0)}, "does not say"),
    "milliseconds": (lambda n, at: {DATE: dated(at, 3)}, "too coarse"),
    "padded": (lambda n, at: {DATE: dated(round(at / 5e4) * 5e4)}, "too coarse"),
    "overlapping": (lambda n, at: {INDEX: n}, "before the last has ended"),
}


@pytest.mark.parametrize("case", STATED | UNKNOWN)
def test_a_replay_is_right_or_says_that_it_may_not_be(sent, recorded, tmp_path, case):
    (starts, samples), (times, words) = recorded, (STATED | UNKNOWN)[case]
    captures = [{START: n * sent.shape[1], **times(n, at)} for n, at in enumerate(starts)]
    found, warnings = replayed(tmp_path, samples, captures)
    assert words in warnings if words else not warnings
    assert case in UNKNOWN or found == pytest.approx([SPEED], abs=0.2)


@pytest.mark.parametrize(("frames", "kept"), [(8, 8), (5, 0), (4.4, 4)])
def test_a_part_of_a_recording_keeps_its_times(sent, recorded, tmp_path, frames, kept):
    (starts, samples), cut = recorded, int(frames * sent.shape[1])
    captures = [{START: n * sent.shape[1], INDEX: at} for n, at in enumerate(starts)]
    found = replayed(tmp_path, samples[:, cut:], captures[kept:], cut)
    assert found == (pytest.approx([SPEED], abs=0.2), "")


def test_frames_are_found_between_the_silences_of_a_raw_capture(recorded, tmp_path):
    frames = np.split(recorded[1], COUNT, axis=1)
    np.hstack([np.pad(one, ((0, 0), (2001, 0))) for one in frames]).T.tofile(tmp_path / "raw")
    _, radar, _ = replay_radar(
        open_recording(tmp_path / "raw", "cf32", 4), LINK, GEOMETRY, SETTINGS, {}, False
    )
    assert radar.dwells == 2 and "does not say" in radar.warnings[0]
    assert [one.velocity_mps for one in radar.picture.detections] == pytest.approx([SPEED], abs=0.2)


@pytest.mark.parametrize("text", ["yesterday", 5, "2026-13-01T00:00:00Z"])
def test_a_date_that_is_none_is_refused(recorded, tmp_path, text):
    with pytest.raises(ValueError, match="is no time"):
        replayed(tmp_path, recorded[1], [{START: 0, DATE: text}])
