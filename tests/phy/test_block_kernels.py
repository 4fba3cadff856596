"""The kernels of the blocks that know the channel, against the NumPy functions."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, estimate_trm, receive, shape
from gnuradio.ftn_isac.native import kernel
from gnuradio.ftn_isac.phy.block_kernels import block_receiver, block_shaper
from gnuradio.ftn_isac.sensing.estimation.trm import StreamEstimator, estimate_with_error

from support.references import gaussian

SMALL = {"n_tx": 2, "n_users": 2, "n_rx": 3}
LINKS = [
    Link(**SMALL, noise_var=0.3),
    Link(**SMALL, block_len=101, sps=3, radar_taps=1, whitening="eigen"),
    Link(**{**SMALL, "n_tx": 3}, block_len=16, radar_taps=5),
    Link(**SMALL, block_len=2500, sps=4, radar_taps=10),
    Link(**SMALL, block_len=64, window="overlap"),
]
each_link = pytest.mark.parametrize("link", LINKS)
each_isa = pytest.mark.parametrize("isa", kernel().instruction_sets())


def drawn(*size):
    return gaussian(np.random.default_rng(size), *size).astype(np.complex64)


@each_link
@each_isa
def test_the_shaper_makes_the_waveform(link, isa):
    symbols, out = drawn(link.n_tx, link.block_len), drawn(link.n_tx, link.block_samples)
    assert block_shaper(link, isa)(symbols, out)
    assert abs(out - shape(link, symbols)).max() < 1e-5


@each_link
@each_isa
def test_the_receiver_makes_the_decision_samples(link, isa):
    received, out = drawn(2, link.block_samples), np.empty((2, link.block_len), np.complex64)
    assert block_receiver(link, isa)(received, out)
    assert abs(out - receive(link, received)).max() < 1e-4


@each_link
@each_isa
def test_the_estimator_gives_the_estimate_and_its_error(link, isa):
    symbols, echo = drawn(link.n_tx, 4, link.block_len), drawn(3, 4, link.block_samples)
    trms, errors = StreamEstimator(link, isa)(list(symbols), list(echo))
    wanted = estimate_with_error(
        link, *(each.swapaxes(0, 1).astype(complex) for each in (symbols, echo))
    )
    assert abs(trms - wanted[0]).max() < 1e-4 and errors == pytest.approx(wanted[1], rel=1e-4)


@pytest.mark.parametrize("level", [0, 1, 1e4])
def test_antennas_that_send_alike_still_give_an_estimate(level):
    link = LINKS[0]
    symbols = level * drawn(1, link.block_len).repeat(2, axis=0)
    echo = shape(link, symbols)[:1].repeat(3, axis=0).astype(np.complex64)
    trms, errors = StreamEstimator(link)(list(symbols[:, None]), list(echo[:, None]))
    assert np.isfinite(errors).all()
    assert abs(trms[0].sum(axis=1) - estimate_trm(link, symbols, echo).sum(axis=1)).max() < 1e-3


@pytest.mark.parametrize("link", [LINKS[0], LINKS[-1]])
@pytest.mark.parametrize("damage", [np.nan, np.inf, complex(0, -np.inf)])
def test_what_is_not_finite_is_told_and_leaves_no_trace(link, damage):
    symbols, samples = drawn(2, link.block_len), drawn(2, link.block_samples)
    for run, given, like in [
        (block_shaper(link), symbols, samples),
        (block_receiver(link), samples, symbols),
    ]:
        damaged, out = given.copy(), np.empty_like(like)
        damaged[-1, -1] = damage
        assert not run(damaged, out)
        assert run(given, out) and np.isfinite(out).all()
    echo = drawn(3, 1, link.block_samples)
    echo[-1, 0, -1] = damage
    with pytest.raises(ValueError, match="the echo holds NaN"):
        StreamEstimator(link)(list(symbols[:, None]), list(echo))
