"""The ISAC Report Sender block."""

from __future__ import annotations

import re
from typing import Any

import zmq

from .parts.feedback import ADDRESS, MAX_MESSAGE, POLL_MS, QUEUE_LEN, FeedbackEnd
from .runtime.guard import warn_seldom
from .wire import serialised
from .wire.messages import pdu_bytes

SILENCE_MS = 3000
"""After this long without an acknowledgement from the other computer, connect anew."""


class report_sender(FeedbackEnd):
    """Sends the PDUs on "in" to a report_receiver, and never blocks.

    While the base station is away they are dropped: an old report is of no use to it.

    Args:
        address: The base station's.
        authenticated: Whether the user has a key. If not, an address off loopback is warned of.

    They are also dropped once the system's TCP buffers are full and 64 more are waiting. That is
    logged, and counted in `counts()`.
    """

    def __init__(self, address: str = ADDRESS, authenticated: bool = False) -> None:
        super().__init__("ISAC Report Sender", address, authenticated)
        self._counts = {"sent": 0, "dropped": 0, "refused": 0}
        self.listen("in", self._on_report)

    def counts(self) -> dict[str, int]:
        """Reports sent, reports dropped, and messages refused because they were no report."""
        return dict(self._counts)

    def _attach(self, context: Any, address: str) -> Any:
        socket = context.socket(zmq.PUSH)
        socket.immediate = True  # Queue nothing while there is no connection.
        socket.sndhwm, socket.reconnect_ivl, socket.tcp_maxrt = QUEUE_LEN, POLL_MS, SILENCE_MS
        # While nobody listens, TCP may draw that very port for our end and connect it to itself,
        # which bars the base station for a minute. ZeroMQ marks a source that it binds as reusable.
        source = "[::]:0" if "[" in address else "0.0.0.0:0"
        socket.connect(re.sub(r"^tcp://(?=[\w\[][^;]*:\d+$)", f"tcp://{source};", address))
        return socket

    def _on_report(self, message: Any) -> None:
        report = pdu_bytes(message)
        if report is None or len(wire := serialised.bare_pdu(report)) > MAX_MESSAGE:
            self._counts["refused"] += 1
            text = 'a message is no report: connect an ISAC User\'s "report"'
            warn_seldom(self._counts["refused"], f"{self._label}: {text}")
            return
        try:
            self._socket.send(wire, zmq.DONTWAIT)
            self._counts["sent"] += 1
        except zmq.Again:
            self._counts["dropped"] += 1
            text = f"a report was dropped, since no base station takes it at {self._address}"
            warn_seldom(self._counts["dropped"], f"{self._label}: {text}")
