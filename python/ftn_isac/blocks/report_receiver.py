"""The ISAC Report Receiver block."""

from __future__ import annotations

from typing import Any

import zmq

from .parts.feedback import ADDRESS, POLL_MS, QUEUE_LEN, FeedbackEnd
from .parts.unix_socket import listen_at
from .runtime.background import Background
from .runtime.guard import warn_seldom
from .wire import serialised
from .wire.messages import to_pdu

MOST_PER_SECOND = 5000
"""Messages that are taken from the socket: 16 users at 300 frames a second. GNU Radio's queues
have no limit, and a block does no work until its own is empty, so a flood must stay outside."""


class report_receiver(FeedbackEnd):
    """Listens for any number of report_senders, and gives their PDUs on "out".

    Args:
        address: Where to listen. One that is in use is refused.
        authenticated: Whether the base station has a key. If not, an address off loopback is
            warned of.

    It takes at most 5000 messages a second, in turn from each sender. Anything but a PDU of bytes
    is refused and counted, and is never deserialised. A message over 64 KiB ends its connection. A
    message is a serialised PDU with no metadata, so GNU Radio's own ZMQ PUSH Message Sink can be
    the other end.
    """

    def __init__(self, address: str = ADDRESS, authenticated: bool = False) -> None:
        super().__init__("ISAC Report Receiver", address, authenticated)
        self._counts = {"received": 0, "refused": 0}
        self._send = self.publisher("out")
        self._reader = Background()

    def counts(self) -> dict[str, int]:
        """Messages passed on, and those refused because they were no PDU of bytes."""
        return dict(self._counts)

    def _attach(self, context: Any, address: str) -> Any:
        socket = context.socket(zmq.PULL)
        socket.rcvhwm = QUEUE_LEN
        socket.tcp_keepalive = True  # Or a user that lost power would keep its connection for good.
        if address.startswith("ipc://"):
            socket.use_fd = listen_at(address.removeprefix("ipc://"))
        socket.bind(address)
        return socket

    def reset(self) -> None:
        super().reset()
        self._reader.start(self._read)

    def stop(self) -> bool:
        self._reader.stop()
        return super().stop()

    def _read(self) -> None:
        try:
            while not self._reader.stopping.wait(1 / MOST_PER_SECOND):
                if self._socket.poll(POLL_MS):
                    self._pass_on(self._socket.recv())
        except Exception as error:
            self.fail(error)

    def _pass_on(self, wire: bytes) -> None:
        if (report := serialised.bare_pdu_bytes(wire)) is not None:
            self._counts["received"] += 1
            self._send(to_pdu(report))
        else:
            self._counts["refused"] += 1
            text = f"a message on {self._address} is no report: check what else sends there"
            warn_seldom(self._counts["refused"], f"{self._label}: {text}")
