"""The kernel's work on a frame's blocks: against NumPy, at any level, and on damaged input."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Station
from gnuradio.ftn_isac.mac.report import CsiReport
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.modulation import BITS_PER_SYMBOL
from gnuradio.ftn_isac.phy.receiver.block_demodulator import Clock, Prior
from gnuradio.ftn_isac.phy.receiver.soft_decisions import soft_bits
from scipy import special

from support.back_stages import STAGES, demodulate, filter_block, mean_entropy, without_carriers
from support.front_stages import Carriers, single
from support.references import gaussian, through

LINKS = [
    Link(n_users=1, frame_blocks=4),
    Link(n_users=1, frame_blocks=3, block_len=145, sps=3, modulation="16qam", sinr_db=20),
    Link(n_users=1, frame_blocks=1, block_len=2500, modulation="8psk", sinr_db=18),
]
PRIOR = Prior(0.0, 0.0, 1e-4, 1.0, Clock())


@cache
def heard(link):
    """A frame's header, and its samples in unit noise."""
    rng, station = np.random.default_rng(0), Station(link)
    taps = np.pad(gaussian(rng, 4, 5), ((0, 0), (7, frame_of(link).data.n_taps * link.sps)))
    taps = taps[:, : frame_of(link).data.n_taps * link.sps]
    station.next_frame()
    station.accept_report(CsiReport(0, 0, 0.1, taps).to_bytes())
    sent = station.next_frame()
    clean = through(taps[None], sent.samples, 1)[0]
    return sent.header, clean + gaussian(rng, len(clean))


@pytest.mark.parametrize(("modulation", "width"), BITS_PER_SYMBOL.items())
def test_soft_bits_are_those_of_numpy(modulation, width):
    rng = np.random.default_rng(0)
    symbols, variances = 4 * gaussian(rng, 1, 203), rng.uniform(0.5, 2, 203)
    wanted = soft_bits(modulation, symbols, np.array([3.0]), variances, 0.01)[0]
    found = STAGES.soft_bits(width, single(symbols[0]), variances.tolist(), 3.0, 0.01)
    assert found == pytest.approx(wanted, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("size", [0, 0.01, 0.7, 3, 12, 29])
def test_the_doubt_is_the_binary_entropy(size):
    entropy = special.entr(special.expit([size, -size])).sum() / np.log(2)
    assert mean_entropy(np.array([size, -size, 1e30, -31] * 9)) == pytest.approx(
        entropy / 2, rel=1e-4
    )


def test_dc_and_the_image_are_taken_out():
    wanted, dc = gaussian(np.random.default_rng(0), 5000), np.array([7 - 2j])
    rx = wanted + (0.01 + 0.02j) * wanted.conj() + dc
    found = without_carriers(rx, Carriers(np.zeros(1), dc, 0.0, 1088), 0, 0.01 + 0.02j)
    assert np.abs(found - wanted).max() < 3e-3


def test_the_slope_is_that_by_the_delay():
    frame, rx = frame_of(LINKS[0]), heard(LINKS[0])[1]
    early, here, late = (
        filter_block(frame.data, rx, frame.blocks_at + delay, 0, 0) for delay in (0.29, 0.3, 0.31)
    )
    assert np.allclose((late[0] - early[0]) / 0.02, here[1], atol=0.01)


@pytest.mark.parametrize("link", LINKS)
def test_the_level_does_not_matter_nor_do_other_threads(link):
    header, rx = heard(link)

    def at(level):
        return demodulate(frame_of(link), header, level * rx, PRIOR._replace(noise_var=level**2))

    usual = at(1)
    assert not usual.lost.any() and usual.bit_entropy == pytest.approx(
        mean_entropy(usual.soft_bits), 1e-3
    )
    with ThreadPoolExecutor(4) as pool:
        for other in pool.map(at, [1e-10, 1e10] * 4):
            assert np.allclose(other.soft_bits, usual.soft_bits, rtol=1e-3, atol=0.01)


@pytest.mark.parametrize("link", LINKS)
def test_damaged_samples_and_absurd_priors_give_finite_output(link):
    rng, frame, (header, whole) = np.random.default_rng(0), frame_of(link), heard(link)
    absurd = [np.nan, np.inf, -np.inf, 0.0, 1e-30, 1e-12, -1.0, 0.5, 6.0, 9e5, 1e11, 1e20, 3e38]

    def mostly(usual):
        return float(rng.choice(absurd)) if rng.random() < 0.08 else usual

    received = 0
    for _ in range(150):
        rx = single(whole if rng.random() < 0.8 else gaussian(rng, len(whole)))
        for _ in range(rng.integers(3)):
            part = rx[rng.integers(len(rx)) :][: rng.choice([1, 40, 3000, len(rx)])]
            with np.errstate(all="ignore"):
                part[:] = rng.choice(absurd) * (part if rng.random() < 0.5 else 1)
        if rng.random() < 0.2:
            rx = rx[: rng.integers(frame.header_at + 1, len(rx))]
        prior = Prior(*map(mostly, PRIOR[:4]), Clock(*map(mostly, Clock())))
        amplitudes = np.array([mostly(0.0), mostly(0.01)], complex)
        carriers = Carriers(np.array([0, mostly(1.0)]), amplitudes, mostly(0.03), 1088)
        soft = demodulate(frame, header, rx, prior, carriers, complex(mostly(0.0)))
        outputs = soft.soft_bits, soft.gains, soft.soft_symbols, soft.noise_var[~soft.lost]
        assert all(np.isfinite(output).all() for output in (*outputs, soft.clock_ppm))
        assert 0 <= soft.bit_entropy < 1.001 and not soft.soft_bits[soft.lost].any()
        received += not soft.lost.all()
    assert 30 < received < 150
