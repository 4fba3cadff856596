"""A user's PHY up to the header: a state machine that passes each frame through the stages.

After a frame, the search for the next preamble starts where that would follow, with the same short
pause as before. Only if none is there does it go back to the first lost block, for a frame that
began early because samples were lost. Two false alarms end that. Noise gives about five in a
million samples, which the check for a training drops.

A frame is decoded `pulse_span` / 2 symbols before its last sample, so it needs no silence after it.
"""

from __future__ import annotations

import logging
import math
from enum import Enum, auto
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...arrays import ComplexArray
from ..boundary import Sounding
from ..frame import Frame
from ..header import Header
from ..header_modem import HeaderReader
from .acquisition import Acquired, Acquisition, Synchronisation
from .block_demodulator import Clock, Prior
from .channel_estimation import ChannelEstimate
from .preamble import HOP, Detection, PreambleSearch
from .sample_buffer import SampleBuffer

EXPECTED_WINDOWS = 3
"""Windows of the search that are tried first, around where the next frame would follow at once."""
CFO_WANDER = 2e-4
"""In radians per symbol: how far phase noise may mislead the training about the carrier offset."""
MOST_GAP = 0.25
"""Of a frame: a pause that is no longer is expected after the next frame too."""
MOST_FALSE_ALARMS = 2
"""Within a frame's own blocks, after which their rest is not searched. On some channels they look
like a preamble again and again."""
Payload = TypeVar("Payload")
log = logging.getLogger("ftn_isac")


class State(Enum):
    """What the receiver is waiting for."""

    PREAMBLE = auto()
    TRAINING = auto()
    HEADER = auto()
    BLOCKS = auto()


class _ExpectedPreamble(NamedTuple):
    """A short search up to `until`, which goes back to `skipped_from` if it finds no frame."""

    until: int
    skipped_from: int


