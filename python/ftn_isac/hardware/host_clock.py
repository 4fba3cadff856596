"""The computer's time, as the blocks beside a radio see it."""

from __future__ import annotations

import ctypes
import math
import os
import time
import weakref
from pathlib import Path

LIBRARY = Path(__file__).resolve().parents[1] / "simulated_radio" / "libftnsim.so"
PAST = 1e-6
"""A hold lies this many seconds past the time for work, so that rounding cannot stop it short."""
PACKET_S, UNTIMED_S = 0.012, 0.027
"""The longest that the simulated radio keeps a sample on the clock that waits: in a receiver's
packets, with some to spare, and in a transmitter whose bursts are not timed."""


class HostClock:
    """Real time, which waits for nobody."""

    waits = False

    def now(self) -> float:
        """In seconds, from any origin."""
        return time.monotonic()

    def hold(self, until: float, samples: int = 0) -> None:
        """Say that the block next has work at this time, once the radio has these samples."""

    def time_at(self, radio_s: float) -> float:
        """The latest that the time can have been at a sample that the radio has just given."""
        return self.now()

    def longest_delay(self, timed: bool) -> float:
        """From a burst's end until every user's program has been given it, where that is known."""
        return math.inf


class WaitingClock(HostClock):
    """The simulated radio's time in a rehearsal that waits, which passes no block's hold."""

    waits = True

    def __init__(self) -> None:
        self._library = library = ctypes.CDLL(str(LIBRARY))
        library.ftnsim_now.restype = ctypes.c_double
        library.ftnsim_station_ahead.restype = ctypes.c_double
        library.ftnsim_hold.argtypes = [ctypes.c_int64, ctypes.c_double, ctypes.c_int64]
        library.ftnsim_hold.restype = ctypes.c_bool
        library.ftnsim_release.argtypes = [ctypes.c_int64]
        weakref.finalize(self, library.ftnsim_release, id(self))

    def now(self) -> float:
        now: float = self._library.ftnsim_now()
        self._check(not math.isnan(now))
        return now

    def hold(self, until: float, samples: int = 0) -> None:
        self._check(self._library.ftnsim_hold(id(self), until, samples))

    def time_at(self, radio_s: float) -> float:
        # This clock runs ahead of a slow reader, so when its samples come says little.
        ahead: float = self._library.ftnsim_station_ahead()
        return self.now() if math.isnan(ahead) else radio_s - ahead

    def longest_delay(self, timed: bool) -> float:
        return PACKET_S if timed else PACKET_S + UNTIMED_S

    @staticmethod
    def _check(worked: bool) -> None:
        if not worked:
            raise RuntimeError("the simulated radio's clock failed: start a new rehearsal")


def host_clock() -> HostClock:
    """A clock for one block."""
    return WaitingClock() if "FTNSIM_CLOCK" in os.environ else HostClock()
