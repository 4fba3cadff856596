"""What the tracker knows of one target: its centre, its extent and its level.

The extent is a random matrix X, as in Koch's model of an extended target: a detection is
z = H x + e + noise, where e ~ N(0, X) says which part of the body it came from. X begins at 0, and
stays there for a point target. A slow target that shows an extent is a person.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arrays import MaskArray, RealArray
from ..body import GATE, SWING_MPS, on_body
from .track_filter import NEAREST_M, GaussianSum

SURPRISE = 9.0
"""-2 ln of the chance, 1%, that an echo comes from beyond the extent that is known."""
FADING_DB = 4.5
"""The deviation of a fading echo's level: Rayleigh's, but for the fades that are not detected."""
LEARNING = 0.1
"""The weight of a new dwell in a track's extent. Its level follows three times as fast."""
BODY = np.array([0.8, 0.55, 0.35, 0.04])
"""The rms error of a person's detections: in range, in velocity, across the beam in m, and in
radians. Parts that the radar does not resolve interfere, which puts a fit beyond the body."""
USUAL_CELLS = np.array([2.0, 0, 0.25])
"""In place of the radar's resolution, which a detection does not tell."""


@dataclass(frozen=True)
class Points:
    """Detections in the filter's units: (points, folds, 3), (points, 3, 3) and (points,)."""

    unfolded: RealArray
    noise: RealArray
    snr_db: RealArray

    def __len__(self) -> int:
        return len(self.snr_db)

    def __getitem__(self, some: MaskArray | list[int]) -> Points:
        return Points(self.unfolded[some], self.noise[some], self.snr_db[some])

    def apart(self, place: RealArray) -> RealArray:
        """From a place, each in its nearest fold, (points, 3)."""
        errors = self.unfolded - place
        return errors[np.arange(len(errors)), np.abs(errors[..., 1]).argmin(axis=1)]


class Hypothesis(NamedTuple):
    """Where a target's next detection may be, and -2 ln of the chance of that."""

    centre: GaussianSum
    extent: RealArray
    cost: float


