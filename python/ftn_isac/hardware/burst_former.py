"""Makes bursts for a radio's sink out of frames, and counts what goes wrong with them."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..link import Link, check_link
from ..phy.block_frame import frame_lengths
from ..sensing.geometry import Geometry, check_geometry
from .clocks import RadioClock
from .converter import Tuning, converter_gain, to_full_scale
from .echoes import WINDOW

LEAD_IN_S = 500e-6
"""Zeros before a frame. A USRP switches its amplifier on with a burst's first sample."""
LONGEST_LEAD_IN_S = 0.01
QUIET = 3 * WINDOW
"""Zeros after a frame. They flush the radio's filters, and keep the transmitter on while the Echo
Matcher measures the DC offset, which so includes the carrier's leakage."""
FLUSH = 1 << 15
"""Zeros after a burst that is not timed. They push its end out of the driver's last buffer."""
CLOCK_WAIT_S = 5.0
EVENTS = {"time_error": "late", "underflow": "underflows", "underflow_in_packet": "underflows"}
KEPT_BURSTS = 64
"""To which an event can still be put down; gr-uhd may pass it on 0.2 s after it came."""
COUNTS = ("bursts", "clipped", "missed_turns", "late", "underflows")


class BurstFormer:
    """The arguments are those of the ISAC Burst Transmitter.

    Attributes:
        link, geometry, rate, timed: As given.
        length: The samples in the burst of the longest frame.
        period, lead_in: In samples.
        radio_clock: Bursts that are not timed go by the computer's instead.
        counts: Frames sent, clipped samples, turns missed, and bursts that were late or ran dry.
    """

    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        tuning: Tuning,
        period: float,
        back_off_db: float | None = None,
        timed: bool = True,
        lead_in: float = LEAD_IN_S,
    ) -> None:
        check_link(link)
        check_geometry(geometry)
        if not isinstance(tuning, Tuning):
            raise ValueError(
                "nothing is transmitted until a frequency and a gain are given: give a Tuning"
            )
        self.link, self.geometry = link, geometry
        self.rate, self.timed, sizes = geometry.sample_rate, timed, frame_lengths(link)
        self.lead_in = round(checks.number("lead_in", lead_in, 0, LONGEST_LEAD_IN_S) * self.rate)
        self._tail = (QUIET if self.lead_in else 0) if timed else FLUSH
        self.length = self.length_for(max(sizes))
        shortest = (sizes[0] + QUIET + (0 if timed else FLUSH)) / self.rate
        self.period = round(checks.number("period", period, shortest, 60) * self.rate)
        self._gain = converter_gain(link, back_off_db)
        self.counts = dict.fromkeys(COUNTS, 0)
        self.restart(0.0)

    def restart(self, now: float) -> None:
        """Forget the radio's time, and the bursts that it was given."""
        self.radio_clock, self._began = RadioClock(), now
        if not self.timed:
            self.radio_clock.offset = 0.0
        # Each burst's start on the radio's clock, and the counts that it has been added to.
        self._faults: deque[tuple[float, set[str]]] = deque([(-np.inf, set())], KEPT_BURSTS)

    def knows_time(self, now: float) -> bool:
        """Whether the radio's time has come; RuntimeError if it is overdue."""
        if self.radio_clock.offset == -np.inf and now > self._began + CLOCK_WAIT_S:
            raise RuntimeError(
                f"the radio's time did not come in {CLOCK_WAIT_S:g} s: connect an ISAC Echo "
                "Matcher's clock, and check that the radio's source is streaming"
            )
        return self.radio_clock.offset > -np.inf

    def length_for(self, samples: int) -> int:
        """Of the burst around so many samples."""
        return self.lead_in + samples + self._tail

    def fill(self, rows: list[ComplexArray], samples: ComplexArray) -> None:
        """Write a burst into one row for each antenna."""
        scaled, clipped = to_full_scale(samples, self._gain)
        self.counts["clipped"] += clipped
        end = self.lead_in + samples.shape[1]
        for row, own in zip(rows, scaled, strict=True):
            row[: self.lead_in], row[self.lead_in : end], row[end:] = 0, own, 0

    def note_burst(self, start: int) -> None:
        """A burst that is due at this sample has been handed over."""
        self._faults.append((start / self.rate, set()))

    def note_event(self, codes: Collection[str], time_s: float | None) -> None:
        """Count a USRP's event, which has gr-uhd's codes and may have a time.

        A USRP drops a late packet and tries the next, so one burst gives an event for each packet
        of each channel. An underflow also makes the packets after it late.
        """
        counted = self._faults_at(time_s)
        for code, name in EVENTS.items():
            if code in codes and not counted & {name, "underflows"}:
                counted.add(name)
                self.counts[name] += 1

    def _faults_at(self, time_s: float | None) -> set[str]:
        """Those of the last burst that was due by an event's time, or else of the newest."""
        if time_s is None:
            return self._faults[-1][1]
        time_s += 1 / self.rate  # A sample's room for the rounding of both times.
        due = (counted for start_s, counted in reversed(self._faults) if start_s <= time_s)
        return next(due, self._faults[0][1])
