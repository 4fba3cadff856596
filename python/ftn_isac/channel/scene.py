"""The radar's echo from targets, clutter and leakage, in physical units."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.constants import speed_of_light

from .. import checks
from ..advice import bad_value
from ..arrays import ComplexArray, RealArray
from ..link import Link, check_link
from ..sensing.geometry import Geometry, check_geometry, distances
from .drift import Oscillator, droop
from .motion import Mover
from .noise import white_noise
from .room import Room
from .scattering import Legs, Scattering

THERMAL_DBM_PER_HZ = -174.0
LONGEST_DELAY = 2000
"""In samples. A target that moves beyond it, or through the antennas, gives no more echo."""
MAX_TARGETS, EXTENDED_SCATTERERS = 256, 8
LOOP_HZ = 100e3
"""Usual for the synthesiser of an integrated transceiver."""
NEAREST_M = 0.1
"""The radar equation grows without bound towards the antennas."""


@dataclass(frozen=True)
class Target:
    """
    Attributes:
        range_m: At time 0.
        velocity_mps: The rate of range.
        angle_deg: From broadside.
        rcs_m2: The radar cross-section.
        spread_deg: If above 0, the paper's extended target: scatterers of random strength at one
            range, over this width of angles.
    """

    range_m: float
    velocity_mps: float = 0.0
    angle_deg: float = 0.0
    rcs_m2: float = 1.0
    spread_deg: float = 0.0

    def __post_init__(self) -> None:
        limits = [(NEAREST_M, 1e6), (-1e4, 1e4), (-90, 90), (0, 1e9), (0, 180)]
        for (name, value), limit in zip(vars(self).items(), limits, strict=True):
            checks.number(f"a target's {name}", value, *limit)

    @classmethod
    def of(cls, given: Any) -> Target:
        """A Target, or the numbers of one."""
        if isinstance(given, Target):
            return given
        if not (isinstance(given, list | tuple) and 1 <= len(given) <= 5):
            raise ValueError(
                f"{given!r} is not a target: give (range in m, velocity in m/s, angle in degrees), "
                "and after them, if you like, the cross-section in m^2 and the spread in degrees"
            )
        return cls(*given)

    def is_there(self, time: float) -> bool:
        """As a Mover's: always."""
        return True

    def scatterers(self, times: RealArray) -> tuple[RealArray, RealArray]:
        """As a Mover's: its range and the sine of its angle, each (1, times)."""
        ranges = self.range_m + self.velocity_mps * times[None]
        return ranges, np.full_like(ranges, np.sin(np.radians(self.angle_deg)))


def targets_of(given: Any) -> list[Target | Mover]:
    """Movers and Targets as they are, and a Target for each tuple of numbers."""
    if not isinstance(given, Iterable) or len(given := list(given)) > MAX_TARGETS:
        raise ValueError(f"targets must be a list of at most {MAX_TARGETS}: give [(30, 5, 0)]")
    return [one if isinstance(one, Mover) else Target.of(one) for one in given]


