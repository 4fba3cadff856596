"""The turns of a base station that sounds the channel before each frame."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

from .burst_former import GAP, BurstFormer
from .burst_timing import Answers, Lead
from .clocks import HostClock

FIRST_TURN_S = 0.1
"""After the radio's time first came; the best of several readings is then known."""
EARLY_S = 0.02
"""A timed sounding is begun this much before its lead. That costs no freshness, whereas one that
is late leaves the frame with the last turn's reports."""


class SoundedTurns:
    """In each period: a sounding, a wait for its reports, and a frame.

    Each burst is planned once `is_due`, then built, then placed. Times are on the computer's clock,
    and are those of a burst's first sample.

    Args:
        former: Gives the period and the radio's clock, and keeps the counts. It starts afresh.
        lead: It is adapted at each frame.
        clock: The computer's.

    A frame whose build takes longer than planned goes out that much later, and ages and predictions
    use its true time. If that reaches into the next turn, the turn is missed.

    Attributes:
        sounded: Whether the next burst is the frame.
        frame_begun_s: When the last frame was planned.
    """

    def __init__(self, former: BurstFormer, lead: Lead, clock: HostClock) -> None:
        self._former, self._lead, self.clock = former, lead, clock
        self._period_s = former.period / former.rate
        self._answers = Answers(former.link.n_users, self._period_s / 2)
        self._turn_s: float | None = None
        self._air_free_s = self._radio_offset = self.frame_begun_s = -math.inf
        self.sounded = False
        former.restart(clock.now())
        clock.note_start()

    def lead_s(self) -> float:
        """How long before it is due a frame is handed over."""
        return self._lead.seconds if self._former.timed else 0.0

    def note_reports(self, reported: Sequence[int | None], time_s: float) -> None:
        """Take the frame of each user's newest report, as of this time."""
        self._answers.note(reported, time_s)

    def is_due(self) -> bool:
        """Whether the next burst is to be made now."""
        if self.sounded:
            answers = self._answers
            return self.clock.reports_are_due(answers.deadline(), bool(answers.missing()))
        if not self._former.knows_time(now := self.clock.now()):
            return False
        if self._turn_s is None:
            self._turn_s = now + FIRST_TURN_S + self.lead_s()
        self.clock.note_next_work(due := self._turn_s - self._sounding_lead_s())
        return now > due

    def plan_sounding(self) -> float:
        """Its earliest time."""
        # One reading of the radio's clock serves both bursts, so the time between them is exact.
        self._radio_offset = self._former.radio_clock.offset
        return max(self.clock.now() + self._sounding_lead_s(), self._air_free_s)

    def place_sounding(self, index: int, planned_s: float, length: int) -> float:
        """The time of the sounding with this index, whose burst of so many samples is ready."""
        # The radar may have kept Python busy meanwhile.
        start_s = max(planned_s, self.clock.now() + self._sounding_lead_s())
        self._occupy(start_s, length)
        self._answers.sounded(index, start_s)
        self.sounded = True
        self.clock.note_sounding(self._air_free_s, length, self._former.timed)
        return start_s

    def plan_frame(self) -> float:
        """Its time, if its build is a quick one."""
        self.frame_begun_s, counts = self.clock.now(), self._former.counts
        self._lead.adapt(counts["late"] + counts["underflows"])
        return max(self.frame_begun_s + self._lead.quick_build() + self.lead_s(), self._air_free_s)

    def place_frame(self, planned_s: float, length: int) -> float:
        """The time of the frame, whose burst of so many samples is ready. That ends the turn."""
        assert self._turn_s is not None
        self._lead.note_build(self.clock.now() - self.frame_begun_s)
        if not self._former.timed:  # No radio will hold it back.
            time.sleep(max(planned_s - self.clock.now(), 0))
        start_s = max(planned_s, self.clock.now() + self.lead_s())
        self._occupy(start_s, length)
        turns = max(math.ceil((self._air_free_s - self._turn_s) / self._period_s), 1)
        self._former.counts["bursts"] += 1
        self._former.counts["missed_turns"] += turns - 1
        self._turn_s, self.sounded = self._turn_s + turns * self._period_s, False
        self.clock.note_next_work(self._turn_s - self._sounding_lead_s(), length)
        return start_s

    def sample_at(self, time_s: float) -> int:
        """A time in this turn, as the number of a sample on the radio's clock."""
        return round((time_s + self._radio_offset) * self._former.rate)

    def _sounding_lead_s(self) -> float:
        return self._lead.seconds + EARLY_S if self._former.timed else 0.0

    def _occupy(self, start_s: float, length: int) -> None:
        self._air_free_s = start_s + (length + GAP) / self._former.rate
