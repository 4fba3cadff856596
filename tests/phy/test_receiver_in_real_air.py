"""The whole receiver, a burst to a call, against the information that theory says should arrive."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, load_channel
from gnuradio.ftn_isac.phy.boundary import SoftFrame
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.receiver.receiver import Receiver
from gnuradio.ftn_isac.studies.rehearsal import Rehearsal

from support.one_user_air import Air, frame_for, information, introduce, paths, run

LINK = Link(n_users=1, n_taps=4, frame_blocks=8)
FRAME = frame_of(LINK)
BLOCK = FRAME.data.block_samples
ON_A_LINE = np.pi / 8
"""In radians a sample: where the preamble has a line."""


def ideal(sinr_db):
    """The information in a bit of QPSK in white noise, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    sinr = 10 ** (sinr_db / 10)
    ratios = 2 * sinr + 2 * sinr**0.5 * nodes
    return 1 - np.average(np.logaddexp(0, -ratios), weights=weights) / np.log(2)


@pytest.mark.parametrize(
    ("air", "snr_db", "sinr_db", "loss_db"),
    [
        (Air(), 20, 6, 0.15),
        (Air(cfo=1 / 16, ppm=100), 0, 0, 0.4),
        (Air(cfo=-1 / 16, ppm=-100), 0, 0, 0.4),
        (Air(carriers=((20, 0.4321, 0),)), 23, 6, 0.2),
        (Air(carriers=((20, ON_A_LINE, 0),)), 3, 0, 0.4),
        (Air(carriers=((40, -0.7, 1e-9), (25, 1.1, 2e-8), (10, 0, 0))), 10, 3, 0.3),
        (Air(carriers=((20, 0.002, 0), (10, 0, 0))), 10, 3, 0.3),
        (Air(bursts=((15, -1500, 2000),)), 20, 6, 0.2),
        (Air(bursts=((15, 0, 1900),)), 23, 6, 0.5),
        (Air(bursts=((40, 700, 200), (40, 1600, 30))), 10, 6, 0.2),
        (Air(cfo=0.004, phase_deg=4.2, image=0.03), 28, 6, 0.4),
    ],
    ids=str,
)
def test_little_is_lost_and_the_soft_bits_are_honest(air, snr_db, sinr_db, loss_db):
    results = run(LINK, air, snr_db, sinr_db)
    assert all(soft and not soft.lost.any() for soft, _ in results)
    held, claimed = information(results)
    assert held > ideal(sinr_db - loss_db) and claimed == pytest.approx(held, abs=0.025)
    assert results[-1][0].clock_ppm == pytest.approx(air.ppm, abs=40)


def test_most_frames_are_read_at_minus_3_db():
    link, rng, read = Link(n_users=1, block_len=128, frame_blocks=1), np.random.default_rng(0), 0
    level = (0.5 * link.block_len / link.energy) ** 0.5
    for seed in range(40):
        heard, _ = frame_for(link, level * paths(link, seed), 0, 1, rng)
        air = Air(cfo=rng.uniform(-1, 1) / 16, carriers=((20, rng.uniform(-2, 2), 0),))
        read += bool(Receiver(frame_of(link), 0).feed(air(heard, 2, rng)))
    assert read >= 32


@pytest.mark.parametrize(
    "fields",
    [
        {"block_len": 128, "frame_blocks": 1},
        {"n_tx": 1, "block_len": 128, "frame_blocks": 1},
        {"n_tx": 32, "block_len": 128, "frame_blocks": 2},
        {"n_tx": 2, "n_taps": 200, "frame_blocks": 2},
        {"sps": 8, "block_len": 301, "frame_blocks": 2},
        {"tau": 1, "rolloff": 1, "pulse_span": 4, "frame_blocks": 2},
        {"block_len": 2500, "frame_blocks": 2},
    ],
    ids=str,
)
def test_a_burst_with_no_silence_comes_out_of_its_own_call(fields):
    link, rng = Link(n_users=1, **fields), np.random.default_rng(0)
    taps, receiver = paths(link, 0), Receiver(frame_of(link), 0)
    lag = introduce(receiver, link, taps, rng)
    for number in range(1, 4):
        heard, bits = frame_for(link, taps, number, 8, rng, lag)
        _, soft = receiver.feed(Air(cfo=0.01, silence=0)(heard, link.sps, rng))
        assert np.array_equal(soft.soft_bits < 0, bits)


@pytest.mark.parametrize("value", [np.nan, 0, 1e12, 3e38])
def test_damaged_samples_anywhere_give_finite_soft_bits_and_spare_the_next_frame(value):
    link, rng = Link(n_users=1, block_len=256, frame_blocks=3), np.random.default_rng(0)
    taps, receiver = paths(link, 0), Receiver(frame_of(link), 0)
    heard, bits = frame_for(link, taps, 1, 8, rng, introduce(receiver, link, taps, rng))
    for at in range(0, len(heard), 410):
        rx = Air()(heard, 2, rng)
        rx[at : at + rng.choice([1, 50, 3000])] = value
        events = receiver.feed(np.concatenate([rx, Air()(heard, 2, rng)]))
        frames = [event for event in events if isinstance(event, SoftFrame)]
        assert all(np.isfinite(frame.soft_bits).all() for frame in frames)
        assert np.array_equal(frames[-1].soft_bits < 0, bits)


