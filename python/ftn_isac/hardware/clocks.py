"""The computer's time and the radio's, in seconds."""

from __future__ import annotations

import math
import time

CLOCK_DRIFT = 1e-3
"""How fast, at most, the radio's clock falls behind the computer's."""


class HostClock:
    """The computer's time, which is handed to whatever times bursts.

    Its owner also says what it waits for. Real time takes no notice of that, but the simulated
    radio's clock does.

    Attributes:
        is_real: Whether it runs on by itself.
        longest_sleep_s: After so long, its owner asks for the time again.
        longest_silence_s: In real time, of a radio that still receives.
        settling_s: How long after a stream's start it heeds what its owner waits for.
    """

    is_real, longest_sleep_s, longest_silence_s = True, 0.005, 0.08
    settling_s = 0.0

    def now(self) -> float:
        """From any origin."""
        return time.monotonic()

    def time_at(self, radio_s: float) -> float:
        """The latest that the time can have been at a sample that the radio has just given."""
        return self.now()

    def note_start(self) -> None:
        """The owner has work at once."""

    def note_next_work(self, time_s: float, samples: int = 0) -> None:
        """The owner next has work just after this time, once the radio has these samples."""

    def note_read(self) -> None:
        """The owner has read what the radio gave."""

    def note_sounding(self, end_s: float, samples: int, timed: bool) -> None:
        """The owner awaits the reports of a burst of so many samples, which ends at this time."""

    def reports_are_due(self, deadline_s: float, missing: bool) -> bool:
        """Whether that wait is over. It has this deadline, and some report may be missing."""
        return self.now() > deadline_s


class RadioClock:
    """How far the radio's clock is ahead of the computer's; never more than the truth."""

    def __init__(self) -> None:
        self.offset, self._seen = -math.inf, 0.0
        self._shown = -math.inf

    def observe(self, radio_s: float, host_s: float) -> None:
        """Samples only ever come late, so the largest lead of the radio's clock is the truest."""
        if radio_s < self._shown:  # It was set back, or began anew after an overflow.
            self.offset = -math.inf
        self.offset = max(radio_s - host_s, self.offset - CLOCK_DRIFT * (host_s - self._seen))
        self._seen, self._shown = host_s, radio_s
