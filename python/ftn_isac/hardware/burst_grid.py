"""When the ISAC Burst Transmitter hands its bursts over."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..phy.header import MAX_AGE, NUMBERS
from .burst_former import BurstFormer
from .clocks import HostClock


class BurstGrid:
    """Bursts begin at whole multiples of the period on the radio's clock, which are their turns.

    Args:
        former: Gives the period and the radio's clock, and keeps the counts. It starts afresh.
        lead_s: How long before it is due a burst is handed over, at least.
        clock: The computer's.
    """

    def __init__(self, former: BurstFormer, lead_s: float, clock: HostClock) -> None:
        self._former, self._lead_s, self.clock = former, lead_s, clock
        self._period_s = former.period / former.rate
        self._turns_per_burst = 1
        self._turn: int | None = None
        self._turn_of_frame: dict[int, int] = {}
        former.restart(clock.now())
        clock.note_start()

    def is_due(self) -> bool:
        """Whether the next burst is to be handed over now."""
        if not self._former.knows_time(now := self.clock.now()):
            return False
        if self._turn is not None and self._earliest() < self._turn:
            self._turn = None
        # Waiting with the frame, and not ahead of it, keeps the queue a frame shorter.
        if self._turn is None or now > (due := self._hand_over_time(self._turn)):
            return True
        self.clock.note_next_work(due)
        return False

    def take_turn(self, length: int) -> int:
        """For a burst of so many samples that is handed over now: the sample at which it is due."""
        former, turn = self._former, self._earliest()
        former.counts["missed_turns"] += 0 if self._turn is None else turn - self._turn - 1
        former.counts["bursts"] += 1
        self._turn, self._turns_per_burst = turn, math.ceil(length / former.period)
        former.note_burst(turn * former.period)
        self.clock.note_next_work(self._hand_over_time(turn), length)
        return turn * former.period

    def report_ages_ms(self, number: int, ages: Sequence[int]) -> list[float]:
        """Of the frame that took the last turn, from its number and its reports' ages in frames."""
        assert self._turn is not None
        turns = self._turn_of_frame
        sounded = [turns.get((number - age) % NUMBERS, math.nan) for age in ages]
        turns[number] = self._turn
        if len(turns) > MAX_AGE:
            del turns[next(iter(turns))]
        return [round(1e3 * (self._turn - turn) * self._period_s, 1) for turn in sounded]

    def _earliest(self) -> int:
        """The first free turn for which a burst handed over now would be in good time."""
        radio_s = self.clock.now() + self._former.radio_clock.offset
        turn = math.ceil((radio_s + self._lead_s) / self._period_s)
        if self._turn is None or turn < self._turn - 1:  # The radio's clock was set back.
            return turn
        return max(turn, self._turn + self._turns_per_burst)

    def _hand_over_time(self, last_turn: int) -> float:
        """The computer's time from which the burst after this turn is handed over."""
        radio_s = (last_turn + self._turns_per_burst - 0.5) * self._period_s
        return radio_s - self._lead_s - self._former.radio_clock.offset
