"""The receiving end of a stream: puts chunks in order, and gives each packet once."""

from __future__ import annotations

from collections.abc import Sequence

from ..phy.header import VERSION
from .packets import PacketReader
from .stream import MAX_RANGES, NUMBER_BYTES, OFFSETS, WINDOW, Acknowledgement, Chunk, unwrapped


class ArqReceiver:
    """It joins the stream wherever it first hears it, and so also reads a recording.

    Attributes:
        reader: Finds the packets, and counts the damaged ones.
        lost: Packets of this stream that never came, and those that the base station gave up
            when this end restarted. Like the base station's own count, it begins anew with it.
    """

    def __init__(self) -> None:
        self.reader = PacketReader()
        self.begin(VERSION, from_start=False)

    def begin(self, version: int, from_start: bool) -> None:
        """Drop all that is held, and read another stream.

        Args:
            version: Of its frames.
            from_start: Whether its packets from number 0 on were meant for this receiver.
        """
        self.reader.drop_begun()
        self._version, self._delivered, self.lost = version, 0, 0
        self._offset: int | None = None  # of the first byte not yet read
        self._held = bytearray()  # the stream from there on, with holes
        self._ranges: list[tuple[int, int]] = []  # of what is held, between the holes
        self._number = 0 if from_start else None  # of the next packet

    def acknowledgement(self) -> Acknowledgement | None:
        """None until it has heard anything of the stream."""
        if self._offset is None:
            return None
        packets = self.lost if self._version == 2 else self._delivered
        return Acknowledgement(self._offset % OFFSETS, tuple(self._ranges[:MAX_RANGES]), packets)

    def receive(self, base: int, chunks: Sequence[Chunk]) -> list[bytes]:
        """The packets that these chunks complete. Nothing below `base` will be sent again."""
        offset = base if self._offset is None else self._offset
        if len(chunks) == 1 and chunks[0].offset == offset % OFFSETS and not self._ranges:
            self._offset = offset + len(chunks[0].data)  # The usual case: just the next bytes.
            return self._packets(chunks[0].data)
        ahead = unwrapped(base, offset) - offset
        # No base lags by more than the window, so one that seems to has run far ahead.
        skipped = ahead if ahead >= -WINDOW else ahead + OFFSETS
        stream = self._read_up_to(skipped) if skipped > 0 else b""
        offset += max(skipped, 0)
        for chunk in chunks:
            self._hold(unwrapped(chunk.offset, offset) - offset, chunk.data)
        whole = self._ranges[0][1] if self._ranges and self._ranges[0][0] == 0 else 0
        self._offset = offset + whole
        return self._packets(stream + self._read_up_to(whole))

    def _hold(self, start: int, data: bytes) -> None:
        start, data = max(start, 0), data[max(-start, 0) :]
        if not data or (end := start + len(data)) > WINDOW:
            return
        self._held += bytes(max(end - len(self._held), 0))
        self._held[start:end] = data
        touching = [one for one in self._ranges if one[0] <= end and one[1] >= start]
        joined = (
            (min(start, touching[0][0]), max(end, touching[-1][1])) if touching else (start, end)
        )
        self._ranges = sorted([joined, *(one for one in self._ranges if one not in touching)])

    def _read_up_to(self, end: int) -> bytes:
        """The holes read as zeros, which end the packets that they cut."""
        stream = bytes(self._held[:end]) + b"\0" * (end > len(self._held))
        del self._held[:end]
        self._ranges = [(max(a - end, 0), b - end) for a, b in self._ranges if b > end]
        return stream

    def _packets(self, stream: bytes) -> list[bytes]:
        packets, size = [], NUMBER_BYTES[self._version]
        sequences = 1 << 8 * size - 1
        for record in self.reader.read(stream):
            if len(record) < size:
                continue
            is_notice, number = divmod(int.from_bytes(record[:size], "big"), sequences)
            if is_notice and self._version == 2:  # It ends with how many were given up.
                self.lost += int.from_bytes(record[size:], "big")
            elif self._number is not None:
                # Numbers go back where a recording holds the start of another session.
                skipped = (number - self._number) % sequences
                self.lost += skipped if skipped < sequences // 2 else 0
            self._number = number if is_notice else number + 1
            if not is_notice:
                packets.append(record[size:])
        self._delivered += len(packets)
        return packets
