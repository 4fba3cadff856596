"""The channel's time, which jumps between frames, and the knots between which its taps move."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray


class Leg(NamedTuple):
    """Samples over which the taps go in a straight line from one knot to the next.

    Attributes:
        length: How many samples.
        knot: The first of the two knots.
        past: The samples since that knot.
        step: The samples between knots, or 0 if the taps stand still.
    """

    length: int
    knot: int = 0
    past: int = 0
    step: int = 0


Route = tuple[list[Leg], ComplexArray]
"""The legs of some samples, and their knots (knots, outputs, inputs, taps) in single precision."""


class Timeline:
    """The channel's time, in samples, at each sample of a stream that leaves idle time out.

    Frames of `frame` samples start `period` apart, until a mark takes over. With no period and
    no mark, time is the count of samples.
    """

    def __init__(self, frame: int = 0, period: float = 0.0) -> None:
        self._frame, self._period = frame, period
        self._position = self._skipped = 0
        self._origin: int | None = None
        self._marks: deque[tuple[int, int]] = deque()

    def mark(self, offset: int, time: int) -> None:
        """The sample `offset` ahead is sent at this time, on a clock with any origin."""
        self._marks.append((self._position + offset, time))

    def runs(self, count: int) -> Iterator[tuple[int, int]]:
        """The next samples, as runs with no jump: each one's time and length."""
        end = self._position + count
        while (at := self._position) < end:
            stop = end
            if self._period and self._origin is None:
                frame = at // self._frame
                self._skipped = round(frame * self._period) - frame * self._frame
                stop = min(stop, (frame + 1) * self._frame)
            while self._marks and self._marks[0][0] <= at:
                time = self._marks.popleft()[1]
                if self._origin is None:
                    self._origin = time - at - self._skipped
                self._skipped = time - self._origin - at
            self._position = min(stop, self._marks[0][0]) if self._marks else stop
            yield at + self._skipped, self._position - at


class MovingPaths:
    """Taps that move in straight lines between knots, `step` samples of time apart.

    The knots lie on a fixed grid, so the output does not depend on how the stream is cut.
    `taps_at` gives the taps at each of some times, counted from `start`, by default the first
    sample's.
    """

    def __init__(self, taps_at: Callable[[Sequence[int]], ComplexArray], step: int) -> None:
        self._taps_at, self._step = taps_at, step
        self.start: int | None = None
        self._times: list[int] = []
        self._knots: ComplexArray = np.zeros(0, np.complex64)

    def route(self, runs: Iterable[tuple[int, int]]) -> Route:
        """The way of the taps over these runs, each a time and a length."""
        legs: list[Leg] = []
        times: list[int] = []
        for time, length in runs:
            if self.start is None:
                self.start = time
            at, end = time - self.start, time - self.start + length
            while at < end:
                past = at % self._step
                if not times or times[-1] != at - past:
                    times.append(at - past)
                times.append(at - past + self._step)
                legs.append(Leg(min(end, times[-1]) - at, len(times) - 2, past, self._step))
                at = times[-1]
        if times != self._times:
            self._times = times
            self._knots = np.ascontiguousarray(self._taps_at(times), np.complex64)
        return legs, self._knots
