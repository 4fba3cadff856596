"""The five blocks with a Framer and Synchronisers, through stock filters and a Channel Model."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac import Link, Precoder
from gnuradio.ftn_isac.blocks import framer as framer_module
from gnuradio.ftn_isac.blocks.wire.messages import field, parse_channel
from gnuradio.ftn_isac.phy.modulation import map_bits
from scipy import special

from support.five_blocks import Chain, random_bits, rayleigh
from support.flowgraphs import Inbox, run, running, tagged
from support.references import gaussian

PAPER = Link.paper(n_users=2, model="waveform", energy=3000)
SHORT = Link(n_users=2, block_len=128, frame_blocks=4)


def through(link, count, seed=1, options=None, **air):
    bits, precoder = random_bits(link, count), ftn_isac.slp_precoder(link, **options or {})
    chain = Chain(link, bits, rayleigh(link, seed), precoder=precoder, **air)
    return chain, bits, chain.run()


@pytest.mark.parametrize(
    ("link", "count", "options"),
    [
        (Link(n_users=2), 40, {}),
        (PAPER, 20, {"solver": "sca", "max_iterations": 4}),
        (PAPER, 5, {"solver": "minorization", "subsolver": "bps", "max_iterations": 2}),
        (PAPER, 300, {"solver": "zf"}),
        (Link(n_users=2, tau=0.6, window="slice", block_len=32, energy=1e5), 40, {}),
        (Link(n_users=2, window="overlap", block_len=32, whitening="eigen"), 40, {}),
        (Link(n_users=2, modulation="16qam", sinr_db=24, energy=6e5), 20, {}),
        (Link(n_users=2, block_len=8192, sps=4, peak_db=6.5, noise_var=0.5), 5, {}),
        (Link(n_users=1, n_tx=1, n_taps=1, frame_blocks=1, block_len=200, energy=4e4), 9, {}),
    ],
)
def test_every_bit_arrives_in_its_place(link, count, options, caplog):
    if "max_iterations" in options:  # `make test` may run without the optional packages.
        pytest.importorskip("osqp" if "subsolver" in options else "clarabel")
    _, bits, got = through(link, count, options=options)
    assert np.array_equal(got, bits) and not caplog.records


@pytest.mark.parametrize(("level", "ppm", "cfo"), [(1e-4, 100, 0.02), (1e3, 0, 0)])
def test_the_phase_is_right_and_the_noise_no_more_than_the_links_at_any_level(level, ppm, cfo):
    """Zero forcing puts all of a block's symbols on one grid, so the noise can be seen."""
    link = Link(n_users=2, sinr_db=40, frame_blocks=8)
    chain, bits, _ = through(link, 24, options={"solver": "zf"}, level=level, ppm=ppm, cfo=cfo)
    for sink, own in zip(chain.samples, bits, strict=True):
        blocks_ = (np.array(sink.data()) / map_bits("qpsk", own)).reshape(24, -1)
        assert np.abs(np.angle(blocks_.mean(axis=1))).max() < 0.05
        assert 0.7 < np.var(blocks_, axis=1).mean() < 1.15


def test_errors_are_no_more_than_gamma_promises():
    link = Link(n_users=2, sinr_db=7)
    _, bits, got = through(link, 60)
    assert 0 < np.mean(got != bits) < special.ndtr(-(10 ** (7 / 20)))


def test_paths_between_samples_fit_the_links_taps():
    link, rng = Link(n_users=2), np.random.default_rng(3)
    lags = np.arange(24) - np.array([9.3, 10.9, 12.4])[:, None]
    taps = gaussian(rng, 2, 4, 3) @ (np.sinc(lags) * np.cos(np.pi * lags / 26) ** 2)
    bits = random_bits(link, 20)
    assert np.array_equal(Chain(link, bits, taps).run(), bits)


def test_a_channel_that_is_too_long_is_named(caplog):
    link = Link(n_users=2, n_taps=2)
    Chain(link, random_bits(link, 4), rayleigh(Link(n_users=2, n_taps=6), 0)).run()
    assert "raise `n_taps` at both ends" in caplog.text