@dataclass(eq=False)
class TrackState:
    """One target, tentative or confirmed.

    Attributes:
        estimate: Of its centre, now.
        extent: X, (3, 3).
        snr_db: Its strongest detections' level, exponentially smoothed.
        velocity: What its last detections measured, in the slowest fold.
        seen_s: When it last had one.
        coasts: Whether it has had none in this dwell.
        hits: In how many dwells it has had one.
        misses: In all until it has had enough hits; then in a row.
        odds: The log of those that it is a target of its own, and no echo or part of another.
        doubted: Whether it has ever looked like an echo or a part. Only its odds then confirm it.
        id: 0 while it is not confirmed.
    """

    estimate: GaussianSum
    extent: RealArray
    snr_db: float
    velocity: float
    seen_s: float
    coasts: bool = False
    hits: int = 1
    misses: int = 0
    odds: float = 0.0
    doubted: bool = False
    id: int = 0
    _on_foot: GaussianSum = field(init=False)

    @classmethod
    def first(cls, points: Points, time_s: float) -> TrackState:
        """From the detections of one body, the strongest first."""
        unfolded, noise, scatter = _centroid(points)
        estimate = GaussianSum.first(unfolded, noise + scatter)
        return cls(estimate, scatter, float(points.snr_db[0]), _slowest(unfolded), time_s)

    @property
    def place(self) -> RealArray:
        """Range, velocity and angle."""
        return self.estimate.means[0, :3]

    @property
    def variances(self) -> RealArray:
        """Of a detection about `place`, but for its own noise."""
        return (self.estimate.covariances[0, :3, :3] + self.extent).diagonal()

    @property
    def may_walk(self) -> bool:
        """Whether it is slow enough to be a person."""
        return bool(abs(self.place[1]) < SWING_MPS)

    @property
    def is_person(self) -> bool:
        """Whether it is slow, and has shown an extent."""
        return self.may_walk and bool(np.any(50 * self.extent.diagonal() > self._body()))

    def take_for_a_person(self) -> None:
        """What is slow and beside a person is another, or an echo, and not fast and aliased."""
        self.estimate = self.estimate.likeliest().on_foot(self._body())
        self.extent = self.extent + np.diag(self._body())

    def predict(self, step_s: float, density: float) -> None:
        """A person walks, and anything else goes straight, under white acceleration.

        What is slow may yet be a person, who would have walked on from where it was last seen.
        """
        before, was_missed, self.coasts = self.estimate, self.coasts, True
        if self.is_person:
            self.estimate = self._on_foot = before.walked(step_s)
            return
        self.estimate = before.predicted(step_s, density)
        on_foot = self._on_foot if was_missed else before.on_foot(self._body())
        self._on_foot = on_foot.walked(step_s) if self.may_walk or was_missed else self.estimate

    def hypotheses(self) -> list[Hypothesis]:
        """The detection lies within the known extent, or it does not.

        What is slow is then a person, and it may be from anywhere on the body. Another target's
        echo has moved to another of its points, and will stay there.
        """
        usual = Hypothesis(self.estimate, self.extent, 0.0)
        if self.may_walk:
            return [usual, Hypothesis(self._on_foot, self.extent + np.diag(self._body()), SURPRISE)]
        return [usual, Hypothesis(self.estimate.inflated(), self.extent, SURPRISE)]

    def costs(self, hypothesis: Hypothesis, points: Points) -> RealArray:
        """-2 ln likelihood that each is its strongest detection; infinite outside the gate.

        A person is among echoes and remnants, which are weak. So there a strong detection is the
        likelier, and the level counts for the gate too.
        """
        centre, extent, cost = hypothesis
        over = (points.snr_db - self.snr_db) / FADING_DB
        fading, gates = over**2, np.full(len(points), GATE - cost)
        if self.is_person:
            fading = np.minimum(over, 0) ** 2 + np.maximum(over, 0) ** 2 / 6 - 1.5 * over
            gates += 4 - fading
        elif cost:
            cost += 2 * GATE  # A point target stays one for as long as that explains its echoes.
        return (
            centre.costs(points.unfolded, points.noise + extent, gates[:, None, None])
            + cost
            + fading
        )

    def update(self, points: Points, hypothesis: Hypothesis, time_s: float) -> None:
        """Take its detections of one dwell, the strongest first.

        The filter takes their centroid, with the noise R + X. Where a person's parts cancel, the
        echo is weak and seems to come from far off (glint), so X counts inversely with its power.
        X then moves towards their scatter plus E[e e^T | innovation], as in Orguner (2012).
        """
        unfolded, noise, scatter = _centroid(points)
        centre, extent, _ = hypothesis
        fade_db = np.clip(self.snr_db - points.snr_db[0], -1.5 * FADING_DB, 2 * FADING_DB)
        glint = 10 ** (fade_db / 10) if self.is_person else 1.0
        errors = unfolded - centre.means[0, :3]
        gain = extent @ np.linalg.inv(centre.covariances[0, :3, :3] + noise + extent)
        offset = gain @ errors[np.abs(errors[:, 1]).argmin()]
        shown = scatter + np.outer(offset, offset) + extent - gain @ extent
        self.estimate = centre.updated(unfolded, noise + glint * extent + scatter)
        extent = self.extent + LEARNING * (shown - self.extent)
        kept = np.sqrt(np.minimum(1.5 * self._body() / (extent.diagonal() + 1e-300), 1))
        self.extent, self.hits = extent * np.outer(kept, kept), self.hits + 1
        self.snr_db += max(3 * LEARNING, 1 / self.hits) * (points.snr_db[0] - self.snr_db)
        self.velocity, self.seen_s, self.coasts = _slowest(unfolded), time_s, False

    def _body(self) -> RealArray:
        """The variances of a whole person's extent."""
        return (BODY[:3] / [1, 1, max(self.place[0], NEAREST_M)]) ** 2 + [0, 0, BODY[3] ** 2]


def with_strongest(points: Points, strongest: int, extent: RealArray) -> MaskArray:
    """Which points lie on one body with this one, if that is slow enough to be a person's."""
    place = points[[strongest]].apart(np.zeros(3))[0]
    if abs(place[1]) >= SWING_MPS:
        return np.arange(len(points)) == strongest
    # The gate reaches 4.6 deviations of a noise, and only 1.6 of the extent.
    # An angle's error is mostly the pull of the body's parts, which the body's reach has already.
    noise = (points.noise + points.noise[strongest]).diagonal(0, 1, 2) * [1, 1, 0.1]
    variances = noise + extent.diagonal() / 8
    shares = 10 ** (np.minimum(points.snr_db - points.snr_db[strongest], 0) / 10)
    return on_body(points.apart(place), variances, place[0], shares, USUAL_CELLS)


def _slowest(unfolded: RealArray) -> float:
    return float(unfolded[np.abs(unfolded[:, 1]).argmin(), 1])


def _centroid(points: Points) -> tuple[RealArray, RealArray, RealArray]:
    """Their mean by power, in the first one's folds; its noise; and their scatter about it."""
    weights = 10 ** ((points.snr_db - points.snr_db.max()) / 10)
    weights /= weights.sum()
    apart = points.apart(points[[0]].apart(np.zeros(3))[0])
    mean: RealArray = weights @ apart
    around = apart - mean
    noise = np.tensordot(weights, points.noise, 1)
    return points.unfolded[0] + mean, noise, (weights * around.T) @ around
