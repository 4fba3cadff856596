"""Makes bursts for a radio's sink out of frames, and counts what goes wrong with them."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
import pmt

from ... import checks
from ...arrays import ComplexArray
from ...hardware.converter import Tuning, converter_gain, to_full_scale
from ...hardware.echoes import WINDOW
from ...link import Link
from ...phy.frame import frame_of
from ...sensing.geometry import Geometry, check_geometry
from ..runtime.ports import Tag
from ..wire.messages import field
from ..wire.time_tags import HOST_TIME, LEAD_IN_KEY, LENGTH_KEY, TX_TIME, RadioClock, sample_time

LEAD_IN_S = 500e-6
"""Zeros before a frame. A USRP switches its amplifier on with a burst's first sample."""
LONGEST_LEAD_IN_S = 0.01
QUIET = 3 * WINDOW
"""Zeros after a frame. They flush the radio's filters, and keep the transmitter on while the Echo
Matcher measures the DC offset, which so includes the carrier's leakage."""
FLUSH = 1 << 15
"""Zeros after a burst that is not timed. They push its end out of the driver's last buffer."""
CLOCK_WAIT = 5.0
EVENTS = {"time_error": "late", "underflow": "underflows", "underflow_in_packet": "underflows"}
KEPT_BURSTS = 64
"""To which an event can still be put down; gr-uhd may pass it on 0.2 s after it came."""
COUNTS = ("bursts", "clipped", "missed_turns", "late", "underflows")


class BurstFormer:
    """The arguments are those of the ISAC Burst Transmitter.

    Attributes:
        rate, timed: As given.
        length: The samples in the burst of a whole frame.
        period: In samples.
        clock: The radio's. Bursts that are not timed go by the computer's.
        counts: Frames sent, clipped samples, turns missed, and bursts that were late or ran dry.
    """

    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        tuning: Tuning,
        period: float,
        back_off_db: float | None,
        timed: bool,
        lead_in: float,
    ) -> None:
        check_geometry(geometry)
        if not isinstance(tuning, Tuning):
            raise ValueError(
                "nothing is transmitted until a frequency and a gain are given: give a Tuning"
            )
        self.rate, self.timed, size = geometry.sample_rate, timed, frame_of(link).samples
        self._lead_in = round(checks.number("lead_in", lead_in, 0, LONGEST_LEAD_IN_S) * self.rate)
        self._tail = (QUIET if self._lead_in else 0) if timed else FLUSH
        self.length = self.length_for(size)
        shortest = (size + QUIET + (0 if timed else FLUSH)) / self.rate
        self.period = round(checks.number("period", period, shortest, 60) * self.rate)
        self._gain = converter_gain(link, back_off_db)
        self.counts = dict.fromkeys(COUNTS, 0)
        self.restart(0.0)

    def restart(self, now: float) -> None:
        """Forget the radio's time, and the bursts that it was given."""
        self.clock, self._began = RadioClock(), now
        if not self.timed:
            self.clock.offset = 0.0
        # Each burst's start on the radio's clock, and the counts that it has been added to.
        self._faults: deque[tuple[float, set[str]]] = deque([(-np.inf, set())], KEPT_BURSTS)

    def knows_time(self, now: float) -> bool:
        """Whether the radio's time has come; RuntimeError if it is overdue."""
        if self.clock.offset == -np.inf and now > self._began + CLOCK_WAIT:
            raise RuntimeError(
                f"the radio's time did not come in {CLOCK_WAIT:g} s: connect an ISAC Echo "
                "Matcher's clock, and check that the radio's source is streaming"
            )
        return self.clock.offset > -np.inf

    def check_room(self, items: int) -> None:
        """Refuse output buffers of twice so many items, unless a burst can be written at once."""
        if items < self.length:
            raise ValueError(
                f"output buffers of {2 * items} samples cannot take a burst at once: "
                f"give {2 * self.length} or more, or leave the maximum at 0"
            )

    def length_for(self, samples: int) -> int:
        """Of the burst around so many samples."""
        return self._lead_in + samples + self._tail

    def fill(self, rows: list[ComplexArray], samples: ComplexArray) -> None:
        """Write a burst into one row for each antenna."""
        scaled, clipped = to_full_scale(samples, self._gain)
        self.counts["clipped"] += clipped
        end = self._lead_in + samples.shape[1]
        for row, own in zip(rows, scaled, strict=True):
            row[: self._lead_in], row[self._lead_in : end], row[end:] = 0, own, 0

    def tags(self, length: int, start: int, now: float, carried: list[Tag]) -> list[Tag]:
        """Of a burst that is handed over now, due at this sample, with its frame's own tags."""
        self._faults.append((start / self.rate, set()))
        return [
            (0, LENGTH_KEY, pmt.from_long(length)),
            (0, LEAD_IN_KEY, pmt.from_long(self._lead_in)),
            (0, TX_TIME, sample_time(start, self.rate))
            if self.timed
            else (0, HOST_TIME, pmt.from_double(now)),
            *((self._lead_in + at, key, value) for at, key, value in carried),
        ]

    def on_clock(self, message: Any) -> None:
        """Take an ISAC Echo Matcher's "clock"."""
        if self.timed:
            self.clock.observe(field(message, "radio_s"), field(message, "host_s"))

    def on_event(self, message: Any) -> None:
        """Take a USRP Sink's "async_msgs".

        A USRP drops a late packet and tries the next, so one burst gives an event for each packet
        of each channel. An underflow also makes the packets after it late.
        """
        body = pmt.cdr(message) if pmt.is_pair(message) else pmt.PMT_NIL
        codes, stamp = (
            pmt.dict_ref(body, pmt.intern(key), pmt.PMT_NIL) if pmt.is_dict(body) else pmt.PMT_NIL
            for key in ("event_code", "time_spec")
        )
        if not pmt.is_pair(codes):
            return
        counted = self._faults_at(stamp)
        for code, name in EVENTS.items():
            if pmt.list_has(codes, pmt.intern(code)) and not counted & {name, "underflows"}:
                counted.add(name)
                self.counts[name] += 1

    def _faults_at(self, stamp: Any) -> set[str]:
        """Those of the last burst that was due by an event's time, or else of the newest."""
        if not pmt.is_pair(stamp):
            return self._faults[-1][1]
        # A sample's room for the rounding of both times.
        time_s = pmt.to_long(pmt.car(stamp)) + pmt.to_double(pmt.cdr(stamp)) + 1 / self.rate
        due = (counted for start_s, counted in reversed(self._faults) if start_s <= time_s)
        return next(due, self._faults[0][1])
