"""The scene's walker and its radio's faults, and the Doppler spectrum, against closed forms."""

from itertools import pairwise

import numpy as np
import pytest
from gnuradio.ftn_isac import Geometry, Link, Mover, Walker
from gnuradio.ftn_isac.channel.motion import LIMBS
from gnuradio.ftn_isac.channel.scene import Scene
from gnuradio.ftn_isac.sensing.detection.micro_doppler import doppler_spectrum
from gnuradio.ftn_isac.sensing.estimation.least_squares import LeastSquaresEstimator, TrmSnapshot
from scipy import special

from support.references import gaussian

LINK, GEOMETRY = Link(n_tx=1, n_users=1, n_rx=1), Geometry(sample_rate=10e6)
C, K = 299792458.0, 2 * np.pi / GEOMETRY.wavelength


def carrier_echo(scene, count, time=0.0):
    return scene.echo(np.ones((1, count), complex), time)[0, 100:-100]


def test_each_limb_has_the_bessel_lines_of_a_pendulum():
    """By Jacobi and Anger, a swing a gives lines J_n(2 k a), a stride's frequency apart."""
    speed, stride = 1.4, 1.346 * (1.4 * 0.93) ** 0.5
    times, orders = np.arange(512) / 512 * stride / speed, np.fft.fftfreq(512, 1 / 512)
    ranges = Walker.line((0, 1e5), (0, speed)).scatterers(times)[0]
    lines = np.abs(np.fft.fft(np.exp(-2j * K * (ranges - speed * times)))) / 512
    swings = np.array([0, *2 * [swing for *_, swing in LIMBS.values()]])
    wanted = special.jv(orders, 2 * K * swings[:, None] * stride / (2 * np.pi))
    assert lines == pytest.approx(np.abs(wanted), abs=1e-4)


def test_a_walkers_echo_is_the_sum_of_its_pendulums():
    rate, size, speed, radius = 1e6, 30_000, 1.4, 1.346 * (1.4 * 0.93) ** 0.5 / (2 * np.pi)
    walker = Walker.line((0, 3000), (0, speed))
    scene = Scene(LINK, Geometry(sample_rate=rate), [walker], power_dbm=150)
    echo = np.hstack([scene.echo(np.ones((1, size)), n * size / rate)[0] for n in range(10)])
    samples = np.arange(250, len(echo), 500)
    shares, _, swings = np.transpose(list(LIMBS.values()))
    covered, swings = speed * samples[:, None] / rate, np.array([0, *swings, *-swings])
    parts = np.exp(-2j * K * (covered + swings * radius * np.sin(covered / radius)))
    sizes = np.linalg.lstsq(parts, echo[samples], rcond=None)[0]
    assert np.linalg.norm(parts @ sizes - echo[samples]) < 0.01 * np.linalg.norm(echo[samples])
    wanted = [1 - 2 * shares.sum(), *shares, *shares]
    assert np.abs(sizes / scene.amplitude(1, 3000)) ** 2 == pytest.approx(wanted, rel=0.03)


