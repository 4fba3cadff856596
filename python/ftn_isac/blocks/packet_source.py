"""Sources of packets that never overrun the base station's queue."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .. import checks
from ..link import Link, check_link
from ..phy.packets import MAX_PACKET
from .guard import GuardedBlock
from .messages import field, to_pdu


def random_packets(seed: int, user: int, length: int) -> Iterator[bytes]:
    """Seeded packets of one length, without end."""
    rng = np.random.default_rng([seed, user, 2])
    return (rng.bytes(length) for _ in itertools.count())


class PacedSource(GuardedBlock):
    """Tops up one user's queue on each "status" of the base station, through "packets".

    Attributes:
        sent: How many packets it has sent.
    """

    def __init__(self, name: str, link: Link, user: int, packets: Iterable[bytes]) -> None:
        check_link(link)
        super().__init__(name, None, None)
        self._user = checks.integer("user", user, 0, link.n_users - 1)
        self._packets, self.sent = iter(packets), 0
        self.listen("status", self._on_status)
        self._send = self.publisher("packets")

    def _on_status(self, status: Any) -> None:
        accepted, refused, queued = (
            int(field(status, name)[self._user]) for name in ("accepted", "refused", "queued")
        )
        on_the_way = max(self.sent - accepted - refused, 0)
        room = field(status, "queue_len") - queued - on_the_way
        for packet in itertools.islice(self._packets, max(room, 0)):
            self.sent += 1
            self._send(to_pdu(packet))


class packet_source(PacedSource):
    """Random packets, as fast as the link takes them.

    Args:
        link: The link.
        user: Whose queue to fill.
        length: Bytes in a packet.
        count: How many to send; 0 never ends.
        seed: Of their bytes.
    """

    def __init__(
        self, link: Link, user: int = 0, length: int = MAX_PACKET, count: int = 0, seed: int = 0
    ) -> None:
        size = checks.integer("length", length, 0, MAX_PACKET)
        packets = random_packets(checks.integer("seed", seed), checks.integer("user", user), size)
        limit = checks.integer("count", count) or None
        super().__init__("ISAC Packet Source", link, user, itertools.islice(packets, limit))
