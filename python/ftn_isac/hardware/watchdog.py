"""Notices that a USRP's reception has stopped for good, and starts it again.

After an overflow, UHD restarts two channels at a time 10 ms ahead. If the computer misses that,
no sample ever comes, and gr-uhd only warns.
"""

from __future__ import annotations

import logging
import math
import time

from .devices import UhdChains

RESTART_AHEAD_S, MOST_TRIES = 0.015, 6
"""So many tries in a row each double the wait, and how far ahead they start."""
log = logging.getLogger("ftn_isac")


class Watchdog:
    """
    Args:
        receiver: Its source runs.
        silence_s: With no sample for so long after the first, reception has stopped.

    Attributes:
        restarts: How often it has started reception again.
    """

    def __init__(self, receiver: UhdChains, silence_s: float) -> None:
        self._receiver, self._silence_s, self.restarts = receiver, silence_s, 0
        self._count = self._tries = 0
        self._since_s, self._suspected = math.inf, False

    def check(self) -> None:
        """Call it several times in `silence_s`."""
        count, now = self._receiver.block.nitems_written(0), time.monotonic()
        if count != self._count:
            self._count, self._since_s, self._tries = count, now, 0
        silent = now > self._since_s + self._silence_s * 2**self._tries
        if silent and self._suspected:  # Not at once: the whole process may have been stopped.
            self.restarts += 1
            log.warning("ISAC Radio: reception had stopped, and is restarted (%d)", self.restarts)
            self._receiver.restart(RESTART_AHEAD_S * 2**self._tries)
            self._since_s, self._tries = now, min(self._tries + 1, MOST_TRIES)
        self._suspected = silent
