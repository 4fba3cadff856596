"""What a user sends back for each frame: its channel (CSI), its reception and what it has.

docs/frame.md has version 3. A report of version 1 ends with its CRC after the taps. One of version
2 has no sections. After the frame's number come the channel's bytes; the number of the first frame
that the user heard (2); flags (1); the measurement's bytes; packets found lost (4), the offset (4),
the number of stretches (1) and the stretches; any tag; and the CRC. The flags are 1 if the
measurement is valid, 2 if the acknowledgement is, and 4 if there is a tag.
"""

from __future__ import annotations

import hashlib
import hmac
import math
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray
from ..phy.coding.crc import CRC_BYTES, crc_holds, with_crc
from ..phy.frame import Frame
from .link_quality import Quality
from .stream import MAX_RANGES, OFFSETS, WINDOW, Acknowledgement

MAGIC, VERSION = b"FTNR", 3
HEAD = struct.Struct(">4sBBH")
"""The magic word, the version, the user and the frame's number."""
LIVES = struct.Struct(">II")
SECTION = struct.Struct(">BH")
"""Its type and its length."""
CHANNEL = struct.Struct(">BHf")
"""Antennas, taps for each, and the error. The taps follow."""
QUALITY = struct.Struct(">Hfff")
ACK = struct.Struct(">QI")
"""Packets and the offset. The ranges follow."""
RANGE = struct.Struct(">II")
STATE_2 = struct.Struct(">HBHfffIIB")
"""What follows the taps in version 2, with these flags."""
HAS_QUALITY, HAS_ACK, HAS_TAG = 1, 2, 4
TAG_BYTES = 16
LARGEST_TAP, LARGEST_ERROR, LARGEST_DB = 1e15, 100.0, 300.0
ANOTHER_LINK = "it is for another link: give both ends the same link file"
ABSURD = "its acknowledgements or measurements are absurd: check the feedback path"


class Section(IntEnum):
    """The types of a report's parts. Others are passed over."""

    CHANNEL = 1
    QUALITY = 2
    ACK = 3
    TAG = 255


class _State(NamedTuple):
    """CsiReport's fields after the taps."""

    life: int | None = None
    quality: Quality | None = None
    ack: Acknowledgement | None = None
    station_life: int | None = None


@dataclass(frozen=True)
class CsiReport:
    """
    Attributes:
        user: Who sends it.
        number: Of the frame whose training it comes from.
        error: What the channel's uncertainty adds to the user's noise, as a share of that noise.
        taps: The channel over the noise's deviation, (n_tx, taps), one per sample. It is empty in
            an uplink's report that leaves the channel out.
        life: The user's, which tells a restart. None in version 1, which has none of the following.
        quality: Of the last frame that served the user.
        ack: What it has of its stream, from the frames before this one.
        station_life: The last that the user heard announced, or 0. None before version 3.
    """

    user: int
    number: int
    error: float
    taps: ComplexArray
    life: int | None = None
    quality: Quality | None = None
    ack: Acknowledgement | None = None
    station_life: int | None = None

    @property
    def version(self) -> int:
        """That of the frame which it answers."""
        return 1 if self.life is None else 2 if self.station_life is None else VERSION

    def to_bytes(self, key: bytes | None = None, challenge: int | None = None) -> bytes:
        """The fields and their CRC-32; with a key and the frame's challenge, authenticated."""
        body = HEAD.pack(MAGIC, self.version, self.user, self.number)
        channel = CHANNEL.pack(*self.taps.shape, self.error) + self.taps.astype(">c8").tobytes()
        tagged = bool(key) and challenge is not None
        if self.version == VERSION:
            body += LIVES.pack(self.life, self.station_life) + self._sections(channel, tagged)
        else:
            body += channel + (self._state_2(tagged) if self.version == 2 else b"")
        if key and challenge is not None:
            body += tag_of(key, challenge, body)
        return with_crc(body)

    def _sections(self, channel: bytes, tagged: bool) -> bytes:
        """They end where the tag's own bytes would begin."""
        parts = [(Section.CHANNEL, channel)]
        if self.quality:
            parts.append((Section.QUALITY, QUALITY.pack(*self.quality)))
        if ack := self.ack:
            parts.append((Section.ACK, ACK.pack(ack.packets, ack.offset) + _ranges(ack)))
        joined = b"".join(SECTION.pack(kind, len(part)) + part for kind, part in parts)
        return joined + SECTION.pack(Section.TAG, TAG_BYTES) * tagged

    def _state_2(self, tagged: bool) -> bytes:
        flags = HAS_QUALITY * bool(self.quality) | HAS_ACK * bool(self.ack) | HAS_TAG * tagged
        quality, ack = self.quality or Quality(0, 0, 0, 0), self.ack or Acknowledgement(0, (), 0)
        counts = ack.packets % 2**32, ack.offset, len(ack.ranges)
        return STATE_2.pack((self.life or 0) % 2**16, flags, *quality, *counts) + _ranges(ack)

    @classmethod
    def from_bytes(cls, frame: Frame, raw: bytes) -> CsiReport:
        """Raises ValueError for anything but a whole report that suits the link."""
        if len(raw) < HEAD.size + CHANNEL.size + 4 or not raw.startswith(MAGIC):
            raise ValueError("it is not a channel report: connect an ISAC User's report port")
        _, version, user, number = HEAD.unpack_from(raw)
        if not 1 <= version <= VERSION:
            raise ValueError(
                f"it has version {version}, not {VERSION}: use one release at both ends"
            )
        if not crc_holds(raw):
            raise ValueError("its CRC is wrong: check the feedback path")
        link, body = frame.data, raw[HEAD.size : -CRC_BYTES]
        shape = link.n_tx, link.n_taps * link.sps
        size = CHANNEL.size + 8 * math.prod(shape)
        try:
            channel, state = _read_sections(body) if version == VERSION else (body[:size], _State())
            fits = len(channel) == size and CHANNEL.unpack_from(channel)[:2] == shape
            if not fits or user >= link.n_users or (version == 1 and len(body) > size):
                raise ValueError(ANOTHER_LINK)
            if version == 2:
                state = _read_state_2(body[size:])
        except struct.error:
            raise ValueError(ABSURD) from None
        check_state(state)
        error, taps = _read_channel(channel)
        return cls(user, number, error, taps, *state)


