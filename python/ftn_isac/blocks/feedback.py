"""Blocks that carry the users' reports to a base station in another process, over ZeroMQ.

On the wire they are GNU Radio's own PUSH and PULL message blocks. But its sink blocks once the
station is away, and its source hands whatever arrives to the PMT deserialiser.
"""

from __future__ import annotations

import ipaddress
import re
import struct
from typing import Any

import zmq

from .runtime.background import Background
from .runtime.guard import GuardedBlock, log, warn_seldom
from .wire.messages import pdu_bytes, to_pdu

ADDRESS = "tcp://127.0.0.1:52000"
MAX_MESSAGE = 2**16
"""Bytes; several times the longest report. ZeroMQ hangs up on whoever sends more."""
QUEUE_LEN = 64
"""Reports that may wait on a connection: a few frames' worth for all the users of a link."""
MOST_PER_SECOND = 5000
"""Messages that are taken from the socket: 16 users at 300 frames a second. GNU Radio's queues
have no limit, and a block does no work until its own is empty, so a flood must stay outside."""
SILENCE_MS = 3000
"""After this long without an acknowledgement from the other computer, connect anew."""
POLL_MS = 50
"""How long a stop, or a connection to a station that has come back, may take."""


def leaves_loopback(address: str) -> bool:
    """Whether a ZeroMQ address may reach another computer. Host names are not looked up."""
    transport, _, place = address.partition("://")
    host = place.rpartition(":")[0].strip("[]")
    if transport == "ipc" or host.lower() in ("localhost", "lo"):
        return False
    try:
        return not ipaddress.ip_address(host).is_loopback
    except ValueError:
        return True


def _envelope(size: int) -> bytes:
    """What precedes the bytes in a serialised PDU that has no metadata.

    The tags of a pair, of nil and of a uniform vector of bytes; its length; one byte of padding.
    """
    return struct.pack(">4BIBx", 0x07, 0x06, 0x0A, 0x00, size, 1)


class _End(GuardedBlock):
    """One end of the feedback path. Its socket is closed while its flowgraph is stopped."""

    def __init__(self, name: str, address: str, authenticated: bool) -> None:
        if not isinstance(address, str) or not address.startswith(("tcp://", "ipc://")):
            raise ValueError(f"address={address!r} is not allowed: give one such as {ADDRESS}")
        super().__init__(name, None, None)
        self._address, self._authenticated = address, authenticated
        self._socket: Any = None
        self._open()  # Now, so that a bad address is an error before any radio starts.

    def _attach(self, context: Any, address: str) -> Any:
        """A socket that is bound or connected."""
        raise NotImplementedError

    def _open(self) -> None:
        context = zmq.Context()
        context.linger, context.ipv6, context.maxmsgsize = 0, "[" in self._address, MAX_MESSAGE
        try:  # ZeroMQ binds to no host name.
            self._socket = self._attach(
                context, self._address.replace("//localhost:", "//127.0.0.1:")
            )
        except zmq.ZMQError as error:
            context.destroy()
            raise ValueError(
                f"the feedback address {self._address} cannot be used ({zmq.strerror(error.errno)})"
                f": give one such as {ADDRESS}, with an address of the base station's computer and "
                "a port that no other program has"
            ) from None

    def reset(self) -> None:
        if leaves_loopback(self._address) and not self._authenticated:
            log.warning(
                "%s: feedback on %s leaves loopback without a key, so anyone who can reach it can "
                "forge reports and stop or misdirect delivery: give the base station and every "
                "user the same key file",
                self._label,
                self._address,
            )
        if self._socket is None:
            self._open()

    def stop(self) -> bool:
        socket, self._socket = self._socket, None
        if socket is not None:
            socket.context.destroy()  # Unlike a close, this waits until the port is free.
        return super().stop()


class report_sender(_End):
    """Sends the PDUs on "in" to a report_receiver, and never blocks.

    While the base station is away they are dropped: an old report is of no use to it.

    Args:
        address: The base station's.
        authenticated: Whether the user has a key. If not, an address off loopback is warned of.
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
        if report is None or len(wire := _envelope(len(report)) + report) > MAX_MESSAGE:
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


class report_receiver(_End):
    """Listens for any number of report_senders, and gives their PDUs on "out".

    Args:
        address: Where to listen.
        authenticated: Whether the base station has a key. If not, an address off loopback is
            warned of.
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
        report = wire[len(_envelope(0)) :]
        if wire.startswith(_envelope(len(report))):
            self._counts["received"] += 1
            self._send(to_pdu(report))
        else:
            self._counts["refused"] += 1
            text = f"a message on {self._address} is no report: check what else sends there"
            warn_seldom(self._counts["refused"], f"{self._label}: {text}")