class Scene:
    """What a radar hears of its frames. It needs no GNU Radio.

    Strengths follow the radar equation. Every path has its own length, so the echo is right in the
    near field and off the grid.

    Args:
        link, geometry: The radar.
        targets: Movers, Walkers, Sitters, or tuples: (range in m, velocity in m/s, angle in
            degrees), and after those, if you like, the cross-section in m^2 and a spread.
        clutter: How many static scatterers to strew.
        clutter_rcs_m2: The cross-section of each.
        clutter_range_m: (nearest, farthest); by default from 2 to 50 symbols' range, or within
            the room.
        leakage_db: The power that goes straight from each transmit antenna to each receive
            antenna, relative to that sent: minus their isolation. None for none.
        power_dbm: The power that `link.energy` stands for.
        antenna_gain_dbi: Of each antenna, towards everything but the others.
        room: (width in m, depth in m, "plaster", "concrete" or the amplitude that a wall reflects).
            The antennas stand in the middle of one wall. What is outside gives no echo.
        noise_figure_db: It and the sample rate give what `link.radar_noise_var` stands for.
        phase_noise_deg: The RMS phase of the transmitter's oscillator, and of the receiver's. The
            two are independent, and each serves all its antennas.
        loop_hz: The bandwidth of that noise.
        droop_db: How far the transmitter's gain falls from the start of each burst.
        droop_s: How long that takes; by default, as long as the samples of one call of `echo`.
        seed: Of clutter, leakage, extended targets and noise.

    A target with a spread is 8 scatterers over that width of angles. A wall of plaster reflects an
    amplitude of 0.25, and one of concrete 0.4. Echoes up to 2000 samples late are received.
    """

    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        targets: Iterable[Target | Mover | Sequence[float]] = (),
        *,
        clutter: int = 0,
        leakage_db: float | None = None,
        power_dbm: float = 20.0,
        noise_figure_db: float = 7.0,
        seed: int = 0,
        clutter_rcs_m2: float = 1.0,
        clutter_range_m: Sequence[float] | None = None,
        phase_noise_deg: float = 0.0,
        loop_hz: float = LOOP_HZ,
        droop_db: float = 0.0,
        droop_s: float | None = None,
        antenna_gain_dbi: float = 0.0,
        room: Sequence[float | str] | None = None,
    ) -> None:
        check_link(link)
        check_geometry(geometry)
        self._room = None if room is None else Room.of(room)
        self._ways = self._room.gains if self._room else np.ones(1)
        self._antennas = 10 ** (checks.number("antenna_gain_dbi", antenna_gain_dbi, -30, 60) / 10)
        if self._room and clutter_range_m is None:
            clutter_range_m = 1.0, self._room.depth_m
        self._link, self._geometry, self._seed = link, geometry, checks.integer("seed", seed)
        noise_dbm = THERMAL_DBM_PER_HZ + 10 * np.log10(geometry.sample_rate)
        noise_dbm += checks.number("noise_figure_db", noise_figure_db, 0, 100)
        ratio = 10 ** ((checks.number("power_dbm", power_dbm, -100, 150) - noise_dbm) / 10)
        self._gain = (ratio * link.radar_noise_var * link.block_len * link.sps / link.energy) ** 0.5
        self._noise = np.random.Generator(np.random.SFC64([seed, 4]))
        still = self._still_paths(
            checks.integer("clutter", clutter, 0, MAX_TARGETS),
            checks.number("clutter_rcs_m2", clutter_rcs_m2, 0, 1e9),
            _clutter_span(clutter_range_m, geometry.range_cell(link)),
            leakage_db,
        )
        self._scattering = Scattering(still, len(self._ways))
        rms = checks.number("phase_noise_deg", phase_noise_deg, 0, 90)
        loop = checks.hertz("loop_hz", loop_hz, 1e-3, 1e9) / geometry.sample_rate
        sides = (np.random.default_rng([seed, 7, side]) for side in range(2))
        self._oscillators = [Oscillator(rms, loop, rng) for rng in sides if rms]
        self._droop_db = checks.number("droop_db", droop_db, 0, 20)
        self._droop_s = droop_s and checks.number("droop_s", droop_s, 0)
        self._end, self._burst = -np.inf, 0
        self.set_targets(targets)

    def set_targets(self, targets: Iterable[Target | Mover | Sequence[float]]) -> None:
        """Replace the targets."""
        rng = np.random.default_rng([self._seed, 5])
        bodies: list[tuple[Target | Mover, ComplexArray]] = []
        for index, target in enumerate(targets_of(targets)):
            if isinstance(target, Mover):
                turns = np.random.default_rng([self._seed, 8, index]).random(len(target.shares))
                weights = np.sqrt(target.shares) * np.exp(2j * np.pi * (turns - turns[0]))
                bodies.append((target, weights))
                continue
            if not target.spread_deg:
                bodies.append((target, np.ones(1, complex)))
                continue
            weights = _strengths(rng)
            steps = np.linspace(-0.5, 0.5, EXTENDED_SCATTERERS)
            angles = np.clip(target.angle_deg + target.spread_deg * steps, -90, 90)
            for angle, weight in zip(angles, weights / np.linalg.norm(weights), strict=True):
                bodies.append((replace(target, angle_deg=float(angle)), np.array([weight])))
        self._bodies = bodies

    def amplitude(self, rcs_m2: float, range_m: float) -> float:
        """Between two antennas by way of a point target, by the radar equation.

        The power ratio is gain^2 wavelength^2 rcs / ((4 pi)^3 range^4).
        """
        size = self._geometry.wavelength * (rcs_m2 / (4 * np.pi) ** 3) ** 0.5 / range_m**2
        return self._gain * self._antennas * size

    def echo(self, sent: Any, time_s: float) -> ComplexArray:
        """What the radar receives, (n_rx, samples), while (n_tx, samples) are sent from this time.

        The samples should begin in a guard: what an interpolated echo has before them is dropped.
        """
        if getattr(sent, "dtype", None) != np.complex64 or not sent.size:
            sent = checks.samples("sent", sent, n_tx=self._link.n_tx, samples=None)
        if sent.ndim != 2 or len(sent) != self._link.n_tx:
            raise ValueError(f"sent has shape {sent.shape}: give (n_tx={self._link.n_tx}, samples)")
        time = checks.number("time_s", time_s)
        size, rate = sent.shape[1], self._geometry.sample_rate
        # Time that runs back, as when a scene starts again, is a pause too.
        pause = np.round(abs(time - self._end) * rate)
        self._end, self._burst = time + size / rate, 0 if pause else self._burst
        if self._droop_db:
            length = self._droop_s * rate if self._droop_s else size
            sent = sent * droop(self._droop_db, length, self._burst, size)
        self._burst += size
        received: ComplexArray
        if self._oscillators:
            up, down = (one.phasors(size, pause) for one in self._oscillators)
            received = self._propagate(sent * up, time) * down.conj()
        else:
            received = self._propagate(sent, time)
        return received + white_noise(self._noise, received.shape, self._link.radar_noise_var)

    def _propagate(self, sent: ComplexArray, time: float) -> ComplexArray:
        """The legs are those of the samples' middle, and only their phase follows the movement."""
        rate, per_metre = self._geometry.sample_rate, -4 * np.pi / self._geometry.wavelength
        middle = time + sent.shape[1] / 2 / rate
        there = [(body, weights) for body, weights in self._bodies if body.is_there(middle)]
        bodies = [body for body, _ in there]
        strengths = [body.rcs_m2**0.5 * weight for body, weights in there for weight in weights]
        ranges, sines = _places(bodies, np.array([middle]))
        out, back, heard = self._legs(ranges[:, 0], sines[:, 0], np.array(strengths))

        def phases(samples: RealArray) -> RealArray:
            moved = self._images(*_places(bodies, time + samples / rate))[0]
            moved -= self._images(ranges, sines)[0]
            return per_metre * moved[heard].reshape(-1, len(samples))

        return self._scattering.echo(sent, out, back, phases)

    def _legs_of(self, lengths: RealArray, gains: ComplexArray | float = 1.0) -> Legs:
        """A length d gives the delay d sample_rate / c and the phase -2 pi d / wavelength."""
        turns: ComplexArray = np.exp(-2j * np.pi * lengths / self._geometry.wavelength)
        return Legs(
            lengths * self._geometry.sample_rate / speed_of_light, np.multiply(gains, turns)
        )

    def _legs(
        self, ranges: RealArray, sines: RealArray, strengths: ComplexArray
    ) -> tuple[Legs, Legs, NDArray[np.bool_]]:
        """The legs out and the legs back of the scatterers that give an echo, and which those are.

        A strength is the root of a cross-section, with a phase. Each has a row for each way.
        """
        geometry, (far, aside) = self._geometry, self._images(ranges, sines)
        back, out = (
            distances(side, far[..., None], aside[..., None])
            for side in geometry.positions(self._link)
        )
        longest = (back.max(axis=2) + out.max(axis=2)).max(axis=1, initial=0)
        heard = (ranges >= NEAREST_M) & (
            longest * geometry.sample_rate / speed_of_light <= LONGEST_DELAY
        )
        if self._room:
            heard &= self._room.holds(ranges, sines)
        sizes = strengths[heard] * [self.amplitude(1, range_m) for range_m in ranges[heard]]
        ways = (self._ways * ranges[heard, None] / far[heard])[..., None]
        return (
            self._legs_of(_rows(out[heard]), _rows(sizes[:, None, None] * ways)),
            self._legs_of(_rows(back[heard]), _rows(ways)),
            heard,
        )

    def _images(self, ranges: RealArray, sines: RealArray) -> tuple[RealArray, RealArray]:
        """(scatterers, ...) -> (scatterers, ways, ...)."""
        return self._room.images(ranges, sines) if self._room else (ranges[:, None], sines[:, None])

    def _still_paths(
        self, clutter: int, rcs_m2: float, span_m: tuple[float, float], leakage_db: float | None
    ) -> ComplexArray:
        """The response of clutter and leakage, (taps, n_rx, n_tx); with neither it has no taps."""
        link, geometry, rng = self._link, self._geometry, np.random.default_rng([self._seed, 6])
        ranges, angles, turns = rng.uniform([span_m[0], -60, 0], [span_m[1], 60, 1], (clutter, 3)).T
        strengths = rcs_m2**0.5 * np.exp(2j * np.pi * turns)
        sines = np.sin(np.radians(angles))
        out, back, heard = self._legs(np.maximum(ranges, NEAREST_M), sines, strengths)
        if leakage_db is None and not heard.any() and not self._room:
            return np.zeros((0, link.n_rx, link.n_tx), np.complex64)
        level = 0.0
        if leakage_db is not None:
            level = self._gain * 10 ** (checks.number("leakage_db", leakage_db, -300, 0) / 20)
        rx, tx = geometry.positions(link)
        gains = level * np.exp(2j * np.pi * rng.random((link.n_tx, link.n_rx))).T
        across = self._legs_of(np.hypot(rx[:, None] - tx, geometry.wavelength), gains)
        # Leakage has one leg. A second, of no length, makes it as late as the other paths.
        second = self._legs_of(np.zeros((1, 1)))
        direct = [across, *self._by_the_far_wall()]
        size = max(out.length + back.length, *(one.length + second.length for one in direct))
        leakage = sum(one.spectra(size) for one in direct) * second.spectra(size)
        outward, backward = (
            legs.spectra(size)
            .reshape(size, int(heard.sum()), len(self._ways), antennas)
            .sum(axis=2)
            for legs, antennas in ((out, link.n_tx), (back, link.n_rx))
        )
        return fft.ifft(backward.swapaxes(1, 2) @ outward + leakage, axis=0)

    def _by_the_far_wall(self) -> list[Legs]:
        """From each transmit antenna to each receive antenna, if there is such a wall."""
        if not (room := self._room):
            return []
        rx, tx = self._geometry.positions(self._link)
        size = self.amplitude(room.far_wall_rcs_m2, room.depth_m)
        return [self._legs_of(np.hypot(rx[:, None] - tx, 2 * room.depth_m), -size)]


