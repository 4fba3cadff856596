"""Feeds the users' uplinks with packets, and keeps their score."""

from __future__ import annotations

from collections import deque
from itertools import islice
from typing import Any

import pmt

from ..blocks.packet_source import random_packets
from ..blocks.runtime.guard import GuardedBlock
from ..blocks.user import QUEUE_LEN
from ..blocks.wire.messages import field, pdu_bytes, to_pdu
from ..link import Link
from ..phy.frame import frame_of


class UplinkTally(GuardedBlock):
    """It tops up a user's queue on each "status" of that user, through "packets<k>".

    Args:
        link: The link.
        packets, length, seed: As for the downlink.

    Attributes:
        delivered: For each user, the packets that came in their order.
        corrupt: Those that did not.
        stalled: Frames since a packet came.
    """

    def __init__(self, link: Link, packets: int | None, length: int, seed: int) -> None:
        super().__init__("Uplink Tally", None, None)
        users = range(link.n_users)
        self._link, self._length = link, length
        self._sources = [islice(random_packets(seed + 1, k, length), packets) for k in users]
        self._expected = [deque[bytes]() for _ in users]
        self._offered, self.delivered, self._frames = ([0] * link.n_users for _ in range(3))
        self.corrupt = self._now = self._last_news = 0
        self._send = [self.publisher(f"packets{user}") for user in users]
        self.listen("station", self._on_station)
        self.listen("status", self._on_status)
        self.listen("packets", self._on_packet)

    @property
    def stalled(self) -> int:
        return self._now - self._last_news

    def bits_per_t0(self) -> list[float]:
        """Each user's, over all the time until its last packet came."""
        period_t0 = frame_of(self._link).period / self._link.sps * self._link.tau
        pairs = zip(self.delivered, self._frames, strict=True)
        return [8 * self._length * count / max(frames, 1) / period_t0 for count, frames in pairs]

    def _on_station(self, status: Any) -> None:
        self._now = field(status, "frames")

    def _on_status(self, status: Any) -> None:
        user = field(status, "user")
        on_the_way = self._offered[user] - field(status, "uplink_accepted")
        room = QUEUE_LEN // 2 - field(status, "uplink_queued") - on_the_way
        for packet in islice(self._sources[user], max(room, 0)):
            self._offered[user] += 1
            self._expected[user].append(packet)
            self._send[user](to_pdu(packet))

    def _on_packet(self, message: Any) -> None:
        user, packet = field(pmt.car(message), "user"), pdu_bytes(message)
        if packet not in (expected := self._expected[user]):
            self.corrupt += 1
            return
        while expected.popleft() != packet:  # Those before it are lost for good.
            pass
        self.delivered[user] += 1
        self._frames[user] = self._last_news = self._now
