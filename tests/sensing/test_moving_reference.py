"""Calibration on slow movers, from bursts as a radio sends them, with echoes written out here."""

import tracemalloc

import numpy as np
import pytest
from gnuradio.ftn_isac import Geometry, Walker, load_link
from gnuradio.ftn_isac.channel.scene import Scene
from gnuradio.ftn_isac.loop.station import Station
from gnuradio.ftn_isac.sensing.calibrated_radar import CalibratedRadar
from gnuradio.ftn_isac.sensing.calibration.moving_reference import MOST_DWELLS
from gnuradio.ftn_isac.sensing.estimation.least_squares import TrmSnapshot

from support.references import gaussian

GEOMETRY, PERIOD, ANGLE = Geometry(sample_rate=10e6), 0.25, 20
K, SINE, COSINE = (
    2 * np.pi / GEOMETRY.wavelength,
    np.sin(np.radians(ANGLE)),
    np.cos(np.radians(ANGLE)),
)


class Room:
    """The TRM of each snapshot, from the paths' lengths. The leakage is 1, and 60 dB over noise."""

    def __init__(self, seed, name="bench_2x2_1user", range_m=6, noise=1e-3):
        self.rng, self.link, self.noise = np.random.default_rng(seed), load_link(name), noise
        self.radar = CalibratedRadar(self.link, GEOMETRY, (range_m, ANGLE), taps=8, frames=1)
        self.shape = self.link.n_rx, self.link.n_tx
        self.chains = np.outer(*(np.exp(2j * np.pi * self.rng.random(n)) for n in self.shape))
        self.leakage = np.exp(2j * np.pi * self.rng.random(self.shape))

    def dwell(self, index, movers=(), drift=None):
        """movers: (amplitude, range as a function of time, angle)."""
        estimator, within = self.radar.estimator, (np.arange(16) + 0.5) * 0.85e-3
        if drift is None:  # 0.05 dB of droop, and what a snapshot leaves of 1.5 degrees twice.
            drift = (-0.0058 * within / within[-1] + 0.0023j * self.rng.normal(size=16))[
                :, None, None
            ]
        modes = (self.leakage * (1 + drift))[..., None] * estimator.echo_modes(0.0)
        for size, range_at, angle in movers:
            ranges = range_at(index * PERIOD + within)[:, None]
            x, y = ranges * np.sin(np.radians(angle)), ranges * np.cos(np.radians(angle))
            back, out = (np.hypot(x - side, y) for side in GEOMETRY.positions(self.link))
            pairs = size * np.exp(-1j * K * (back[:, :, None] + out[:, None]))
            modes = (
                modes + pairs[..., None] * estimator.echo_modes(ranges[:, 0] / 15)[:, None, None]
            )
        modes = self.chains[..., None] * modes + self.noise * gaussian(self.rng, *modes.shape)
        times = index * PERIOD + within
        self.radar._calibrate([TrmSnapshot(m, None, t) for m, t in zip(modes, times, strict=True)])
        return not self.radar.waiting

    def dwells_to_calibrate(self, most, movers=(), first=0):
        return next((n + 1 for n in range(most) if self.dwell(first + n, movers)), None)

    def error_deg(self):
        return phase_error_deg(self.radar, self.chains)


def phase_error_deg(radar, chains):
    ratio = np.outer(*radar.gains) / chains
    return np.degrees(np.abs(np.angle(ratio / ratio.mean())).max())


@pytest.mark.parametrize("name", ["bench_2x2_1user", "bench_4x4"])
@pytest.mark.parametrize("speed", [0.5, -0.5, 1, 3])
def test_a_slow_reference_40_db_under_the_leakage_calibrates_whenever_it_comes(name, speed):
    room = Room(int(10 + 2 * speed), name)
    assert room.dwells_to_calibrate(25) is None
    mover = 0.01, lambda t: 6 + speed * (t - 26 * PERIOD), ANGLE
    assert room.dwells_to_calibrate(12, [mover], first=25)
    assert room.error_deg() < 5


@pytest.mark.parametrize("noise", [1e-3, 1e-7])
@pytest.mark.parametrize("fault", ["radio", "slow phase", "one amplifier", "one synthesiser"])
def test_no_ghost_calibrates(fault, noise):
    room, ramp = Room(1, noise=noise), np.exp(-np.arange(16) / 3)[:, None, None]
    room.leakage = np.ones(room.shape)  # As from a splitter, so that it fits some chains.
    for index in range(40):
        walk = np.cumsum(room.rng.normal(size=(16, 1, 1)), axis=0)
        drift = {
            "radio": None,
            "slow phase": np.exp(0.01j * walk) - 1 + 0.01 * ramp,
            "one amplifier": 0.01 * ramp * np.array([1, -0.5]),
            "one synthesiser": np.exp(0.01j * walk * np.array([[1], [-1]])) - 1,
        }[fault]
        assert not room.dwell(index, drift=drift)


def test_a_mover_at_another_range_or_two_at_once_do_not_calibrate():
    room = Room(2, noise=1e-5)
    assert room.dwells_to_calibrate(10, [(0.1, lambda t: 140 + 3 * t, -30)]) is None
    assert "another range" in room.radar.waiting
    room, two = Room(3), [(0.03, lambda t: 6 + t, ANGLE), (0.025, lambda t: 12 - 2.5 * t, -15)]
    assert room.dwells_to_calibrate(10, two) is None
    assert "several things" in room.radar.waiting


def test_a_clear_reference_takes_one_dwell_beside_the_sidelobes_of_another_mover():
    room = Room(5, range_m=90)
    movers = [(0.1, lambda t: 90 + 6 * t, ANGLE), (0.1, lambda t: 195 - 8 * t, -25)]
    assert room.dwell(0, movers) and room.error_deg() < 2


def test_waiting_takes_bounded_memory_and_few_lines_of_the_log(caplog):
    room = Room(4)
    tracemalloc.start()
    try:
        room.dwells_to_calibrate(MOST_DWELLS)
        full = tracemalloc.get_traced_memory()[0]
        room.dwells_to_calibrate(30, first=MOST_DWELLS)
        assert tracemalloc.get_traced_memory()[0] < 1.2 * full
    finally:
        tracemalloc.stop()
    assert caplog.text.count("not calibrated yet") == 1


def test_a_person_who_walks_in_calibrates_a_noisy_radio():
    link, rng = load_link("bench_2x2_1user"), np.random.default_rng(0)
    radar = CalibratedRadar(link, GEOMETRY, (6, ANGLE), taps=8, frames=1)
    person = Walker.line((7 * SINE, 7 * COSINE), (-0.5 * SINE, -0.5 * COSINE), appears_s=1)
    faults = {"leakage_db": -50, "phase_noise_deg": 1.5, "droop_db": 0.05, "power_dbm": -17}
    scene, sent = Scene(link, GEOMETRY, [person], **faults), Station(link).next_frame().samples
    rx, tx = np.exp(2j * np.pi * rng.random((2, 2, 1)))
    for start in np.arange(20) * PERIOD:
        radar.add(radar.snapshots_of(sent, rx * scene.echo(tx * sent, start), start))
        if not radar.waiting:
            break
    assert start >= 1 and phase_error_deg(radar, rx * tx.T) < 5
