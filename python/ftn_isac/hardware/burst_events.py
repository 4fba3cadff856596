"""Puts a USRP's events down to the bursts that they concern, so that each fault counts once."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field

UNDERFLOWS = {"underflow", "underflow_in_packet"}
KEPT_BURSTS = 1024
"""To which an event can still be put down; gr-uhd may pass it on 0.2 s after it came."""


@dataclass
class _Burst:
    start_s: float
    end_s: float
    counted: set[str] = field(default_factory=set)


class BurstEvents:
    """An event has the time of its report, and not that of its burst. But the radio has one queue:
    when it reports a late packet, every burst that was due by then and is not yet played is late.

    Args:
        counts: Its "late" and "underflows" are raised.
        rate: The sample rate.
    """

    def __init__(self, counts: dict[str, int], rate: float) -> None:
        self._counts, self._rate = counts, rate
        self._unplayed: deque[_Burst] = deque(maxlen=KEPT_BURSTS)
        self._hears_acknowledgements, self._unknown = False, _Burst(-math.inf, -math.inf)

    def note_burst(self, start: int, length: int) -> None:
        """So many samples, due from this one on, have been handed over."""
        if self._unplayed and start / self._rate < self._unplayed[-1].start_s:
            self._unplayed.clear()  # The radio's clock was set back.
        self._unplayed.append(_Burst(start / self._rate, (start + length) / self._rate))

    def note(self, codes: Collection[str], time_s: float | None) -> None:
        """Take an event, which has gr-uhd's codes and may have a time on the radio's clock."""
        # A sample's room for the rounding of both times.
        until_s = math.inf if time_s is None else time_s + 1 / self._rate
        if "time_error" in codes:
            due = self._due_by(until_s)
            self._count("late", due if self._hears_acknowledgements else due[-1:])
        if UNDERFLOWS.intersection(codes):
            self._count("underflows", self._due_by(until_s)[-1:])
        if "burst_ack" in codes and time_s is not None:
            self._hears_acknowledgements = True
            while self._unplayed and self._unplayed[0].end_s <= until_s:
                self._unplayed.popleft()

    def _due_by(self, time_s: float) -> list[_Burst]:
        return [burst for burst in self._unplayed if burst.start_s <= time_s] or [self._unknown]

    def _count(self, name: str, bursts: list[_Burst]) -> None:
        """An underflow also makes the packets after it late, and each channel reports by itself."""
        for burst in bursts:
            self._counts[name] += burst.counted.isdisjoint((name, "underflows"))
            burst.counted.add(name)
