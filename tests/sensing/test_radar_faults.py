"""The radar with a radio's faults, a walker and its covariance, all from first principles."""

import functools

import numpy as np
import pytest
from gnuradio.ftn_isac import Geometry, Link, load_link, shape
from gnuradio.ftn_isac.sensing.detection.detector import detect
from gnuradio.ftn_isac.sensing.detection.filter_bank import FilterBank
from gnuradio.ftn_isac.sensing.radar import Radar
from scipy import fft, signal

from support.references import gaussian

C, CARRIER, RATE = 299792458.0, 5.8e9, 10e6
PERIOD = 3e-3
RADARS = {
    "2x2": (Link(n_tx=2, n_users=1, n_rx=2, block_len=256, frame_blocks=8), 20),
    "4x8": (Link(block_len=256, frame_blocks=8), 16),
    "bench": (load_link("bench_2x2_2users"), 1),
    "short": (Link(n_tx=2, n_users=1, n_rx=4, block_len=256, frame_blocks=16), 1),
}
"""Links, and the frames in a dwell. The velocity cells are 0.4, 0.6, 1.9 and 26 m/s."""
LEAKAGE = 10 ** (30 / 20)
FAULTS = {
    "100 kHz": {"degrees": 1.5, "loop": 1e5},
    "1 kHz": {"degrees": 1.5, "loop": 1e3},
    "droop": {"droop": 1},
    "all, in clutter": {"degrees": 1.5, "loop": 1e4, "droop": 1, "clutter": (95, 170)},
}


class Room:
    """A radar, what it sends, and the echoes of that, (frames, antennas, samples)."""

    def __init__(self, name):
        link, frames = RADARS[name]
        self.link = link
        self.radar = Radar(link, Geometry(sample_rate=RATE), taps=12, frames=frames)
        frame, rng = self.radar.frame, np.random.default_rng(1)
        symbols = gaussian(rng, frames * link.frame_blocks, link.n_tx, link.block_len)
        blocks = np.array([shape(frame.data, block) for block in symbols], np.complex64)
        blocks = blocks.reshape(frames, link.frame_blocks, link.n_tx, -1).swapaxes(1, 2)
        blocks = blocks.reshape(frames, link.n_tx, -1) / np.sqrt(link.n_tx) / blocks.std()
        self.sent = np.pad(blocks, [(0, 0), (0, 0), (frame.blocks_at, 0)])
        self.times = np.arange(frames)[:, None, None] * PERIOD + np.arange(frame.samples) / RATE
        self.paths = functools.cache(lambda *place: list(self._paths(*place)))
        self.echo_from = functools.cache(lambda *place: self.still(self.sent, *place))

    def _paths(self, range_m, angle_deg):
        """The spectra of the ways out and back, exp(-2j pi f length / c)."""
        place, link = range_m * np.exp(1j * np.radians(90 - angle_deg)), self.link
        frequency = CARRIER + fft.fftfreq(fft.next_fast_len(self.sent.shape[2] + 50), 1 / RATE)
        for count, spacing in [(link.n_tx, link.n_rx), (link.n_rx, 1)]:
            antennas = (np.arange(count) - (count - 1) / 2) * spacing * C / CARRIER / 2
            yield phasor(-2 * np.pi * np.outer(abs(place - antennas), frequency) / C)

    def still(self, waves, range_m, angle_deg):
        out, back = self.paths(range_m, angle_deg)
        spectra = fft.fft(waves, out.shape[1])
        return fft.ifft(back * np.sum(out * spectra, axis=1, keepdims=True))[..., : waves.shape[2]]

    def moving(self, range_m, velocity, angle_deg, swing=0.0, phase=0.0):
        """At this range in the dwell's middle. A limb swings by `swing` m/s, once a second."""
        t = self.times - self.times.mean()
        travel = velocity * t + swing * np.sin(2 * np.pi * t + phase) / (2 * np.pi)
        return self.echo_from(range_m, angle_deg) * phasor(-4 * np.pi * travel * CARRIER / C)

    def walker(self, rng, limbs=2):
        """At 4 m, 1 m/s and 20 degrees, with limbs 10 dB under the body."""
        echo, phase = self.moving(4, 1, 20), rng.uniform(0, 2 * np.pi)
        for limb in range(limbs):
            echo += 10 ** (-10 / 20) * self.moving(4.2, 1, 18 + 4 * limb, 1.5, phase + np.pi * limb)
        return echo * phasor(rng.uniform(0, 2 * np.pi, 1))

    def oscillator(self, rng, degrees, loop):
        """A locked loop's phase, which runs on through the pauses."""
        pole, size = np.exp(-2 * np.pi * loop / RATE), self.sent.shape[2]
        kept, phase, rows = pole ** max(PERIOD * RATE - size, 0), rng.normal(), []
        for _ in self.sent:
            phase = kept * phase + np.sqrt(1 - kept**2) * rng.normal()
            steps = np.sqrt(1 - pole**2) * rng.normal(size=size)
            rows.append(signal.lfilter([1], [1, -pole], steps, zi=[pole * phase])[0])
            phase = rows[-1][-1]
        return phasor(np.radians(degrees) * np.array(rows)[:, None])

    def echo(self, rng, movers=0, degrees=0, loop=1e5, droop=0, clutter=(), plane=False):
        """With leakage and clutter. Each transmitter droops in its own way, in and over bursts."""
        link, size = self.link, self.sent.shape[2]
        burst = np.linspace(0, 1, size) + (len(self.sent) > 1) * self.times / self.times.max()
        sag = droop * burst * np.linspace(1, 0.6, link.n_tx)[:, None]
        gains = phasor(np.radians(0.6) * sag) * np.float32(10) ** np.float32(-0.05 / 20 * sag)
        up, down = (self.oscillator(rng, degrees, loop) if degrees else 1 for _ in range(2))
        waves = self.sent * gains * up
        direct = phasor(2 * np.pi * rng.random((link.n_rx, link.n_tx)))
        echo = self.still(waves, 1, 20) if plane else direct @ waves
        echo += sum(self.still(waves, range_m, range_m - 130) for range_m in clutter)
        return (LEAKAGE * echo + movers * up) * down

    def dwell(self, echo, rng):
        noise = rng.standard_normal((*echo.shape, 2), np.float32).view(np.complex64)[..., 0]
        heard = zip(self.sent, echo + noise * 0.5**0.5, self.times[:, 0, 0], strict=True)
        return self.radar.dwell([one for frame in heard for one in self.radar.snapshots_of(*frame)])


