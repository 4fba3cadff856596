"""A frame's header as fields and as bits.

Frames of versions 1 and 2 are still decoded. Version 2 has no lives, and differs from docs/frame.md
in these.

- The header has no announcement and no extensions, but may have a challenge of 24 bits before its
  CRC, which starts at 0xFF02. The coded bits are repeated, end to end, to 2 N bits.
- A packet's number has 2 bytes, modulo 32768. A notice is 32768 plus the next packet's number (2),
  and how many packets were given up (4).

Version 1 has the same parts, preamble and training, and differs from version 2 in these.

- The header is bytes: 16 plus m (1), the frame number (2), each user's age (1 each, 0 if it is not
  served), each user's back-off in quarters of a dB (1 each), and their CRC-32. Its S QPSK symbols
  are repeated four times along the bins and multiplied by c. Bin q S + i (copy q of symbol i) is
  sent by antenna (q + i) mod n_tx, at the amplitude a sqrt(n_tx).
- Every user has the link's modulation, and so have the pilots, but for 16QAM's, which are QPSK.
- There is no code and there are no segments. The payload's whole bytes are the stream itself, its
  records are bare packets, and further zeros are filler.
"""

from __future__ import annotations

import binascii
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, get_args

import numpy as np

from ..arrays import BitArray
from ..link import CodeRate, Link, Modulation
from .coding.crc import crc_holds
from .mcs import Mcs

NUMBERS = 2**16
"""Frame numbers wrap around here."""
SHORT_AGES, MAX_AGE = 2**6, 2**14
"""The oldest report, in frames, that a header names with no extension, and with one."""
LIVES = 2**24
"""A base station's life is a number from 1 to one below this."""
BACK_OFF_STEP_DB = 0.25
NUMBER_BITS, MCS_BITS, AGE_BITS, CHALLENGE_BITS, CRC_BITS = 16, 5, 6, 24, 16
USER_BITS = MCS_BITS + AGE_BITS
TYPE_BITS, VALUE_BITS = 4, 24
"""Of an extension."""
VERSION = 3
CRC_START, ANNOUNCEMENT_CRC_START = 0xFF00, 0xFE00
"""Their low byte is the frame's version, so a header of another format fails its CRC."""
_DIGITS, _BITS = bytes.maketrans(b"\0\1", b"01"), bytes.maketrans(b"01", b"\0\1")
_RATES: tuple[CodeRate, ...] = ("1/3", "1/2", "2/3", "3/4", "5/6", "none")
MCS_CODES: list[Mcs | None] = [
    None,
    *(Mcs(modulation, rate) for modulation in get_args(Modulation) for rate in _RATES),
    *(Mcs(modulation, "9/10") for modulation in get_args(Modulation)),
]
NO_BLOCKS = 2**MCS_BITS - 1
"""In place of every user's MCS: the frame ends with its header."""


class Extension(IntEnum):
    """The types of a header's optional fields. docs/frame.md says what the others are kept for."""

    LIFE = 1
    CHALLENGE = 2
    LONG_AGES = 3


OTHER_BLOCKS = range(4, 8)
"""Extensions of these types say that the blocks are not the closed loop's."""
PLAIN_BLOCKS, UPLINK_SLOTS = 4, 8
"""The types among a header's `other_extensions`: a Framer's blocks, and the uplink's slots."""


