"""Judges a node by its level and its counts over the last second or so."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from .advice import NO_SAMPLES, WAIT, Facts, Seen
from .level import Level, LevelMeter

LEAST_S, MOST_S = 0.9, 3.0
"""Of samples, to judge by: the least, and the most in which to look for a frame."""
SETTLE_S = 0.1
"""Of samples after a change of gain: those in the radio's buffers still have the last one."""
SILENT_TICKS = 3
"""Intervals with no sample at all, after which the radio is at fault."""
MOST_TICKS = 600


class _Tick(NamedTuple):
    level: Level
    new: Facts


class History:
    """It goes by the radio's time, counted in samples, and back to the last change of gain.

    Args:
        meter: On the node's input.
        rate: The sample rate.
        counts: Gives the node's counts since its start.
        burst_count: The name of the count that rises with each burst.

    Attributes:
        totals: The counts at the last tick.
    """

    def __init__(
        self, meter: LevelMeter, rate: float, counts: Callable[[], Facts], burst_count: str
    ) -> None:
        self._meter, self._rate, self._counts, self._burst_count = meter, rate, counts, burst_count
        self._ticks: deque[_Tick] = deque(maxlen=MOST_TICKS)
        self.totals, self._silent = counts(), 0

    def restart(self) -> None:
        """A gain has changed, so what was seen until now says nothing."""
        self._tick()
        self._ticks.clear()
        self._meter.restart(round(SETTLE_S * self._rate))

    def judge(self, radio: Facts, advise: Callable[[Seen], str]) -> tuple[Seen, str]:
        """Once in each interval: what was seen, and what to change. `radio` has its settings."""
        self._tick()
        self._silent = 0 if self._ticks[-1].level.samples else self._silent + 1
        level, new = self._recent()
        if self._silent >= SILENT_TICKS:
            return Seen(Level(), new, radio), NO_SAMPLES
        seen = Seen(level, new, radio, level.samples / self._rate)
        return seen, WAIT if level.samples < LEAST_S * self._rate else advise(seen)

    def _tick(self) -> None:
        counts, before = self._counts(), self.totals
        # A count that has fallen belongs to a part that has started again.
        new = {name: max(count - before[name], 0) for name, count in counts.items()}
        self._ticks.append(_Tick(self._meter.take(), new))
        self.totals = counts

    def _recent(self) -> _Tick:
        level, new = Level(), dict.fromkeys(self.totals, 0)
        for tick in reversed(self._ticks):
            level += tick.level
            new = {name: count + tick.new[name] for name, count in new.items()}
            if level.samples >= (LEAST_S if new[self._burst_count] else MOST_S) * self._rate:
                break
        return _Tick(level, new)