room_of = functools.cache(Room)


def phasor(phases):
    phases = (phases % (2 * np.pi)).astype(np.float32)
    return np.cos(phases) + np.complex64(1j) * np.sin(phases)


def place_of(found):
    return found.range_m, found.velocity_mps, found.angle_deg


def nees(found, truth):
    error = np.subtract(place_of(found), truth)
    return error @ np.linalg.solve(found.covariance, error)


@pytest.mark.parametrize(
    ("name", "fault"),
    [*(("2x2", fault) for fault in FAULTS), ("4x8", "all, in clutter"), ("bench", "1 kHz")],
)
def test_a_radios_faults_give_no_ghosts(name, fault):
    rng, room, dwells = np.random.default_rng(0), room_of(name), 6 if name == "4x8" else 15
    counts = [
        len(detect(room.dwell(room.echo(rng, **FAULTS[fault]), rng), 0.2)) for _ in range(dwells)
    ]
    assert np.mean(counts) <= 2 * 0.2


@pytest.mark.parametrize(
    ("name", "fault", "limbs", "plane"),
    [
        ("2x2", "100 kHz", 0, True),
        ("2x2", "100 kHz", 2, False),
        ("2x2", "1 kHz", 2, False),
        ("2x2", "droop", 2, False),
        ("2x2", "all, in clutter", 2, False),
        ("bench", "1 kHz", 2, False),
        ("bench", "droop", 2, False),
    ],
)
def test_a_walker_in_the_leakages_cell_is_one_detection(name, fault, limbs, plane):
    """With `plane`, the leakage has the walker's own signature across the antennas."""
    rng, room, hits = np.random.default_rng(0), room_of(name), 0
    within = 0.2 if name == "2x2" else 0.6  # A short dwell does not part limbs from the body.
    for _ in range(10):
        walker = LEAKAGE / 100 * room.walker(rng, limbs)
        found = detect(room.dwell(room.echo(rng, walker, **FAULTS[fault], plane=plane), rng), 1e-3)
        hits += len(found) == 1 and np.allclose(place_of(found[0])[1:], (1, 20), 0, (within, 5))
    assert hits >= 9


