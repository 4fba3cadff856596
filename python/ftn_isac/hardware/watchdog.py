"""Notices that a USRP's reception has stopped for good, and starts it again.

After an overflow, UHD restarts two channels at a time 10 ms ahead. If the computer misses that,
no sample ever comes, and gr-uhd only warns.
"""

from __future__ import annotations

import logging

from .clocks import HostClock
from .devices import UhdChains

SILENCE_S = 0.08
"""With no sample for this long, reception has stopped. The first samples get longer."""
FIRST_SILENCE_S = 3.0
RESTART_AHEAD_S = 0.015
log = logging.getLogger("ftn_isac")


class Watchdog:
    """
    Args:
        receiver: Its source runs.
        clock: The computer's.

    Attributes:
        restarts: How often it has started reception again.
    """

    def __init__(self, receiver: UhdChains, clock: HostClock) -> None:
        self._receiver, self._clock, self.restarts = receiver, clock, 0
        self._count, self._patience_s = 0, FIRST_SILENCE_S
        self._since_s, self._suspected = clock.now(), False

    def check(self) -> None:
        """Call it several times in SILENCE_S."""
        count, now = self._receiver.block.nitems_written(0), self._clock.now()
        if count != self._count:
            self._count, self._since_s, self._patience_s = count, now, SILENCE_S
        silent = now > self._since_s + self._patience_s
        if silent and self._suspected:  # Not at once: the whole process may have been stopped.
            self._restart()
            self._since_s, self._patience_s = now, min(2 * self._patience_s, FIRST_SILENCE_S)
        self._suspected = silent

    def _restart(self) -> None:
        self.restarts += 1
        log.warning(
            "ISAC Radio: reception had stopped, and is restarted (%d so far)", self.restarts
        )
        # Each try that fails leaves the computer more time for the next.
        self._receiver.restart(RESTART_AHEAD_S * min(self._patience_s / SILENCE_S, 8))
