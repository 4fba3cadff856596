"""A source of packets that never overruns the base station's queue."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Iterable, Mapping
from typing import Any

from ... import checks
from ...link import Link, check_link
from ...mac.tickets import Tickets
from ..runtime.guard import GuardedBlock
from ..wire.messages import counts, field, to_pdu


def receipts_in(status: Any) -> list[tuple[int, int]]:
    """The tickets and places in a base station's status."""
    flat = counts(status, "receipts")
    return list(zip(flat[::2], flat[1::2], strict=True))


class PacedSource(GuardedBlock):
    """Tops up users' queues on each "status" of the base station, through "packets".

    The last packet of each batch has a ticket, whose receipt shows that the batch is in the queue.

    Attributes:
        primed: Set once it has done so for the first time.
    """

    def __init__(self, name: str, link: Link, packets: Mapping[int, Iterable[bytes]]) -> None:
        check_link(link)
        super().__init__(name, None, None)
        last = link.n_users - 1
        self._packets = {checks.integer("user", k, 0, last): iter(it) for k, it in packets.items()}
        self._batches = {user: Tickets() for user in self._packets}
        self.primed = threading.Event()
        self.listen("status", self._on_status)
        self._send = self.publisher("packets")

    def _on_status(self, status: Any) -> None:
        queued, held = counts(status, "queued"), counts(status, "held")
        queue_len, receipts = field(status, "queue_len"), receipts_in(status)
        for user, packets in self._packets.items():
            batches = self._batches[user]
            batches.close(receipts, held[user])
            room = queue_len - queued[user] - sum(batches.open)
            if batch := list(itertools.islice(packets, max(room, 0))):
                for packet in batch[:-1]:
                    self._send_packet(user, packet)
                self._send_packet(user, batch[-1], ticket=batches.issue(len(batch)))
        self.primed.set()

    def _send_packet(self, user: int, packet: bytes, **more: int) -> None:
        self._send(to_pdu(packet, to_user=user, paced=1, **more))
