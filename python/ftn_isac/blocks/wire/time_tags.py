"""Times in tags, in the form that gr-uhd uses."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import pmt

from ...hardware.devices import LENGTH_TAG
from ..runtime.ports import Tag
from ..runtime.stage import Chunk

TX_TIME, RX_TIME, RX_RATE = pmt.intern("tx_time"), pmt.intern("rx_time"), pmt.intern("rx_rate")
DELAY_KEY, HOST_TIME = pmt.intern("ftn_delay"), pmt.intern("ftn_host_time")
LENGTH_KEY, TIME_WARNING_KEY = pmt.intern(LENGTH_TAG), pmt.intern("ftn_time_doubt")
LEAD_IN_KEY, SOUNDING_KEY = pmt.intern("ftn_lead_in"), pmt.intern("ftn_sounding")
UNTAGGED = (
    "the frames have no tx_time tags, so any pause between them makes the velocities wrong: tag "
    "each burst, in a simulation with an ISAC Frame Timer"
)
MID_FRAME = (
    "a tx_time tag lies inside a frame, so the velocities may be wrong: begin the stream and each "
    "burst with a whole frame"
)


# A double cannot tell samples apart in the time since 1970, so these two work in fractions.
def sample_time(number: int, rate: float) -> Any:
    """A sample's time, as whole seconds and a fraction."""
    whole, fraction = divmod(number / Fraction(rate), 1)
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(float(fraction)))


def sample_number(value: Any, rate: float) -> int:
    """The inverse of sample_time."""
    whole, fraction = pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))
    return round((whole + Fraction(fraction)) * Fraction(rate))


def radio_rate(tags: Sequence[Tag]) -> float | None:
    """The last sample rate that a radio's tags give."""
    return next((pmt.to_double(rate) for _, key, rate in tags[::-1] if pmt.eq(key, RX_RATE)), None)


def radio_stamps(tags: Sequence[Tag], rate: float) -> dict[int, int]:
    """For each item with a radio's time tag, its sample number on that radio's clock."""
    return {at: sample_number(time, rate) for at, key, time in tags if pmt.eq(key, RX_TIME)}


class FrameClock:
    """Each frame's first sample: by its "tx_time" tag, or else `gap` after the last frame."""

    def __init__(self, rate: float, gap: int) -> None:
        self._rate, self._gap, self._next, self._warning = rate, gap, 0, UNTAGGED

    def starts(self, chunk: Chunk) -> list[int]:
        """Of the frames in a chunk."""
        return [start for start, _ in self.times(chunk)]

    def times(self, chunk: Chunk) -> list[tuple[int, str]]:
        """Each frame's start, and a warning if that may be wrong."""
        _, count, size = chunk.data.shape
        tagged, warned = (
            {at: value for at, key, value in chunk.tags if pmt.eq(key, wanted)}
            for wanted in (TX_TIME, TIME_WARNING_KEY)
        )
        times = []
        for at in range(0, count * size, size):
            if at in tagged:
                self._next, self._warning = sample_number(tagged[at], self._rate), ""
            start, warning = self._next, self._warning
            for inside in sorted(place for place in tagged if at < place < at + size):
                self._next = sample_number(tagged[inside], self._rate) - (inside - at)
                warning, self._warning = MID_FRAME if self._next != start else warning, ""
            times.append((start, pmt.symbol_to_string(warned[at]) if at in warned else warning))
            self._next += size + self._gap
        return times