class FrameFinder(Generic[Payload]):
    """Samples in; a Sounding and then a payload out for each frame, however the input is cut.

    What a payload is, and which frames have one, is left to a subclass.

    Attributes:
        state: What it is waiting for.
        stream: The samples that it still needs.
        bad_headers: How many frames had a training but no readable header.
    """

    def __init__(self, frame: Frame, user: int) -> None:
        self._frame, self._user = frame, user
        self.state, self.stream, self.bad_headers = State.PREAMBLE, SampleBuffer(), 0
        self._preambles, self._acquisition = PreambleSearch(frame.link.sps), Acquisition(frame)
        self._headers = HeaderReader(frame, self._acquisition)
        self._at, self._needed = 0, self._preambles.samples_needed
        self._expected: _ExpectedPreamble | None = None
        self._ended_at = self._gap = self._false_alarms = 0
        self._detection: Detection
        self._acquired: Acquired
        self._sync: Synchronisation
        self._estimate: ChannelEstimate
        self._sounding: Sounding
        self._clock, self._samples, self._warned = Clock(), 0, False

    def _frame_samples(self, header: Header) -> int:
        """The length of a frame with this header; 0 if it has no payload to read."""
        raise NotImplementedError

    def _taps_to_report(self, header: Header) -> ComplexArray:
        """From the estimate, over the noise's deviation."""
        raise NotImplementedError

    def _read_payload(self) -> tuple[Payload, int]:
        """With it: how many samples need no search for the next frame."""
        raise NotImplementedError

    def feed(self, samples: ComplexArray) -> list[Sounding | Payload]:
        """Take the next samples."""
        self.stream.append(samples)
        events: list[Sounding | Payload] = []
        while self.stream.end >= self._needed:
            if self.state is State.PREAMBLE:
                self._search()
            elif self.state is State.TRAINING:
                self._acquire()
            elif self.state is State.BLOCKS:
                events.append(self._finish_frame())
            elif sounding := self._sound():
                events.append(sounding)
            self._needed = self._samples_needed()
        return events

    def drop_frame(self) -> None:
        """Search for a preamble from the next sample on. The reported taps are kept."""
        self.state, self._at, self._expected = State.PREAMBLE, self.stream.end, None
        self._needed = self._samples_needed()

    def _samples_needed(self) -> int:
        frame = self._frame
        if self.state is State.PREAMBLE:
            return self._at + self._preambles.samples_needed
        if self.state is State.TRAINING:
            return self._detection.window_at + self._acquisition.samples_needed
        return self._sync.start + (
            frame.blocks_at if self.state is State.HEADER else self._length()
        )

    def _length(self) -> int:
        """The frame's samples, but for the last pulses' faint ends: a burst may be cut there."""
        link = self._frame.link
        return round(self._samples * (1 - self._clock.offset)) - link.pulse_span * link.sps // 2

    def _search(self) -> None:
        stream, expected = self.stream, self._expected
        found, self._at = self._preambles.run(
            stream, self._at, expected.until if expected else stream.end
        )
        if found:
            self.state, self._detection = State.TRAINING, found
        else:
            self._search_on()

    def _search_on(self) -> None:
        expected = self._expected
        if expected and self._at >= expected.until:
            self._at, self._expected = expected.skipped_from, None
        needed_from = expected.skipped_from if expected else self._at
        self.stream.discard_before(needed_from - self._frame.header_at)
        self.state = State.PREAMBLE

    def _acquire(self) -> None:
        if found := self._acquisition.acquire(self.stream, self._detection, self._headers.native):
            self._acquired, self._sync, self._estimate = found, found.sync, found.estimate
            self.state, self._expected = State.HEADER, None
            self.stream.discard_before(self._at - self._frame.header_at)
            gap = found.sync.start - self._ended_at
            if abs(gap) < MOST_GAP * self._samples + self._frame.gap:
                self._gap = max(gap, 0)
        else:
            self._false_alarms += 1
            if self._false_alarms >= MOST_FALSE_ALARMS:
                self._at = max(self._at, self._ended_at - self._frame.header_at)
            self._search_on()

    def _sound(self) -> Sounding | None:
        if (header := self._read_header()) is None:
            self.state = State.PREAMBLE
            return None
        self._samples = self._frame_samples(header)
        if self._samples:
            self.state = State.BLOCKS
        else:
            self.state, self._at = State.PREAMBLE, self._sync.start + self._frame.header_at
        self._sounding = Sounding(
            header,
            taps=self._taps_to_report(header),
            csi_error=self._estimate.csi_error,
            snr_db=10 * math.log10(self._estimate.snr),
            cfo=self._sync.cfo * self._frame.link.sps / (2 * np.pi),
            start=self._sync.start,
        )
        return self._sounding

    def _read_header(self) -> Header | None:
        try:
            header = self._headers.read(self.stream, self._acquired)
        except ValueError as error:
            if not self._warned:
                log.warning("user %d: %s", self._user, error)
            header, self._warned = None, True
        if header is None:
            self.bad_headers += 1
        return header

    def _finish_frame(self) -> Payload:
        payload, passed = self._read_payload()
        self._at = self._sync.start + self._frame.header_at + passed
        self.stream.discard_before(self._at - self._frame.header_at)
        self._expect_next_frame()
        self.state = State.PREAMBLE
        return payload

    def _expect_next_frame(self) -> None:
        """In a stream the next frame follows as the last did, and the blocks need no search."""
        hop = HOP * self._frame.link.sps
        self._ended_at = self._sync.start + round(self._samples * (1 - self._clock.offset))
        follows_at, self._false_alarms = self._ended_at + self._gap, 0
        first = follows_at + self._acquisition.window_offset - EXPECTED_WINDOWS // 2 * hop
        self._expected = _ExpectedPreamble(first + EXPECTED_WINDOWS * hop, self._at)
        self._at = first

    def _prior(self, delay: float) -> Prior:
        """What the training says of blocks that were precoded for so much later a start."""
        estimate = self._estimate
        deviation = math.hypot(estimate.cfo_deviation, CFO_WANDER / self._frame.link.sps)
        return Prior(delay, self._sync.cfo, deviation, estimate.noise_var, self._clock)
