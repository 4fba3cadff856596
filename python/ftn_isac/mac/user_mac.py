"""One user's MAC: packets from soft bits, and a report from each sounding."""

from __future__ import annotations

import hashlib
import logging
from typing import NamedTuple

import numpy as np

from ..phy.boundary import SoftFrame, Sounding
from ..phy.frame import Frame
from ..phy.frame_log import FrameLog
from ..phy.header import NUMBERS, VERSION, Header
from ..phy.mcs import Mcs
from ..phy.uplink.layout import uplink_of
from .arq_receiver import ArqReceiver
from .link_quality import Quality, effective_sinr_db, is_hopeless, measure
from .rate_control import ladder
from .report import CsiReport
from .segments import Segment, decoded, segment_sizes
from .uplink.sender import UplinkSender

TRACKING_ERROR = 0.03
"""What following the pilots adds to the noise, as a share of it."""
UNKNOWN = 0
"""In place of a base station's life that has not been announced."""
UNBROKEN_FRAMES = 256
"""Frame numbers that rise by no more than this are taken for one life's, where it is unknown."""
log = logging.getLogger("ftn_isac")


class _Station(NamedTuple):
    """The version of a base station's frames, and its life."""

    version: int
    life: int


def _life_from(sounding: Sounding) -> int:
    """A user's life is a hash of its first frame, whose number and noise no other life has heard.

    So the same samples always give the same reports.
    """
    heard = repr(sounding.header).encode() + sounding.taps.tobytes()
    return int.from_bytes(hashlib.sha256(heard).digest()[:4], "big")


class UserMac:
    """Each life of the base station has a stream of its own.

    A header names the report that its blocks were precoded for, and a base station uses only
    reports that name its life. So the blocks belong to the life that this report named, and they
    are for this life of the user only if it made that report.

    Attributes:
        arq: Its end of its stream.
        quality: Of the last frame that served it.
        back_off_db: How far that frame's margin was under the one wanted.
        bad_segments: How many failed their CRC.
        uplink: What it sends over the air; None if the link has no uplink.
    """

    def __init__(self, frame: Frame, user: int, key: bytes | None, queue_len: int = 256) -> None:
        self.uplink = (
            UplinkSender(uplink_of(frame.link), user, key, queue_len) if frame.gap else None
        )
        self._frame, self._user, self._key = frame, user, key
        self.arq, self.back_off_db, self.bad_segments = ArqReceiver(), 0.0, 0
        self.quality: Quality | None = None
        self._life: int | None = None
        self._station = self._stream = _Station(VERSION, UNKNOWN)  # as last heard, and as read
        self._reported, self._last_number = FrameLog[_Station](), 0
        for mcs in ladder(frame):  # Their tables would otherwise delay the first frames.
            effective_sinr_db(mcs.modulation, 1.0)

    def report(self, sounding: Sounding) -> CsiReport:
        """The answer to a frame's header, in that frame's version."""
        header = sounding.header
        csi = (self._user, header.number, sounding.csi_error + TRACKING_ERROR, sounding.taps)
        if header.version == 1:
            return CsiReport(*csi)
        if self._life is None:
            self._life = _life_from(sounding)
            self._check_key(header.challenge is not None)
        self._follow_station(header)
        ack = self.arq.acknowledgement() if self._stream == self._station else None
        station_life = self._station.life if header.version == VERSION else None
        return CsiReport(*csi, self._life, self.quality, ack, station_life)

    def packets(self, soft: SoftFrame) -> list[bytes]:
        """Those that this frame completes."""
        header = soft.sounding.header
        if (mcs := header.mcs[self._user]) is None or not len(soft.lost):
            return []
        if header.version == 1:  # Its payload is the stream itself, with no code and no numbers.
            self.back_off_db = header.back_offs_db[self._user]
            bits = soft.soft_bits.ravel() < 0
            return self.arq.reader.read(np.packbits(bits[: len(bits) // 8 * 8]).tobytes())
        if (station := self._reported.get(reference := header.reference(self._user))) is None:
            return []
        segments, packets = self._segments(soft, mcs), []
        if any(segments):  # Noise may pass a header's CRC, but not a segment's.
            self._reported.forget_before(reference)
            self._read_from(station)
        for segment in filter(None, segments):
            packets += self.arq.receive(segment.base, segment.chunks)
            self.back_off_db = segment.back_off_db
            if self.uplink and segment.controls:
                self.uplink.take_controls(segment.controls, station.life)
        self.bad_segments += (failed := segments.count(None))
        self.quality = measure(soft, mcs.modulation, 1 - failed / len(segments))
        return packets

    def _follow_station(self, header: Header) -> None:
        before = self._station
        if header.life is not None or header.version != before.version:
            self._station = _Station(header.version, header.life or UNKNOWN)
        if self._station != before:
            self.quality = None
            # A recording may begin in the middle of a stream, whose life is announced only later.
            unbroken = (header.number - self._last_number) % NUMBERS <= UNBROKEN_FRAMES
            if (
                self._stream == (header.version, UNKNOWN)
                and self.arq.acknowledgement()
                and unbroken
            ):
                self._stream = self._station
        self._reported.note(header.number, self._station)
        self._last_number = header.number

    def _read_from(self, station: _Station) -> None:
        known = station.life != UNKNOWN
        if station != self._stream and (known or station.version != self._stream.version):
            self._stream = station
            self.arq.begin(station.version, from_start=known)

    def _segments(self, soft: SoftFrame, mcs: Mcs) -> list[Segment | None]:
        if is_hopeless(soft, mcs):
            return [None] * len(segment_sizes(self._frame, mcs))
        return list(map(Segment.from_bytes, decoded(self._frame, mcs, soft.soft_bits)))

    def _check_key(self, wanted: bool) -> None:
        if wanted and not self._key:
            log.warning("user %d: the base station refuses reports without its `key`", self._user)
        if self._key and not wanted:
            log.warning("user %d: the base station has no `key`, and trusts any report", self._user)
