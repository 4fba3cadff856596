"""Sources of packets that never overrun the base station's queue."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .. import checks
from ..link import Link, check_link
from ..mac.packets import MAX_PACKET, USUAL_PACKET
from .runtime.guard import GuardedBlock
from .wire.messages import counts, field, to_pdu

DRAWN_AT_ONCE = 32
"""Packets, since NumPy gives up the GIL for each draw. It draws four bytes at a time."""


def random_packets(seed: int, user: int, length: int) -> Iterator[bytes]:
    """Seeded packets of one length, without end."""
    rng, stride = np.random.default_rng([seed, user, 2]), -(-length // 4) * 4
    while True:
        drawn = rng.bytes(DRAWN_AT_ONCE * stride)
        for index in range(DRAWN_AT_ONCE):
            yield drawn[index * stride : index * stride + length]


class PacedSource(GuardedBlock):
    """Tops up users' queues on each "status" of the base station, through "packets".

    Attributes:
        primed: Set once it has done so for the first time.
    """

    def __init__(self, name: str, link: Link, packets: Mapping[int, Iterable[bytes]]) -> None:
        check_link(link)
        super().__init__(name, None, None)
        last = link.n_users - 1
        self._packets = {checks.integer("user", k, 0, last): iter(it) for k, it in packets.items()}
        self._sent = dict.fromkeys(self._packets, 0)
        self.primed = threading.Event()
        self.listen("status", self._on_status)
        self._send = self.publisher("packets")

    def _on_status(self, status: Any) -> None:
        accepted, refused, queued = (
            counts(status, key) for key in ("accepted", "refused", "queued")
        )
        queue_len = field(status, "queue_len")
        for user, packets in self._packets.items():
            on_the_way = max(self._sent[user] - accepted[user] - refused[user], 0)
            room = queue_len - queued[user] - on_the_way
            for packet in itertools.islice(packets, max(room, 0)):
                self._sent[user] += 1
                self._send(to_pdu(packet, to_user=user))
        self.primed.set()


class packet_source(PacedSource):
    """Random packets, as fast as the link takes them.

    Args:
        link: The link.
        user: Whose queue to fill; None fills every user's.
        length: Bytes in a packet, up to 9000.
        count: How many to send to each; 0 never ends.
        seed: Of their bytes.
    """

    def __init__(
        self,
        link: Link,
        user: int | None = None,
        length: int = USUAL_PACKET,
        count: int = 0,
        seed: int = 0,
    ) -> None:
        check_link(link)
        size, seed = checks.integer("length", length, 0, MAX_PACKET), checks.integer("seed", seed)
        users = range(link.n_users) if user is None else [checks.integer("user", user)]
        limit = checks.integer("count", count) or None
        packets = {k: itertools.islice(random_packets(seed, k, size), limit) for k in users}
        super().__init__("ISAC Packet Source", link, packets)
