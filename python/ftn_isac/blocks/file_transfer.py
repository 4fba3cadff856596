"""Blocks that carry a file over the link."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from ..link import Link
from ..mac.file_delivery import FileDelivery
from ..mac.file_pieces import HEAD, PIECE, FileAssembler, file_packets
from ..storage import PathLike, atomic
from .packet_source import PacedSource
from .runtime.guard import GuardedBlock
from .wire.messages import field, pdu_bytes, to_dict, to_pdu

LINGER_S = 1.0
"""An end waits this long, so that the last acknowledgement and the last messages get out."""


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
    """

    def __init__(self, link: Link, user: int, path: PathLike, end: bool = False) -> None:
        self._pieces = pieces = file_packets(path)
        super().__init__("ISAC File Sender", link, {user: itertools.cycle(pieces)})
        if end and not link.retransmit:
            raise ValueError("`end` needs acknowledgements: give the link retransmit=True")
        self._user, self._path, self._end = int(user), path, end
        self._size = sum(len(piece) - HEAD.size for piece in pieces)
        self._delivery = FileDelivery(len(pieces)) if link.retransmit else None
        self._progress, self._done = self.publisher("progress"), self.publisher("done")

    def _on_status(self, status: Any) -> None:
        if (delivery := self._delivery) is None:
            super()._on_status(status)
            return
        acknowledged, lost, restarts, queued = (
            int(field(status, key)[self._user])
            for key in ("acknowledged", "lost", "restarts", "queued")
        )
        receipts = np.reshape(field(status, "receipts", []), (-1, 2)).astype(int).tolist()
        before = delivery.arrived
        delivery.update(receipts, acknowledged + lost, restarts + lost)
        for ticket, piece in delivery.take(field(status, "queue_len") - queued):
            self._send(to_pdu(self._pieces[piece], to_user=self._user, ticket=ticket))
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


class file_receiver(GuardedBlock):
    """Takes "packets", writes the file once all of it has come, and says so on "done".

    Args:
        path: Where to write it.
        end: Stop the flowgraph once it is written.

    Messages: a user's "packets" in; "progress" and "done" out.
    """

    def __init__(self, path: PathLike, end: bool = False) -> None:
        super().__init__("ISAC File Receiver", None, None)
        self._path, self._end, self._assembler = path, end, FileAssembler()
        self.listen("packets", self._on_packet)
        self._progress, self._done = self.publisher("progress"), self.publisher("done")

    def _on_packet(self, message: Any) -> None:
        before = self._assembler.progress
        if (content := self._assembler.add(pdu_bytes(message) or b"")) is not None:
            with atomic(self._path) as scratch:
                scratch.write_bytes(content)
        arrived, size = self._assembler.progress
        if content is not None or (arrived < size and (arrived, size) != before):
            self._progress(to_dict(source=f"File {self._path}", arrived=arrived, size=size))
        if content is not None:
            self._done(to_dict(path=str(self._path), size=len(content)))
            if self._end:
                self.stop_flowgraph(LINGER_S)
