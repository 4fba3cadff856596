"""A user's payload as segments: a few codewords each, with chunks of its stream and a CRC-32.

A segment is what arrives or fails as a whole.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import RealArray
from ..link import Link, Modulation
from ..phy.coding.crc import CRC_BYTES, crc_holds, with_crc
from ..phy.coding.frame_coder import coding_of
from ..phy.header import BACK_OFF_STEP_DB
from ..phy.mcs import Mcs
from .arq_sender import ArqSender
from .stream import OFFSETS, Chunk

CODEWORDS = 4
"""In a segment. Those of one frame mostly fail together, so fewer would only add headers."""
HEAD, CHUNK_HEAD = 4, 5
OVERHEAD = HEAD + CHUNK_HEAD + CRC_BYTES
CONTROL = 2**15
"""Added to a chunk's length, it marks a control element, which is no part of the stream."""


class Carrier(Protocol):
    """What carries a payload: a frame, or a burst of the uplink."""

    @property
    def link(self) -> Link: ...
    @property
    def data_symbols(self) -> int: ...
    def coded_bits(self, modulation: Modulation) -> int: ...
    def __hash__(self) -> int: ...


class Segment(NamedTuple):
    """
    Attributes:
        base: The offset in the stream below which nothing will be sent again.
        back_off_db: How far the margin planned for the frame is under the one wanted.
        chunks: Of the stream; none in an idle segment.
        controls: Each has its type in place of an offset.
    """

    base: int
    back_off_db: float
    chunks: list[Chunk]
    controls: Sequence[Chunk] = ()

    def to_bytes(self, size: int) -> bytes:
        """Filled with zeros to this size."""
        steps = min(round(self.back_off_db / BACK_OFF_STEP_DB), 255)
        parts = [(self.base % OFFSETS).to_bytes(3, "big"), bytes([steps])]
        for kind, data in self.controls:
            parts += [kind.to_bytes(3, "big"), (CONTROL + len(data)).to_bytes(2, "big"), data]
        for offset, data in self.chunks:
            parts += [offset.to_bytes(3, "big"), len(data).to_bytes(2, "big"), data]
        body = b"".join(parts).ljust(size - CRC_BYTES, b"\0")
        return with_crc(body)

    @classmethod
    def from_bytes(cls, raw: bytes) -> Segment | None:
        """None if it is damaged."""
        body = raw[:-CRC_BYTES]
        if len(body) < HEAD or not crc_holds(raw):
            return None
        chunks: list[Chunk] = []
        controls: list[Chunk] = []
        at = HEAD
        while marked := int.from_bytes(body[at + 3 : at + CHUNK_HEAD], "big"):
            control, length = divmod(marked, CONTROL)
            offset, at = int.from_bytes(body[at : at + 3], "big"), at + CHUNK_HEAD + length
            (controls if control else chunks).append(Chunk(offset, body[at - length : at]))
        base, back_off_db = int.from_bytes(body[:3], "big"), body[3] * BACK_OFF_STEP_DB
        return cls(base, back_off_db, chunks, tuple(controls))

    @classmethod
    def taken(
        cls, arq: ArqSender, size: int, frame: int, back_off_db: float, controls: Sequence[Chunk]
    ) -> Segment:
        """One of this size for this frame, with as much of the stream as fits."""
        segment = cls(arq.base, back_off_db, [], controls)
        room = size - HEAD - CRC_BYTES - sum(CHUNK_HEAD + len(one.data) for one in controls)
        while room > CHUNK_HEAD and (chunk := arq.take(room - CHUNK_HEAD, frame)):
            segment.chunks.append(chunk)
            room -= CHUNK_HEAD + len(chunk.data)
        return segment


@lru_cache(maxsize=128)
def segment_sizes(frame: Carrier, mcs: Mcs) -> tuple[int, ...]:
    """In bytes. The codewords are shared out evenly, the larger shares first."""
    codewords = coding_of(frame.coded_bits(mcs.modulation), mcs.code_rate).codeword_bytes
    count = max((len(codewords) + CODEWORDS // 2) // CODEWORDS, 1)
    return tuple(int(share.sum()) for share in np.array_split(codewords, count))


@lru_cache(maxsize=128)
def capacity(frame: Carrier, mcs: Mcs) -> int:
    """The most bytes of a user's stream that one frame carries."""
    return sum(max(size - OVERHEAD, 0) for size in segment_sizes(frame, mcs))


def decoded(frame: Carrier, mcs: Mcs, soft_bits: RealArray) -> list[bytes]:
    """The best guess of each segment's bytes."""
    payload = coding_of(soft_bits.size, mcs.code_rate).decode(soft_bits.ravel())
    edges = itertools.accumulate(segment_sizes(frame, mcs), initial=0)
    return [payload[start:end] for start, end in itertools.pairwise(edges)]
