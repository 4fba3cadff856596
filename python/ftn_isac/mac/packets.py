"""Packets in a stream of bytes that may lose any stretch: CRC-32 and byte stuffing.

Consistent-overhead byte stuffing (COBS) leaves no zero inside a packet, so a zero separates
packets, and a receiver is in step again at the first zero after a loss.

Stock blocks do not serve here: a frame has to pull bytes when it is built, from a bounded queue,
and the same code has to run without GNU Radio.
"""

from __future__ import annotations

from ..phy.coding.crc import CRC_BYTES, crc_holds, with_crc

MAX_PACKET = 9000
"""A jumbo Ethernet frame's payload."""
USUAL_PACKET = 1500
LONGEST_RUN = 254
LONGEST_STUFFED = MAX_PACKET + MAX_PACKET // LONGEST_RUN + 16
"""With room for a packet's number and CRC."""


def stuff(packet: bytes) -> bytes:
    """The packet and its CRC, stuffed, with the zero that ends it."""
    out = bytearray()
    for run in with_crc(packet).split(b"\0"):
        while len(run) >= LONGEST_RUN:
            out += b"\xff" + run[:LONGEST_RUN]
            run = run[LONGEST_RUN:]
        out.append(len(run) + 1)
        out += run
    return bytes(out) + b"\0"


def unstuff(stuffed: bytes) -> bytes | None:
    """The packet between two zeros, or None if it is damaged."""
    runs, at, size = [], 0, len(stuffed)
    while at < size:
        code = stuffed[at] or 1
        runs.append(stuffed[at + 1 : at + code])
        if code != 0xFF:
            runs.append(b"\0")
        at += code
    raw = b"".join(runs)[:-1]
    return raw[:-CRC_BYTES] if at == size <= LONGEST_STUFFED and crc_holds(raw) else None


class PacketReader:
    """Finds the packets in the stream. `damaged` counts stretches that failed their CRC."""

    def __init__(self) -> None:
        self.damaged, self._begun = 0, b""

    def drop_begun(self) -> None:
        """The next bytes are of another stream."""
        self._begun = b""

    def read(self, stream: bytes) -> list[bytes]:
        """The packets that end within these bytes."""
        *pieces, begun = (self._begun + stream).split(b"\0")
        self._begun = begun[: LONGEST_STUFFED + 1]
        packets = [unstuff(piece) for piece in pieces if piece]
        self.damaged += packets.count(None)
        return [packet for packet in packets if packet is not None]
