"""A user's burst: preamble, training, and a body of header, report and payload with pilots.

The body is plain single-carrier modulation on the link's pulse, so its peaks are low. The
interference between its symbols is left to the base station's equaliser.
"""

from __future__ import annotations

import binascii
import itertools
import struct
from typing import NamedTuple

import numpy as np
from scipy import signal

from ...arrays import BitArray, ComplexArray, RealArray
from ..coding import convolutional
from ..coding.frame_coder import coding_of
from ..frame import pseudo_random
from ..header import MCS_CODES
from ..header_modem import SCRAMBLER_START
from ..mcs import Mcs
from ..modulation import BITS_PER_SYMBOL, map_bits
from ..pulse import pulse_taps
from .layout import (
    HEADER_SYMBOLS,
    PAYLOAD_STEP,
    PILOT_SPACING,
    REPORT_STEP,
    STURDIEST,
    SYMBOLS_PER_BYTE,
    UplinkLayout,
    pilot_points,
    with_pilots,
)

FIELDS, CRC_START = struct.Struct(">BHBBB"), 0xFD01
"""The low byte of the CRC's start is the burst's version."""
LIST_SIZE = 4
"""Candidates that are tried against the CRC where the likeliest fails."""


class BurstHeader(NamedTuple):
    """
    Attributes:
        user: Who sends it.
        number: Of the frame that allowed it.
        report_bytes, payload_symbols: The lengths of its other parts.
        mcs: The payload's.
    """

    user: int
    number: int
    report_bytes: int
    payload_symbols: int
    mcs: Mcs

    @property
    def payload_at(self) -> int:
        """In the body's symbols, without the pilots."""
        return HEADER_SYMBOLS + SYMBOLS_PER_BYTE * self.report_bytes

    @property
    def body_symbols(self) -> int:
        """With the pilots."""
        return with_pilots(self.payload_at + self.payload_symbols)

    def scrambler(self, layout: UplinkLayout) -> tuple[BitArray, BitArray]:
        """The bits that are added to the report's coded bits, and to the payload's."""
        report = 2 * SYMBOLS_PER_BYTE * self.report_bytes
        payload = self.payload_symbols * BITS_PER_SYMBOL[self.mcs.modulation]
        bits = pseudo_random(layout.frame.scrambler_start(self.number, self.user), report + payload)
        return bits[:report], bits[report:]

    def to_bytes(self) -> bytes:
        """The fields and their CRC-16."""
        lengths = self.report_bytes // REPORT_STEP, self.payload_symbols // PAYLOAD_STEP
        fields = FIELDS.pack(self.user, self.number, *lengths, MCS_CODES.index(self.mcs))
        return fields + binascii.crc_hqx(fields, CRC_START).to_bytes(2, "big")

    @classmethod
    def decode(cls, soft_bits: RealArray) -> BurstHeader | None:
        """From the log-likelihood ratios of its symbols; None if it is damaged."""
        signs = 1 - 2.0 * pseudo_random(SCRAMBLER_START, len(soft_bits))
        lists = (convolutional.decode(soft_bits * signs, count) for count in (1, LIST_SIZE))
        for bits in itertools.chain.from_iterable(lists):
            raw = np.packbits(bits).tobytes()
            user, number, report, payload, code = FIELDS.unpack_from(raw)
            mcs = MCS_CODES[code] if code < len(MCS_CODES) else None
            if mcs and report and not binascii.crc_hqx(raw, CRC_START):
                return cls(user, number, report * REPORT_STEP, payload * PAYLOAD_STEP, mcs)
        return None


class BurstContents(NamedTuple):
    """Going down, from a user's MAC: its bytes, as many as the codes take.

    Attributes:
        offset: The samples from the first of the frame that allowed it to its own first.
    """

    header: BurstHeader
    report: bytes
    payload: bytes
    offset: int


def burst_samples(layout: UplinkLayout, contents: BurstContents) -> ComplexArray:
    """It has the power of all the base station's antennas together."""
    header, link = contents.header, layout.link
    coded = convolutional.encode(np.unpackbits(np.frombuffer(header.to_bytes(), np.uint8)))
    parts = [map_bits("qpsk", coded ^ pseudo_random(SCRAMBLER_START, len(coded)))]
    for (modulation, rate), raw, scrambler in zip(
        (STURDIEST, header.mcs), contents[1:3], header.scrambler(layout), strict=True
    ):
        if len(scrambler):
            bits = coding_of(len(scrambler), rate).encode(raw) ^ scrambler
            parts.append(map_bits(modulation, bits))
    symbols = np.empty(length := header.body_symbols, np.complex64)
    symbols[::PILOT_SPACING] = pilot_points(length)
    symbols[np.arange(length) % PILOT_SPACING > 0] = np.concatenate(parts)
    pulse = (layout.head.amplitude * pulse_taps(link)).astype(np.float32)
    body = signal.upfirdn(pulse, symbols, link.sps)
    silence = np.zeros(layout.body_samples(length) - len(body))
    return np.concatenate([layout.head.lead[0], body, silence], dtype=np.complex64)
