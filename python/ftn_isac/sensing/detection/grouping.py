"""Which fits are targets of their own, and which are parts of a stronger one."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...arrays import RealArray
from ..body import LIMB_SHARE, on_body
from ..thresholds import RESOLVED
from .dwell import Dwell
from .fitting import Fit, bound

MISMATCH = 10**-3.6
"""What errors of calibration may leave of a target at its range and velocity, at other angles."""
MERGING = 10**-1.5
"""What a fit may leave within RESOLVED cells, where two scatterers were fitted as one."""
DYNAMIC_RANGE = 1e-6
"""What a fit may leave anywhere."""


@dataclass
class Target:
    """The strongest fit of something, and the weaker ones that belong to it."""

    body: Fit
    parts: list[Fit] = field(default_factory=list)


def cells_apart(dwell: Dwell, one: Fit, other: Fit) -> RealArray:
    """In range, velocity and sine, each over its resolution, (3,)."""
    return np.abs(one.place - other.place) / dwell.cells


def is_part(dwell: Dwell, fit: Fit, body: Fit, noise: float) -> bool:
    """Whether a fit lies on the body of a stronger one. The velocity axis wraps round."""
    apart, velocities = np.abs(fit.place - body.place), dwell.axes[1]
    apart[1] = min(apart[1], 2 * velocities.high - apart[1])
    share = min(fit.power / body.power, fit.strength / body.strength)
    # What the radar resolves at a target's own strength is another target.
    if fit.power > body.power or (share > LIMB_SHARE and apart[1] > RESOLVED * velocities.cell):
        return False
    variances = np.abs(bound(dwell, fit.curvature, noise).diagonal())
    return bool(on_body(apart, variances, body.place[0], share, dwell.cells))


def _is_remnant(dwell: Dwell, fit: Fit, stronger: Fit) -> bool:
    """Whether a fit may be only what the subtraction of a stronger one left behind.

    That share falls as sidelobes do, with the square of the distance in cells. Within half a cell
    on every axis, the two are one target.
    """
    apart = cells_apart(dwell, fit, stronger)
    share = max(MISMATCH * np.prod(1 / np.maximum(apart[:2], 1) ** 2), DYNAMIC_RANGE)
    if apart.max() < RESOLVED:
        share = MERGING
    return bool(apart.max() < 0.5 or fit.power < share * stronger.power)


def targets_of(dwell: Dwell, fits: list[Fit], noises: list[float]) -> list[Target]:
    """From fits, strongest first, and the noise at each."""
    targets: list[Target] = []
    placed: list[tuple[Fit, Target]] = []
    for fit, noise in zip(fits, noises, strict=True):
        owners = [each for each in targets if is_part(dwell, fit, each.body, noise)] or [
            owner for other, owner in placed if _is_remnant(dwell, fit, other)
        ]
        if owners:
            owner = min(owners, key=lambda each: cells_apart(dwell, fit, each.body).max())
            owner.parts.append(fit)
        else:
            targets.append(owner := Target(fit))
        placed.append((fit, owner))
    return targets
