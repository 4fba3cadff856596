"""Cuts the uplink's gaps out of a radio's stream, for the base station."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import ComplexArray
from ...hardware.burst_former import BurstFormer
from ...phy.frame import frame_of
from ..runtime.guard import GuardedBlock
from ..runtime.ports import tags_on
from ..wire.messages import to_pdu
from ..wire.time_tags import radio_rate, radio_stamps


class UplinkGate(GuardedBlock):
    """Each gap leaves on "uplink" as one PDU, so the base station never searches its own echo.

    Frames lie on a fixed grid of the radio's clock, and so the gaps do too.

    Args:
        former: Has the grid.
        counts: Gives the Echo Matcher's, for its "delay" from transmit to receive.
    """

    def __init__(self, former: BurstFormer, counts: Callable[[], dict[str, float]]) -> None:
        super().__init__("ISAC Ready Base Station", [np.complex64] * former.link.n_rx, None)
        self._frame, self._lead_in, self._rate = frame_of(former.link), former.lead_in, former.rate
        self._counts, self._send = counts, self.publisher("uplink")
        self._gap = np.zeros((former.link.n_rx, self._frame.gap), np.complex64)
        self.reset()

    def reset(self) -> None:
        self._place = 0
        self._gap_at: int | None = None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        tags = tags_on(self, 0, count := min(map(len, inputs)))
        self._rate = radio_rate(tags) or self._rate
        stamps = radio_stamps(tags, self._rate)
        for start, stop in itertools.pairwise(sorted({0, *stamps, count})):
            if stamps.get(start, self._place) != self._place:
                self._place, self._gap_at = stamps[start], None
            self._take([row[start:stop] for row in inputs])
        self.consume_each(count)
        return 0

    def _take(self, rows: list[ComplexArray]) -> None:
        first, self._place = self._place, self._place + len(rows[0])
        if self._gap_at is None:
            self._gap_at = self._next_gap(first)
        while self._gap_at < self._place:
            at, end = self._gap_at, self._gap_at + self._frame.gap
            start, stop = max(at, first), min(end, self._place)
            for kept, row in zip(self._gap, rows, strict=True):
                kept[start - at : stop - at] = row[start - first : stop - first]
            if stop < end:
                return
            self._send(to_pdu(self._gap, first_sample=at))
            self._gap_at = self._next_gap(end)

    def _next_gap(self, after: int) -> int:
        """Where the first begins that is still whole."""
        delay = self._counts()["delay"]
        phase = self._lead_in + self._frame.samples + (0 if math.isnan(delay) else round(delay))
        return after + (phase - after) % self._frame.period