class OwnPrecoder(gr.sync_block):
    """Knows only the channel message, and sets no tags. BPSK keeps it one to one."""

    def __init__(self, link):
        super().__init__("own", [np.uint8] * link.n_users, [np.complex64] * link.n_tx)
        self.link, self.precoder = link, None
        self.set_output_multiple(link.block_len)
        self.message_port_register_in(pmt.intern("channel"))
        self.set_msg_handler(pmt.intern("channel"), self.on_channel)

    def on_channel(self, message):
        taps, spacing = parse_channel(message, self.link.n_users, self.link.n_tx)
        self.precoder = Precoder(self.link, taps, tap_spacing=spacing)

    def work(self, inputs, outputs):
        size = self.link.block_len * (self.precoder is not None)
        if size:
            made = self.precoder([1.0 - 2 * row[:size] for row in inputs]).precoded
            for out, row in zip(outputs, made, strict=True):
                out[:size] = row
        return size


def test_a_precoder_of_ones_own():
    link = Link(n_users=2, block_len=128, modulation="bpsk", frame_blocks=4)
    bits = random_bits(link, 200)
    chain = Chain(link, bits, rayleigh(link, 1), precoder=OwnPrecoder(link))
    assert np.array_equal(chain.run(), bits)


def test_a_block_that_holds_frames_back_stops_nothing():
    def holder():
        made = blocks.copy(gr.sizeof_gr_complex)
        made.set_output_multiple(10 * SHORT.block_samples)
        return [made]

    _, bits, got = through(SHORT, 40, between=holder)
    assert np.array_equal(got, bits)


def test_the_precoder_stays_two_frames_ahead():
    precoder, inbox = ftn_isac.slp_precoder(SHORT), Inbox()
    chain = Chain(SHORT, random_bits(SHORT, 400), rayleigh(SHORT, 1), precoder=precoder)
    chain.top.msg_connect(precoder, "report", inbox, "in")
    chain.run()
    inbox.drain()
    numbers = np.array([field(one, "channel_number") for one in inbox.messages]).reshape(-1, 4)
    assert (numbers == numbers[:, :1]).all() and len(set(numbers[:, 0])) > 15


def test_a_key_keeps_strangers_out(caplog):
    _, bits, got = through(SHORT, 8, key=b"a shared secret")
    assert np.array_equal(got, bits)
    framer = ftn_isac.framer(SHORT, b"another secret")
    framer._on_report(pmt.init_u8vector(3, [1, 2, 3]))
    assert framer.counts()["refused_reports"] == 1 and "a report was refused" in caplog.text


def test_it_only_sounds_until_every_user_has_reported():
    top, sink, inbox = gr.top_block(), blocks.vector_sink_c(), Inbox()
    link = Link(n_tx=2, n_users=2, block_len=128)
    framer, found = ftn_isac.framer(link), ftn_isac.synchroniser(link, 0)
    for n in range(2):
        top.connect(blocks.null_source(gr.sizeof_gr_complex), (framer, n))
    top.connect(framer, found, blocks.null_sink(gr.sizeof_gr_complex))
    top.connect((framer, 1), blocks.head(gr.sizeof_gr_complex, 10**9), sink)
    top.msg_connect(found, "report", framer, "reports")
    top.msg_connect(found, "report", inbox, "in")
    with running(top):
        inbox.wait(10)
    assert {pmt.to_long(value) for _, value in tagged(sink, "ftn_blocks")} == {0}


def test_a_framer_that_nobody_can_answer_ends_the_run(monkeypatch):
    monkeypatch.setattr(framer_module, "REPORT_WAIT_S", 0.01)
    with pytest.raises(ftn_isac.BlockError, match="connect each ISAC Synchroniser's"):
        run(ftn_isac.framer(SHORT), np.ones((4, 5000), np.complex64), "cccc")


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
