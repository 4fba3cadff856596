"""Targets that move in the plane: a point on waypoints, a person who walks them, one who sits.

x runs along the arrays, towards the antennas with higher numbers, and y along broadside.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from .. import checks
from ..arrays import RealArray

MAX_WAYPOINTS, FARTHEST_M, LATEST_S, FASTEST_MPS = 10_000, 1e9, 1e9, 1e4
LINE_S = 86_400.0
"""How long a target keeps to a straight line that has no end."""
HIP_HEIGHT_M = 0.93
"""Of a person 1.75 m tall."""
STRIDE_FACTOR = 1.346
"""Boulic, Magnenat-Thalmann and Thalmann, "A global human walking model", 1990."""
FASTEST_WALK_MPS = 3.0
"""That model ends near here, where people begin to run."""
TRUNK = (0.55, 0.0, 0.0)
LIMBS = {
    "thigh": (0.07, -0.5, 0.25),
    "shin": (0.05, -0.95, 0.73),
    "foot": (0.02, -1.2, 1.0),
    "upper arm": (0.04, 0.05, -0.2),
    "forearm": (0.045, -0.25, -0.55),
}
"""Of one side: the share of the cross-section, the height over the chest in metres, and the swing
relative to the foot's, which grows with the distance from the joint. An arm swings against its leg.
"""
Kind = TypeVar("Kind", bound="Mover")


class Mover:
    """A point target that goes straight from each waypoint to the next.

    It appears at the first waypoint's time, and is gone after the last one's.

    Args:
        waypoints: At least two of (time in s, x in m, y in m), in order of time.
        rcs_m2: The radar cross-section.
    """

    fastest_mps = FASTEST_MPS

    def __init__(self, waypoints: Sequence[Sequence[float]], rcs_m2: float = 1.0) -> None:
        self.rcs_m2 = checks.number("rcs_m2", rcs_m2, 0, 1e9)
        self.waypoints = _checked(waypoints)
        self._times, self._x, self._y = self.waypoints.T
        steps = np.hypot(np.diff(self._x), np.diff(self._y))
        self._covered = np.concatenate([[0], np.cumsum(steps)])
        self._speeds = steps / np.diff(self._times)
        if self._speeds.max() > self.fastest_mps:
            raise ValueError(
                f"the waypoints take {self._speeds.max():.3g} m/s, and a {type(self).__name__} "
                f"goes at most {self.fastest_mps:g} m/s: give it more time"
            )

    @classmethod
    def line(
        cls: type[Kind],
        start: Sequence[float],
        velocity: Sequence[float],
        rcs_m2: float = 1.0,
        appears_s: float = 0.0,
    ) -> Kind:
        """One that appears at (x, y) in m, and keeps a velocity (along x, along y) in m/s."""
        (x, y), (along_x, along_y) = _pair("start", start), _pair("velocity", velocity)
        time = checks.number("appears_s", appears_s, -LATEST_S, LATEST_S)
        end = (time + LINE_S, x + along_x * LINE_S, y + along_y * LINE_S)
        return cls([(time, x, y), end], rcs_m2)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.waypoints.tolist()}, {self.rcs_m2})"

    @property
    def shares(self) -> RealArray:
        """Of the cross-section, for each of its scatterers."""
        return np.ones(1)

    def is_there(self, time: float) -> bool:
        """Whether it has appeared and not yet gone."""
        return bool(self._times[0] <= time <= self._times[-1])

    def place(self, time: float) -> tuple[float, float, float]:
        """What a radar should find: range in m, its rate in m/s, and angle in degrees."""
        leg = np.clip(np.searchsorted(self._times, time, "right"), 1, len(self._times) - 1)
        step = self.waypoints[leg] - self.waypoints[leg - 1]
        x, y = (float(np.interp(time, self._times, side)) for side in (self._x, self._y))
        range_m = float(np.hypot(x, y))
        rate = (x * step[1] + y * step[2]) / step[0] / (range_m or np.inf)
        return range_m, float(rate), float(np.degrees(np.arctan2(x, abs(y))))

    def scatterers(self, times: RealArray) -> tuple[RealArray, RealArray]:
        """Their ranges and the sines of their angles, each (scatterers, times)."""
        along, height = self._posture(np.interp(times, self._times, self._covered))
        x, y = (np.interp(along, self._covered, side) for side in (self._x, self._y))
        ranges = np.sqrt(x**2 + y**2 + height**2)
        return ranges, x / np.maximum(ranges, 1e-300)

    def _posture(self, covered: RealArray) -> tuple[RealArray, RealArray]:
        """How far along the route each scatterer is, and how high over the antennas."""
        return covered[None], np.zeros((1, 1))


class Walker(Mover):
    """A person who walks along waypoints, with the chest at the antennas' height.

    The trunk and ten parts of the limbs are point scatterers, and each limb swings as a pendulum,
    the simplest model in Chen's "The Micro-Doppler Effect in Radar". When the trunk has covered s,
    a part has covered

        s + swing L / (2 pi) sin(2 pi s / L),

    so a foot stands still once in each stride L, and has twice the trunk's speed half a stride
    later. At a mean speed v and a hip height h, L = 1.346 h sqrt(v / h), with v / h per second.

    The stride is that of Boulic and others (1990), for up to 3 m/s. Real feet are faster still, and
    real parts hide each other.
    """

    fastest_mps = FASTEST_WALK_MPS

    def __init__(self, waypoints: Sequence[Sequence[float]], rcs_m2: float = 1.0) -> None:
        super().__init__(waypoints, rcs_m2)
        if not self._speeds.any():
            raise ValueError("a Walker's waypoints are all one place: use a Mover, or move them")
        speed = self._covered[-1] / np.diff(self._times)[self._speeds > 0].sum()
        self.stride_m = float(STRIDE_FACTOR * np.sqrt(speed * HIP_HEIGHT_M))
        left = np.array(list(LIMBS.values()))
        self._shares, self._heights, self._swings = np.vstack([TRUNK, left, left * [1, 1, -1]]).T

    @property
    def shares(self) -> RealArray:
        return self._shares

    def _posture(self, covered: RealArray) -> tuple[RealArray, RealArray]:
        radius = self.stride_m / (2 * np.pi)
        swing = radius * np.outer(self._swings, np.sin(covered / radius))
        return covered + swing, self._heights[:, None]


class Sitter(Mover):
    """A person who keeps still and breathes, facing the radar.

    Args:
        place: (x, y) in m.
        breaths_per_minute: The rate of the chest's motion, which is a sine.
        chest_m: How far it moves, from out to in.
        rcs_m2: The cross-section of what moves.
    """

    def __init__(
        self,
        place: Sequence[float],
        breaths_per_minute: float = 15.0,
        chest_m: float = 0.005,
        rcs_m2: float = 0.3,
    ) -> None:
        self._place = x, y = _pair("place", place)
        super().__init__([(0, x, y), (LATEST_S, x, y)], rcs_m2)
        self.breaths_per_minute = checks.number("breaths_per_minute", breaths_per_minute, 0, 200)
        self.chest_m = checks.number("chest_m", chest_m, 0, 0.1)

    def __repr__(self) -> str:
        return f"Sitter({self._place}, {self.breaths_per_minute}, {self.chest_m}, {self.rcs_m2})"

    def scatterers(self, times: RealArray) -> tuple[RealArray, RealArray]:
        ranges, sines = super().scatterers(times)
        breath = np.sin(2 * np.pi * self.breaths_per_minute / 60 * times)
        return ranges - self.chest_m / 2 * breath, sines


def _pair(name: str, given: Any) -> list[float]:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise ValueError(f"{name}={given!r} is no pair: give (x, y)")
    return [checks.number(name, one, -FARTHEST_M, FARTHEST_M) for one in given]


def _checked(waypoints: Any) -> RealArray:
    try:
        rows = np.array(waypoints, float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] != 3 or not 2 <= len(rows) <= MAX_WAYPOINTS:
        raise ValueError(
            f"waypoints must be 2 to {MAX_WAYPOINTS} rows of (time in s, x in m, y in m): "
            "give [(0, -5, 20), (10, 5, 20)]"
        )
    if not np.all(np.abs(rows) <= [2 * LATEST_S, FARTHEST_M, FARTHEST_M]):
        raise ValueError("waypoints hold a number that is huge or not finite: give s and m")
    if np.diff(rows[:, 0]).min() <= 0:
        raise ValueError("the times of the waypoints must rise: put them in order")
    return rows
