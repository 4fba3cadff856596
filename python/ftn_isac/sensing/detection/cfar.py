"""Cell-averaging CFAR (CA-CFAR): the detection threshold, and the noise that it is relative to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, optimize

from ...arrays import RealArray
from ..axes import Axis
from ..thresholds import CLEARLY

REFERENCE_CELLS = 9
"""Along one axis, over which the noise or the faults' spectrum is averaged."""
LEAST_THRESHOLD = 3.0
"""The Euler characteristic counts peaks only at high levels, so no lower one is used."""
EVEN_NOISE = 1.5
"""Of the noise map's lowest fifth. The receiver's own noise stays under this at every angle."""


def reference_count(axes: Sequence[Axis]) -> float:
    """N, the independent cells behind each estimate of the noise: ranges times velocities."""
    ranges, velocities = (max((axis.high - axis.low) / axis.cell, 1) for axis in axes[:2])
    return min(ranges, REFERENCE_CELLS) * velocities


def noise_map(means: RealArray) -> RealArray:
    """The mean of the reference cells, from the means over velocity; both are (range, angle).

    Angles are kept apart, because a strong target's own noise comes from its direction.
    """
    level = means.astype(float)
    return ndimage.uniform_filter1d(level, 2 * REFERENCE_CELLS + 1, axis=0, mode="mirror")


def self_noise(noise: RealArray) -> RealArray:
    """What strong targets have added to a noise map, by moving within a snapshot.

    It is max(noise - EVEN_NOISE * its 20th percentile, 0), (range, angle).
    """
    return np.maximum(noise - EVEN_NOISE * np.percentile(noise, 20), 0)


def floored(noise: float, own: RealArray, velocities: Axis) -> float:
    """The noise's estimate, or the level of one range and angle where that is clearly higher.

    Whatever makes a strong echo flutter is noise in that echo's range cell alone, which the mean of
    several understates. The level is the median over velocities, ln 2 of the mean for noise, whose
    relative deviation over N cells is 1 / (ln 2 sqrt(N)).
    """
    cells = (velocities.high - velocities.low) / velocities.cell
    if cells < REFERENCE_CELLS:  # A target's own sidelobes would set the median.
        return float(noise)
    level = float(np.median(own)) / np.log(2)
    clearly = 1 + np.sqrt(CLEARLY / cells) / np.log(2)
    return float(level if level > clearly * noise else noise)


def threshold(axes: Sequence[Axis], false_alarms: float) -> float:
    """The power over the noise's estimate that noise alone exceeds this many times per dwell.

    Peaks are sought between the cells too, so their number is that of a smooth random field: the
    expected Euler characteristic of a chi-squared field with two degrees of freedom. With
    u = 2 level, and N reference cells in place of a known noise power,

        false_alarms = (1 + e1 sqrt(u) + e2 (u - 1) + e3 sqrt(u) (u - 3)) (1 + level / N)^-N,

    where e1, e2 and e3 are the elementary symmetric polynomials of the searched box's sides,
    each in units of sqrt(2 pi) / spread.
    """
    sides = np.poly([-axis.spread * (axis.high - axis.low) / np.sqrt(2 * np.pi) for axis in axes])
    count = reference_count(axes)

    def excess(level: float) -> float:
        u = 2 * level
        peaks = sides @ [1, u**0.5, u - 1, u**0.5 * (u - 3)]
        return float(np.log(peaks / false_alarms)) - count * np.log1p(level / count)

    if excess(LEAST_THRESHOLD) < 0:
        return LEAST_THRESHOLD
    return float(optimize.brentq(excess, LEAST_THRESHOLD, 1e12))
