"""Chooses the frames that the radar gets, so that one which falls behind loses whole dwells."""

from __future__ import annotations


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

    def admits(self, taken: int, room: int) -> bool:
        """Whether the next frame is for the radar.

        Args:
            taken: The frames so far that it has been given, or that wait for their echo.
            room: How many more it has room for.
        """
        if taken < self._full_at:
            return True
        if not self._to_skip and room >= self._frames:
            self._full_at, self._to_skip = taken + self._frames, self._rest * self._frames
            return True
        self._to_skip = self._to_skip or self._frames
        self.skipped += self._to_skip % self._frames == 0
        self._to_skip -= 1
        return False
