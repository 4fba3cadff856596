"""Finds a dwell's targets one at a time, strongest first.

Each is fitted between the cells and subtracted, sidelobes and all, before the next is sought, and
the earlier fits are then improved. So a target gives one detection and hides no weaker one.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..checks import Array
from . import cfar
from .dwell import Dwell, Signature

MOST_FITS = 24
SCALLOPING = 0.55
"""The least share of a peak's power that the nearest point of the grid has."""
MOST_TRIALS = 40
MISMATCH, MERGING, DYNAMIC_RANGE = 10**-3.6, 10**-1.5, 1e-6
"""What a fit may leave of a target: at its range and velocity; within NEAR cells; anywhere."""
NEAR = 1.5


@dataclass(frozen=True)
class Detection:
    """A target at `time_s`, the middle of the dwell."""

    range_m: float
    velocity_mps: float
    angle_deg: float
    snr_db: float
    time_s: float


@dataclass
class _Fit:
    place: Array
    signature: Signature
    amplitude: complex

    @property
    def power(self) -> float:
        return abs(self.amplitude) ** 2

    def waveform(self) -> Array:
        return (self.amplitude * self.signature.outer) @ self.signature.inner


def _fit(dwell: Dwell, data: Array, place: Array, reaches: tuple[float, ...]) -> _Fit:
    """Climb along each axis in turn, by parabolas through points this many cells off."""

    def height(at: Array) -> float:
        return float(np.log(abs(dwell.signature(at).match(data)) + 1e-300))

    place = place.copy()
    for reach in reaches:
        for axis, step in zip(
            dwell.axes, np.diag([a.cell * reach for a in dwell.axes]), strict=True
        ):
            if axis.high > axis.low:
                below, here, above = height(place - step), height(place), height(place + step)
                bend = max(2 * here - below - above, 1e-12)
                place += step * np.clip((above - below) / (2 * bend), -0.3 / reach, 0.3 / reach)
        place = np.clip(place, [a.low for a in dwell.axes], [a.high for a in dwell.axes])
    signature = dwell.signature(place)
    return _Fit(place, signature, signature.match(data))


def _aliases(dwell: Dwell, place: Array) -> Array:
    """Velocity and angle wrap round, so a peak at one end may belong to a target near the other."""
    choices = [
        (at, -at) if axis.low < 0 and abs(at) == axis.high else (at,)
        for axis, at in zip(dwell.axes, place, strict=True)
    ]
    return np.array(list(itertools.product(*choices)))


def _peaks(ratio: Array, least: float) -> list[tuple[int, ...]]:
    """The highest local maxima above a level, by their height between the points of the grid."""
    cells = np.argwhere(ratio > least * SCALLOPING)
    heights = ratio[tuple(cells.T)].astype(float)
    gains, tops = np.zeros(len(cells)), np.ones(len(cells), bool)
    for step in np.eye(3, dtype=int):
        sides = (np.clip(cells + way * step, 0, np.array(ratio.shape) - 1) for way in (-1, 1))
        below, above = (np.log(heights / (ratio[tuple(side.T)] + 1e-30)) for side in sides)
        tops &= (below >= 0) & (above >= 0)
        gains += (below - above) ** 2 / (8 * np.maximum(below + above, 1e-9))
    heights = heights * np.exp(np.minimum(gains, -np.log(SCALLOPING))) * tops
    order = np.argsort(-heights)[:MOST_TRIALS]
    return [tuple(cells[i]) for i in order if heights[i] > 0.9 * least]


def _next_target(dwell: Dwell, rest: Array, level: float) -> tuple[_Fit | None, Array]:
    power, count = dwell.power(rest), cfar.reference_count(dwell.axes)
    noise = cfar.noise_map(power) + 1e-300
    # A peak is among its own reference cells, and this is what its ratio to them becomes.
    least = level * count / (count - 1 + level)
    peaks = _peaks(power / noise[:, None].astype(np.float32).clip(1e-30), least)
    for cell in sorted(peaks, key=lambda cell: -power[cell]):
        place = np.array([axis.grid[i] for axis, i in zip(dwell.axes, cell, strict=True)])
        fits = (_fit(dwell, rest, start, (0.2, 0.05)) for start in _aliases(dwell, place))
        fit = max(fits, key=lambda fit: fit.power)
        if fit.power > least * noise[cell[0], cell[2]]:
            return fit, noise
    return None, noise


def _cells_apart(dwell: Dwell, one: _Fit, other: _Fit) -> Array:
    return np.abs(one.place - other.place) / [axis.cell for axis in dwell.axes]


def _is_remnant(dwell: Dwell, fit: _Fit, stronger: _Fit, fits: list[_Fit]) -> bool:
    apart = _cells_apart(dwell, fit, stronger)
    # Scatterers that are not resolved are fitted badly, which leaves sidelobes in angle too.
    crowded = any(
        _cells_apart(dwell, other, stronger).max() < NEAR and other.power > MERGING * stronger.power
        for other in fits
        if other is not stronger
    )
    left = max(MISMATCH * np.prod(1 / np.maximum(apart[:2], 1) ** 2), DYNAMIC_RANGE)
    if apart[:2].max() < NEAR and (crowded or apart[2] < NEAR):
        left = max(left, MERGING / max(apart[2] / NEAR, 1) ** 2)
    return bool(apart.max() < 0.5 or fit.power < left * stronger.power)


def detect(dwell: Dwell, false_alarms: float) -> list[Detection]:
    """The targets, nearest first; noise alone gives false_alarms of them per dwell."""
    level, rest = cfar.threshold(dwell.axes, false_alarms), dwell.data.copy()
    fits: list[_Fit] = []
    while len(fits) < MOST_FITS:
        found, noise = _next_target(dwell, rest, level)
        if found is None or any(found.power < DYNAMIC_RANGE * fit.power for fit in fits):
            break
        rest -= found.waveform()
        fits.append(found)
        for index in 2 * [*range(len(fits))] if 1 < len(fits) <= 4 else range(len(fits) - 1):
            rest += fits[index].waveform()
            fits[index] = _fit(dwell, rest, fits[index].place, (0.05,))
            rest -= fits[index].waveform()
    fits.sort(key=lambda fit: -fit.power)
    detections = []
    for index, fit in enumerate(fits):
        if not any(_is_remnant(dwell, fit, stronger, fits) for stronger in fits[:index]):
            range_m, velocity, sine = map(float, fit.place)
            at = [
                np.abs(axis.grid - x).argmin()
                for axis, x in zip(dwell.axes, fit.place, strict=True)
            ]
            snr_db = float(10 * np.log10(fit.power / noise[at[0], at[2]]))
            angle = float(np.degrees(np.arcsin(sine)))
            detections.append(Detection(range_m, velocity, angle, snr_db, dwell.time))
    return sorted(detections, key=lambda one: one.range_m)
