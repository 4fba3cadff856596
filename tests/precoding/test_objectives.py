"""Objectives of one's own, judged on the waveform and against a general solver."""

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac import Geometry, Link, Precoder, Station, objectives
from scipy import optimize, signal

from support.references import gaussian, through

ANGLES = np.linspace(-90, 90, 19)


def power_towards(steering):
    def objective(x):
        beam = steering @ x
        return -np.vdot(beam, beam).real, -np.outer(steering.conj(), beam)

    return objective


POWER = power_towards(Geometry().steering(Link(), [20])[0])


def sent(link, objective, seed=1, **options):
    """The block, its waveform, and the least QPSK margin in dB that the waveform really gives."""
    channel, rng = ftn_isac.load_channel(link, seed=seed), np.random.default_rng(seed)
    symbols = rng.choice(ftn_isac.constellation(link.modulation), (link.n_users, link.block_len))
    block = Precoder(link, channel, tap_spacing="sample", objective=objective, **options)(symbols)
    x = ftn_isac.shape(link, block.precoded)
    decided = ftn_isac.receive(link, through(channel, x, 1))
    return block, x, 20 * np.log10(np.min(decided.view(float) / symbols.view(float)))


def depth_db(link, x, low, high):
    band = link.tau * (1 + link.rolloff) / link.sps
    power, places = np.sum(np.abs(np.fft.fft(x, 16384)) ** 2, 0), np.fft.fftfreq(16384) / band
    inside = (places >= low) & (places <= high)
    return 10 * np.log10(power[(np.abs(places) < 0.4) & ~inside].mean() / power[inside].mean())


@pytest.mark.parametrize("seed", range(3))
def test_the_power_towards_one_direction_gains_with_every_margin_kept(seed):
    block, x, margin_db = sent(link := Link(), POWER, seed)
    assert block.status == "ok" and margin_db >= link.sinr_db - 1e-3
    assert np.vdot(x, x).real <= link.energy and 10 * np.log10(-POWER(x)[0] / link.energy) > 4.3


@pytest.mark.parametrize("fields", [{}, {"peak_db": 6.5}, {"per_antenna": True}])
def test_a_notch_is_25_db_deep_within_budget_and_cap(fields):
    link = Link(**fields)
    _, x, margin_db = sent(link, objectives.notch(link, 0.1, 0.15))
    assert depth_db(link, x, 0.1, 0.15) > 25 and margin_db >= link.sinr_db - 1e-3
    energies = np.sum(np.abs(x) ** 2, axis=1)
    assert (energies.max() * link.n_tx if link.per_antenna else energies.sum()) <= link.energy
    if link.peak_db:
        peak = np.abs(signal.resample(np.pad(x, ((0, 0), (0, 100))), 8800, axis=1)).max() ** 2
        assert peak < link.energy / (link.n_tx * 2048) * 10 ** (6.52 / 10)


def shipped(link):
    geometry = Geometry(tx_spacing=Geometry().wavelength / 2)
    steering = geometry.steering(link, ANGLES)
    return {
        "mmse": objectives.mmse(link),
        "beam": objectives.beam_pattern(steering, 2.5 * (np.abs(ANGLES) < 25)),
        "bound": objectives.angle_bound(link, geometry, 20),
        "sidelobes": objectives.range_sidelobes(link, 7),
        "notch": objectives.notch(link, -0.1, 0.2),
    }


SMALL = Link(n_tx=2, n_users=2, n_rx=2, block_len=8, pulse_span=3, sinr_db=12, energy=1500)


@pytest.mark.parametrize("name", shipped(SMALL))
def test_each_is_within_a_fifth_of_a_db_of_a_general_solver(name):
    link, objective, rng = SMALL, shipped(SMALL)[name], np.random.default_rng(1)
    block, x, _ = sent(link, objective)
    channel, symbols = (
        ftn_isac.load_channel(link, seed=1),
        rng.choice(ftn_isac.constellation("qpsk"), (2, 8)),
    )
    waves = np.array([ftn_isac.shape(link, one.view(complex).reshape(2, 8)) for one in np.eye(32)])
    decided = np.array([ftn_isac.receive(link, through(channel, one, 1)) for one in waves])
    margins = (decided.view(float) / symbols.view(float)).reshape(32, -1).T / 10 ** (12 / 20)
    flat = waves.reshape(32, -1)
    gram = (flat.conj() @ flat.T).real / link.energy

    def cost(parts):
        value, gradient = objective(np.tensordot(parts, waves, 1))
        return np.log(value), 2 * (flat @ gradient.conj().ravel()).real / value

    limits = [
        {"type": "ineq", "fun": lambda s: margins @ s - 1, "jac": lambda s: margins},
        {"type": "ineq", "fun": lambda s: 1 - s @ gram @ s, "jac": lambda s: -2 * gram @ s},
    ]
    options = {"jac": True, "method": "SLSQP", "constraints": limits, "options": {"maxiter": 400}}
    found = [optimize.minimize(cost, 3 * rng.normal(size=32), **options) for _ in range(6)]
    best = min(one.fun for one in found if one.success)
    assert block.status == "ok" and 10 * np.log10(objective(x)[0] / np.exp(best)) < 0.2


