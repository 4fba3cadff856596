"""What a user sends back for each frame: its channel (CSI), its reception and what it has."""

from __future__ import annotations

import hashlib
import hmac
import math
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from ..arrays import ComplexArray
from ..phy.frame import Frame
from .link_quality import Quality
from .stream import MAX_RANGES, OFFSETS, WINDOW, Acknowledgement

MAGIC, VERSION = b"FTNR", 2
HEAD = struct.Struct(">4sBBHBHf")
STATE = struct.Struct(">HBHfffIIB")
RANGE = struct.Struct(">II")
HAS_QUALITY, HAS_ACK, HAS_TAG = 1, 2, 4
TAG_BYTES = 16
LARGEST_TAP, LARGEST_ERROR, LARGEST_DB = 1e15, 100.0, 300.0


@dataclass(frozen=True)
class CsiReport:
    """
    Attributes:
        user: Who sends it.
        number: Of the frame whose training it comes from.
        error: What the channel's uncertainty adds to the user's noise, as a share of that noise.
        taps: The channel over the noise's deviation, (n_tx, taps), one per sample.
        session: The first frame that the user heard, which tells a restart. None in version 1,
            which has none of the following.
        quality: Of the last frame that served the user.
        ack: What it has of its stream, from the frames before this one.
    """

    user: int
    number: int
    error: float
    taps: ComplexArray
    session: int | None = None
    quality: Quality | None = None
    ack: Acknowledgement | None = None

    def to_bytes(self, key: bytes | None = None, challenge: int | None = None) -> bytes:
        """The fields and their CRC-32; with a key and the frame's challenge, authenticated."""
        version = 1 if self.session is None else VERSION
        body = HEAD.pack(MAGIC, version, self.user, self.number, *self.taps.shape, self.error)
        body += self.taps.astype(">c8").tobytes()
        if self.session is not None:
            quality, ack = (
                self.quality or Quality(0, 0, 0, 0),
                self.ack or Acknowledgement(0, (), 0),
            )
            flags = HAS_QUALITY * bool(self.quality) | HAS_ACK * bool(self.ack)
            flags |= HAS_TAG * bool(key and challenge is not None)
            body += STATE.pack(self.session, flags, *quality, ack.lost, ack.offset, len(ack.ranges))
            body += b"".join(RANGE.pack(*one) for one in ack.ranges)
        if key and challenge is not None:
            body += _tag(key, challenge, body)
        return body + struct.pack(">I", zlib.crc32(body))

    @classmethod
    def from_bytes(cls, frame: Frame, raw: bytes) -> CsiReport:
        """Raises ValueError for anything but a whole report that suits the link."""
        link = frame.data
        if len(raw) < HEAD.size + 4 or not raw.startswith(MAGIC):
            raise ValueError("it is not a channel report: connect an ISAC User's report port")
        _, version, user, number, n_tx, length, error = HEAD.unpack_from(raw)
        if version not in (1, VERSION):
            raise ValueError(
                f"it has version {version}, not {VERSION}: use one release at both ends"
            )
        if struct.pack(">I", zlib.crc32(raw[:-4])) != raw[-4:]:
            raise ValueError("its CRC is wrong: check the feedback path")
        fits = (n_tx, length) == (link.n_tx, link.n_taps * link.sps) and user < link.n_users
        rest = len(raw) - 4 - (taps_end := HEAD.size + 8 * n_tx * length)
        if not fits or (rest != 0 if version == 1 else rest < STATE.size):
            raise ValueError("it is for another link: give both ends the same link file")
        taps = np.frombuffer(raw, ">c8", n_tx * length, HEAD.size).astype(complex)
        largest = float(np.abs(taps).max())
        if not (math.isfinite(largest) and 0 <= error <= LARGEST_ERROR):
            raise ValueError("it holds NaN, infinity or an absurd error: check the user's input")
        if not 1 / LARGEST_TAP < largest < LARGEST_TAP:
            raise ValueError("its taps are zero or absurd: check the user's input")
        state = _state(raw[taps_end:-4]) if rest else (None, None, None)
        return cls(user, number, error, taps.reshape(n_tx, length), *state)


def is_authentic(raw: bytes, key: bytes, challenge: int) -> bool:
    """Whether a report was made with this key, in answer to the frame that had this challenge."""
    body, tag = raw[: -4 - TAG_BYTES], raw[-4 - TAG_BYTES : -4]
    return hmac.compare_digest(tag, _tag(key, challenge, body))


def _tag(key: bytes, challenge: int, body: bytes) -> bytes:
    return hmac.digest(key, challenge.to_bytes(3, "big") + body, hashlib.sha256)[:TAG_BYTES]


def _state(raw: bytes) -> tuple[int, Quality | None, Acknowledgement | None]:
    session, flags, *measured, lost, offset, count = STATE.unpack_from(raw)
    quality, listed = Quality(*measured), raw[STATE.size :][: count * RANGE.size]
    size = STATE.size + count * RANGE.size + TAG_BYTES * bool(flags & HAS_TAG)
    ranges = tuple(RANGE.iter_unpack(listed)) if len(raw) == size else ()
    edges = [0, *(edge for one in ranges for edge in one), WINDOW + 1]
    ack_fits = offset < OFFSETS and count <= MAX_RANGES and edges == sorted(set(edges))
    levels = abs(quality.pilot_sinr_db) < LARGEST_DB and abs(quality.effective_sinr_db) < LARGEST_DB
    if not (len(raw) == size and ack_fits and levels and 0 <= quality.received <= 1):
        raise ValueError("its acknowledgements or measurements are absurd: check the feedback path")
    ack = Acknowledgement(offset, ranges, lost)
    return session, quality if flags & HAS_QUALITY else None, ack if flags & HAS_ACK else None
