"""The simulated radio's clock that waits, which stands in for the computer's in a rehearsal."""

from __future__ import annotations

import ctypes
import math
import os
import time
import weakref
from pathlib import Path

from .clocks import HostClock

LIBRARY = Path(__file__).resolve().parents[1] / "simulated_radio" / "libftnsim.so"
PAST = 1e-6
"""A hold lies this many seconds past the time for work, so that rounding cannot stop it short."""
PACKET_S, UNTIMED_S = 0.012, 0.027
"""The longest that the simulated radio keeps a sample on the clock that waits: in a receiver's
packets, with some to spare, and in a transmitter whose bursts are not timed."""
READ_AHEAD_S = 0.03
"""How far the clock may run on after a read: further than the piece that the Echo Matcher takes."""
REAL_PATIENCE_S = 5.0
"""How long the clock is stopped for a report, which travels in real time."""


class WaitingClock(HostClock):
    """The simulated radio's time in a rehearsal that waits, which passes no block's hold."""

    is_real, longest_sleep_s, longest_silence_s = False, 0.0005, 2 * REAL_PATIENCE_S
    settling_s = READ_AHEAD_S

    def __init__(self) -> None:
        self._library = library = ctypes.CDLL(str(LIBRARY))
        library.ftnsim_now.restype = ctypes.c_double
        library.ftnsim_station_ahead.restype = ctypes.c_double
        library.ftnsim_hold.argtypes = [ctypes.c_int64, ctypes.c_double, ctypes.c_int64]
        library.ftnsim_hold.restype = ctypes.c_bool
        library.ftnsim_release.argtypes = [ctypes.c_int64]
        weakref.finalize(self, library.ftnsim_release, id(self))
        self._heard_s = self._stopped_at = math.inf

    def now(self) -> float:
        now: float = self._library.ftnsim_now()
        self._check(not math.isnan(now))
        return now

    def hold(self, until: float, samples: int = 0) -> None:
        """Keep the time from passing `until`, and where it is until the radio has the samples."""
        self._check(self._library.ftnsim_hold(id(self), until, samples))

    def time_at(self, radio_s: float) -> float:
        # This clock runs ahead of a slow reader, so when its samples come says little.
        ahead: float = self._library.ftnsim_station_ahead()
        return self.now() if math.isnan(ahead) else radio_s - ahead

    def note_start(self) -> None:
        self.hold(self.now())

    def note_next_work(self, time_s: float, samples: int = 0) -> None:
        self.hold(time_s + PAST, samples)

    def note_read(self) -> None:
        self.hold(self.now() + READ_AHEAD_S)

    def note_sounding(self, end_s: float, samples: int, timed: bool) -> None:
        # By then every user's program has been given the burst.
        self._heard_s = end_s + (PACKET_S if timed else PACKET_S + UNTIMED_S)
        self._stopped_at = math.inf
        self.note_next_work(self._heard_s, samples)

    def reports_are_due(self, deadline_s: float, missing: bool) -> bool:
        if self.now() <= self._heard_s:
            return False
        self._stopped_at = min(self._stopped_at, time.monotonic())
        return not missing or time.monotonic() > self._stopped_at + REAL_PATIENCE_S

    @staticmethod
    def _check(worked: bool) -> None:
        if not worked:
            raise RuntimeError("the simulated radio's clock failed: start a new rehearsal")


def host_clock() -> HostClock:
    """A clock for one block: this one in a rehearsal that waits, and else the real one."""
    return WaitingClock() if "FTNSIM_CLOCK" in os.environ else HostClock()