def test_tones_come_back_from_many_targets_while_the_longest_delay_changes():
    """More scatterers than a batch, calls of any size, and a far one that comes and goes."""
    rate, edges = GEOMETRY.sample_rate, [0, 700, 703, 3000, 9000, 9100, 12_000]
    near = [(3000 + 37.3 * n, 3.0 * n - 20, 0, 1e4) for n in range(20)]
    far = Mover([(703 / rate, 0, 20_000), (9000 / rate, 0, 20_000)], 1e8)
    scene = Scene(LINK, GEOMETRY, [*near, far], power_dbm=150)
    times, tones = np.arange(edges[-1]) / rate, np.array([[-1.7e6], [0.4e6]])
    sent = np.exp(2j * np.pi * tones * times).sum(axis=0, keepdims=True)
    echo = np.hstack([scene.echo(sent[:, a:b], a / rate)[0] for a, b in pairwise(edges)])

    def wanted(range_m, velocity, rcs_m2, first, last):
        """Of the samples that were sent from `first` to `last`, and where it begins and ends."""
        late = 2 * (range_m + velocity * (times - range_m / C)) / C
        waves = np.exp(2j * np.pi * (tones * (times - late) - GEOMETRY.carrier * late)).sum(axis=0)
        left = (times - late) * rate
        there = (first <= left) & (left < last)
        ends = np.abs(left - np.array([[first], [last]])).min(axis=0) < 13
        return scene.amplitude(rcs_m2, range_m) * waves * there, ends

    parts = [wanted(range_m, velocity, rcs, 0, np.inf) for range_m, velocity, _, rcs in near]
    waves, ends = zip(*parts, wanted(20_000, 0, 1e8, 703, 9000), strict=True)
    error = (echo - sum(waves))[~np.any(ends, axis=0)]
    assert np.abs(error).max() < 3e-3 * np.abs(echo).max()


def test_two_oscillators_add_their_phase_noise():
    scene = Scene(LINK, GEOMETRY, leakage_db=0, phase_noise_deg=1.5, loop_hz=50e3)
    echo = carrier_echo(scene, 200_000)
    phase = np.angle(echo / echo.mean())
    assert np.degrees(phase.std()) == pytest.approx(1.5 * 2**0.5, rel=0.05)
    kept = np.mean(phase[30:] * phase[:-30]) / phase.var()
    assert kept == pytest.approx(np.exp(-2 * np.pi * 50e3 * 30 / 10e6), abs=0.05)


def test_the_gain_droops_after_each_pause_and_then_holds():
    scene = Scene(LINK, GEOMETRY, leakage_db=0, power_dbm=60, droop_db=0.5)
    levels = [20 * np.log10(np.abs(carrier_echo(scene, 10_000, t))) for t in (0, 1e-3, 1)]
    assert [one[0] - one[-1] for one in levels] == pytest.approx([0.49, 0, 0.49], abs=0.003)


def test_clutter_has_its_strength_and_its_range():
    scene = Scene(
        LINK, GEOMETRY, clutter=1, clutter_rcs_m2=40, clutter_range_m=(5, 5), power_dbm=90
    )
    assert np.abs(carrier_echo(scene, 999)) == pytest.approx(scene.amplitude(40, 5), rel=0.01)


def test_the_spectrum_parts_echoes_within_one_cell():
    estimator, rng, times = (
        LeastSquaresEstimator(LINK, 8),
        np.random.default_rng(0),
        np.arange(16) * 0.85e-3,
    )
    echo = np.exp(-2j * K * 1.4 * times) + 0.3 * np.exp(-2j * K * 2.8 * times)
    modes = echo[:, None, None, None] * estimator.echo_modes(0.5)
    modes += 1e-3 * gaussian(rng, *modes.shape)
    snapshots = [TrmSnapshot(one, None, time) for one, time in zip(modes, times, strict=True)]
    found = doppler_spectrum(estimator, GEOMETRY, snapshots, True)
    trunk, between, foot, still = np.interp([1.4, 2.1, 2.8, -1], found.velocities, found.power_db)
    assert trunk > foot > between + 10 and foot > still + 25


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Mover([(0, 1, 2)]), "rows of"),
        (lambda: Mover([(1, 1, 2), (1, 2, 2)]), "must rise"),
        (lambda: Mover([(0, 1, np.nan), (1, 2, 2)]), "not finite"),
        (lambda: Walker.line((0, 5), (9, 0)), "at most 3 m/s"),
        (lambda: Walker.line((0, 5), (0, 0)), "one place"),
        (lambda: Scene(LINK, GEOMETRY, clutter_range_m=(9, 3)), "clutter_range_m"),
    ],
)
def test_bad_settings_name_the_remedy(make, words):
    with pytest.raises(ValueError, match=words):
        make()