def test_bursts_cost_only_the_symbols_that_they_hit():
    bursts = (15, 5000, 2000), (40, 10_000, 40), (30, 15_000, 300)
    held, claimed = information(run(LINK, Air(bursts=bursts), 20, 6))
    hit = sum(length + 200 for *_, length in bursts)  # The matched filter spreads them.
    assert held > ideal(6) * (1 - hit / (8 * 2048))
    assert claimed == pytest.approx(held, abs=0.015)


def test_four_pilots_a_block_are_enough():
    link = Link(n_users=1, block_len=128, frame_blocks=64)
    held, claimed = information(run(link, Air(cfo=0.01, ppm=20), 6, 3))
    assert held > ideal(3 - 0.4) and claimed == pytest.approx(held, abs=0.025)


def test_each_block_has_its_own_gain():
    sinrs_db = np.array([20, 20, 8, 20, 14, 18, 16, 12])
    for soft, _ in run(LINK, Air(), 20, sinrs_db):
        assert soft.gains == pytest.approx(10 ** (sinrs_db / 20), rel=0.12)


def test_a_channel_that_moved_since_its_report_does_not_mislead_the_delay():
    held, claimed = information(run(LINK, Air(ppm=20), 20, 6, moved=0.3))
    assert held > ideal(6 - 0.3) and claimed == pytest.approx(held, abs=0.02)


@pytest.mark.parametrize("factor", [0, 300])
def test_a_silent_or_jammed_block_is_an_erasure_and_the_rest_arrives(factor):
    def damage(rx):
        at = FRAME.blocks_at + 2 * BLOCK
        rx[at : at + BLOCK] = factor * np.random.default_rng(0).standard_normal(BLOCK)
        return rx

    for soft, bits in run(LINK, Air(ppm=50, silence=0), 20, 15, damage=damage):
        assert np.flatnonzero(soft.lost).tolist() == [2] and not soft.soft_bits[2].any()
        assert np.mean((soft.soft_bits < 0)[3:] != bits[3:]) < 1e-3
        assert soft.clock_ppm == pytest.approx(50, abs=5)


@pytest.mark.parametrize("count", [7, 1500, 9000])
def test_after_lost_samples_the_next_frame_is_whole(count):
    rng, taps, receiver = np.random.default_rng(0), paths(LINK, 0), Receiver(FRAME, 0)
    lag = introduce(receiver, LINK, taps, rng)
    heard, bits = zip(*(frame_for(LINK, taps, n, 6, rng, lag) for n in (1, 2)), strict=True)
    at = FRAME.blocks_at + 3 * BLOCK
    rx = np.delete(Air(silence=0)(np.concatenate(heard), 2, rng), np.s_[at : at + count])
    cut, after = [event for event in receiver.feed(rx) if isinstance(event, SoftFrame)]
    assert cut.lost.tolist() == [False] * 3 + [True] * 5
    assert np.array_equal(after.soft_bits < 0, bits[1])


def test_cuts_level_and_dc_change_nothing_under_a_carrier_and_bursts():
    rng, taps = np.random.default_rng(0), paths(LINK, 0)
    air = Air(0.02, 30, ((20, 0.5, 0),), ((15, 4000, 2000),))
    rx = np.concatenate([air(frame_for(LINK, taps, n, 3, rng)[0], 2, rng) for n in range(3)])

    def given(samples, pieces):
        receiver = Receiver(FRAME, 0)
        events = [one for piece in np.array_split(samples, pieces) for one in receiver.feed(piece)]
        return np.concatenate([one.soft_bits for one in events if isinstance(one, SoftFrame)])

    whole = given(rx, 1)
    assert len(whole) == 16 and np.array_equal(given(rx, 613), whole)
    assert np.allclose(given((rx + 30 - 40j) * 1e-7, 2), whole, atol=0.05)


def test_long_blocks_are_followed_from_the_first_frame_at_any_clock():
    link = Link(n_users=1, n_tx=2, block_len=16384, frame_blocks=2)
    held, _ = information(run(link, Air(cfo=0.01, ppm=100), 20, 6, frames=1))
    assert held > ideal(6 - 0.2)


def test_the_ends_of_long_blocks_have_no_errors():
    """The fold joins them, and the radar's energy lies there far out in the regions."""
    link = Link(
        n_users=1,
        n_tx=2,
        n_rx=2,
        block_len=65536,
        frame_blocks=1,
        code_rate="none",
        retransmit=False,
    )
    outcome = Rehearsal(link, load_channel(link, seed=1), 1).run(5)
    assert outcome.delivered == outcome.sent > 0


def test_what_an_old_report_leaves_between_the_symbols_is_equalised():
    """The precoder misses an echo one symbol late. The bound is an MMSE equaliser's."""
    echo, sinr = 0.5, 10**1.2
    rng, receiver = np.random.default_rng(0), Receiver(FRAME, 0)
    taps = 10 * paths(LINK, 0)
    lag = introduce(receiver, LINK, taps, rng)
    heard, bits = frame_for(LINK, taps, 1, sinr**0.5, rng, lag)
    blocks = heard[FRAME.blocks_at :]
    blocks += echo * np.roll(blocks, LINK.sps)
    soft = receiver.feed(Air()(heard, LINK.sps, rng))[-1]
    response = np.abs(np.fft.fft([1, echo], 256)) ** 2
    bound_db = 10 * np.log10(1 / np.mean(1 / (1 + sinr * response)) - 1)
    assert 10 * np.log10(sinr / (1 + sinr * echo**2)) < bound_db - 5
    assert soft.sinr_db == pytest.approx(bound_db, abs=1)
    held, claimed = information([(soft, bits)])
    assert held > ideal(bound_db - 1) and claimed == pytest.approx(held, abs=0.02)
