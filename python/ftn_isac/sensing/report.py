"""What a radar announces after every dwell, an empty one too."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .axes import Axis
from .detection.detector import Detection


@dataclass(frozen=True)
class DwellReport:
    """
    Attributes:
        time_s: The dwell's middle.
        duration_s: How long it took, with any pauses inside it.
        limits: Those of `limits_of`.
        detections: Nearest first.
        timed: Whether the times of its frames are known. If not, its velocities may be wrong.
    """

    time_s: float
    duration_s: float
    limits: dict[str, float]
    detections: list[Detection]
    timed: bool = True


LIMITS = (
    *("range_resolution_m", "velocity_resolution_mps", "angle_resolution_deg"),
    *("max_range_m", "max_velocity_mps", "max_angle_deg"),
)


def limits_of(axes: tuple[Axis, Axis, Axis]) -> dict[str, float]:
    """What a radar resolves, and how far it is unambiguous, under the names in LIMITS."""
    ranges, velocities, sines = axes
    cells = ranges.cell, velocities.cell, math.degrees(sines.cell)
    ends = ranges.high, velocities.high, math.degrees(math.asin(sines.high))
    return dict(zip(LIMITS, map(float, cells + ends), strict=True))
