"""Detections in, tracks out: a group tracker.

Global nearest neighbour association gives each track its strongest detection, and the others that
lie on the same body join that. M-of-N and the test of ghosts.py confirm a track.

The assignment is SciPy's. Stone Soup fails with Debian 12's NumPy, and takes longer than a dwell
lasts for 24 targets. FilterPy has no association.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from ... import checks
from ...arrays import RealArray
from ..body import ROOM_M
from ..detection.detector import Detection
from ..geometry import MAX_ANGLES
from . import ghosts
from .track_filter import folds
from .track_state import Points, TrackState, with_strongest

TENTATIVE_MISSES = 2
"""A track that misses more dwells than this before it is confirmed ends: 3 of 5, by default."""
LONGEST_GAP_S = 30.0
"""After this long unseen, a target could be anywhere, and its gate would take any detection."""
MOST_DETECTIONS = 256
"""In a dwell; the radar gives far fewer."""
PAUSE = 3.0
"""A person coasts so many times as long as `coast_s`, since the radar misses one who pauses."""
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


def _checked(detection: Detection) -> tuple[RealArray, RealArray, float]:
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
    return place / UNITS, covariance / np.outer(UNITS, UNITS), snr_db


def _points(detections: Iterable[Detection], shifts: RealArray) -> Points:
    """The strongest first."""
    found = sorted(map(_checked, detections), key=lambda one: -one[2])
    if len(found) > MOST_DETECTIONS:
        raise ValueError(f"a dwell has {len(found)} detections: give at most {MOST_DETECTIONS}")
    places, noise, snr_db = (np.array([one[part] for one in found]) for part in range(3))
    return Points(places.reshape(-1, 1, 3) + shifts, noise.reshape(-1, 3, 3), snr_db)


def _share_a_room(target: TrackState, other: TrackState) -> bool:
    return other.is_person and abs(target.place[0] - other.place[0]) < ROOM_M


class Tracker:
    """Follows targets from dwell to dwell.

    Args:
        acceleration_mps2: The rms change of a target's velocity in one second, on each axis.
        confirm_hits: A track is confirmed by this many detections, with at most two misses between.
        coast_dwells, coast_s: A confirmed track ends once it has been missed for longer than both.
            A person gets three times `coast_s`.

    At most 64 tracks live at once, and none coasts for over 30 s. A velocity beyond the dwell's
    limit is unfolded by the drift of the range; until that tells, a track reports the slowest, with
    a covariance that covers the others. Angles are not unfolded.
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
        points, step_s = _points(detections, shifts), time_s - self._time_s
        self._predict(time_s)
        # Confirmed tracks choose first, so that a false start cannot take a target from one. Nor
        # may a person's parts and echoes share out the detections before that person has an id.
        points = self._assign([one for one in self._targets if one.id], points)
        tentative = sorted((one for one in self._targets if not one.id), key=lambda t: -t.snr_db)
        others = [one for one in tentative if not one.is_person]
        for some in [*([one] for one in tentative if one.is_person), others]:
            points = self._assign(some, points)
        self._end_the_missed()
        self._begin(points)
        self._confirm(step_s)
        return sorted((_track(t, time_s) for t in self._targets if t.id), key=lambda t: t.id)

    def _predict(self, time_s: float) -> None:
        self._targets = [t for t in self._targets if time_s - t.seen_s <= LONGEST_GAP_S]
        for target in self._targets:
            target.predict(time_s - self._time_s, self._density)
        self._time_s = time_s

    def _assign(self, targets: list[TrackState], points: Points) -> Points:
        """Make the most pairs within the gates, at the least cost; the detections left over.

        This is the linear assignment problem on the (targets, detections) matrix of costs.
        """
        if not (targets and len(points)):
            return points
        hypotheses = [target.hypotheses() for target in targets]
        each = np.array(
            [
                [t.costs(one, points) for one in its]
                for t, its in zip(targets, hypotheses, strict=True)
            ]
        )
        costs, best = each.min(axis=1), each.argmin(axis=1)
        forbidden = 1 + 2 * np.abs(costs[np.isfinite(costs)]).sum()
        rows, columns = optimize.linear_sum_assignment(np.minimum(costs, forbidden))
        pairs = {j: i for i, j in zip(rows, columns, strict=True) if np.isfinite(costs[i, j])}
        free = np.ones(len(points), bool)
        free[list(pairs)] = False
        for j, i in sorted(pairs.items()):
            own = np.arange(len(points)) == j
            if free.any():
                own |= free & with_strongest(points, j, targets[i].extent)
            targets[i].update(points[own], hypotheses[i][best[i, j]], self._time_s)
            free &= ~own
        return points[free]

    def _end_the_missed(self) -> None:
        for target in self._targets:
            if target.coasts:
                target.misses += 1
            elif target.hits >= self._confirm_hits:
                target.misses = 0
        self._targets = [target for target in self._targets if self._lives(target)]

    def _lives(self, target: TrackState) -> bool:
        if target.hits < self._confirm_hits:
            return target.misses <= TENTATIVE_MISSES
        coast_s = self._coast_s * (PAUSE if target.is_person and target.id else 1)
        return target.misses <= self._coast_dwells or self._time_s - target.seen_s <= coast_s

    def _begin(self, points: Points) -> None:
        """A tentative track for each body, the strongest first, up to as many as a focus takes."""
        while len(points) and len(self._targets) < MAX_ANGLES:
            own = with_strongest(points, 0, np.zeros((3, 3)))
            target = TrackState.first(points[own], self._time_s)
            if target.may_walk and any(_share_a_room(target, one) for one in self._targets):
                target.take_for_a_person()
            self._targets.append(target)
            points = points[~own]

    def _confirm(self, step_s: float) -> None:
        """Give ids, and take that of a track that has turned out to be another's ghost."""
        for target in self._targets:
            is_own = ghosts.weigh(target, self._targets, step_s)
            if not is_own:
                target.id = 0
            elif not (target.id or target.coasts) and target.hits >= self._confirm_hits:
                self._last_id += 1
                target.id = self._last_id
