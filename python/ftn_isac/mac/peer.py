"""What the base station knows of one user, and keeps for it."""

from __future__ import annotations

from ..phy.frame import Frame
from ..phy.mcs import Mcs
from .arq_sender import ArqSender
from .prediction import Predictor
from .rate_control import RateControl
from .report import VERSION, CsiReport
from .segments import OVERHEAD, Segment, capacity, segment_sizes
from .stream import WINDOW, Chunk

WINDOW_FRAMES = 128
"""The window holds this many full frames: twice the age that a plain header can name."""


class Peer:
    """
    Attributes:
        arq, predictor, rates: Its stream, its channel and its link adaptation.
        reported: The frame of its newest report of the channel; None before the first.
        csi_error: That report's.
        served_bits: A moving average of the goodput that it was granted, in bits per symbol.
        life: The user's, as that report named it.
        control: An element that waits for the next frame that serves it.
    """

    def __init__(self, frame: Frame, queue_len: int) -> None:
        self._frame = frame
        self.predictor, self.rates = Predictor(frame.data), RateControl(frame)
        window = WINDOW_FRAMES * max(capacity(frame, mcs) for mcs in self.rates.ladder)
        self.arq = ArqSender(queue_len, min(window, WINDOW))
        self.reported: int | None = None
        self.csi_error = self.served_bits = 0.0
        self.life: int | None = None
        self.control: Chunk | None = None

    def accept(self, report: CsiReport, frame: int, time_s: float) -> None:
        """Take a report that is newer than any before, of this frame at this time.

        One of an older version names no life. It gives the channel, but acknowledges nothing.
        """
        life = report.life if report.version == VERSION else None
        if life is None and self.life is not None:
            return
        if self.reported is not None and life == self.life:
            if life is not None:
                self.arq.take_answer(report.ack, frame, self._frame.link.retransmit)
        elif report.taps.size:
            self.life = life
            self.arq.open_session()
        if report.taps.size:
            self.reported, self.csi_error = frame, report.error
            self.predictor.add(time_s, report.taps, report.error)

    @property
    def has_news(self) -> bool:
        """Whether there is something to send it."""
        return self.arq.ready or self.control is not None

    def payload(self, frame: int, mcs: Mcs, back_off_db: float) -> tuple[bytes, int]:
        """Its segments for this frame, and how many bytes of its stream they carry."""
        retransmit = self._frame.link.retransmit and self.life is not None
        segments, carried = [], 0
        for size in segment_sizes(self._frame, mcs):
            controls = []
            if self.control and len(self.control.data) <= size - OVERHEAD:
                controls, self.control = [self.control], None
            segment = Segment.taken(self.arq, size, frame, back_off_db, controls)
            carried += sum(len(chunk.data) for chunk in segment.chunks)
            if not retransmit:
                self.arq.forget_sent(frame)
            segments.append(segment.to_bytes(size))
        return b"".join(segments), carried
