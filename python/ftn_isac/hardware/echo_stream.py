"""Keeps a receiver's stream and the frames that were sent on one clock, through lost samples."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

from ..arrays import ComplexArray
from .clocks import HostClock, RadioClock
from .devices import RATE_TOLERANCE
from .echoes import EchoFinder, Pair

READING_EVERY_S = 0.02
EARLY_SHARE = 0.25
"""Of the longest latency: how much sooner the search for an untimed burst begins. A source that
gives no times loses samples without a word, and all that follows then comes early in its stream."""


class EchoStream:
    """Places are sample numbers on the radio's clock.

    Args:
        n_rx: How many antennas receive.
        rate: The sample rate that the radio was asked for.
        most_latency: How many samples a burst that is not timed may take to leave; 0 if all are.
        clock: The computer's.

    Attributes:
        rate: The radio's own sample rate, once it has told that.
        finder: Pairs the frames with their echoes, and counts them.
        place: Of the next sample; None before the first.
        overflows: How often the stream's time has jumped.
    """

    def __init__(self, n_rx: int, rate: float, most_latency: int, clock: HostClock) -> None:
        self.rate, self._untimed, self._clock = rate, most_latency > 0, clock
        self._early = round(EARLY_SHARE * most_latency)
        self.finder = EchoFinder(n_rx, self._early + most_latency)
        self.place: int | None = None
        self.overflows = 0
        self._radio_clock, self._read_at = RadioClock(), -math.inf
        clock.note_start()

    def set_rate(self, rate: float) -> None:
        """Times become places by the radio's own rate, or the echoes would drift from theirs."""
        if not math.isclose(rate, self.rate, rel_tol=RATE_TOLERANCE):
            raise ValueError(
                f"the radio runs at {rate:.10g} S/s and not at {self.rate:.10g}: set the sample "
                "rate to one that it has"
            )
        self.rate = rate

    def untimed_start(self, handed_over_s: float | None) -> int:
        """The earliest place of a burst that was handed over at this time of the computer's."""
        assert self.place is not None
        if not self._untimed:
            raise ValueError("a burst has no tx_time: for untimed bursts, set doubt to 0.1")
        if handed_over_s is None:
            return self.place
        # The stream may lag far behind the radio, so its own place is no measure of now.
        earliest = (handed_over_s + self._radio_clock.offset) * self.rate - self._early
        if earliest > self.place:
            return round(earliest)
        self._radio_clock = RadioClock()  # The stream is up to date: small losses must not add up.
        return self.place

    def hear(self, rows: Sequence[ComplexArray], stamps: Mapping[int, int]) -> list[Pair]:
        """The frames whose echo these samples complete.

        Args:
            rows: The next samples of each antenna, equally many.
            stamps: By index into the rows, the places that the radio has stated.
        """
        pairs, unheard = [], self.finder.unheard
        for start, stop in itertools.pairwise(sorted({0, *stamps, len(rows[0])})):
            # Lost samples are not filled in; only the time of the next one tells of them.
            place = stamps.get(start, self.place or 0)
            if self.place is not None and place != self.place:
                self.overflows += 1
                if place < self.place:
                    self.finder.give_up()
            pairs += self.finder.hear([row[start:stop] for row in rows], place)
            self.place = place + stop - start
        if self._untimed and self.finder.unheard > unheard:
            self._radio_clock = RadioClock()  # More may have been lost than the search allows for.
        return pairs

    def read_clocks(self) -> tuple[float, float] | None:
        """After `hear`: the radio's time and the computer's, or None if they were read just now."""
        now = self._clock.now()
        self._clock.note_read()
        if self.place is None or now <= self._read_at + READING_EVERY_S:
            return None
        self._read_at, radio_s = now, self.place / self.rate
        self._radio_clock.observe(radio_s, now)
        return radio_s, now if self._untimed else self._clock.time_at(radio_s)
