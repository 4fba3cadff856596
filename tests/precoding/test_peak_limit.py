"""The precoder under Link.peak_db, judged on the samples by an interpolator of the tests' own."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.ftn_isac import InfeasibleError, Link, Precoder, receive, shape
from gnuradio.ftn_isac.native import kernel
from gnuradio.ftn_isac.precoding.admm.kernel import KernelAdmm
from gnuradio.ftn_isac.precoding.downlink import downlink_for
from gnuradio.ftn_isac.precoding.regions import Regions
from scipy import optimize, sparse

from support.admm_twins import twins
from support.peaks import BACKENDS, check_limits, check_report, even_power, oversampled, peak_db
from support.references import bound, db, draw, margins, qpsk_rows, symbols, through

SHORT = {"block_len": 160, "peak_db": 6.5}


def test_the_default_link_keeps_margin_and_radar_under_the_limit():
    link, blocks = Link(peak_db=6.5), []
    for seed in range(20):
        channel, sent = draw(link, seed)
        blocks.append(Precoder(link, channel)(sent))
        check_report(link, channel, sent, blocks[-1])
    assert sum(block.status == "ok" for block in blocks) >= 18
    assert db(np.median([block.mmse for block in blocks]) / bound(link)) <= 0.3


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("sinr_db", [8, 25])
@pytest.mark.parametrize(
    "fields",
    [
        {"modulation": "bpsk"},
        {"modulation": "8psk", "sps": 3},
        {"modulation": "16qam", "block_len": 131},
        {"per_antenna": True, "whitening": "eigen"},
        {"n_users": 4, "sps": 8, "peak_db": 3},
        {"n_tx": 1, "n_users": 1, "peak_db": 0},
        {"pulse_span": 1, "tau": 1, "rolloff": 1},
        {"pulse_span": 3, "tau": 1 / 1.3},
        {"block_len": 1},
        {"block_len": 24, "window": "slice", "tau": 0.7},
        {"block_len": 24, "window": "overlap"},
    ],
    ids=str,
)
def test_the_limit_holds_on_any_link(fields, sinr_db, backend):
    link = Link(**{**SHORT, "sinr_db": sinr_db, **fields})
    channel, sent = draw(link, 1)
    check_report(link, channel, sent, Precoder(link, channel, backend=backend)(sent))


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_modulation_for_each_user(backend):
    link, each = Link(**SHORT, sinr_db=10), ["16qam", "bpsk", "8psk"]
    channel, rng = draw(link, 2)[0], np.random.default_rng(2)
    sent = np.array([symbols(replace(link, modulation=name), rng)[0] for name in each])
    block = Precoder(link, channel, backend=backend)(sent, each)
    decided = receive(link, through(channel, check_limits(link, block), link.sps))
    for name, row, heard in zip(each, sent, decided, strict=True):
        assert margins(replace(link, modulation=name), row[None], heard[None]) > 0.999 * 10**0.5


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("deaf", [[1], [0, 1, 2]])
def test_the_limit_holds_where_the_users_cannot_be_separated(deaf, backend):
    link = Link(**SHORT)
    channel, sent = draw(link, 3)
    channel[deaf] = 0
    block = Precoder(link, channel, backend=backend)(sent)
    check_limits(link, block)
    assert block.status == "backed_off" and block.energy_needed == np.inf


@pytest.mark.parametrize("seed", range(4))
def test_the_energy_that_is_said_to_be_needed_will_do(seed):
    link = Link(**SHORT, sinr_db=24)
    channel, sent = draw(link, seed)
    with pytest.raises(InfeasibleError) as raised:
        Precoder(link, channel, on_infeasible="raise")(sent)
    enough = replace(link, energy=raised.value.energy_needed * 1.0001)
    check_report(enough, channel, sent, Precoder(enough, channel, on_infeasible="raise")(sent))


def best_margin_under_cap(link, channel, sent):
    """By linear programming, with a polygon around the cap's circle and no energy budget."""
    unit = np.eye(link.n_tx * link.block_len).reshape(-1, link.n_tx, link.block_len)
    waves = [shape(link, precoded) for precoded in unit]
    heard = np.array([receive(link, through(channel, x, link.sps)).ravel() for x in waves]).T
    rows = qpsk_rows(heard, sent, 10 ** (link.sinr_db / 20))
    fine = oversampled(np.array([x[0] for x in waves[: link.block_len]])).real.T
    fine = fine[np.abs(fine).max(axis=1) > 0.02][::2]
    turns = np.arange(16) * np.pi / 8
    sides = sparse.kron(np.kron(np.eye(link.n_tx), fine), np.c_[np.cos(turns), np.sin(turns)])
    table = sparse.bmat([[sides, None], [-rows, np.ones((len(rows), 1))]])
    cap = (even_power(link) * 10 ** (link.peak_db / 10)) ** 0.5
    limits = np.r_[np.full(sides.shape[0], cap), np.zeros(len(rows))]
    return -optimize.linprog(-np.eye(table.shape[1])[-1], table, limits, bounds=(None, None)).fun


