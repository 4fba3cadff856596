"""What both ends of a user's byte stream agree on: offsets, records and acknowledgements."""

from __future__ import annotations

from typing import NamedTuple

OFFSETS = 2**24
"""Offsets in the stream wrap around here, on the air and in reports."""
WINDOW = OFFSETS // 4
"""The most bytes that may be unacknowledged."""
NUMBER_BYTES = {2: 2, 3: 4}
"""Of the number that begins a record, by the frame's version. Its top bit marks a notice."""
SEQUENCES = 2**31
"""Packet numbers wrap around here. A notice has this plus the next packet's number."""
MAX_RANGES = 32


class Chunk(NamedTuple):
    """Bytes of the stream, and the offset of the first."""

    offset: int
    data: bytes


class Acknowledgement(NamedTuple):
    """What a user has of its stream.

    Attributes:
        offset: Of the first byte that it lacks.
        ranges: Later stretches that it has, as (start, end) from that offset; at most MAX_RANGES.
        packets: How many it has delivered of this stream. In version 2, how many it found lost.
        is_cut: Whether it has more stretches than these.
    """

    offset: int
    ranges: tuple[tuple[int, int], ...]
    packets: int
    is_cut: bool = False


def unwrapped(offset: int, near: int) -> int:
    """The offset nearest to `near` that wraps to this one."""
    return near + (offset - near + OFFSETS // 2) % OFFSETS - OFFSETS // 2
