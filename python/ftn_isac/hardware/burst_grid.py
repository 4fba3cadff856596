"""When bursts are handed over, on a fixed grid of the radio's clock."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..phy.frame_log import FrameLog
from ..phy.header import NUMBERS
from .burst_former import BurstFormer
from .clocks import HostClock

SLACK_S = 0.003
"""A burst is begun at least this much before it would have to be, for the computer's hiccups."""
SET_BACK_S = 0.05
"""The radio's clock was set back, if a burst seems to be this much further ahead than it can be."""


class BurstGrid:
    """Bursts begin at whole multiples of the period on the radio's clock, which are their turns.

    One that is not ready leaves its turn empty, and takes the next that it can.

    Args:
        former: Gives the period and the radio's clock, and keeps the counts. It starts afresh.
        lead_s: How long before it is due a burst is handed over, at least.
        clock: The computer's.

    Attributes:
        lead_s: It may be changed.
        build_s: How long a burst takes from `is_due` to `take_turn`.
    """

    def __init__(self, former: BurstFormer, lead_s: float, clock: HostClock) -> None:
        self._former, self.lead_s, self.build_s, self.clock = former, lead_s, 0.0, clock
        self._period_s = former.period / former.rate
        self._turns_per_burst = 1
        self._turn: int | None = None
        self._first_s = math.inf
        self._turn_of_frame = FrameLog[int]()
        former.restart(clock.now())
        clock.note_start()

    def wait_s(self) -> float:
        """How long it is until the next burst is to be begun; infinite until the time is known."""
        if not self._former.knows_time(now := self.clock.now()):
            return math.inf
        if self._turn is not None and self._earliest() < self._turn:
            self._turn = None
        self._first_s = min(self._first_s, now + self.clock.settling_s)
        # Waiting with the frame, and not ahead of it, keeps the queue a frame shorter.
        due = self._first_s if self._turn is None else self._begin_time(self._turn)
        if now > due or (now == due and self._turn is None):
            return 0.0
        self.clock.note_next_work(due)
        return max(due - now, math.ulp(1))

    def is_due(self) -> bool:
        """Whether the next burst is to be begun now."""
        return not self.wait_s()

    def next_start(self) -> int:
        """The sample at which a burst that is begun now should be due."""
        return self._earliest(self.build_s) * self._former.period

    def take_turn(self, length: int, not_before: int = 0, pause: int = 0) -> int:
        """For a burst of so many samples that is handed over now: the sample at which it is due.

        `pause` turns after it stay empty.
        """
        former = self._former
        turn = max(self._earliest(), not_before // former.period)
        former.counts["missed_turns"] += 0 if self._turn is None else turn - self._turn - 1
        former.counts["bursts"] += 1
        self._turn, self._turns_per_burst = turn, math.ceil(length / former.period) + pause
        self.clock.note_next_work(self._begin_time(turn), length)
        return turn * former.period

    def report_ages_ms(self, number: int, ages: Sequence[int]) -> list[float]:
        """Of the frame that took the last turn, from its number and its reports' ages in frames."""
        assert self._turn is not None
        turns = (self._turn_of_frame.get((number - age) % NUMBERS) for age in ages)
        sounded = [math.nan if turn is None else turn for turn in turns]
        self._turn_of_frame.note(number, self._turn)
        return [round(1e3 * (self._turn - turn) * self._period_s, 1) for turn in sounded]

    def _earliest(self, after_s: float = 0.0) -> int:
        """The first free turn for which a burst handed over after so long would be in good time."""
        radio_s = self.clock.now() + after_s + self._former.radio_clock.offset
        turn = math.ceil((radio_s + self.lead_s) / self._period_s)
        furthest = 1 + int((self._early_s() + SET_BACK_S) / self._period_s)
        if self._turn is None or turn < self._turn - furthest:
            return turn
        return max(turn, self._turn + self._turns_per_burst)

    def _early_s(self) -> float:
        return max(self._period_s / 2, self.build_s + SLACK_S)

    def _begin_time(self, last_turn: int) -> float:
        """The computer's time from which the burst after this turn is begun."""
        radio_s = (last_turn + self._turns_per_burst) * self._period_s
        return radio_s - self.lead_s - self._early_s() - self._former.radio_clock.offset
