"""Which fits are targets of their own, and which are parts of a stronger one."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...arrays import RealArray
from .dwell import Dwell
from .fitting import Fit, bound

MISMATCH = 10**-3.6
"""What errors of calibration may leave of a target at its range and velocity, at other angles."""
MERGING = 10**-1.5
"""What a fit may leave within NEAR cells, where two scatterers were fitted as one."""
DYNAMIC_RANGE = 1e-6
"""What a fit may leave anywhere."""
NEAR = 1.5
"""In cells: targets that are closer are not resolved."""
SAME_PLACE = 0.5
"""In cells: fits that are closer on every axis are of one target."""
LIMB_REACH = 0.6
"""In metres: how far a walker's hands and feet swing from the body."""
LIMB_SPEED = 3.0
"""In m/s: how much faster or slower than the body they move."""
FOOT_TO_FOOT = 2 * LIMB_SPEED
"""In m/s: how far the parts' velocities spread. Where echoes add, any part may be the strongest."""
LIMB_SHARE = 0.5
"""The most of the body's power that they have, even where their echoes add."""
BODY_SWAY = 0.5
"""In m/s: how far the body's own speed changes within a step."""
DEVIATIONS = 4.5
"""A limb's fit may lie this many of its standard deviations from where the limb is."""
BODY_RADIUS = 0.3
"""In metres: how far the scatterers that one fit stands for may lie from it."""


@dataclass
class Target:
    """The strongest fit of something, and the weaker ones that belong to it."""

    body: Fit
    parts: list[Fit] = field(default_factory=list)

    @property
    def has_limbs(self) -> bool:
        """Whether a part is stronger than any that a point target's fit would leave."""
        return any(part.power > MERGING * self.body.power for part in self.parts)


def cells_apart(dwell: Dwell, one: Fit, other: Fit) -> RealArray:
    """In range, velocity and sine, each over its resolution, (3,)."""
    return np.abs(one.place - other.place) / dwell.cells


def _apart(dwell: Dwell, one: Fit, other: Fit) -> RealArray:
    """In range, velocity and sine. The velocity axis wraps round."""
    apart = np.abs(one.place - other.place)
    apart[1] = min(apart[1], 2 * dwell.axes[1].high - apart[1])
    return apart


def is_limb(dwell: Dwell, fit: Fit, body: Fit, noise: float) -> bool:
    """Whether a fit is micro-Doppler: where a stronger one is, and a little faster or slower."""
    range_m, velocity, sine = _apart(dwell, fit, body)
    velocities = dwell.axes[1]
    slack = DEVIATIONS * np.sqrt(np.abs(bound(dwell, fit.curvature, noise).diagonal()))
    nearest = max(body.place[0], LIMB_REACH)
    if range_m > LIMB_REACH + slack[0] or sine > LIMB_REACH / nearest + slack[2]:
        return False
    if fit.power < LIMB_SHARE * body.power or fit.strength < LIMB_SHARE * body.strength:
        # What the fits leave of a swinging limb peaks beside it.
        remnant = velocities.cell / 2 * (fit.power < MERGING * body.strength)
        return bool(velocity < LIMB_SPEED + slack[1] + remnant)
    return bool(fit.power <= body.power and velocity < min(BODY_SWAY, NEAR * velocities.cell))


def _is_remnant(dwell: Dwell, fit: Fit, stronger: Fit, crowded: bool) -> bool:
    """Whether a fit may be only what the subtraction of a stronger one left behind.

    That share falls as sidelobes do, with the square of the distance in cells. Scatterers that are
    not resolved, or `crowded`, are fitted badly, which leaves sidelobes in angle too.
    """
    apart = cells_apart(dwell, fit, stronger)
    share = max(MISMATCH * np.prod(1 / np.maximum(apart[:2], 1) ** 2), DYNAMIC_RANGE)
    if apart[:2].max() < NEAR and (crowded or apart[2] < NEAR):
        share = max(share, MERGING / max(apart[2] / NEAR, 1) ** 2)
    return bool(apart.max() < SAME_PLACE or fit.power < share * stronger.power)


def _is_crowded(dwell: Dwell, fit: Fit, fits: list[Fit]) -> bool:
    return any(
        other.power > MERGING * fit.power and cells_apart(dwell, other, fit).max() < NEAR
        for other in fits
        if other is not fit
    )


def _is_stray(dwell: Dwell, fit: Fit, walker: Target) -> bool:
    """Whether a fit may be only what the fits of a walker's trunk and limbs left behind.

    A scatterer of amplitude a that lies d from its fit leaves a d times the echo's slope. A fit of
    amplitude b matches that from a d / b away, as long as that is within the main lobe.
    """
    body = walker.body
    if fit.power > LIMB_SHARE * body.power or not walker.has_limbs:
        return False
    away = BODY_RADIUS * np.sqrt(sum(one.power for one in [body, *walker.parts]) / fit.power)
    nearest = max(body.place[0], LIMB_REACH)
    reach = np.minimum([away, away / nearest], dwell.cells[::2])
    range_m, velocity, sine = _apart(dwell, fit, body)
    return bool(range_m < reach[0] and sine < reach[1] and velocity < FOOT_TO_FOOT)


def _without_strays(dwell: Dwell, targets: list[Target]) -> list[Target]:
    kept: list[Target] = []
    for target in targets:
        if walker := next((each for each in kept if _is_stray(dwell, target.body, each)), None):
            walker.parts += [target.body, *target.parts]
        else:
            kept.append(target)
    return kept


def targets_of(dwell: Dwell, fits: list[Fit], noises: list[float]) -> list[Target]:
    """From fits, strongest first, and the noise at each."""
    targets: list[Target] = []
    placed: list[tuple[Fit, bool, Target]] = []
    for fit, noise in zip(fits, noises, strict=True):
        owners = [each for each in targets if is_limb(dwell, fit, each.body, noise)] or [
            owner for other, crowded, owner in placed if _is_remnant(dwell, fit, other, crowded)
        ]
        if owners:
            owner = min(owners, key=lambda each: cells_apart(dwell, fit, each.body).max())
            owner.parts.append(fit)
        else:
            targets.append(owner := Target(fit))
        placed.append((fit, _is_crowded(dwell, fit, fits), owner))
    return _without_strays(dwell, targets)