def test_the_shipped_values_are_what_they_say():
    link = Link()
    block, x, _ = sent(link, None)
    assert objectives.mmse(link)(x)[0] == pytest.approx(block.mmse, rel=1e-3)
    # Orthogonal waveforms and a filled virtual array of N elements: 6 / (SNR pi^2 N (N^2 - 1)).
    orthogonal, elements = np.eye(4, 100, dtype=complex), 32
    bound = np.degrees(1) ** 2 * 6 / (np.pi**2 * elements * (elements**2 - 1))
    assert objectives.angle_bound(link, Geometry(), 0)(orthogonal)[0] == pytest.approx(bound)
    barker = np.zeros((4, 40), complex)
    barker[0, :26:2] = [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]
    assert objectives.range_sidelobes(link, 12)(barker)[0] == pytest.approx(12 / 169)


def test_objectives_are_weighted_and_added():
    each, x = shipped(SMALL), gaussian(np.random.default_rng(0), 2, SMALL.block_samples)
    total = sum([np.float64(2) * each["mmse"].in_db(), each["notch"] * 3]) + (
        lambda x: (1.0, 0 * x)
    )
    assert total(x)[0] == pytest.approx(
        20 * np.log10(each["mmse"](x)[0]) + 3 * each["notch"](x)[0] + 1
    )
    assert sent(SMALL, total)[0].status == "ok"


def test_it_combines_with_a_focus():
    link, steering = Link(), Geometry().steering(Link(), [20])
    _, x, margin_db = sent(
        link, objectives.notch(link, 0.1, 0.15).in_db(), focus=steering, focus_share=0.5
    )
    assert 10 * np.log10(-POWER(x)[0] / link.energy) > 2.5 and margin_db >= link.sinr_db - 1e-3
    assert depth_db(link, x, 0.1, 0.15) > 20


@pytest.mark.parametrize("on_infeasible", ["back_off", "regularise"])
def test_it_gets_the_radars_share_of_a_short_budget(on_infeasible):
    link, options = Link(sinr_db=30), {"radar_share": 0.3, "on_infeasible": on_infeasible}
    (plain, _, _), (block, x, _) = (sent(link, one, **options) for one in (None, POWER))
    assert block.sinr_db > plain.sinr_db - 0.01 and block.energy <= link.energy
    assert 10 * np.log10(-POWER(x)[0] / link.energy) > 2


def test_a_station_delivers_packets_with_a_notch_in_its_blocks():
    link, rng = Link(n_users=1, block_len=256, frame_blocks=2), np.random.default_rng(0)
    station, user = (
        Station(link, objective=objectives.notch(link, 0.1, 0.15)),
        ftn_isac.User(link, 0),
    )
    channel, got = ftn_isac.load_channel(link, seed=1), []
    station.offer(0, b"through a notch")
    for _ in range(4):
        samples = station.next_frame().samples
        heard = through(channel, np.pad(samples, ((0, 0), (200, 200))), 1)[0]
        reception = user.receive(heard + gaussian(rng, len(heard)))
        got += reception.packets
        station.accept_report(reception.reports[0])
    assert got == [b"through a notch"]
    assert depth_db(link, samples[:, station.frame.blocks_at :], 0.1, 0.15) > 25


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        (lambda x: (POWER(x)[0], 2 * POWER(x)[1]), "2 times the right one"),
        (lambda x: (POWER(x)[0], -POWER(x)[1]), "-1 times the right one"),
        (lambda x: (POWER(x)[0], POWER(x)[1].conj()), "conjugate"),
        (lambda x: (POWER(x)[0], 0 * x), "finite differences"),
        (lambda x: (POWER(x)[0], np.roll(POWER(x)[1], 9)), "finite differences"),
        (lambda x: (0.0, x.T), "shaped like x"),
        (lambda x: (np.ones(4), x), "one real number"),
        (lambda x: (1j, x), "complex"),
        (lambda x: (np.nan, x), "NaN"),
        (lambda x: 1.0, r"return \(value, gradient\)"),
        ("notch", "give a function"),
    ],
)
def test_a_wrong_objective_is_refused_at_once(objective, words):
    with pytest.raises(ValueError, match=words):
        Precoder(Link(), np.ones((3, 4, 1)), objective=objective)


@pytest.mark.parametrize("solver", ["zf", "comm_only", "sca", lambda problem: None])
def test_a_solver_that_cannot_honour_it_is_refused(solver):
    for make in (Station, lambda link, **options: Precoder(link, np.ones((3, 4, 1)), **options)):
        with pytest.raises(ValueError, match="only ADMM"):
            make(Link(), objective=POWER, solver=solver)
