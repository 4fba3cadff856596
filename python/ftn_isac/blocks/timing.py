"""Times in tags, in the form that gr-uhd uses."""

from __future__ import annotations

from typing import Any

import pmt

from .stage import Chunk

TX_TIME, RX_TIME = pmt.intern("tx_time"), pmt.intern("rx_time")


def time_pmt(seconds: float) -> Any:
    """Whole seconds and a fraction."""
    whole, fraction = divmod(seconds, 1)
    return pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(fraction))


def seconds_of(value: Any) -> float:
    """The inverse of time_pmt."""
    return pmt.to_uint64(pmt.tuple_ref(value, 0)) + pmt.to_double(pmt.tuple_ref(value, 1))


class FrameClock:
    """Each frame's time: that of its "tx_time" tag, or else straight after the last frame."""

    def __init__(self, duration: float) -> None:
        self._duration, self._next = duration, 0.0

    def times(self, chunk: Chunk) -> list[float]:
        """Of the frames in a chunk."""
        _, count, size = chunk.data.shape
        tagged = {at: seconds_of(value) for at, key, value in chunk.tags if pmt.eq(key, TX_TIME)}
        times = []
        for index in range(count):
            times.append(tagged.get(index * size, self._next))
            self._next = times[-1] + self._duration
        return times
