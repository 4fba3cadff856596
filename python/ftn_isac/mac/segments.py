"""A user's payload as segments: a few codewords each, with chunks of its stream and a CRC-32.

A segment is what arrives or fails as a whole.
"""

from __future__ import annotations

import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..phy.coding.frame_coder import coding_of
from ..phy.frame import Frame
from ..phy.header import BACK_OFF_STEP_DB
from ..phy.mcs import Mcs
from .stream import OFFSETS, Chunk

CODEWORDS = 4
"""In a segment. Those of one frame mostly fail together, so fewer would only add headers."""
HEAD, CHUNK_HEAD, CRC = 4, 5, 4
OVERHEAD = HEAD + CHUNK_HEAD + CRC
CONTROL = 2**15
"""Added to a chunk's length, it marks a control element, which is no part of the stream."""


class Segment(NamedTuple):
    """
    Attributes:
        base: The offset in the stream below which nothing will be sent again.
        back_off_db: How far the margin planned for the frame is under the one wanted.
        chunks: Of the stream; none in an idle segment.
    """

    base: int
    back_off_db: float
    chunks: list[Chunk]

    def to_bytes(self, size: int) -> bytes:
        """Filled with zeros to this size."""
        steps = min(round(self.back_off_db / BACK_OFF_STEP_DB), 255)
        parts = [(self.base % OFFSETS).to_bytes(3, "big"), bytes([steps])]
        for offset, data in self.chunks:
            parts += [offset.to_bytes(3, "big"), len(data).to_bytes(2, "big"), data]
        body = b"".join(parts).ljust(size - CRC, b"\0")
        return body + zlib.crc32(body).to_bytes(CRC, "big")

    @classmethod
    def from_bytes(cls, raw: bytes) -> Segment | None:
        """None if it is damaged."""
        body = raw[:-CRC]
        if len(body) < HEAD or zlib.crc32(body).to_bytes(CRC, "big") != raw[-CRC:]:
            return None
        chunks, at = [], HEAD
        while marked := int.from_bytes(body[at + 3 : at + CHUNK_HEAD], "big"):
            control, length = divmod(marked, CONTROL)
            offset, at = int.from_bytes(body[at : at + 3], "big"), at + CHUNK_HEAD + length
            if not control:
                chunks.append(Chunk(offset, body[at - length : at]))
        return cls(int.from_bytes(body[:3], "big"), body[3] * BACK_OFF_STEP_DB, chunks)


@lru_cache(maxsize=128)
def segment_sizes(frame: Frame, mcs: Mcs) -> tuple[int, ...]:
    """In bytes. The codewords are shared out evenly, the larger shares first."""
    codewords = coding_of(frame.coded_bits(mcs.modulation), mcs.code_rate).codeword_bytes
    count = max((len(codewords) + CODEWORDS // 2) // CODEWORDS, 1)
    return tuple(int(share.sum()) for share in np.array_split(codewords, count))


@lru_cache(maxsize=128)
def capacity(frame: Frame, mcs: Mcs) -> int:
    """The most bytes of a user's stream that one frame carries."""
    return sum(max(size - OVERHEAD, 0) for size in segment_sizes(frame, mcs))
