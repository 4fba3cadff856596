"""What the tracker knows of one target: which detections may be its own, or its limbs'."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ...arrays import RealArray
from ..detection.grouping import LIMB_REACH
from .track_filter import GATE, NEAREST_M, GaussianSum

JUMP_COST = 9.0
"""-2 ln of the chance, 1%, that an echo jumps to another point of its target."""
FADING_DB = 5.6
"""The deviation of a Rayleigh-fading echo's level; it weighs a change of SNR in the association."""
LEVEL_MEMORY = 0.7
"""The share of a track's SNR, in dB, that it keeps at each detection."""
WALKING_MPS, LIMB_SWING, LIMB_DB = 3.0, 1.5, 3.0
"""Up to this speed a target may be a walker, whose limbs are faster or slower than the trunk by up
to this many times its speed, and weaker by at least this much."""
FOOT_MPS = 2 * WALKING_MPS
"""A track that is slower than this may be on some part of a walker."""
TURNING_MPS = 2.0
"""The rms speed, on each axis, of the echo from a walker who has turned or shows another limb."""
STEADY_MPS, DEVIATIONS = 0.2, 3.0
"""A steady target's velocity changes by less than this from one detection to the next, and this
many standard deviations. Two places differ only if they do by more of those, too."""
Prior = tuple[GaussianSum, float]
"""Where a target may be, and -2 ln of the chance of that."""


@dataclass(frozen=True)
class Measurement:
    """A detection in the filter's units: (folds, 3) and (3, 3)."""

    unfolded: RealArray
    noise: RealArray
    snr_db: float


@dataclass(eq=False)
class TrackState:
    """The tracker's record of one target, tentative or confirmed.

    Attributes:
        estimate: Its state now; `when_seen` is that at its last detection.
        last, seen_s: That detection, and its time.
        snr_db: Its detections' level, exponentially smoothed.
        hits: How many detections it has had.
    """

    estimate: GaussianSum
    last: Measurement
    snr_db: float
    seen_s: float
    hits: int = 1
    misses: int = 0
    """In all while it is tentative; in a row once it is confirmed."""
    id: int = 0
    """0 while it is tentative."""
    swings: bool = False
    """Whether its detections' velocity has ever been unsteady, as that of limbs is."""
    when_seen: GaussianSum = field(init=False)
    alone_s: float = field(init=False)
    """When it was last seen apart from every older track."""

    def __post_init__(self) -> None:
        self.when_seen, self.alone_s = self.estimate, self.seen_s

    @property
    def may_walk(self) -> bool:
        """Whether it is slow enough to be some part of a walker."""
        return bool(abs(self.when_seen.means[0, 1]) < FOOT_MPS)

    def steady_priors(self) -> list[Prior]:
        """If the echo stayed on its point of the target, and if it jumped."""
        return [(self.estimate, 0.0), (self.estimate.inflated(), JUMP_COST)]

    def manoeuvre_priors(self, time_s: float, density: float) -> list[Prior]:
        """If it took a new course where it was last seen, or its echo is now another limb's."""
        turned = self.when_seen.after_manoeuvre(TURNING_MPS).predicted(
            time_s - self.seen_s, density
        )
        return [(turned.inflated(), JUMP_COST)]

    def costs(self, priors: list[Prior], found: list[Measurement]) -> RealArray:
        """-2 ln likelihood of each detection under each prior, (priors, detections).

        It is the filter's cost, the prior's, and ((SNR - the track's SNR) / FADING_DB)^2.
        """
        unfolded = np.array([one.unfolded for one in found])
        noise = np.array([one.noise for one in found])
        fading = ((np.array([one.snr_db for one in found]) - self.snr_db) / FADING_DB) ** 2
        costs = [prior.costs(unfolded, noise, GATE - cost) + cost for prior, cost in priors]
        return np.array(costs) + fading

    def update(self, one: Measurement, prior: GaussianSum, time_s: float) -> None:
        """Take a detection, under the prior that explains it best."""
        self.estimate = self.when_seen = prior.updated(one.unfolded, one.noise)
        self.snr_db += (1 - LEVEL_MEMORY) * (one.snr_db - self.snr_db)
        change = np.abs(one.unfolded[:, 1, None] - self.last.unfolded[:, 1]).min()
        deviation = math.sqrt(one.noise[1, 1] + self.last.noise[1, 1])
        self.swings |= bool(change > STEADY_MPS + DEVIATIONS * deviation)
        self.hits, self.seen_s, self.last = self.hits + 1, time_s, one
        if self.id:
            self.misses = 0

    def could_be_part_of(self, other: TrackState) -> bool:
        """Whether the two may be on one walker: slow, within reach, and not both steady."""
        if not (self.may_walk and other.may_walk and (self.swings or other.swings)):
            return False
        mine, others = self.estimate, other.estimate
        apart = np.abs(mine.means[0] - others.means[0])[::2]
        deviations = np.sqrt(np.diag(mine.covariances[0] + others.covariances[0])[::2])
        # An unsure range is taken long, or in a room every angle would be within reach.
        range_m = others.means[0, 0] + math.sqrt(others.covariances[0, 0, 0])
        reach = LIMB_REACH / np.array([1, max(range_m, NEAREST_M)])
        return bool(np.all(apart < reach + DEVIATIONS * deviations))

    def could_have_limb(self, one: Measurement) -> bool:
        """Whether a detection is weaker, at this target's place, and at a limb's speed."""
        errors, speed = one.unfolded - self.estimate.means[0, :3], abs(self.estimate.means[0, 1])
        swings = speed < WALKING_MPS and np.abs(errors[:, 1]).min() < LIMB_SWING * speed
        if not swings or one.snr_db > self.snr_db - LIMB_DB:
            return False
        variances = np.diag(self.estimate.inflated().covariances[0, :3, :3] + one.noise)
        return bool(np.sum(errors[0, ::2] ** 2 / variances[::2]) < GATE)
