"""The C++ kernel against its NumPy reference, step for step."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Precoder
from gnuradio.ftn_isac.native import kernel
from gnuradio.ftn_isac.phy.taps import per_sample
from gnuradio.ftn_isac.precoding import admm_kernel
from gnuradio.ftn_isac.precoding.admm_kernel import KernelSteps
from gnuradio.ftn_isac.precoding.admm_steps import NumpySteps
from gnuradio.ftn_isac.precoding.downlink import BinDownlink, DenseDownlink
from gnuradio.ftn_isac.precoding.regions import Regions
from gnuradio.ftn_isac.precoding.rules import start_noise

from support.references import draw, symbols

ISAS = kernel().precoder_instruction_sets()
LINKS = [
    Link(),
    Link(block_len=131, n_users=4, per_antenna=True),
    Link(block_len=257, n_tx=7, n_users=5, radar_taps=4, modulation="8psk"),
    Link(block_len=135, n_tx=1, n_users=1, radar_taps=1, modulation="bpsk"),
    Link(block_len=250, n_tx=3, n_users=2, modulation="16qam", whitening="eigen"),
    Link(block_len=13, n_tx=2, n_users=1, radar_taps=5, pulse_span=9),
    Link(block_len=1031, n_tx=32, n_users=9, radar_taps=1),
    Link.paper(),
    Link(block_len=27, n_tx=3, n_users=2, window="slice", per_antenna=True, modulation="8psk"),
]


def parts(link, pilots=None):
    channel, sent = draw(link, 4)
    downlink = (BinDownlink if link.circulant else DenseDownlink)(
        link, per_sample(link, channel, "symbol")
    )
    regions = Regions.around(link.modulation, sent, 1.0, pilots)
    return downlink, start_noise(link, 0), regions


@pytest.mark.parametrize("isa", ISAS)
@pytest.mark.parametrize("pilots", [False, True])
@pytest.mark.parametrize("link", LINKS, ids=lambda link: f"{link.n_tx}x{link.block_len}")
def test_the_kernel_follows_the_reference(link, isa, pilots):
    downlink, noise, regions = parts(link, np.arange(link.block_len) % 9 == 0 if pilots else None)
    check_step_for_step(link, downlink, noise, regions, isa)


@pytest.mark.parametrize("isa", ISAS)
@pytest.mark.parametrize("size", [{"block_len": 131}, {"block_len": 19, "window": "slice"}])
def test_the_kernel_follows_the_reference_with_a_modulation_for_each_user(size, isa):
    link, rng = Link(n_tx=5, n_users=4, **size), np.random.default_rng(0)
    downlink, noise, _ = parts(link)
    each, pilots = ["bpsk", "16qam", "8psk", "qpsk"], np.arange(link.block_len) % 9 == 4
    sent = np.array([symbols(replace(link, modulation=name), rng)[0] for name in each])
    regions = Regions.around(each, np.where(pilots, 1.25 * symbols(link, rng), sent), 1.0, pilots)
    check_step_for_step(link, downlink, noise, regions, isa)


def check_step_for_step(link, downlink, noise, regions, isa):
    outcomes = []
    for steps in (NumpySteps(downlink, noise), KernelSteps(downlink, noise, isa)):
        forced = steps.load(regions, np.linspace(1, 0.5, link.n_users))
        steps.shrink(3, 4.0)
        needed, gap = steps.shrink(5, 12.0)
        anchor = steps.result(False)
        steps.start(2 * needed, 0.1, 17, 0.4)
        outcomes.append(([forced, needed, gap, steps.spread(6, 0.4)], anchor, steps.result(True)))
    (numbers, *expected), (got, *results) = outcomes
    assert got == pytest.approx(numbers, rel=1e-3)
    for result, reference in zip(results, expected, strict=True):
        for name in ("precoded", "energies", "lags", "reach"):
            ours, theirs = getattr(result, name), getattr(reference, name)
            assert np.linalg.norm(ours - theirs) < 1e-3 * np.linalg.norm(theirs), name


def test_the_kernel_is_the_default_and_agrees_end_to_end():
    channel, sent = draw(Link(), 0)
    fast, slow = Precoder(Link(), channel), Precoder(Link(), channel, backend="numpy")
    assert (fast.backend, slow.backend) == ("cpp", "numpy")
    assert np.allclose(fast(sent).precoded, slow(sent).precoded, atol=0.01)


def test_arrays_that_do_not_fit_are_refused():
    downlink, noise, regions = parts(LINKS[1])
    steps, weights, apex = KernelSteps(downlink, noise), np.ones(4), regions.apex
    strided = np.repeat(apex, 2, axis=1)[:, ::2]
    for bad in (apex[:, 1:], strided, np.asfortranarray(apex), apex.astype("c8"), apex[:, ::-1]):
        with pytest.raises(ValueError, match="C-contiguous"):
            steps.load(Regions(bad, None, regions.kinds), weights)
    with pytest.raises(ValueError, match="one for each user"):
        steps.load(Regions(apex, None, ("box",)), weights)
    with pytest.raises(RuntimeError, match="start first"):
        steps.spread(1, 0.4)
    steps.load(regions, weights)
    with pytest.raises(RuntimeError, match="past the noise"):
        steps.start(1e9, 1.0, 10**6, 0.4)


def test_a_missing_kernel_is_an_error(monkeypatch):
    monkeypatch.setattr(admm_kernel, "kernel", kernel.__wrapped__)
    monkeypatch.setitem(__import__("sys").modules, "gnuradio.ftn_isac._kernel", None)
    with pytest.raises(ImportError, match="scripts/setup"):
        Precoder(Link(), np.ones((3, 4, 1)))
