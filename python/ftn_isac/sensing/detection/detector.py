"""A dwell's targets, each with the covariance of its errors."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...arrays import RealArray
from ..thresholds import FLANK, RESOLVED
from . import cfar
from .clean import Clean
from .dwell import Dwell
from .fitting import Fit, added_by_neighbours, bound
from .grouping import Target, cells_apart, targets_of

THRESHOLD_SNR = 4.0
"""Weak targets stray by 1 + this / SNR times the bound, and those that pass look too strong."""
MODEL_ERROR = 1e-4
"""In cells: what the snapshots and the point target's model leave at any SNR."""


@dataclass(frozen=True)
class Detection:
    """A target at `time_s`, the middle of the dwell.

    Attributes:
        covariance: Of the errors of (range_m, velocity_mps, angle_deg), (3, 3); NaN if not given.
    """

    range_m: float
    velocity_mps: float
    angle_deg: float
    snr_db: float
    time_s: float
    covariance: RealArray = field(
        default_factory=lambda: np.full((3, 3), np.nan), compare=False, repr=False
    )


def _covariance(dwell: Dwell, target: Target, bodies: list[Fit], noise: float) -> RealArray:
    """Of (range, velocity, sine), (3, 3): the Cramer-Rao bound B, and what the model leaves.

        C = B (1 + THRESHOLD_SNR / SNR) + diag(cell^2 (MODEL_ERROR^2 + sum of pull^2))

    A target that is no point shows it by its parts. Each pulls the body's fit towards or away from
    itself, by its distance times the ratio of their amplitudes.
    """
    body = target.body
    near = [
        one for one in bodies if one is not body and cells_apart(dwell, one, body).max() < RESOLVED
    ]
    covariance = bound(dwell, body.curvature, noise)
    if near:
        covariance = covariance + added_by_neighbours(dwell, body, near, noise)
    variances = np.full(3, MODEL_ERROR**2)
    for part in target.parts:
        apart = cells_apart(dwell, part, body)
        sidelobe = np.prod(1 / np.maximum(apart, 1) ** 2)
        variances += part.power / body.power * sidelobe * np.minimum(apart, FLANK) ** 2
    return covariance * (1 + THRESHOLD_SNR * noise / body.power) + np.diag(
        variances * dwell.cells**2
    )


def _detection(dwell: Dwell, fit: Fit, noise: float, covariance: RealArray) -> Detection:
    """A fit in degrees. Its covariance is J C J^T, for J = diag(1, 1, d angle / d sine)."""
    range_m, velocity, sine = map(float, fit.place)
    # Towards endfire the slope of the arcsine has no end, but the angle's error has.
    cosine = np.sqrt(max(1 - sine**2, np.sqrt(covariance[2, 2])))
    slopes = np.array([1, 1, np.degrees(1) / cosine])
    covariance = (covariance + covariance.T) / 2 * np.outer(slopes, slopes)
    angle_deg, snr_db = float(np.degrees(np.arcsin(sine))), float(10 * np.log10(fit.power / noise))
    return Detection(range_m, velocity, angle_deg, snr_db, dwell.time, covariance)


def detect(dwell: Dwell, false_alarms: float) -> list[Detection]:
    """The targets, nearest first; noise alone gives false_alarms of them per dwell."""
    found = Clean(dwell, cfar.threshold(dwell.axes, false_alarms))
    targets = targets_of(dwell, found.fits, [found.noise_at(fit.place) for fit in found.fits])
    bodies, detections = [target.body for target in targets], []
    for target in targets:
        noise = found.noise_at(target.body.place)
        covariance = _covariance(dwell, target, bodies, noise)
        detections.append(_detection(dwell, target.body, noise, covariance))
    return sorted(detections, key=lambda one: one.range_m)
