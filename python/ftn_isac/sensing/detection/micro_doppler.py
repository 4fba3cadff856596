"""A dwell's Doppler spectrum over all ranges and angles: one column of Doppler against time.

A radio's burst resolves about 2 m/s, and all of a walker's limbs lie within 3. A tapered Fourier
transform would merge them. The iterative adaptive approach (IAA; Yardibi, Li, Stoica, Xue and
Baggeroer, 2010) parts echoes that are closer than a cell if they stand well over the noise, has no
sidelobes, and takes snapshots at any times.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...arrays import ComplexArray, RealArray
from ..axes import axes_of
from ..estimation.least_squares import LeastSquaresEstimator, TrmSnapshot
from ..geometry import Geometry
from ..thresholds import DOUBLE_ROUNDING

MOST_SNAPSHOTS = 128
"""IAA's work grows with their cube, so a longer dwell is cut into parts, whose spectra add."""
POINTS_PER_CELL = 12
ITERATIONS = 8
"""The estimate hardly changes after these. A long dwell's cells are fine already, so it takes
fewer, which only have the sidelobes to remove."""
CHANNELS = 8
"""The strongest combinations of range cell and antennas are used; the rest would add only noise."""


@dataclass(frozen=True)
class DopplerSpectrum:
    """
    Attributes:
        time_s: The dwell's middle.
        velocities: Evenly spaced, in m/s.
        power_db: At each, over the noise.
    """

    time_s: float
    velocities: RealArray
    power_db: RealArray


def doppler_spectrum(
    estimator: LeastSquaresEstimator,
    geometry: Geometry,
    snapshots: Sequence[TrmSnapshot],
    remove_static: bool,
    delay: float = 0.0,
) -> DopplerSpectrum:
    """Of these snapshots: IAA on their principal components. It needs no calibration.

    The data are the range cells, (snapshots, antenna pairs, ranges). A velocity v has the vector
    a(t) = exp(-4 pi j v t / wavelength), and its power is given in dB over the median of all.
    """
    link, times = estimator.link, np.array([snapshot.time for snapshot in snapshots])
    axis = axes_of(link, geometry, estimator.taps, times - times.mean())[1]
    points = min(2 * round(POINTS_PER_CELL * axis.high / axis.cell) + 3, 4 * MOST_SNAPSHOTS + 1)
    velocities, power = np.linspace(axis.low, axis.high, points), np.zeros(points)
    for part in np.array_split(np.arange(len(times)), -(-len(times) // MOST_SNAPSHOTS)):
        modes = np.array([snapshots[index].modes for index in part])
        cells = estimator.range_profiles(modes, delay).reshape(len(part), -1, estimator.taps + 1)
        elapsed = times[part] - times[part].mean()
        vectors = np.exp(-4j * np.pi * np.outer(elapsed, velocities) / geometry.wavelength)
        if remove_static:
            cells, vectors = cells - cells.mean(axis=0), vectors - vectors.mean(axis=0)
        # Nothing is left of velocity 0, which then takes the mean of its neighbours.
        sizes = np.linalg.norm(vectors, axis=0)
        if (seen := sizes > DOUBLE_ROUNDING).any():
            found = _iaa(_strongest(cells), vectors[:, seen] / sizes[seen])
            power += np.interp(velocities, velocities[seen], found)
    power_db: RealArray = 10.0 * np.log10((power + 1e-300) / (float(np.median(power)) + 1e-300))
    return DopplerSpectrum(float(times.mean()), velocities, power_db)


def _strongest(cells: ComplexArray) -> ComplexArray:
    """(snapshots, antenna pairs, range cells) -> (snapshots, CHANNELS): principal components."""
    loudest = np.argsort(np.linalg.norm(cells, axis=(0, 1)))[-CHANNELS:]
    left, values, _ = np.linalg.svd(cells[:, :, loudest].transpose(2, 0, 1), full_matrices=False)
    components = np.hstack(list(left * values[:, None]))
    return components[:, np.argsort(values.ravel())[-CHANNELS:]]


def _iaa(data: ComplexArray, vectors: ComplexArray) -> RealArray:
    """IAA: each vector a's power p = |a^H R^-1 data|^2 / (a^H R^-1 a)^2, for R = sum of p a a^H.

    (snapshots, channels) and (snapshots, velocities) -> (velocities,).
    """
    data = data / (scale := np.linalg.norm(data) + 1e-150)
    power = np.linalg.norm(vectors.conj().T @ data, axis=1) ** 2
    for _ in range(ITERATIONS if 2 * len(data) <= MOST_SNAPSHOTS else ITERATIONS // 2 - 1):
        covariance = (vectors * power) @ vectors.conj().T
        # Taking the mean out has left it singular.
        covariance += (DOUBLE_ROUNDING * covariance[0, 0].real + 1e-100) * np.eye(len(data))
        root = linalg.cholesky(covariance, lower=True, check_finite=False)
        white, seen = (
            linalg.solve_triangular(root, each, lower=True, check_finite=False)
            for each in (vectors, data)
        )
        power = np.linalg.norm(white.conj().T @ seen, axis=1) ** 2
        power /= np.linalg.norm(white, axis=0) ** 4
    return power * scale**2
