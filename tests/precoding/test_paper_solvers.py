"""Algorithms 1 to 3, the baselines and a user's own solver."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio.ftn_isac import InfeasibleError, Link, Precoder, receive, shape
from gnuradio.ftn_isac.phy.taps import per_sample
from gnuradio.ftn_isac.precoding.downlink import DenseDownlink
from gnuradio.ftn_isac.precoding.options import Options
from gnuradio.ftn_isac.precoding.paper.bps import PenaltySearch
from gnuradio.ftn_isac.precoding.paper.minorization import minorizer
from gnuradio.ftn_isac.precoding.paper.pdip import InteriorPoint
from gnuradio.ftn_isac.precoding.paper.subproblem import FeasibleSet
from gnuradio.ftn_isac.precoding.region_precoder import SOLVERS
from gnuradio.ftn_isac.precoding.regions import Regions
from gnuradio.ftn_isac.precoding.space import dense_space

from support import references
from support.project import ROOT
from support.references import bound, db, draw, gaussian, margins, through

SMALL = {"n_tx": 3, "n_users": 2, "block_len": 10}
each_method = pytest.mark.parametrize("solver", ["sca", "minorization"])
each_variant = pytest.mark.parametrize(
    "fields",
    [
        {},
        {"per_antenna": True},
        {"modulation": "bpsk", "trm_var": 0.01},
        {"modulation": "8psk"},
        {"modulation": "16qam", "per_antenna": True},
    ],
    ids=lambda fields: "-".join(map(str, fields.values())),
)


@each_method
@each_variant
def test_bps_and_pdip_find_the_same_optima(solver, fields):
    link = Link.paper(**SMALL, **fields)
    channel, sent = draw(link, 1)
    downlink = DenseDownlink(link, per_sample(link, channel, "symbol"))
    method = SOLVERS[solver](downlink, Options("pdip", 0, "auto", None, None, None))
    feasible = FeasibleSet.of(
        downlink, Regions.around(link.modulation, sent, 10**0.75), method.budget
    )
    searches = InteriorPoint(feasible), PenaltySearch(feasible)
    z = gaussian(np.random.default_rng(0), 3, 10) * 5
    for step in range(4):
        problem = method.subproblem(z, feasible, step == 0)
        interior, penalty = (search(problem) for search in searches)
        assert problem.value(penalty) == pytest.approx(problem.value(interior), rel=1e-4)
        optimum = (feasible.basis @ penalty).view(complex).reshape(z.shape) * np.sqrt(method.budget)
        z = method.advance(z, optimum) if step else optimum


@each_method
@each_variant
@pytest.mark.parametrize("subsolver", ["pdip", "bps"])
def test_every_iterate_is_feasible_and_better(solver, subsolver, fields):
    link = Link.paper(**SMALL, **fields)
    channel, sent = draw(link, 2)
    h, shifts, phi = references.paper_matrices(link, channel)
    errors = []
    for count in (1, 2, 3, 4):
        block = Precoder(link, channel, solver=solver, subsolver=subsolver, max_iterations=count)(
            sent
        )
        s = block.precoded
        energies = np.diag(s @ phi @ s.conj().T).real
        assert block.status == "ok"
        assert margins(link, sent, (h @ s.ravel()).reshape(sent.shape)).min() >= 0.9999 * 10**0.75
        assert (3 * energies.max() if link.per_antenna else energies.sum()) <= link.energy
        errors.append(references.paper_mmse(link, shifts, s))
    assert np.all(np.diff(errors) < 0)
    assert [step.mmse for step in block.history] == pytest.approx(errors, rel=1e-4)


@pytest.mark.parametrize("link", [Link.paper(trm_var=0.01), Link(window="slice", block_len=12)])
def test_the_gradient_matches_finite_differences(link):
    rng, problems = np.random.default_rng(0), []
    s, step = 3 * gaussian(rng, 4, link.block_len), 1e-5 * gaussian(rng, 4, link.block_len)
    channel, sent = draw(link, 0)
    Precoder(link, channel, solver=lambda problem: problems.append(problem) or s)(sent)
    [problem] = problems
    change = (problem.mmse(s + step) - problem.mmse(s - step)) / 2
    assert np.vdot(problem.gradient(s), step).real == pytest.approx(change, rel=1e-6)


@pytest.mark.parametrize("variance", [100, 0.01])
def test_the_minorizer_is_the_printed_one_touches_and_stays_below(variance):
    link, rng = Link.paper(trm_var=variance), np.random.default_rng(0)
    space, (_, shifts, _) = dense_space(link), references.paper_matrices(link, draw(link, 0)[0])

    def delayed(z):
        return np.hstack([shift @ space.precoded(z).T for shift in shifts])

    def covariance(x):
        return variance * x @ x.conj().T + np.eye(len(x))

    z = 4 * gaussian(rng, 4, 15)
    value, slope, curvature = minorizer(space, z)
    q = np.linalg.solve(covariance(delayed(z)), delayed(z))
    for size in (0, 1e-2, 1, 10):
        d = size * gaussian(rng, 4, 15)
        x = delayed(z + d)
        objective = variance * np.trace(x.conj().T @ np.linalg.solve(covariance(x), x)).real
        printed = variance * (2 * np.vdot(q, x) - np.vdot(q, covariance(x) @ q)).real
        ours = value + 2 * np.vdot(slope, d).real - np.vdot(d.T, curvature @ d.T).real
        assert ours == pytest.approx(printed, rel=1e-4, abs=1e-4)
        assert ours == pytest.approx(objective, rel=1e-6) if size == 0 else ours < objective


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_sca_ends_near_the_best_optimum_known(seed):
    link = Link.paper()
    channel, sent = draw(link, seed)
    best = min(
        references.general_optimum(link, channel, sent, 2), Precoder(link, channel)(sent).mmse
    )
    assert db(Precoder(link, channel, solver="sca")(sent).mmse / best) < 0.2


def test_admm_matches_sca_under_per_antenna_budgets():
    link = Link.paper(per_antenna=True, **SMALL)
    channel, sent = draw(link, 1)
    assert (
        db(Precoder(link, channel)(sent).mmse / Precoder(link, channel, solver="sca")(sent).mmse)
        < 0.1
    )


@pytest.mark.parametrize("subsolver", ["pdip", "bps"])
@pytest.mark.parametrize("per_antenna", [False, True])
def test_infeasible_blocks_are_backed_off(subsolver, per_antenna):
    link = Link.paper(**SMALL, energy=10, per_antenna=per_antenna)
    channel, sent = draw(link, 1)
    block = Precoder(link, channel, solver="sca", subsolver=subsolver)(sent)
    assert block.status == "backed_off" and block.energy <= 10
    assert block.sinr_db == pytest.approx(Precoder(link, channel)(sent).sinr_db, abs=0.01)
    with pytest.raises(InfeasibleError):
        Precoder(link, channel, solver="sca", subsolver=subsolver, on_infeasible="raise")(sent)


@each_method
def test_long_blocks_are_refused(solver):
    with pytest.raises(ValueError, match="use `block_len=64`"):
        Precoder(Link(), np.ones((3, 4, 1)), solver=solver)


@pytest.mark.parametrize(
    "link", [Link(block_len=256), Link(window="slice", block_len=20, per_antenna=True)]
)
def test_the_baselines_spend_the_budget_on_what_they_are_for(link):
    channel, sent = draw(link, 1)
    blocks, decided = {}, {}
    for name in ("admm", "zf", "rzf", "comm_only", "sensing_only"):
        blocks[name] = Precoder(link, channel, solver=name)(sent)
        waveform = shape(link, blocks[name].precoded)
        energies = np.sum(np.abs(waveform) ** 2, axis=1)
        assert (
            0.999 < (4 * energies.max() if link.per_antenna else energies.sum()) / link.energy <= 1
        )
        decided[name] = receive(link, through(channel, waveform, 2))
    assert np.allclose(decided["zf"], blocks["zf"].scale[0] * 10**0.75 * sent, rtol=1e-4)
    assert max(blocks, key=lambda name: blocks[name].sinr_db) == "comm_only"
    assert min(blocks, key=lambda name: blocks[name].mmse) == "sensing_only"
    assert db(blocks["sensing_only"].mmse / bound(link)) < 0.05
    assert blocks["sensing_only"].status == "backed_off"


@pytest.mark.parametrize(("solver", "loading"), [("zf", 0), ("rzf", 3 * 16 / 100)])
def test_at_tau_one_the_linear_baselines_are_the_textbook_ones(solver, loading):
    link = Link.paper(tau=1, n_taps=1, block_len=16, energy=100, whitening="symmetric")
    channel, sent = draw(link, 0)
    h = channel[..., 0]
    textbook = h.conj().T @ np.linalg.solve(h @ h.conj().T + loading * np.eye(3), sent)
    block = Precoder(link, channel, solver=solver)(sent)
    assert np.allclose(block.precoded, textbook * 10 / np.linalg.norm(textbook), atol=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_solver_is_upset_by_a_channel_of_zeros(solver):
    link = Link.paper(modulation="16qam")
    block = Precoder(link, np.zeros((3, 4, 3)), solver=solver)(draw(link, 0)[1])
    assert block.status == "backed_off" and np.isfinite([block.mmse, *block.scale]).all()


def test_a_plugged_in_solver_is_held_to_the_budget():
    link = Link(block_len=128)
    channel, sent = draw(link, 1)
    block = Precoder(link, channel, solver=lambda problem: 9 * problem.invert(problem.target))(sent)
    assert np.allclose(block.precoded, Precoder(link, channel, solver="zf")(sent).precoded)
    with pytest.raises(ValueError, match="solver's result holds NaN"):
        Precoder(link, channel, solver=lambda problem: np.full((4, 128), np.nan))(sent)


def test_the_example_solver_runs():
    example = ROOT / "examples" / "own_solver.py"
    done = subprocess.run([sys.executable, example], capture_output=True, text=True, timeout=60)
    assert done.stdout.startswith("own: ok, margin 15.0 dB"), done.stderr
