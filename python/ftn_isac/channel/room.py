"""A room's walls, by the method of images."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..advice import bad_value
from ..arrays import MaskArray, RealArray

MATERIALS = {"plaster": 0.25, "concrete": 0.4}
"""The share of a wave's amplitude that each reflects."""


@dataclass(frozen=True)
class Room:
    """The antennas stand in the middle of one wall, and face the far one.

    The way to a scatterer, and the way back, may each be straight or by one of the other walls.
    """

    width_m: float
    depth_m: float
    reflection: float

    @classmethod
    def of(cls, given: Any) -> Room:
        """From (width in m, depth in m, a material's name or its reflection)."""
        if not isinstance(given, list | tuple) or len(given) != 3:
            raise bad_value(
                "room",
                f"{given!r} is no room: give (width in m, depth in m, 'plaster' or 'concrete')",
            )
        width, depth, wall = given
        if isinstance(wall, str):
            wall = MATERIALS[checks.choice("the room's wall", wall, MATERIALS)]
        return cls(
            checks.number("the room's width", width, 1, 1000),
            checks.number("the room's depth", depth, 1, 1000),
            checks.number("the room's reflection", wall, 0, 1),
        )

    @property
    def gains(self) -> RealArray:
        """Of the straight way, and of those by the right, the left and the far wall."""
        return np.array([1, *[-self.reflection] * 3])

    @property
    def far_wall_rcs_m2(self) -> float:
        """A mirror at the distance d returns as much as a point of pi d^2."""
        return np.pi * (self.depth_m * self.reflection) ** 2

    def holds(self, ranges: RealArray, sines: RealArray) -> MaskArray:
        """Which of these places are inside."""
        x, y = _in_plane(ranges, sines)
        return (np.abs(x) <= self.width_m / 2) & (y <= self.depth_m)

    def images(self, ranges: RealArray, sines: RealArray) -> tuple[RealArray, RealArray]:
        """(places, ...) -> (places, 4, ...), in the order of `gains`."""
        x, y = _in_plane(ranges, sines)
        across = np.stack([x, self.width_m - x, -self.width_m - x, x], axis=1)
        far = np.hypot(across, np.stack([y, y, y, 2 * self.depth_m - y], axis=1))
        return far, across / np.maximum(far, 1e-300)


def _in_plane(ranges: RealArray, sines: RealArray) -> tuple[RealArray, RealArray]:
    return ranges * sines, ranges * np.sqrt(np.maximum(1 - sines**2, 0))
