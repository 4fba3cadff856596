"""The precoder and the receiver beside GNU Radio's constellations and codes, and their warnings."""

import numpy as np
import pytest
from gnuradio import blocks, digital, fec, ftn_isac, gr
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.phy.modulation import BITS_PER_SYMBOL

from support.five_blocks import random_bits
from support.flowgraphs import run, source

STOCK = {
    "bpsk": digital.constellation_bpsk,
    "qpsk": digital.constellation_qpsk,
    "8psk": digital.constellation_8psk,
    "16qam": digital.constellation_16qam,
}


def joined(top, link, precoder, inputs, **air):
    """What user 0 hears. Everyone gets the same input."""
    shaper, channel = ftn_isac.pulse_shaper(link), ftn_isac.mimo_channel(link, **air)
    for user in range(link.n_users):
        top.connect(inputs, (precoder, user))
        top.connect((channel, user), blocks.null_sink(8))
    for n in range(link.n_tx):
        top.connect((precoder, n), (shaper, n), (channel, n))
    top.msg_connect(channel, "taps", precoder, "channel")
    return channel


def finish(top):
    top.run()
    ftn_isac.raise_block_error()


@pytest.mark.parametrize("data", ["bits", "symbols"])
@pytest.mark.parametrize("turn", [None, 0.3 * np.exp(0.4j)])
@pytest.mark.parametrize("name", STOCK)
def test_from_the_stock_encoder_to_the_stock_decoder(name, turn, data, caplog):
    points = STOCK[name]().base()
    if turn:
        shuffled = np.random.default_rng(0).permutation(points.points()) * turn
        points = digital.constellation_calcdist(shuffled.tolist(), [], 1, 1).base()
    link = Link(n_users=2, block_len=256, modulation=name, sinr_db=24, energy=2e5)
    top, width, bits = gr.top_block(), BITS_PER_SYMBOL[name], random_bits(link, 6)[0]
    last = source(bits)
    if data == "symbols":
        top.connect(
            last, blocks.pack_k_bits_bb(width), last := digital.constellation_encoder_bc(points)
        )
    precoder = ftn_isac.slp_precoder(link, data=data, constellation=points)
    receiver = ftn_isac.matched_receiver(link, 0, constellation=points)
    own, theirs = blocks.vector_sink_b(), blocks.vector_sink_b()
    samples, soft = blocks.vector_sink_c(), blocks.vector_sink_f()
    top.connect(joined(top, link, precoder, last), receiver, own)
    decoder = digital.constellation_decoder_cb(points)
    top.connect((receiver, 1), decoder, blocks.unpack_k_bits_bb(width), theirs)
    top.connect((receiver, 1), samples)
    top.connect((receiver, 2), soft)
    finish(top)
    assert own.data() == theirs.data() == bits.tolist() and not caplog.records
    assert np.array_equal(np.array(soft.data()) > 0, bits)
    assert np.abs(np.array(samples.data()).view(float)).max() < 2
    assert 0.7 < np.mean(np.abs(samples.data())) / np.mean(np.abs(points.points())) < 1.6


def test_a_stock_decoder_mends_the_errors_from_soft_bits_alone():
    link, top = Link(n_users=1, n_tx=1, n_taps=1, sinr_db=5, energy=1e4), gr.top_block()
    bits, code = random_bits(link, 4)[0], (2048, 7, 2, [79, 109], 0)
    encoder = fec.extended_encoder(fec.cc_encoder_make(*code, fec.CC_TAILBITING), None, "11")
    decoder = fec.extended_decoder(
        fec.cc_decoder.make(*code, -1, fec.CC_TAILBITING), None, None, "11"
    )
    receiver, sinks = ftn_isac.matched_receiver(link), [blocks.vector_sink_b() for _ in range(3)]
    top.connect(source(bits), encoder, sinks[0])
    channel = joined(top, link, ftn_isac.slp_precoder(link), encoder, source=[[[0.6]]])
    top.connect(channel, receiver, sinks[1])
    top.connect((receiver, 2), decoder, sinks[2])
    finish(top)
    assert np.mean(np.array(sinks[0].data()) != sinks[1].data()) > 0.01
    assert np.mean(sinks[2].data() != bits) < 1e-3


def test_soft_bits_are_log_likelihood_ratios():
    """For QPSK at the size a in unit noise, a ratio has the mean 2 a^2, and twice that variance."""
    link, rng = Link(n_tx=1, n_users=1, n_taps=1, tau=1, sinr_db=3), np.random.default_rng(0)
    sent = np.tile(ftn_isac.shape(link, np.full((1, 1024), -1 - 1j) * 10 ** (3 / 20) / 2**0.5), 20)
    rx = sent[0] + rng.normal(size=(sent.size, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]
    soft = np.array(run(ftn_isac.matched_receiver(link), [rx], "bcf")[2].data())
    assert (soft.mean(), soft.var()) == pytest.approx((2 * 10**0.3, 4 * 10**0.3), rel=0.04)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (digital.constellation_8psk().base(), "is 8psk, and the link's modulation is qpsk"),
        ([1, 2, 3, 4], "no BPSK, QPSK, 8PSK or square 16QAM"),
        ("qpsk", "give a constellation object"),
    ],
)
def test_another_constellation_is_refused(given, words):
    for block in (ftn_isac.slp_precoder, ftn_isac.matched_receiver):
        with pytest.raises(ValueError, match=words):
            block(Link(), constellation=given)


def untagged(link, bits, **air):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(joined(top, link, ftn_isac.slp_precoder(link), source(bits), **air), sink)
    finish(top)
    return np.array(sink.data(), np.complex64)


def test_a_back_off_is_told_once_with_an_energy_that_does(caplog):
    link = Link(n_users=2, energy=1000)
    untagged(link, bits := random_bits(link, 20)[0])
    (said,) = caplog.messages
    caplog.clear()
    needed = float(said.split("to about ")[1].split(",")[0])
    untagged(Link(n_users=2, energy=1.1 * needed), bits)
    assert not caplog.records


@pytest.mark.parametrize("link", [Link(n_users=2), Link.paper(model="waveform", energy=1e4)])
@pytest.mark.parametrize("fault", [0, 3, "turned", "silent"])
def test_samples_that_are_not_the_links_are_told(link, fault, caplog):
    rx = untagged(link, random_bits(link, -(-4000 // link.block_len))[0])
    rx = {0: rx, 3: np.roll(rx, 3), "turned": rx * np.exp(0.7j), "silent": 0 * rx}[fault]
    run(ftn_isac.matched_receiver(link), [rx], "b")
    assert ("ISAC Synchroniser" in caplog.text) == bool(fault)


@pytest.mark.parametrize("block_len", [32, 1024])
def test_the_grid_of_16qam_is_found_with_no_tag(block_len):
    link = Link(n_users=1, block_len=block_len, modulation="16qam", sinr_db=40)
    rx = untagged(link, bits := random_bits(link, 8192 // block_len)[0])
    assert np.mean(run(ftn_isac.matched_receiver(link), [rx], "b")[0].data() != bits) < 1e-3


def test_taps_that_the_precoder_cannot_take_end_the_run_at_once():
    with pytest.raises(ftn_isac.BlockError, match=r"taps were refused: .* use `n_taps="):
        untagged(Link(), np.zeros(4096, np.uint8), source="tdl-a")


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
