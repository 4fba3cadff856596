"""The focus of the base station and the precoder block, judged by the radar scene's echo."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac.blocks.parts.focus import Steering
from gnuradio.ftn_isac.blocks.wire.messages import to_dict, to_pdu
from gnuradio.ftn_isac.channel.scene import Scene
from gnuradio.ftn_isac.flowgraphs.closed_loop import ClosedLoop
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.sensing.radar import Radar

from support.flowgraphs import data, post, run
from support.project import command, command_json

LINK = ftn_isac.Link(n_users=2, n_rx=1, block_len=256, frame_blocks=2)
GEOMETRY = ftn_isac.Geometry(tx_spacing=0.03)
TAPS = ftn_isac.load_channel(LINK, seed=1)
VECTOR = pmt.init_f32vector(2, [10, -20])


def echo_db(flowgraph, station, angles):
    """The power of the last frame's blocks in the echo of a target at each angle."""
    frame, sinks = frame_of(LINK), [blocks.vector_sink_c() for _ in angles]
    for angle, sink in zip(angles, sinks, strict=True):
        scene = ftn_isac.radar_scene(LINK, GEOMETRY, [(30, 0, angle)], power_dbm=80)
        flowgraph.connect(scene, sink)
        for antenna in range(LINK.n_tx):
            flowgraph.connect((station, antenna), (scene, antenna))
    flowgraph.run()
    ftn_isac.raise_block_error()
    last = data(sinks).reshape(len(angles), -1, frame.samples)[:, -2, frame.blocks_at :]
    return 10 * np.log10(np.mean(np.abs(last) ** 2, axis=1))


@pytest.fixture(scope="module")
def unfocused_db():
    return echo_db(gr.top_block(), ftn_isac.base_station(LINK, frames=1), [25, -25])


def test_the_scenes_target_gets_the_power_while_users_are_served(unfocused_db):
    focus = {"geometry": GEOMETRY, "focus_deg": 25, "focus_share": 1}
    loop = ClosedLoop(LINK, TAPS, None, 100, frames=5, **focus)
    there, mirrored = echo_db(loop.flowgraph, loop.station, [25, -25]) - unfocused_db
    assert there > 4.3 and mirrored < 0 and loop.tally.delivered > 0


def test_a_message_turns_the_idle_beam_and_a_bad_one_does_not(unfocused_db):
    station = ftn_isac.base_station(LINK, frames=2, geometry=GEOMETRY, focus_deg=[25])
    for message in (to_dict(angles_deg=[-25.0], share=1.0), to_dict(angles_deg=91), pmt.PMT_T):
        station._sender.to_basic_block()._post(pmt.intern("focus"), message)
    before, there = echo_db(gr.top_block(), station, [25, -25]) - unfocused_db
    assert there == pytest.approx(5.5, abs=0.2) and before < -5
    assert station.counts()["refused_focus"] == 2


@pytest.mark.parametrize(("last", "focused"), [(to_pdu(np.array([25.0])), 1), (pmt.PMT_NIL, 0)])
def test_the_precoder_block_follows_its_last_good_message(last, focused):
    block = ftn_isac.slp_precoder(LINK, TAPS, "sample", geometry=GEOMETRY, focus_deg=[-40])
    for message in (to_dict(angles_deg=[0.0], share=1), last, to_dict(angles_deg=0, share=2)):
        post(block, "focus", message)
    bits = np.random.default_rng(0).integers(0, 2, (2, 512), np.uint8)
    sent = ftn_isac.shape(LINK, data(run(block, bits, "cccc")))
    towards = np.exp(2j * np.pi * np.arange(4) * 0.03 * np.sin(np.radians(25)) * 5.8e9 / 3e8)
    gain_db = 10 * np.log10(np.sum(np.abs(towards @ sent) ** 2) / LINK.energy)
    assert gain_db > 4.3 if focused else abs(gain_db) < 0.5
    assert block.refused_focus == 1


@pytest.mark.parametrize(
    ("message", "taken"),
    [
        (VECTOR, ([10, -20], None)),
        (pmt.to_pmt([10, -20.0]), ([10, -20], None)),
        (pmt.from_double(5), ([5], None)),
        (pmt.cons(pmt.PMT_NIL, VECTOR), ([10, -20], None)),
        (pmt.cons(pmt.intern("angles_deg"), VECTOR), ([10, -20], None)),
        (to_pdu(np.array([7]), share=0.5), ([7], 0.5)),
        (pmt.to_pmt({"angles_deg": [1, 2], "share": 1}), ([1, 2], 1)),
        (to_dict(angles_deg=[]), ([], None)),
        (pmt.make_dict(), ([], None)),
        (pmt.init_f64vector(0, []), ([], None)),
        (to_dict(angle_deg=3.0), None),
        (to_dict(angles_deg=[1.0], share="all"), None),
        (to_pdu(b"\x01\x02"), None),
        (to_pdu(np.array([1j])), None),
        (to_pdu(np.array([np.nan])), None),
        (to_pdu(np.zeros(1000)), None),
        (pmt.cons(pmt.from_long(1), pmt.from_long(2)), None),
        (pmt.list2(pmt.from_long(1), pmt.intern("a")), None),
        (pmt.intern("north"), None),
    ],
    ids=lambda value: "",
)
def test_the_forms_of_a_message(message, taken):
    steering, calls = Steering("block", LINK, None), []

    def set_focus(angles, share):
        steering.vectors(angles)
        calls.append((np.atleast_1d(angles).tolist(), share))

    steering.take(message, set_focus)
    assert (calls, steering.refused) == (([taken], 0) if taken else ([], 1))


@pytest.mark.parametrize(
    "words",
    ["simulate --blocks 4", "link --packets 4 --packet-len 99", "sense --taps 8 --frames 4 --maps"],
)
def test_a_command_shows_the_gain_and_the_peak(words, tmp_path):
    words = words.replace("--maps", f"--maps {tmp_path}/maps.png")
    flags = "--block-len 256 --frame-blocks 2 --peak-db 6.5 --focus -25 --focus-share 1"
    result = command_json(*words.split(), *flags.split())
    assert result["focus_deg"] == [-25] and 3 < result["focus_gain_db"][0] < 6.03
    assert 5 < result["measured_peak_db"] < 6.8


def test_a_share_without_a_direction_is_refused():
    done = command("simulate", "--focus-share", 1)
    assert done.returncode == 2 and "give --focus too" in done.stderr


def test_the_radar_bears_a_waveform_that_is_all_one_beam():
    link = ftn_isac.Link(block_len=256, frame_blocks=4)
    radar, geometry = (
        Radar(link, ftn_isac.Geometry(), 8, 1, remove_static=False),
        ftn_isac.Geometry(),
    )
    one = ftn_isac.Station(link).next_frame().samples[:1]
    sent = (geometry.steering(link, 20).conj().T * one).astype(np.complex64)
    echo = Scene(link, geometry, [(25, 0, 20)], power_dbm=0).echo(sent, 0)
    (found,) = radar.process(radar.snapshots_of(sent, echo, 0)).detections
    assert (found.range_m, found.angle_deg) == pytest.approx((25, 20), abs=1)


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
