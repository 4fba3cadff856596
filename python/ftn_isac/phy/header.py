"""A frame's header as fields and as bits."""

from __future__ import annotations

import binascii
import struct
import zlib
from dataclasses import dataclass
from typing import get_args

import numpy as np

from ..arrays import BitArray
from ..link import CodeRate, Link, Modulation
from .mcs import Mcs

NUMBERS = 2**16
"""Frame numbers wrap around here."""
MAX_AGE = 64
"""The oldest report, in frames, that a header may name."""
BACK_OFF_STEP_DB = 0.25
NUMBER_BITS, MCS_BITS, AGE_BITS, CHALLENGE_BITS, CRC_BITS = 16, 5, 6, 24, 16
CRC_START = 0xFF02
"""Its low byte is the frame's version, so a header of another version fails its CRC."""
_DIGITS, _BITS = bytes.maketrans(b"\0\1", b"01"), bytes.maketrans(b"01", b"\0\1")
_RATES: tuple[CodeRate, ...] = ("1/3", "1/2", "2/3", "3/4", "5/6", "none")
MCS_CODES: list[Mcs | None] = [
    None,
    *(Mcs(modulation, rate) for modulation in get_args(Modulation) for rate in _RATES),
    *(Mcs(modulation, "9/10") for modulation in get_args(Modulation)),
]
NO_BLOCKS = 2**MCS_BITS - 1
"""In place of every user's MCS: the frame ends with its header."""


@dataclass(frozen=True)
class Header:
    """
    Attributes:
        number: Of the frame.
        ages: For each user, how many frames back its report was made; 0 if it is not served.
        mcs: Each user's; None if it is not served.
        challenge: A random number, if the base station wants its reports authenticated.
        version: Of the frame.
        back_offs_db: In version 1, how far each user's worst block fell short of its margin.
        has_blocks: False for a sounding frame, which only asks for reports.
    """

    number: int
    ages: tuple[int, ...]
    mcs: tuple[Mcs | None, ...]
    challenge: int | None = None
    version: int = 2
    back_offs_db: tuple[float, ...] = ()
    has_blocks: bool = True

    def to_bits(self) -> BitArray:
        """The fields and their CRC-16."""
        fields = [(self.number, NUMBER_BITS)]
        for age, mcs in zip(self.ages, self.mcs, strict=True):
            code = MCS_CODES.index(mcs) if self.has_blocks else NO_BLOCKS
            fields += [(code, MCS_BITS), (max(age - 1, 0), AGE_BITS)]
        if self.challenge is not None:
            fields.append((self.challenge, CHALLENGE_BITS))
        body = length = 0
        for value, width in fields:
            body, length = body << width | value, length + width
        digits = f"{body << CRC_BITS | _crc(body, length):0{length + CRC_BITS}b}"
        return np.frombuffer(bytearray(digits, "ascii").translate(_BITS), np.uint8)

    @classmethod
    def from_bits(cls, users: int, bits: BitArray) -> Header | None:
        """None if the header is damaged. Its length says whether it has a challenge."""
        text, each = bits.tobytes().translate(_DIGITS), MCS_BITS + AGE_BITS
        text, crc = text[:-CRC_BITS], int(text[-CRC_BITS:], 2)
        if crc != _crc(int(text, 2), len(text)):
            return None
        starts = range(NUMBER_BITS, NUMBER_BITS + users * each, each)
        entries = [divmod(int(text[at : at + each], 2), 1 << AGE_BITS) for at in starts]
        if not (has_blocks := entries != [(NO_BLOCKS, 0)] * users):
            entries = [(0, 0)] * users
        if any(code >= len(MCS_CODES) or (age and not code) for code, age in entries):
            return None
        return cls(
            number=int(text[:NUMBER_BITS], 2),
            ages=tuple(age + 1 if code else 0 for code, age in entries),
            mcs=tuple(MCS_CODES[code] for code, _ in entries),
            challenge=int(text[starts.stop :], 2) if len(text) > starts.stop else None,
            has_blocks=has_blocks,
        )

    @classmethod
    def from_version_1(cls, link: Link, raw: bytes) -> Header | None:
        """None if the header is damaged; ValueError if it is whole but for another link."""
        users = link.n_users
        if len(raw) != 7 + 2 * users or struct.pack(">I", zlib.crc32(raw[:-4])) != raw[-4:]:
            return None
        kind, number = struct.unpack_from(">BH", raw)
        if kind != 1 << 4 | get_args(Modulation).index(link.modulation):
            raise ValueError(
                "the base station sends version 1 frames in another modulation: "
                "give both ends the same link file"
            )
        ages = tuple(raw[3 : 3 + users])
        mcs = tuple(Mcs(link.modulation, "none") if age else None for age in ages)
        back_offs_db = tuple(BACK_OFF_STEP_DB * steps for steps in raw[3 + users : -4])
        return cls(number, ages, mcs, version=1, back_offs_db=back_offs_db)


def header_lengths(users: int) -> tuple[int, int]:
    """In bits, without a challenge and with one."""
    plain = NUMBER_BITS + users * (MCS_BITS + AGE_BITS) + CRC_BITS
    return plain, plain + CHALLENGE_BITS


def _crc(body: int, length: int) -> int:
    """Of so many bits, filled with zeros to whole bytes."""
    filling = -length % 8
    return binascii.crc_hqx((body << filling).to_bytes((length + filling) // 8, "big"), CRC_START)
