"""Makes a user's bursts ready for a radio's sink."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pmt

from ...hardware.burst_former import STREAM_LEAD_IN_S, TAIL
from ...hardware.converter import converter_gain, to_full_scale
from ...hardware.waiting_clock import PACKET_S, host_clock
from ...link import Link
from ...loop.user import Burst
from ...phy.uplink.layout import uplink_of
from ..wire.messages import to_pdu
from ..wire.time_tags import TX_TIME, sample_time

BACK_OFF_DB = 8.0
"""QPSK peaks 5.5 dB over its mean, and 16QAM 7.5."""


class UserOutlet:
    """Each burst becomes a PDU at the converter's scale, with zeros around it and its "tx_time"."""

    def __init__(self, link: Link, rate: float) -> None:
        self._gain = converter_gain(uplink_of(link).head.link, BACK_OFF_DB)
        self._rate, self._lead_in = rate, round(STREAM_LEAD_IN_S * rate)
        self._clock, self._read_until_s = host_clock(), math.inf

    def restart(self) -> None:
        """The next samples do not follow the last."""
        self._read_until_s = math.inf

    def messages(
        self, bursts: list[Burst], origin: int | None, rate: float, read: int
    ) -> list[Any]:
        """
        Args:
            bursts: Those of the samples that were just read.
            origin, rate: The radio's number for the user's sample 0, and its own sample rate.
            read: How many those were.
        """
        if bursts and origin is None:
            raise ValueError(
                "the radio's samples have no rx_time tags, so no burst can be timed: use a USRP "
                "through gr-uhd, or a link with no `uplink_share`"
            )
        rows = [self._formed(one, (origin or 0) + one.start) for one in bursts]
        # The simulated radio's clock must not pass a slot before its burst has been made.
        self._read_until_s = min(self._read_until_s + read / self._rate, self._clock.now())
        written = sum(len(row) for _, row in rows)
        self._clock.note_next_work(self._read_until_s + PACKET_S, written)
        return [_timed_pdu(row, start, rate) for start, row in rows]

    def _formed(self, burst: Burst, due: int) -> tuple[int, Any]:
        """Its first sample's number, and its samples."""
        row = np.empty(self._lead_in + len(burst.samples) + TAIL, np.complex64)
        to_full_scale(burst.samples[None], self._gain, [row], self._lead_in)
        return due - self._lead_in, row


def _timed_pdu(row: Any, start: int, rate: float) -> Any:
    time = pmt.dict_add(pmt.make_dict(), TX_TIME, sample_time(start, rate))
    return pmt.cons(time, pmt.cdr(to_pdu(row)))