def _rows(values: Any) -> Any:
    """(scatterers, ways, antennas) -> (scatterers * ways, antennas)."""
    return values.reshape(-1, values.shape[-1])


def _places(bodies: list[Target | Mover], times: RealArray) -> RealArray:
    """The ranges and the sines of all their scatterers, (2, scatterers, times)."""
    none = np.zeros((2, 0, len(times)))
    return np.concatenate([none, *(np.array(body.scatterers(times)) for body in bodies)], axis=1)


def _clutter_span(given: Any, cell: float) -> tuple[float, float]:
    if given is None:
        return 2 * cell, 50 * cell
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise bad_value("clutter_range_m", f"{given!r} is no span: give (nearest, farthest) in m")
    nearest = checks.number("the nearest of clutter_range_m", given[0], NEAREST_M, 1e6)
    return nearest, checks.number("the farthest of clutter_range_m", given[1], nearest, 1e6)


def _strengths(rng: np.random.Generator) -> ComplexArray:
    """Circular Gaussian weights of an extended target, by Box and Muller's transform.

    They are drawn apart from the noise, so that a seed keeps its scene whatever makes the noise.
    """
    draws = rng.bit_generator.random_raw(EXTENDED_SCATTERERS)
    level, phase = draws.view(np.int32).reshape(2, -1) / 2**31
    return np.sqrt(-np.log(np.abs(level) + 2**-32)) * np.exp(1j * np.pi * phase)
