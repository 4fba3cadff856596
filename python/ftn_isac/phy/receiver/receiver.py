"""One user's PHY: a state machine that passes each frame through the stages."""

from __future__ import annotations

import logging
import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...arrays import ComplexArray, listed
from ..boundary import SoftFrame, Sounding
from ..frame import Frame
from ..frame_log import FrameLog
from ..header import MAX_AGE, Header
from ..header_modem import HeaderReader
from .acquisition import Acquired, Acquisition, Synchronisation
from .block_demodulator import BlockDemodulator, Clock, Prior
from .channel_estimation import ChannelEstimate, estimator_of
from .preamble import HOP, Detection, PreambleSearch
from .sample_buffer import SampleBuffer
from .timing_phase import well_timed

EXPECTED_WINDOWS = 3
"""Windows of the search that are tried first, around where the next frame would follow at once."""
CFO_WANDER = 2e-4
"""In radians per symbol: how far phase noise may mislead the training about the carrier offset."""
RETRY_BELOW_DB = 6.0
"""Under this SINR, a frame is also tried at the timing phase that was not reported."""
KEPT_TAPS = 2**21
"""Of past reports, which bounds the memory: all that a header can name, up to 128 taps in each."""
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


class Receiver:
    """Samples in; a Sounding and then a SoftFrame out for each frame, however the input is cut.

    A frame that has no blocks gives no SoftFrame.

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
        self._blocks = BlockDemodulator(frame, user)
        self._at, self._needed = 0, self._preambles.samples_needed
        self._expected: _ExpectedPreamble | None = None
        self._detection: Detection
        self._acquired: Acquired
        self._sync: Synchronisation
        self._estimate: ChannelEstimate
        self._sounding: Sounding
        taps = frame.link.n_tx * frame.data.n_taps * frame.link.sps
        self._past_taps = FrameLog[list[ComplexArray]](min(MAX_AGE, KEPT_TAPS // taps))
        self._clock, self._warned = Clock(), False

    def feed(self, samples: ComplexArray) -> list[Sounding | SoftFrame]:
        """Take the next samples."""
        self.stream.append(samples)
        events: list[Sounding | SoftFrame] = []
        while self.stream.end >= self._needed:
            if self.state is State.PREAMBLE:
                self._search()
            elif self.state is State.TRAINING:
                self._acquire()
            elif self.state is State.BLOCKS:
                events.append(self._demodulate())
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
        frame, link = self._frame, self._frame.link
        return round(frame.samples * (1 - self._clock.offset)) - link.pulse_span * link.sps // 2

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
        else:
            self._search_on()

    def _sound(self) -> Sounding | None:
        if (header := self._read_header()) is None:
            self.state = State.PREAMBLE
            return None
        estimate, reportable = self._estimate, self._reportable()
        self._past_taps.note(header.number, reportable)
        if header.has_payload:
            self.state = State.BLOCKS
        else:
            self.state, self._at = State.PREAMBLE, self._sync.start + self._frame.header_at
        self._sounding = Sounding(
            header,
            taps=reportable[0] / estimate.noise_var**0.5,
            csi_error=estimate.csi_error,
            snr_db=10 * math.log10(estimate.snr),
            cfo=self._sync.cfo * self._frame.link.sps / (2 * np.pi),
        )
        return self._sounding

    def _reportable(self) -> list[ComplexArray]:
        """The taps as reported here, and as they came if they were moved for that.

        In a recording, the blocks follow the reports of another receiver, which may move none.
        """
        taps = self._estimate.taps
        moved = well_timed(taps, self._frame.link.sps)
        return [moved] if moved is taps else [moved, taps]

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

    def _demodulate(self) -> SoftFrame:
        frame, sync = self._frame, self._sync
        lost: list[bool] = []
        if priors := self._priors():
            rx = self.stream.view(sync.start, self._length())
            soft, clock = self._blocks.demodulate(rx, sync, priors[0], self._sounding)
            if len(priors) > 1 and soft.sinr_db < RETRY_BELOW_DB:
                other = self._blocks.demodulate(rx, sync, priors[1], self._sounding)
                soft, clock = max((soft, clock), other, key=lambda one: one[0].sinr_db)
            lost = listed(soft.lost)
            if not all(lost):
                self._past_taps.forget_before(self._sounding.header.reference(self._user))
            self._clock = self._clock.after(clock if 2 * sum(lost) <= len(lost) else None)
        else:
            soft = self._blocks.without_blocks(self._sounding)
        # Where samples were lost, the next frame may begin in the last block that seemed whole.
        whole = max([*lost, True].index(True) - 1, 0)
        self._at = self._sync.start + frame.header_at + whole * frame.data.block_samples
        self.stream.discard_before(self._at - frame.header_at)
        if not any(lost):
            self._expect_next_frame()
        self.state = State.PREAMBLE
        return soft

    def _expect_next_frame(self) -> None:
        """In a continuous stream the next frame follows at once, and the blocks need no search."""
        hop = HOP * self._frame.link.sps
        follows_at = self._sync.start + round(self._frame.samples * (1 - self._clock.offset))
        first = follows_at + self._acquisition.window_offset - EXPECTED_WINDOWS // 2 * hop
        self._at, self._expected = (
            first,
            _ExpectedPreamble(first + EXPECTED_WINDOWS * hop, self._at),
        )

    def _priors(self) -> list[Prior]:
        """One for each timing phase to try.

        There is none if the blocks are not for this user, or follow a report that it no longer has.
        """
        frame, sync, estimate = self._frame, self._sync, self._estimate
        header = self._sounding.header
        reported = self._past_taps.get(header.reference(self._user))
        if not header.ages[self._user] or reported is None:
            return []
        return [
            Prior(
                delay=estimator_of(frame).delay_between(estimate.taps, taps),
                cfo=sync.cfo,
                cfo_deviation=math.hypot(estimate.cfo_deviation, CFO_WANDER / frame.link.sps),
                noise_var=estimate.noise_var,
                clock=self._clock,
            )
            for taps in reported
        ]