@pytest.mark.parametrize("seed", range(3))
def test_a_back_off_is_near_the_best_margin_under_the_cap(seed):
    link = Link(n_tx=3, n_users=2, block_len=16, pulse_span=3, sinr_db=30, peak_db=2)
    channel, sent = draw(link, seed)
    best = best_margin_under_cap(link, channel, sent)
    found = Precoder(link, channel)(sent).scale.min()
    scaled_down = Precoder(link, channel, solver="comm_only")(sent).scale.min()
    assert 0 <= db(best / found) * 2 <= 0.7
    assert db(found / scaled_down) * 2 >= 1.5


def test_a_limit_that_no_block_reaches_costs_no_margin():
    link = Link(block_len=160, sinr_db=25)
    channel, sent = draw(link, 0)
    free, loose = (Precoder(one, channel)(sent) for one in (link, replace(link, peak_db=30)))
    assert loose.scale == pytest.approx(free.scale, rel=1e-4)


def twice_zero_forcing(problem):
    return 2 * problem.invert(problem.target)


@pytest.mark.parametrize("solver", ["zf", "rzf", "comm_only", "sensing_only", twice_zero_forcing])
def test_other_solvers_back_off_just_far_enough(solver):
    link = Link(**SHORT)
    channel, sent = draw(link, 4)
    block = Precoder(link, channel, solver=solver)(sent)
    free = Precoder(replace(link, peak_db=None), channel, solver=solver)(sent)
    assert peak_db(link, check_limits(link, block)) > link.peak_db - 0.1
    gain = (block.energy / free.energy) ** 0.5
    assert np.allclose(block.precoded, gain * free.precoded, atol=1e-3)
    assert block.scale == pytest.approx(gain * free.scale, rel=1e-3)
    assert block.mmse > free.mmse


@pytest.mark.parametrize("solver", ["sca", "minorization"])
def test_the_papers_solvers_refuse_a_limit(solver):
    link = Link.paper(peak_db=6.5)
    with pytest.raises(ValueError, match=r"no limit on peaks.*solver='admm'"):
        Precoder(link, draw(link, 0)[0], solver=solver)


@pytest.mark.parametrize("isa", kernel().instruction_sets())
@pytest.mark.parametrize(
    "fields", [{}, {"block_len": 21}, {"sps": 3, "per_antenna": True}], ids=str
)
def test_the_kernel_follows_the_reference(fields, isa):
    link = Link(**{**SHORT, **fields})
    channel, sent = draw(link, 5)
    regions = Regions.around("qpsk", sent, np.ones(1), np.arange(link.block_len) % 16 == 0)
    least = twins(downlink_for, link, channel, isa, ())[0].least_energy(regions).energies.sum()
    # The first budget ends in peak reduction, and the second in the descent.
    for energy, rounds in ((least / 2, 0), (3 * least, 1)):
        both = twins(downlink_for, replace(link, energy=energy), channel, isa, (), (3, 2))
        blocks = [solver(regions) for solver in both]
        reference, found = (
            [one.needed, one.peak, *one.margin_ratios, *(step.mmse for step in one.history)]
            for one in blocks
        )
        assert len(blocks[0].history) == rounds
        assert found == pytest.approx(reference, rel=0.02)


@pytest.mark.parametrize("sinr_db", [12, 18, 25])
def test_the_kernel_decides_as_the_reference_does(sinr_db):
    link = Link(**SHORT, sinr_db=sinr_db)
    channel, sent = draw(link, 6)
    fast, slow = (Precoder(link, channel, backend=backend) for backend in BACKENDS)
    assert isinstance(fast._solver, KernelAdmm)
    fast, slow = fast(sent), slow(sent)
    assert fast.status == slow.status
    assert fast.scale.min() == pytest.approx(slow.scale.min(), rel=0.02)
    assert fast.mmse == pytest.approx(slow.mmse, rel=0.1)
