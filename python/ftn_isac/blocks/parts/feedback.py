"""What the two blocks share that carry the users' reports between processes, over ZeroMQ.

On the wire they are GNU Radio's own PUSH and PULL message blocks. But its sink blocks once the
station is away, and its source hands whatever arrives to the PMT deserialiser.
"""

from __future__ import annotations

import ipaddress
from typing import Any

import zmq

from ...link import Link
from ..runtime.guard import GuardedBlock, log

ADDRESS = "tcp://127.0.0.1:52000"
MAX_MESSAGE = 2**16
"""Bytes; several times the longest report. ZeroMQ hangs up on whoever sends more."""
QUEUE_LEN = 64
"""Reports that may wait on a connection: a few frames' worth for all the users of a link."""
POLL_MS = 50
"""How long a stop, or a connection to a station that has come back, may take."""


def is_networked(link: Link, address: str) -> bool:
    """Whether a ready block's reports take this way. Only an uplink can do without it."""
    return bool(address) or not link.uplink_share


def check_address(address: Any) -> None:
    """Refuse anything but ZeroMQ's TCP and Unix sockets."""
    if not isinstance(address, str) or not address.startswith(("tcp://", "ipc://")):
        raise ValueError(f"address={address!r} is not allowed: give one such as {ADDRESS}")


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


class FeedbackEnd(GuardedBlock):
    """One end of the feedback path. Its socket is closed while its flowgraph is stopped."""

    def __init__(self, name: str, address: str, authenticated: bool) -> None:
        check_address(address)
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
        except (zmq.ZMQError, OSError) as error:
            context.destroy()
            cause = error.strerror or error
            raise ValueError(
                f"the feedback address {self._address} cannot be used ({cause}): give one such as "
                f"{ADDRESS}, with an address of the base station's computer, and a port or a path "
                "that no other program has"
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
