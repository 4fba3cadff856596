"""The ISAC File Sender block."""

from __future__ import annotations

import itertools
from typing import Any

from .. import claims
from ..link import Link
from ..mac.file_delivery import FileDelivery
from ..mac.file_pieces import HEAD, LINGER_S, PIECE, file_packets
from ..storage import PathLike
from .parts.paced_source import PacedSource, receipts_in
from .wire.messages import counts, field, to_dict


class file_sender(PacedSource):
    """Sends a file to one user, until the user has acknowledged all of it.

    It starts over whenever the user restarts. On a link with `retransmit=False` nothing is
    acknowledged, so it sends the file over and over, with no "progress" and no "done".

    Args:
        link: The link.
        user: Who gets it.
        path: A file of at most 64 MiB.
        end: Stop the flowgraph once the file has arrived.

    Messages: the base station's "status" in; "packets", "progress" and "done" out.

    "progress" has `source`, and `arrived` and `size` in bytes. "done" has `path` and `size`. With
    `end`, the flowgraph stops a second later.
    """

    def __init__(self, link: Link, user: int, path: PathLike, end: bool = False) -> None:
        self._pieces = pieces = file_packets(path)
        super().__init__("ISAC File Sender", link, {user: itertools.cycle(pieces)})
        if end and not link.retransmit:
            raise ValueError("`end` needs acknowledgements: give the link retransmit=True")
        claims.claim_input(path, "the file to send", self)
        self._user, self._path, self._end = int(user), path, end
        self._size = sum(len(piece) - HEAD.size for piece in pieces)
        self._delivery = FileDelivery(len(pieces)) if link.retransmit else None
        self._progress, self._done = self.publisher("progress"), self.publisher("done")

    def _on_status(self, status: Any) -> None:
        if (delivery := self._delivery) is None:
            super()._on_status(status)
            return
        acknowledged, lost, restarts, queued, held = (
            counts(status, key)[self._user]
            for key in ("acknowledged", "lost", "restarts", "queued", "held")
        )
        before = delivery.arrived
        delivery.update(receipts_in(status), held, acknowledged + lost, restarts + lost)
        for ticket, piece in delivery.take(field(status, "queue_len") - queued):
            self._send_packet(self._user, self._pieces[piece], ticket=ticket)
        if delivery.arrived == before:
            return
        arrived = min(delivery.arrived * PIECE, self._size - 1)
        arrived = self._size if delivery.complete else max(arrived, 0)
        source = f"File to user {self._user}"
        self._progress(to_dict(source=source, arrived=arrived, size=self._size))
        if delivery.complete:
            self._done(to_dict(path=str(self._path), size=self._size))
            if self._end:
                self.stop_flowgraph(LINGER_S)
