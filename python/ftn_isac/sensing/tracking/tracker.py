"""Detections in, tracks out: global nearest neighbour association and M-of-N confirmation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from ... import checks
from ...arrays import RealArray
from ..detection.detector import Detection
from .track_filter import GaussianSum, folds
from .track_state import Measurement, Prior, TrackState

TENTATIVE_MISSES = 2
"""A track that misses more dwells than this before it is confirmed ends: 3 of 5, by default."""
LONGEST_GAP_S = 30.0
"""After this long unseen, a target could be anywhere, and its gate would take any detection."""
MOST_TRACKS = 64
"""Tentative ones included. It bounds the work, and a base station takes no more angles."""
MOST_DETECTIONS = 256
"""In a dwell; the radar gives far fewer."""
TOGETHER_S = 2.0
"""Two people who pass each other are at one place for less time than this."""
UNITS = np.array([1, 1, math.degrees(1)])
"""A track's (m, m/s, degrees) for the filter's (m, m/s, radians)."""


@dataclass(frozen=True)
class Track:
    """A confirmed target at `time_s`, the middle of the last dwell.

    Attributes:
        id: From 1, in the order of confirmation, and never used again.
        coasting: The last dwell missed it, so this is a prediction.
        covariance: Of the errors of (range_m, velocity_mps, angle_deg), (3, 3).
    """

    id: int
    range_m: float
    velocity_mps: float
    angle_deg: float
    coasting: bool
    time_s: float
    covariance: RealArray = field(compare=False, repr=False)


def _track(target: TrackState, time_s: float) -> Track:
    range_m, velocity, angle = (target.estimate.means[0, :3] * UNITS).tolist()
    covariance = target.estimate.mean_square_error()[:3, :3] * np.outer(UNITS, UNITS)
    place = max(range_m, 0.0), velocity, min(max(angle, -90.0), 90.0)
    return Track(target.id, *place, target.misses > 0, time_s, covariance)


def _measurement(detection: Detection, shifts: RealArray) -> Measurement:
    if not isinstance(detection, Detection):
        raise ValueError(f"a detection is a {type(detection).__name__}: give ftn_isac.Detection")
    place = [
        checks.number("a detection's range_m", detection.range_m, -1e9, 1e9),
        checks.number("a detection's velocity_mps", detection.velocity_mps, -1e9, 1e9),
        checks.number("a detection's angle_deg", detection.angle_deg, -90, 90),
    ]
    covariance = np.asarray(detection.covariance, float)
    usable = covariance.shape == (3, 3) and np.isfinite(covariance).all()
    if not usable or np.linalg.eigvalsh(covariance := (covariance + covariance.T) / 2)[0] <= 0:
        raise ValueError(
            "a detection has no usable covariance: give a positive definite one, 3 x 3, over "
            "range_m, velocity_mps and angle_deg"
        )
    snr_db = checks.number("a detection's snr_db", detection.snr_db, -1e3, 1e4)
    return Measurement(place / UNITS + shifts, covariance / np.outer(UNITS, UNITS), snr_db)


class Tracker:
    """Follows targets from dwell to dwell.

    Args:
        acceleration_mps2: The rms change of a target's velocity in one second, on each axis.
        confirm_hits: A track is confirmed by this many detections, with at most two misses between.
        coast_dwells, coast_s: A confirmed track ends once it has been missed for longer than both.
    """

    def __init__(
        self,
        acceleration_mps2: float = 2.0,
        confirm_hits: int = 3,
        coast_dwells: int = 5,
        coast_s: float = 0.5,
    ) -> None:
        self._density = checks.number("acceleration_mps2", acceleration_mps2, 1e-3, 1e3) ** 2
        self._confirm_hits = checks.integer("confirm_hits", confirm_hits, 1, 100)
        self._coast_dwells = checks.integer("coast_dwells", coast_dwells, 0, 10000)
        self._coast_s = checks.number("coast_s", coast_s, 0, LONGEST_GAP_S)
        self._last_id = 0
        self.restart()

    def restart(self) -> None:
        """End every track, and take any time next. Ids go on counting."""
        self._targets: list[TrackState] = []
        self._time_s = -math.inf

    @property
    def time_s(self) -> float:
        """That of the last dwell; minus infinity before the first."""
        return self._time_s

    def update(
        self, time_s: float, detections: Iterable[Detection], max_velocity_mps: float | None = None
    ) -> list[Track]:
        """Take one dwell, even an empty one; the confirmed tracks, by id.

        Args:
            time_s: The dwell's middle, later than the last one's.
            detections: With their covariances.
            max_velocity_mps: The dwell's unambiguous velocity; None if velocities do not alias.
        """
        if (time_s := checks.number("time_s", time_s, -1e12, 1e12)) <= self._time_s:
            raise ValueError(
                f"time_s={time_s} is not after the last dwell's {self._time_s}: give dwells in "
                "order, or call restart()"
            )
        shifts: RealArray = np.zeros((1, 3))
        if max_velocity_mps is not None:
            shifts = folds(checks.number("max_velocity_mps", max_velocity_mps, 1e-9))
        found = [_measurement(one, shifts) for one in detections]
        if len(found) > MOST_DETECTIONS:
            raise ValueError(f"a dwell has {len(found)} detections: give at most {MOST_DETECTIONS}")
        self._predict(time_s)
        self._associate(found)
        self._end_duplicates()
        self._confirm()
        return sorted((_track(t, time_s) for t in self._targets if t.id), key=lambda t: t.id)

    def _predict(self, time_s: float) -> None:
        self._targets = [t for t in self._targets if time_s - t.seen_s <= LONGEST_GAP_S]
        for target in self._targets:
            target.estimate = target.estimate.predicted(time_s - self._time_s, self._density)
        self._time_s = time_s

    def _associate(self, found: list[Measurement]) -> None:
        """Confirmed tracks choose first, so that a false start cannot take a target from one."""
        now, confirmed = self._time_s, [t for t in self._targets if t.id]
        found = self._assign(confirmed, found, TrackState.steady_priors)
        seen = [t for t in confirmed if t.seen_s == now]
        lost = [t for t in confirmed if t.seen_s < now and t.may_walk]
        # One that is passing another walker would take that walker's limb for its own turn.
        lost = [t for t in lost if not any(t.could_be_part_of(other) for other in seen)]
        found = self._assign(
            lost, found, lambda target: target.manoeuvre_priors(now, self._density)
        )
        found = self._assign(
            [t for t in self._targets if not t.id], found, TrackState.steady_priors
        )
        for target in self._targets:
            target.misses += target.seen_s < now
        self._targets = [target for target in self._targets if self._lives(target)]
        self._begin(found)

    def _assign(
        self,
        targets: list[TrackState],
        found: list[Measurement],
        priors_of: Callable[[TrackState], list[Prior]],
    ) -> list[Measurement]:
        """Make the most pairs within the gates, at the least cost; the detections left over.

        This is the linear assignment problem on the (targets, detections) matrix of costs.
        """
        if not (targets and found):
            return found
        priors = [priors_of(target) for target in targets]
        each = np.array([t.costs(its, found) for t, its in zip(targets, priors, strict=True)])
        costs, best = each.min(axis=1), each.argmin(axis=1)
        forbidden = 1 + 2 * np.abs(costs[np.isfinite(costs)]).sum()
        rows, columns = optimize.linear_sum_assignment(np.minimum(costs, forbidden))
        pairs = {j: i for i, j in zip(rows, columns, strict=True) if np.isfinite(costs[i, j])}
        for j, i in pairs.items():
            targets[i].update(found[j], priors[i][best[i, j]][0], self._time_s)
        return [one for j, one in enumerate(found) if j not in pairs]

    def _end_duplicates(self) -> None:
        """Of two tracks that have long shared a walker, the younger ends once either is missed."""
        for target in [t for t in self._targets if t.id]:
            older = self._older_tracks_at(target)
            if not older and not target.misses:
                target.alone_s = self._time_s
            missed = any(one.misses for one in (target, *older))
            if missed and target.seen_s - target.alone_s > TOGETHER_S:
                self._targets.remove(target)

    def _confirm(self) -> None:
        """Give ids, but none to what may be part of a walker who has one."""
        for target in self._targets:
            ready = target.hits >= self._confirm_hits and target.seen_s == self._time_s
            if ready and not target.id and not self._older_tracks_at(target):
                self._last_id += 1
                target.id, target.misses, target.alone_s = self._last_id, 0, self._time_s

    def _older_tracks_at(self, target: TrackState) -> list[TrackState]:
        """The tracks that were confirmed before this one, and may be on the same walker."""
        older = (t for t in self._targets if 0 < t.id < (target.id or math.inf))
        return [one for one in older if target.could_be_part_of(one)]

    def _lives(self, target: TrackState) -> bool:
        if not target.id:
            return target.misses <= TENTATIVE_MISSES
        return target.misses <= self._coast_dwells or self._time_s - target.seen_s <= self._coast_s

    def _begin(self, found: list[Measurement]) -> None:
        """Begin tentative tracks, strongest first, but none on the limb of a target just seen."""
        for one in sorted(found, key=lambda one: -one.snr_db):
            seen = (target for target in self._targets if target.seen_s == self._time_s)
            if len(self._targets) < MOST_TRACKS and not any(t.could_have_limb(one) for t in seen):
                estimate = GaussianSum.first(one.unfolded, one.noise)
                self._targets.append(TrackState(estimate, one, one.snr_db, self._time_s))
