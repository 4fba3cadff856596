"""The three axes of a map: what the radar resolves along each, and how far it is unambiguous."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..link import Link
from .geometry import Geometry
from .thresholds import SINGLE_ROUNDING

AMBIGUOUS = 0.8
"""A lobe this high, in amplitude, could be taken for the target itself."""
MOST_CELLS = 1024
"""On one axis; it bounds the search where a sparse aperture has no period."""


@dataclass(frozen=True)
class Axis:
    """
    Attributes:
        cell: The resolution.
        low, high: The ends; they are equal where nothing is resolved.
        spread: The deviation, over the aperture, of the phase that one unit along the axis adds.
    """

    cell: float
    low: float
    high: float
    spread: float

    @cached_property
    def grid(self) -> RealArray:
        """At least two points to a cell, and an odd number, so that a symmetric axis holds 0."""
        return np.linspace(
            self.low, self.high, 2 * int(np.ceil((self.high - self.low) / self.cell)) + 1
        )


def phasor_table(phases: RealArray, grid: RealArray) -> ComplexArray:
    """exp(j phase x) for each phase and each x of an even grid, (phases, grid)."""
    coarse, fine = _factors(phases, grid)
    return (coarse[:, :, None] * fine[:, None]).reshape(len(phases), -1)[:, : len(grid)]


def _array_factor(phases: RealArray, grid: RealArray) -> RealArray:
    """|mean(exp(j phases x))| for each x of an even grid."""
    coarse, fine = _factors(phases, grid)
    return np.abs(coarse.T @ fine).ravel()[: len(grid)] / len(phases)


def _factors(phases: RealArray, grid: RealArray) -> tuple[ComplexArray, ComplexArray]:
    """The phasors of long steps and of short ones, whose products are far cheaper than exp."""
    run = int(len(grid) ** 0.5) + 1
    steps = grid[::run], grid[:run] - grid[:1]
    coarse, fine = (np.exp(1j * np.outer(phases, each)) for each in steps)
    return coarse, fine


def _symmetric(phases: RealArray, most: float = np.inf) -> Axis:
    """The axis of an aperture whose samples turn by these phases for each unit.

    The cell is the Rayleigh resolution, 2 pi / aperture. The axis ends halfway to the first
    grating lobe of the array factor |mean(exp(j x phases))|, or at `most`.
    """
    phases = np.sort(phases)
    steps = np.diff(phases)
    steps = steps[steps > SINGLE_ROUNDING * np.ptp(phases)]
    if not len(steps):
        return Axis(2.0, 0.0, 0.0, 0.0)
    step = float(np.median(steps))
    cell = 2 * np.pi / (float(np.ptp(phases)) + step)
    # Pauses and gaps raise lobes of their own before the aperture's period comes round.
    trial = np.arange(4, 4 * min(2 * np.pi / step / cell, MOST_CELLS)) * cell / 4
    lobes = trial[_array_factor(phases, trial) > AMBIGUOUS]
    period = min(2 * np.pi / step, MOST_CELLS * cell, *(lobes[:1] + cell / 4))
    half = min(period / 2, most)
    return Axis(cell, -half, half, float(phases.std()))


def axes_of(link: Link, geometry: Geometry, taps: int, times: RealArray) -> tuple[Axis, Axis, Axis]:
    """Range in metres, velocity in metres per second, and the sine of the angle.

    With the wavenumber k, a unit of velocity turns the snapshot at time t by 2 k t, and a unit of
    sine turns the virtual element at x_rx + x_tx by k (x_rx + x_tx). A range cell is one symbol.
    """
    cell, wavenumber = geometry.range_cell(link), 2 * np.pi / geometry.wavelength
    return (
        Axis(cell, 0.0, taps * cell, 2 * np.pi / cell / 12**0.5),
        _symmetric(2 * wavenumber * times),
        _symmetric(wavenumber * np.add.outer(*geometry.positions(link)).ravel(), 1.0),
    )
