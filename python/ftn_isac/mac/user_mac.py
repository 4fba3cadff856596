"""One user's MAC: packets from soft bits, and a report from each sounding."""

from __future__ import annotations

import itertools
import logging

import numpy as np

from ..phy.boundary import SoftFrame, Sounding
from ..phy.coding.frame_coder import coding_of
from ..phy.frame import Frame
from ..phy.mcs import Mcs
from .arq_receiver import ArqReceiver
from .link_quality import Quality, effective_sinr_db, measure
from .rate_control import ladder
from .report import CsiReport
from .segments import Segment, segment_sizes

TRACKING_ERROR = 0.03
"""What following the pilots adds to the noise, as a share of it."""
log = logging.getLogger("ftn_isac")


class UserMac:
    """
    Attributes:
        arq: Its end of its stream.
        quality: Of the last frame that served it.
        back_off_db: How far that frame's margin was under the one wanted.
        bad_segments: How many failed their CRC.
    """

    def __init__(self, frame: Frame, user: int, key: bytes | None) -> None:
        self._frame, self._user, self._key = frame, user, key
        self.arq, self.back_off_db, self.bad_segments = ArqReceiver(), 0.0, 0
        self.quality: Quality | None = None
        self._session: int | None = None
        for mcs in ladder(frame):  # Their tables would otherwise delay the first frames.
            effective_sinr_db(mcs.modulation, 1.0)

    def report(self, sounding: Sounding) -> bytes:
        """The answer to a frame's header, in that frame's version."""
        header = sounding.header
        csi = (self._user, header.number, sounding.csi_error + TRACKING_ERROR, sounding.taps)
        if header.version == 1:
            return CsiReport(*csi).to_bytes()
        if self._session is None:
            self._session = header.number
            self._check_key(header.challenge is not None)
        report = CsiReport(*csi, self._session, self.quality, self.arq.acknowledgement())
        return report.to_bytes(self._key, header.challenge)

    def packets(self, soft: SoftFrame) -> list[bytes]:
        """Those that this frame completes."""
        header = soft.sounding.header
        if (mcs := header.mcs[self._user]) is None or not len(soft.lost):
            return []
        if header.version == 1:  # Its payload is the stream itself, with no code and no numbers.
            self.back_off_db = header.back_offs_db[self._user]
            bits = soft.soft_bits.ravel() < 0
            return self.arq.reader.read(np.packbits(bits[: len(bits) // 8 * 8]).tobytes())
        segments, packets = self._segments(soft, mcs), []
        for segment in filter(None, segments):
            packets += self.arq.receive(segment.base, segment.chunks)
            self.back_off_db = segment.back_off_db
        self.bad_segments += (failed := segments.count(None))
        self.quality = measure(soft, mcs.modulation, 1 - failed / len(segments))
        return packets

    def _segments(self, soft: SoftFrame, mcs: Mcs) -> list[Segment | None]:
        payload = coding_of(soft.soft_bits.size, mcs.code_rate).decode(soft.soft_bits.ravel())
        edges = itertools.accumulate(segment_sizes(self._frame, mcs), initial=0)
        return [Segment.from_bytes(payload[start:end]) for start, end in itertools.pairwise(edges)]

    def _check_key(self, wanted: bool) -> None:
        if wanted and not self._key:
            log.warning("user %d: the base station refuses reports without its `key`", self._user)
        if self._key and not wanted:
            log.warning("user %d: the base station has no `key`, and trusts any report", self._user)