def is_authentic(raw: bytes, key: bytes, challenge: int) -> bool:
    """Whether a report was made with this key, in answer to the frame that had this challenge."""
    body, tag = raw[: -4 - TAG_BYTES], raw[-4 - TAG_BYTES : -4]
    return hmac.compare_digest(tag, tag_of(key, challenge, body))


def tag_of(key: bytes, challenge: int, body: bytes) -> bytes:
    """What authenticates an answer to the frame that had this challenge."""
    return hmac.digest(key, challenge.to_bytes(3, "big") + body, hashlib.sha256)[:TAG_BYTES]


def _ranges(ack: Acknowledgement) -> bytes:
    return b"".join(RANGE.pack(*one) for one in ack.ranges)


def _read_channel(raw: bytes) -> tuple[float, ComplexArray]:
    n_tx, length, error = CHANNEL.unpack_from(raw)
    taps = np.frombuffer(raw, ">c8", offset=CHANNEL.size).astype(complex)
    largest = float(np.abs(taps).max())
    if not (math.isfinite(largest) and 0 <= error <= LARGEST_ERROR):
        raise ValueError("it holds NaN, infinity or an absurd error: check the user's input")
    if not 1 / LARGEST_TAP < largest < LARGEST_TAP:
        raise ValueError("its taps are zero or absurd: check the user's input")
    return error, taps.reshape(n_tx, length)


def _read_sections(raw: bytes) -> tuple[bytes, _State]:
    """The channel's section, and all else."""
    life, station_life = LIVES.unpack_from(raw)
    sections, at = {}, LIVES.size
    while at < len(raw):
        kind, length = SECTION.unpack_from(raw, at)
        at += SECTION.size + length
        sections[kind] = raw[at - length : at]
    if at > len(raw):
        raise ValueError(ABSURD)
    if Section.CHANNEL not in sections:
        raise ValueError("it has no channel in a form known here: use one release at both ends")
    quality = ack = None
    if measured := sections.get(Section.QUALITY):
        quality = Quality(*QUALITY.unpack(measured))
    if had := sections.get(Section.ACK):
        packets, offset = ACK.unpack_from(had)
        ack = Acknowledgement(offset, tuple(RANGE.iter_unpack(had[ACK.size :])), packets)
    return sections[Section.CHANNEL], _State(life, quality, ack, station_life)


def _read_state_2(raw: bytes) -> _State:
    life, flags, *measured, lost, offset, count = STATE_2.unpack_from(raw)
    end = STATE_2.size + count * RANGE.size
    if len(raw) != end + TAG_BYTES * bool(flags & HAS_TAG):
        raise ValueError(ABSURD)
    ack = Acknowledgement(offset, tuple(RANGE.iter_unpack(raw[STATE_2.size : end])), lost)
    quality = Quality(*measured) if flags & HAS_QUALITY else None
    return _State(life, quality, ack if flags & HAS_ACK else None)


def check_state(state: _State | CsiReport) -> None:
    """ValueError for measurements or acknowledgements that no user could have made."""
    if quality := state.quality:
        levels_db = quality.pilot_sinr_db, quality.effective_sinr_db
        if not (all(abs(db) < LARGEST_DB for db in levels_db) and 0 <= quality.received <= 1):
            raise ValueError(ABSURD)
    if ack := state.ack:
        edges = [0, *(edge for one in ack.ranges for edge in one), WINDOW + 1]
        if ack.offset >= OFFSETS or len(ack.ranges) > MAX_RANGES or edges != sorted(set(edges)):
            raise ValueError(ABSURD)
