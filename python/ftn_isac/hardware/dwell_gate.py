"""Chooses the frames that the radar gets, so that one which falls behind loses whole dwells."""

from __future__ import annotations

import itertools

MOST_EMPTY = 0.05
"""Where more of a dwell's slots were empty, the computer is short of time, and the next is left."""


class DwellGate:
    """
    Args:
        frames: In a dwell.
        rest: So many dwells are left out after each that is taken.

    Attributes:
        skipped: Dwells that were left out.
    """

    def __init__(self, frames: int, rest: int = 0) -> None:
        self._frames, self._rest = frames, rest
        self._full_at = self._to_skip = self.skipped = 0
        self._starts: list[int] = []

    def admits(self, start: int, taken: int, room: int) -> bool:
        """Whether the next frame is for the radar.

        Args:
            start: The sample at which it is due.
            taken: The frames so far that it has been given, or that wait for their echo.
            room: How many more it has room for.
        """
        if taken < self._full_at:
            self._starts.append(start)
            return True
        starts, self._starts = self._starts, []
        if not self._to_skip and room >= self._frames and not _has_empty_slots(starts):
            self._starts = [start]
            self._full_at, self._to_skip = taken + self._frames, self._rest * self._frames
            return True
        self._to_skip = self._to_skip or self._frames
        self.skipped += self._to_skip % self._frames == 0
        self._to_skip -= 1
        return False


def _has_empty_slots(starts: list[int]) -> bool:
    steps = [after - before for before, after in itertools.pairwise(starts)]
    return bool(steps) and min(steps) * len(steps) < (1 - MOST_EMPTY) * sum(steps)
