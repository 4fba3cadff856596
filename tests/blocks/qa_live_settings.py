"""Settings that change while a flowgraph runs."""

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac.channel.air import air_of
from gnuradio.ftn_isac.channel.impairments import Impairments
from gnuradio.ftn_isac.channel.medium import Medium

from support.project import ROOT

LINK = ftn_isac.Link(n_tx=1, n_users=1, block_len=256)


class Changer(gr.sync_block):
    """Passes its input on, and calls `change` once this many items have passed."""

    def __init__(self, dtype, after, change):
        super().__init__("changer", [dtype], [dtype])
        self.left, self.change = after, change

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0]
        self.left -= len(inputs[0])
        if self.left < 0 and self.change:
            self.change, _ = None, self.change()
        return len(inputs[0])


def halves(block, source, change):
    """The first and the last tenth of a block's output, with the change between."""
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    changer = Changer(np.complex64, 50_000, change)
    flowgraph.connect(source, block, changer, sink)
    flowgraph.run()
    ftn_isac.raise_block_error()
    out = np.array(sink.data())
    return out[100:40_000], out[-40_000:-1000]


def test_the_channels_snr_and_offset_follow():
    channel = ftn_isac.mimo_channel(LINK, np.ones((1, 1, 1)), snr_db=40, cfo=0.01)
    source = blocks.vector_source_c(np.full(1_000_000, 8.0))
    before, after = halves(channel, source, lambda: channel.set_conditions(snr_db=30, cfo=-0.02))
    turns = [
        np.angle(np.vdot(one[:-1], one[1:])) * LINK.sps / (2 * np.pi) for one in (before, after)
    ]
    assert turns == pytest.approx([0.01, -0.02], abs=1e-4)
    assert 20 * np.log10(np.abs(before).mean() / np.abs(after).mean()) == pytest.approx(
        10, abs=0.05
    )


def test_the_precoders_margin_follows():
    link = ftn_isac.Link(n_tx=1, n_users=1, block_len=256, modulation="16qam")
    precoder = ftn_isac.slp_precoder(link, np.ones((1, 1, 1)), sinr_db=5)
    reports, bits = blocks.message_debug(), np.random.default_rng(0).integers(0, 2, 1 << 21)
    flowgraph, changer = (
        gr.top_block(),
        Changer(np.complex64, 1000, lambda: precoder.set_sinr_db(9)),
    )
    flowgraph.connect(blocks.vector_source_b(bits.tolist()), precoder, changer, blocks.null_sink(8))
    flowgraph.msg_connect(precoder, "report", reports, "store")
    flowgraph.run()
    first, last = (pmt.to_python(reports.get_message(n)) for n in (0, reports.num_messages() - 1))
    assert [first["sinr_db"], last["sinr_db"]] == pytest.approx([5, 9], abs=0.01)
    assert 20 * np.log10(last["scale"][0]) == pytest.approx(9 - link.sinr_db, abs=0.01)


def test_a_stations_share_follows():
    link = ftn_isac.Link(n_users=1, block_len=256, frame_blocks=2)
    station, user = ftn_isac.Station(link, radar_share=0), ftn_isac.User(link, 0)
    taps, rng, losses_db = 0.1 * np.ones(4), np.random.default_rng(0), []
    for share in (0, 0, 0, 0.5):
        station.set_radar_share(share)
        station.offer(0, bytes(1000))
        frame = station.next_frame()
        heard = np.pad(taps @ frame.samples, 300)
        station.accept_report(user.receive(heard + rng.normal(size=len(heard))).reports[0])
        losses_db.append(frame.radar_loss_db)
    assert losses_db[-1] < 3 and losses_db[-2] > 10


def test_no_change_tears_the_stream():
    """A slow tone stays smooth through new offsets, a new level and a new speed."""
    air, taps = air_of(None, snr_db=80, speed_mps=20), np.ones((1, 1, 1), complex)
    medium = Medium(LINK, taps, 1e-12, [0], [Impairments(5.5, 0.001, 100)], air)
    tone = np.exp(0.01j * np.arange(600_000)).reshape(3, 1, 1, -1)
    heard = [medium(tone[0])[0]]
    for piece, ppm, speed in ((tone[1], -300, 5), (tone[2], 0, 0)):
        medium.retune(1e-12, [Impairments(5.5, -0.002, ppm)], air_of(air, speed_mps=speed))
        heard.append(medium(piece)[0])
    whole = np.concatenate(heard)
    for at in np.cumsum([len(one) for one in heard[:2]]):
        before, after = whole[at - 200 : at], whole[at : at + 200]
        turns = [np.angle(np.vdot(one[:-1], one[1:])) for one in (before, after)]
        ends = [
            np.mean(one * np.exp(-1j * turn * np.arange(first, first + 200)))
            for one, turn, first in zip((before, after), turns, (-200, 0), strict=True)
        ]
        assert abs(ends[1] / ends[0] - 1) < 0.01


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"snr_db": "loud"}, "snr_db"),
        ({"cfo": 3}, "cfo"),
        ({"air": "office"}, "cannot change"),
        ({"snr": 3}, "snr_db"),
    ],
)
def test_a_wrong_setting_is_refused_to_the_caller(change, words):
    channel = ftn_isac.mimo_channel(LINK)
    with pytest.raises(ValueError, match=words):
        channel.set_conditions(**change)
    channel.set_conditions(speed_mps=1)


def test_every_block_that_has_a_knob_has_its_callback():
    knobs = {"snr_db", "cfo", "clock_ppm", "speed_mps", "sinr_db", "radar_share", "focus_deg"}
    for path in (ROOT / "grc").glob("*.yml"):
        block = yaml.safe_load(path.read_text())
        names = knobs & {one["id"] for one in block.get("parameters", ())}
        callbacks = " ".join(block["templates"].get("callbacks", ()))
        if "value" not in block:
            assert all(f"${{{name}}}" in callbacks for name in names), path.name
            assert ("Live, so" in block["documentation"]) == bool(callbacks)
