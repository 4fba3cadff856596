"""Makes bursts for a radio's sink out of frames, and counts what goes wrong with them."""

from __future__ import annotations

import math

from .. import checks
from ..arrays import ComplexArray
from ..link import Link, check_link
from ..phy.block_frame import frame_lengths
from ..phy.frame import frame_of
from ..sensing.geometry import Geometry, check_geometry
from .burst_events import BurstEvents
from .clocks import RadioClock
from .converter import Tuning, converter_gain, to_full_scale

LEAD_IN_S, STREAM_LEAD_IN_S = 500e-6, 250e-6
"""Zeros before a frame. A USRP switches its amplifier on with a burst's first sample."""
LONGEST_LEAD_IN_S = 0.01
TAIL = 128
"""Zeros after a frame. A B210's FPGA keeps up to 35 of a burst's samples, and its AD9361 more."""
GAP = 16
"""Samples from one burst's end to the next slot. With fewer than two, a B210 finds that late."""
UNTIMED_GAP = 0.02
"""The same as a share of a burst that is not timed, so that the driver's buffers never fill."""
FLUSH = 1 << 15
"""Zeros after a burst that is not timed. They push its end out of the driver's last buffer."""
CLOCK_WAIT_S = 5.0
COUNTS = ("bursts", "clipped", "missed_turns", "late", "underflows")


class BurstFormer:
    """The arguments are those of the ISAC Burst Transmitter.

    Unless it `takes_framer`, whose frames are longer, its slots fit only the closed loop's.

    Attributes:
        link, geometry, rate, timed: As given.
        length: The samples in the burst of the longest frame.
        streams: Whether the period was 0, which makes it as short as the bursts allow.
        period, lead_in: In samples.
        events: Takes the radio's, and counts them.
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
        lead_in: float | None = None,
        takes_framer: bool = True,
    ) -> None:
        check_link(link)
        check_geometry(geometry)
        if not isinstance(tuning, Tuning):
            raise ValueError(
                "nothing is transmitted until a frequency and a gain are given: give a Tuning"
            )
        self.link, self.geometry = link, geometry
        self.rate, self.timed, sizes = geometry.sample_rate, timed, frame_lengths(link)
        self.streams = checks.number("period", period, 0, 60) == 0
        if lead_in is None:
            lead_in = STREAM_LEAD_IN_S if self.streams else LEAD_IN_S
        self.lead_in = round(checks.number("lead_in", lead_in, 0, LONGEST_LEAD_IN_S) * self.rate)
        self._tail = (TAIL if self.lead_in else 0) if timed else FLUSH
        self.length = self.length_for(max(sizes) if takes_framer else sizes[0])
        if link.uplink_share and not takes_framer:
            self.period = self._uplink_period()
        elif self.streams:
            slot = self.length + (GAP if timed else UNTIMED_GAP * self.length)
            # At an LO offset of half the rate, an odd start would turn a B210's burst over.
            self.period = 2 * math.ceil(slot / 2)
        else:
            shortest = (sizes[0] + (TAIL if timed else FLUSH)) / self.rate
            self.period = round(checks.number("period", period, shortest, 60) * self.rate)
        self._gain = converter_gain(link, back_off_db)
        self.counts = dict.fromkeys(COUNTS, 0)
        self.restart(0.0)

    def _uplink_period(self) -> int:
        """The users count on the link's own, so the zeros around a frame lie in the gaps."""
        frame = frame_of(self.link)
        if not self.timed:
            raise ValueError(
                "an uplink needs timed bursts, which gr-soapy lacks: use a USRP through gr-uhd, or "
                "a link with no `uplink_share`"
            )
        if not self.streams:
            raise ValueError("an uplink lies between the frames of a stream: set `period` to 0")
        if frame.period < self.length + GAP:
            raise ValueError(
                f"the uplink's gap of {frame.gap} samples is shorter than the radio needs between "
                "bursts: raise `uplink_share` or `frame_blocks`, or lower the sample rate"
            )
        return frame.period

    def restart(self, now: float) -> None:
        """Forget the radio's time, and the bursts that it was given."""
        self.radio_clock, self._began = RadioClock(), now
        if not self.timed:
            self.radio_clock.offset = 0.0
        self.events = BurstEvents(self.counts, self.rate)

    def knows_time(self, now: float) -> bool:
        """Whether the radio's time has come; RuntimeError if it is overdue."""
        if self.radio_clock.offset == -math.inf and now > self._began + CLOCK_WAIT_S:
            raise RuntimeError(
                f"the radio's time did not come in {CLOCK_WAIT_S:g} s: connect an ISAC Echo "
                "Matcher's clock, and check that the radio's source is streaming"
            )
        return self.radio_clock.offset > -math.inf

    def length_for(self, samples: int) -> int:
        """Of the burst around so many samples."""
        return self.lead_in + samples + self._tail

    def fill(self, rows: list[ComplexArray], samples: ComplexArray) -> None:
        """Write a burst into one row for each antenna."""
        self.counts["clipped"] += to_full_scale(samples, self._gain, rows, self.lead_in)