@pytest.mark.parametrize("fault", [None, {}, FAULTS["droop"]], ids=["alone", "leakage", "droop"])
@pytest.mark.parametrize(
    ("truth", "over_leakage_db"),
    [
        ((40, 6, -20), 0),
        ((40, -1, 70), 0),
        ((150, 3, 0), -10),
        ((1, 4, -60), 15),
        ((2, -8, 35), -15),
        ((9, 0.7, 5), 10),
    ],
)
def test_a_strong_target_of_a_small_part_of_a_velocity_cell_is_found(truth, over_leakage_db, fault):
    """It is much of the dwell's mean, as the leakage is, and must not be nulled with it."""
    rng, room = np.random.default_rng(0), room_of("short")
    echo = LEAKAGE * 10 ** (over_leakage_db / 20) * room.moving(*truth)
    echo = echo if fault is None else room.echo(rng, echo, **fault)
    (found,) = detect(room.dwell(echo, rng), 1e-3)
    assert np.allclose(place_of(found), truth, 0, (1.5, 3, 1.5))


@pytest.mark.parametrize("drift", [1 + 0.1j, 0.1j], ids=["gain", "phase"])
def test_a_lone_reflector_whose_gain_droops_is_no_slow_target(drift):
    rng, room = np.random.default_rng(0), room_of("short")
    sag = np.exp(-0.2 * drift * room.times / room.times.max())  # 1.7 dB, and 1.1 degrees.
    assert detect(room.dwell(LEAKAGE * room.moving(40, 0, 10) * sag, rng), 1e-3) == []


@pytest.mark.parametrize("snr_db", [14, 30, 60])
def test_the_covariance_is_that_of_the_errors(snr_db):
    rng, truth = np.random.default_rng(0), (71.0, 1.3, -25.0)
    echo = (room := room_of("2x2")).moving(*truth)
    echo *= 10 ** (snr_db / 20) / np.linalg.norm(echo)
    found = [one for _ in range(50) for one in detect(room.dwell(echo, rng), 1e-3)]
    assert len(found) > 25 and 2 < np.mean([nees(one, truth) for one in found]) < 4.2


@pytest.mark.parametrize("isa", ["baseline", "auto"])
def test_the_kernels_give_least_squares_and_the_matched_filter(isa):
    rng, room = np.random.default_rng(0), room_of("2x2")
    estimator = room.radar.estimator
    x, y = gaussian(rng, 2, 2, estimator.link.block_samples)
    (found,) = estimator.snapshots(x, y, [0, 1], np.zeros(1), isa)
    basis = estimator.taps_of(np.eye(found.modes.shape[2]))
    length, early = basis.shape[1], 6
    columns = [np.roll(np.pad(row, (0, length)), k - early) for row in x for k in range(length)]
    taps = np.linalg.lstsq(np.transpose(columns), np.pad(y, [(0, 0), (0, length)]).T, rcond=None)[0]
    modes = taps.T.reshape(2, 2, length) @ np.linalg.pinv(basis)
    assert np.abs(found.modes - modes).max() < 1e-4 * np.abs(modes).max()

    dwell = room.dwell(0 * room.sent, rng)
    bank = FilterBank(dwell, isa=isa)
    power = bank.power(bank.compress(matched := dwell.matched()))
    summary = bank.summary(bank.compress(matched))
    assert np.array_equal(summary.range_doppler, power.max(axis=2))
    assert np.array_equal(summary.range_angle, power.max(axis=1))
    assert np.allclose(summary.means, power.mean(axis=1), 1e-5, 0)
    for cell in [(9, 2, 1), (20, -3, -2)]:
        echo = dwell.signature([axis.grid[i] for axis, i in zip(dwell.axes, cell, strict=True)])
        wanted = abs(echo.match(matched)[0]) ** 2 / echo.products(echo)[0, 0].real
        assert power[cell] == pytest.approx(wanted, abs=0.03 * float(power.mean()))