class Format(NamedTuple):
    """What a receiver must guess to decode a header.

    Attributes:
        version: Of the frame, 2 or 3.
        extensions: How many it has. In version 2, a challenge counts as one.
        announcement: Whether it serves nobody, and has the life in place of the users' fields.
    """

    version: int
    extensions: int = 0
    announcement: bool = False

    def bits(self, users: int) -> int:
        """The header's length."""
        each = CHALLENGE_BITS if self.version == 2 else TYPE_BITS + VALUE_BITS
        return self.extensions_at(users) + self.extensions * each + CRC_BITS

    def extensions_at(self, users: int) -> int:
        """The bits before the extensions."""
        return NUMBER_BITS + (1 + VALUE_BITS if self.announcement else users * USER_BITS)

    def crc(self, body: int, length: int) -> int:
        """Of so many bits, filled with zeros to whole bytes."""
        start, filling = ANNOUNCEMENT_CRC_START if self.announcement else CRC_START, -length % 8
        padded = (body << filling).to_bytes((length + filling) // 8, "big")
        return binascii.crc_hqx(padded, start | self.version)


@dataclass(frozen=True)
class Header:
    """
    Attributes:
        number: Of the frame.
        ages: For each user, how many frames back the report was made that the blocks were precoded
            for; 0 if it is not served.
        mcs: Each user's; None if it is not served.
        challenge: A random number, if the base station wants its reports authenticated.
        version: Of the frame. Only the newest is written.
        back_offs_db: In version 1, how far each user's worst block fell short of its margin.
        has_blocks: False for a sounding frame, which only asks for reports.
        life: The base station's, in the frames that announce it.
        other_extensions: The type and the value of each that is not one of the above.
    """

    number: int
    ages: tuple[int, ...]
    mcs: tuple[Mcs | None, ...]
    challenge: int | None = None
    version: int = VERSION
    back_offs_db: tuple[float, ...] = ()
    has_blocks: bool = True
    life: int | None = None
    other_extensions: tuple[tuple[int, int], ...] = ()

    @property
    def has_payload(self) -> bool:
        """Whether blocks follow that a user of the closed loop can read."""
        others = self.other_extensions
        return self.has_blocks and not any(kind in OTHER_BLOCKS for kind, _ in others)

    def reference(self, user: int) -> int:
        """The number of the frame whose report a served user's blocks were precoded for."""
        return (self.number - self.ages[user]) % NUMBERS

    @property
    def format(self) -> Format:
        """That in which it is written."""
        return Format(self.version, len(self._extensions()), self._is_announcement())

    def to_bits(self) -> BitArray:
        """The fields and their CRC-16."""
        fields = [(self.number, NUMBER_BITS)]
        if self._is_announcement():
            fields += [(self.has_blocks, 1), (self.life or 0, VALUE_BITS)]
        else:
            for age, mcs in zip(self.ages, self.mcs, strict=True):
                code = MCS_CODES.index(mcs) if self.has_blocks else NO_BLOCKS
                fields += [(code, MCS_BITS), (max(age - 1, 0) % SHORT_AGES, AGE_BITS)]
        for kind, value in self._extensions():
            fields += [(kind, TYPE_BITS), (value, VALUE_BITS)]
        body = length = 0
        for value, width in fields:
            body, length = body << width | value, length + width
        digits = f"{body << CRC_BITS | self.format.crc(body, length):0{length + CRC_BITS}b}"
        return np.frombuffer(bytearray(digits, "ascii").translate(_BITS), np.uint8)

    def _is_announcement(self) -> bool:
        return self.life is not None and not any(self.mcs)

    def _extensions(self) -> list[tuple[int, int]]:
        """Types and values, in the order of their types."""
        listed: list[tuple[int, int]] = []
        if self.life is not None and not self._is_announcement():
            listed.append((Extension.LIFE, self.life))
        if self.challenge is not None:
            listed.append((Extension.CHALLENGE, self.challenge))
        if max(self.ages) > SHORT_AGES:
            high = bytes(max(age - 1, 0) // SHORT_AGES for age in self.ages)
            threes = (high[at : at + 3].ljust(3, b"\0") for at in range(0, len(high), 3))
            listed += [(Extension.LONG_AGES, int.from_bytes(three, "big")) for three in threes]
        return [*listed, *self.other_extensions]

    @classmethod
    def from_bits(cls, users: int, bits: BitArray, form: Format) -> Header | None:
        """None if the header is damaged, or of another format."""
        text = bits.tobytes().translate(_DIGITS)
        text, crc = text[:-CRC_BITS], int(text[-CRC_BITS:], 2)
        if crc != form.crc(int(text, 2), len(text)):
            return None
        fields = text[NUMBER_BITS : form.extensions_at(users)]
        extensions = _read_extensions(text[form.extensions_at(users) :], form.version)
        if form.announcement:
            has_blocks, entries = fields.startswith(b"1"), [(0, 0)] * users
            extensions.append((Extension.LIFE, int(fields[1:], 2)))
        else:
            entries = [divmod(word, 1 << AGE_BITS) for word in _words(fields, USER_BITS)]
            if not (has_blocks := entries != [(NO_BLOCKS, 0)] * users):
                entries = [(0, 0)] * users
        if any(code >= len(MCS_CODES) or (age and not code) for code, age in entries):
            return None
        long_ages = [value for kind, value in extensions if kind == Extension.LONG_AGES]
        high = b"".join(value.to_bytes(3, "big") for value in long_ages).ljust(users, b"\0")
        return cls(
            number=int(text[:NUMBER_BITS], 2),
            ages=tuple(
                SHORT_AGES * high[user] + age + 1 if code else 0
                for user, (code, age) in enumerate(entries)
            ),
            mcs=tuple(MCS_CODES[code] for code, _ in entries),
            challenge=dict(extensions).get(Extension.CHALLENGE),
            version=form.version,
            has_blocks=has_blocks,
            life=dict(extensions).get(Extension.LIFE),
            other_extensions=tuple(one for one in extensions if one[0] not in list(Extension)),
        )

    @classmethod
    def from_version_1(cls, link: Link, raw: bytes) -> Header | None:
        """None if the header is damaged; ValueError if it is whole but for another link."""
        users = link.n_users
        if len(raw) != 7 + 2 * users or not crc_holds(raw):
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


def _read_extensions(digits: bytes, version: int) -> list[tuple[int, int]]:
    if version == 2:
        return [(Extension.CHALLENGE, int(digits, 2))] if digits else []
    return [divmod(word, 1 << VALUE_BITS) for word in _words(digits, TYPE_BITS + VALUE_BITS)]


def _words(digits: bytes, size: int) -> list[int]:
    return [int(digits[at : at + size], 2) for at in range(0, len(digits), size)]
