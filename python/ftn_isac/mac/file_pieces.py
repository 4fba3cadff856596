"""A file as packets. Each says where it belongs, so they may come in any order, or twice."""

from __future__ import annotations

import hashlib
import struct

from ..storage import PathLike, read_bytes
from .packets import USUAL_PACKET

MAGIC = b"FTF1"
HEAD = struct.Struct(">4s8sII")
"""The magic word and version, the start of the file's SHA-256, its size, the piece's offset."""
PIECE = USUAL_PACKET - HEAD.size
MAX_BYTES = 1 << 26
LINGER_S = 1.0
"""An end waits this long, so that the last acknowledgement and the last messages get out."""
MOST_FILES = 8
"""That are collected at once, as from several senders. The longest neglected is given up."""


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()[:8]


def file_packets(path: PathLike) -> list[bytes]:
    """One round of packets."""
    content = read_bytes(path, MAX_BYTES)
    digest = _digest(content)
    return [
        HEAD.pack(MAGIC, digest, len(content), at) + content[at : at + PIECE]
        for at in range(0, max(len(content), 1), PIECE)
    ]


class FileAssembler:
    """Collects pieces in any order; packets that are no pieces are passed over.

    Attributes:
        progress: Of the file of the last piece: the bytes that have come, and its size.
    """

    def __init__(self) -> None:
        self.progress = (0, 0)
        self._files: dict[tuple[bytes, int], dict[int, bytes]] = {}  # by digest and size
        self._last_given: tuple[bytes, int] | None = None

    def add(self, packet: bytes) -> bytes | None:
        """The file, once, when this piece completes it."""
        if len(packet) < HEAD.size or not packet.startswith(MAGIC):
            return None
        _, digest, size, at = HEAD.unpack_from(packet)
        file = (digest, size)
        if size > MAX_BYTES or at % PIECE or at >= max(size, 1) or file == self._last_given:
            return None
        pieces = self._files[file] = self._files.pop(file, {})
        if len(self._files) > MOST_FILES:
            del self._files[next(iter(self._files))]
        pieces[at] = packet[HEAD.size :]
        last = size // PIECE * PIECE
        short = PIECE - len(pieces[last]) if last in pieces else 0
        self.progress = (len(pieces) * PIECE - short, size)
        if len(pieces) < -(-size // PIECE):
            return None
        content = b"".join(piece for _, piece in sorted(pieces.items()))
        if _digest(content) != digest:
            return None
        del self._files[file]
        self._last_given = file
        return content
