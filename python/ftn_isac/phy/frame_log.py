"""What a user keeps of each frame that it reported, until no header can name that report."""

from __future__ import annotations

from collections import OrderedDict
from typing import Generic, TypeVar

from .header import MAX_AGE

Kept = TypeVar("Kept")


class FrameLog(Generic[Kept]):
    """By frame number, in the order heard, for at most `frames` frames."""

    def __init__(self, frames: int = MAX_AGE) -> None:
        self._most, self._entries = frames + 1, OrderedDict[int, Kept]()

    def note(self, number: int, kept: Kept) -> None:
        """Add the newest frame, in place of any earlier one with its number."""
        self._entries[number] = kept
        self._entries.move_to_end(number)
        if len(self._entries) > self._most:
            self._entries.popitem(last=False)

    def get(self, number: int) -> Kept | None:
        """None if no such frame was heard."""
        return self._entries.get(number)

    def forget_before(self, number: int) -> None:
        """A header has named this frame, so none will name one that was heard before it."""
        while number in self._entries and next(iter(self._entries)) != number:
            self._entries.popitem(last=False)
