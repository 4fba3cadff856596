"""What the base station knows of one user, and keeps for it."""

from __future__ import annotations

from ..phy.frame import Frame
from ..phy.mcs import Mcs
from .arq_sender import ArqSender
from .prediction import Predictor
from .rate_control import RateControl
from .report import VERSION, CsiReport
from .segments import CHUNK_HEAD, CRC, HEAD, Segment, capacity, segment_sizes
from .stream import WINDOW, Acknowledgement

WINDOW_FRAMES = 128
"""The window holds this many full frames: twice the age that a plain header can name."""


class Peer:
    """
    Attributes:
        arq, predictor, rates: Its stream, its channel and its link adaptation.
        reported: The frame of its newest report; None before the first.
        csi_error: That report's.
        served_bits: A moving average of the goodput that it was granted, in bits per symbol.
    """

    def __init__(self, frame: Frame, queue_len: int) -> None:
        self._frame = frame
        self.predictor, self.rates = Predictor(frame.data), RateControl(frame)
        window = WINDOW_FRAMES * max(capacity(frame, mcs) for mcs in self.rates.ladder)
        self.arq = ArqSender(queue_len, min(window, WINDOW))
        self.reported: int | None = None
        self.csi_error = self.served_bits = 0.0
        self._life: int | None = None  # of the user

    def accept(self, report: CsiReport, frame: int, time_s: float) -> None:
        """Take a report that is newer than any before, of this frame at this time.

        One of an older version names no life. It gives the channel, but acknowledges nothing.
        """
        life = report.life if report.version == VERSION else None
        if life is None and self._life is not None:
            return
        if self.reported is None or life != self._life:
            self._life = life
            self.arq.open_session()
        elif life is not None:
            self._acknowledge(report.ack, frame)
        self.reported, self.csi_error = frame, report.error
        self.predictor.add(time_s, report.taps, report.error)

    def _acknowledge(self, ack: Acknowledgement | None, frame: int) -> None:
        if not self._frame.link.retransmit:
            self.arq.count_losses(ack.packets if ack else 0, frame)
        elif ack:
            self.arq.acknowledge(ack, frame)
        else:
            self.arq.nothing_received(frame)

    def payload(self, frame: int, mcs: Mcs, back_off_db: float) -> tuple[bytes, int]:
        """Its segments for this frame, and how many bytes of its stream they carry."""
        retransmit = self._frame.link.retransmit and self._life is not None
        segments, carried = [], 0
        for size in segment_sizes(self._frame, mcs):
            segment, room = Segment(self.arq.base, back_off_db, []), size - HEAD - CRC
            while room > CHUNK_HEAD and (chunk := self.arq.take(room - CHUNK_HEAD, frame)):
                segment.chunks.append(chunk)
                room -= CHUNK_HEAD + len(chunk.data)
                carried += len(chunk.data)
            if not retransmit:
                self.arq.forget_sent(frame)
            segments.append(segment.to_bytes(size))
        return b"".join(segments), carried
