"""The C++ kernel against its NumPy reference, phase for phase."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Precoder
from gnuradio.ftn_isac.native import kernel
from gnuradio.ftn_isac.precoding import constants
from gnuradio.ftn_isac.precoding.admm import kernel as admm_kernel
from gnuradio.ftn_isac.precoding.downlink import BinDownlink, DenseDownlink
from gnuradio.ftn_isac.precoding.regions import Regions

from support.admm_twins import twins
from support.project import ROOT
from support.references import draw, symbols

ISAS = kernel().instruction_sets()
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


def solvers(link, isa, energy_rounds):
    form = BinDownlink if link.circulant else DenseDownlink
    return twins(form, link, draw(link, 4)[0], isa, energy_rounds)


def uneven(link):
    """An amplitude for each user."""
    return np.linspace(1, 0.5, link.n_users)[:, None]


def check_alike(reference, found):
    assert found.needed == pytest.approx(reference.needed, rel=1e-3)
    errors = [step.mmse for step in reference.history]
    assert [step.mmse for step in found.history] == pytest.approx(errors, rel=1e-3)
    for name in ("precoded", "energies", "lags", "margin_ratios"):
        ours, theirs = getattr(found, name), getattr(reference, name)
        assert np.linalg.norm(ours - theirs) < 1e-3 * np.linalg.norm(theirs), name


def check_phase_for_phase(link, regions, isa):
    """Zero forcing, two rounds of energy minimisation, and the descent with twice that energy."""
    for rounds in ((), (3, 5)):
        reference, found = (one.least_energy(regions) for one in solvers(link, isa, rounds))
        check_alike(reference, found)
    ample = replace(link, energy=2 * reference.needed)
    reference, found = (one(regions) for one in solvers(ample, isa, (3, 5)))
    assert len(reference.history) == 1
    check_alike(reference, found)


@pytest.mark.parametrize("isa", ISAS)
@pytest.mark.parametrize("pilots", [False, True])
@pytest.mark.parametrize("link", LINKS, ids=lambda link: f"{link.n_tx}x{link.block_len}")
def test_the_kernel_follows_the_reference(link, isa, pilots):
    places = np.arange(link.block_len) % 9 == 0 if pilots else None
    regions = Regions.around(link.modulation, draw(link, 4)[1], uneven(link), places)
    check_phase_for_phase(link, regions, isa)


@pytest.mark.parametrize("isa", ISAS)
@pytest.mark.parametrize("size", [{"block_len": 131}, {"block_len": 19, "window": "slice"}])
def test_the_kernel_follows_the_reference_with_a_modulation_for_each_user(size, isa):
    link, rng = Link(n_tx=5, n_users=4, **size), np.random.default_rng(0)
    each, pilots = ["bpsk", "16qam", "8psk", "qpsk"], np.arange(link.block_len) % 9 == 4
    sent = np.array([symbols(replace(link, modulation=name), rng)[0] for name in each])
    sent = np.where(pilots, 1.25 * symbols(link, rng), sent)
    check_phase_for_phase(link, Regions.around(each, sent, uneven(link), pilots), isa)


@pytest.mark.parametrize("link", [Link(block_len=131), Link.paper()], ids=["bins", "dense"])
def test_the_kernel_raises_its_penalty_as_the_reference_does(link, monkeypatch):
    """Users with nearly the same channel cost so much energy that the first penalty is too low."""
    (channel, sent), penalties = draw(link, 4), set()
    channel[1] = channel[0] + 0.04 * channel[1]
    form = BinDownlink if link.circulant else DenseDownlink
    projection = form.projection
    monkeypatch.setattr(
        form, "projection", lambda it, rho: penalties.add(rho) or projection(it, rho)
    )
    regions = Regions.around("qpsk", sent, uneven(link))
    both = twins(form, link, channel, "auto", (10, 10, 10))
    for _ in range(2):  # The second block finds the projections made.
        check_alike(*(one.least_energy(regions) for one in both))
    assert len(penalties) > 1


def test_the_kernel_has_the_references_constants():
    header = (ROOT / "lib" / "precoder" / "constants.h").read_text()
    stated = re.findall(r"constexpr \w+ (\w+) = (.*);", header)
    assert {name.upper(): float(value) for name, value in stated} == {
        name: value for name, value in vars(constants).items() if name.isupper()
    }


@pytest.mark.parametrize("link", [Link(), Link.paper()], ids=["bins", "dense"])
def test_the_kernel_is_the_default_and_agrees_end_to_end(link):
    channel, sent = draw(link, 0)
    fast, slow = Precoder(link, channel), Precoder(link, channel, backend="numpy")
    assert (fast.backend, slow.backend) == ("cpp", "numpy")
    assert np.allclose(fast(sent).precoded, slow(sent).precoded, atol=0.01)


def test_arrays_that_do_not_fit_are_refused():
    link = LINKS[1]
    solver, regions = solvers(link, "auto", ())[1], Regions.around("qpsk", draw(link, 4)[1], 1.0)
    apex = regions.apex
    strided = np.repeat(apex, 2, axis=1)[:, ::2]
    for bad in (apex[:, 1:], strided, np.asfortranarray(apex), apex.astype("c8"), apex[:, ::-1]):
        with pytest.raises(ValueError, match="C-contiguous"):
            solver(Regions(bad, None, regions.kinds))
    with pytest.raises(ValueError, match="one for each user"):
        solver(Regions(apex, None, ("box",)))
    with pytest.raises(ValueError, match="precoded has the wrong shape"):
        solver.batch([regions] * 2, np.empty((1, link.n_tx, link.block_len), complex))


def test_an_interrupted_factoring_leaves_a_dense_solver_sound(monkeypatch):
    link, factor, interrupts = Link.paper(sinr_db=30), DenseDownlink.projection_matrix, []
    channel, sent = draw(link, 0)
    wanted = Precoder(link, channel)(sent)

    def interrupted(downlink, penalty):
        if interrupts:
            raise interrupts.pop()
        return factor(downlink, penalty)

    monkeypatch.setattr(DenseDownlink, "projection_matrix", interrupted)
    precoder = Precoder(link, channel)
    interrupts.append(KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        precoder(sent)
    assert np.array_equal(precoder(sent).precoded, wanted.precoded)


def test_a_missing_kernel_is_an_error(monkeypatch):
    monkeypatch.setattr(admm_kernel, "kernel", kernel.__wrapped__)
    monkeypatch.setitem(sys.modules, "gnuradio.ftn_isac._kernel", None)
    with pytest.raises(ImportError, match="scripts/setup"):
        Precoder(Link(), np.ones((3, 4, 1)))
