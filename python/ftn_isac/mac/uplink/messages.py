"""The uplink's own messages as bytes: a user's short report, and the base station's answer."""

from __future__ import annotations

import hmac
import struct
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from ...phy.coding.crc import CRC_BYTES, with_crc
from ...phy.frame import Frame
from ...phy.header import MCS_CODES, NUMBERS
from ...phy.mcs import Mcs
from ...phy.uplink.burst import BurstHeader
from ..link_quality import LOWEST_SINR_DB, Quality
from ..report import ANOTHER_LINK, TAG_BYTES, CsiReport, check_state, tag_of
from ..stream import Acknowledgement, Chunk
from .channel_code import channel_code_of

MAGIC = b"FTNU"
"""It begins all that a tag covers, so no tag passes for that of a report over a network."""
LIVES, QUALITY, ANSWER = struct.Struct(">II"), struct.Struct(">BBBB"), struct.Struct(">IHB")
ANSWER_TYPE, MOST_RANGES, RANGE_BYTES, IS_CUT = 1, 8, 6, 0x80
SINR_STEP_DB = 0.25
NO_TAPS = np.zeros((0, 0), complex)


class Has(IntFlag):
    """A short report's flags. They stand above the 24 bits of the base station's life."""

    QUALITY = 1
    ACK = 2
    CHANNEL = 4
    BACKLOG = 8
    UNANSWERED = 16


class Seal(NamedTuple):
    """Authenticates the parts of one burst: its report is part 0, and its segments follow."""

    key: bytes | None
    challenge: int | None
    header: BurstHeader

    @property
    def size(self) -> int:
        """Of a tag; 0 where the base station has no key."""
        return 0 if self.challenge is None else TAG_BYTES

    def tag(self, part: int, body: bytes) -> bytes:
        """A user who lacks the key sends zeros."""
        if not self.key or self.challenge is None:
            return bytes(self.size)
        covered = MAGIC + self.header.to_bytes() + bytes([part]) + body
        return tag_of(self.key, self.challenge, covered)

    def opened(self, part: int, raw: bytes) -> bytes | None:
        """Without its tag; None if that is wrong."""
        body, tag = raw[: len(raw) - self.size], raw[len(raw) - self.size :]
        return body if hmac.compare_digest(tag, self.tag(part, body)) else None


def short_report(frame: Frame, report: CsiReport, flags: Has, room: int) -> bytes:
    """In at most so many bytes, with the channel if the flags ask for it and it fits."""
    parts = []
    if (quality := report.quality) and (age := (report.number - quality.number) % NUMBERS) < 256:
        levels = (quality.pilot_sinr_db, quality.effective_sinr_db)
        steps = (min(max(round((db - LOWEST_SINR_DB) / SINR_STEP_DB), 0), 255) for db in levels)
        parts.append(QUALITY.pack(age, *steps, round(255 * quality.received)))
        flags |= Has.QUALITY
    if report.ack:
        ranges = min(max(room // (4 * RANGE_BYTES), 1), MOST_RANGES)
        parts.append(_ack_bytes(frame, report.ack, ranges))
        flags |= Has.ACK
    if Has.CHANNEL in flags:
        room -= LIVES.size + sum(map(len, parts))
        if channel := channel_code_of(frame.data).encode(report.taps, report.error, room):
            parts.append(channel)
        else:
            flags &= ~Has.CHANNEL
    return LIVES.pack(report.life, flags << 24 | (report.station_life or 0)) + b"".join(parts)


def sealed(body: bytes, seal: Seal) -> bytes:
    """A short report, filled with zeros to the header's length, with its tag and its CRC-32."""
    body = body.ljust(seal.header.report_bytes - seal.size - CRC_BYTES, b"\0")
    return with_crc(body + seal.tag(0, body))


def read_report(frame: Frame, raw: bytes, seal: Seal) -> tuple[CsiReport, Has]:
    """A whole one; ValueError if it is forged or malformed."""
    if (body := seal.opened(0, raw[:-CRC_BYTES])) is None:
        raise ValueError("it is not authentic: give the user the base station's `key`")
    try:
        report, flags = _read_fields(frame, body, seal.header)
        check_state(report)
    except (ValueError, IndexError, struct.error):
        raise ValueError(ANOTHER_LINK) from None
    return report, flags


def _read_fields(frame: Frame, body: bytes, header: BurstHeader) -> tuple[CsiReport, Has]:
    life, word = LIVES.unpack_from(body)
    flags, body = Has(word >> 24), body[LIVES.size :]
    quality, ack, channel = None, None, (0.0, NO_TAPS)
    if Has.QUALITY in flags:
        age, pilot, effective, received = QUALITY.unpack_from(body)
        pilot_db, effective_db = (LOWEST_SINR_DB + SINR_STEP_DB * n for n in (pilot, effective))
        quality = Quality((header.number - age) % NUMBERS, pilot_db, effective_db, received / 255)
        body = body[QUALITY.size :]
    if Has.ACK in flags:
        ack, body = _read_ack(frame, body)
    if Has.CHANNEL in flags:
        channel = channel_code_of(frame.data).decode(body)
    station_life = word % (1 << 24)
    return CsiReport(header.user, header.number, *channel, life, quality, ack, station_life), flags


class UplinkAnswer(NamedTuple):
    """What the base station tells a user, in a control element of the downlink.

    Attributes:
        life: The user's, for which it is meant.
        number: Of the frame that allowed the last burst which was heard.
        mcs: For the next bursts.
        ack: What has arrived, up to and with that burst.
    """

    life: int
    number: int
    mcs: Mcs
    ack: Acknowledgement | None

    def to_control(self, frame: Frame) -> Chunk:
        """The element."""
        ack = _ack_bytes(frame, self.ack, MOST_RANGES) if self.ack else b""
        head = ANSWER.pack(self.life, self.number, MCS_CODES.index(self.mcs))
        return Chunk(ANSWER_TYPE, head + ack)

    @classmethod
    def from_control(cls, frame: Frame, control: Chunk) -> UplinkAnswer | None:
        """None for an element of another type, or one that is malformed."""
        try:
            life, number, code = ANSWER.unpack_from(control.data)
            rest, mcs = control.data[ANSWER.size :], MCS_CODES[code]
            ack = _read_ack(frame, rest)[0] if rest else None
        except (IndexError, struct.error):
            return None
        return cls(life, number, mcs, ack) if mcs and control.offset == ANSWER_TYPE else None


def _ack_bytes(frame: Frame, ack: Acknowledgement, most_ranges: int) -> bytes:
    """The count of packets serves only where nothing is retransmitted."""
    ranges = ack.ranges[:most_ranges]
    count = len(ranges) | IS_CUT * (len(ranges) < len(ack.ranges))
    edges = b"".join(edge.to_bytes(3, "big") for one in ranges for edge in one)
    packets = b"" if frame.link.retransmit else ack.packets.to_bytes(6, "big")
    return ack.offset.to_bytes(3, "big") + bytes([count]) + edges + packets


def _read_ack(frame: Frame, raw: bytes) -> tuple[Acknowledgement, bytes]:
    """With it, the bytes that follow."""
    is_cut, count = divmod(raw[3], IS_CUT)
    end = 4 + RANGE_BYTES * count
    edges = [int.from_bytes(raw[at : at + 3], "big") for at in range(4, end, 3)]
    after = end if frame.link.retransmit else end + 6
    offset, packets = (int.from_bytes(part, "big") for part in (raw[:3], raw[end:after]))
    ranges = tuple(zip(edges[::2], edges[1::2], strict=True))
    return Acknowledgement(offset, ranges, packets, bool(is_cut)), raw[after:]
