"""A user's PHY in the closed loop: from each frame's blocks to its soft bits.

The blocks were precoded for the delay of an earlier report. The delays from each training to the
next since then are added up, because a channel that moves soon loses its likeness to the report
itself.
"""

from __future__ import annotations

from typing import NamedTuple

from ...arrays import ComplexArray, listed
from ..boundary import SoftFrame
from ..frame import Frame
from ..frame_log import FrameLog
from ..header import MAX_AGE, Header
from .block_demodulator import BlockDemodulator, Prior
from .channel_estimation import estimator_of
from .frame_finder import FrameFinder
from .timing_phase import well_timed

RETRY_BELOW_DB = 6.0
"""Under this SINR, a frame is also tried at the timing phase that was not reported."""
KEPT_TAPS = 2**21
"""Of past reports, which bounds the memory: all that a header can name, up to 128 taps in each."""


class _Reported(NamedTuple):
    """
    Attributes:
        phases: A frame's taps as they were reported, and last as they came.
        drift: The sum of the delays from each frame to the next, up to it. A moving channel soon
            loses its likeness to a report, but keeps that to the frame before.
    """

    phases: list[ComplexArray]
    drift: float


class Receiver(FrameFinder[SoftFrame]):
    """A frame that has no blocks gives no SoftFrame."""

    def __init__(self, frame: Frame, user: int) -> None:
        super().__init__(frame, user)
        self._blocks = BlockDemodulator(frame, user)
        taps = frame.link.n_tx * frame.data.n_taps * frame.link.sps
        self._past_taps = FrameLog[_Reported](min(MAX_AGE, KEPT_TAPS // taps))
        self._delay_between, self._drift = estimator_of(frame).delay_between, 0.0
        self._last_taps: ComplexArray | None = None

    def _frame_samples(self, header: Header) -> int:
        return self._frame.samples if header.has_payload else 0

    def _taps_to_report(self, header: Header) -> ComplexArray:
        """They are kept as reported here, and also as they came if they were moved for that.

        In a recording, the blocks follow the reports of another receiver, which may move none.
        """
        taps = self._estimate.taps
        moved = well_timed(taps, self._frame.link.sps)
        if self._last_taps is not None:
            self._drift += self._delay_between(taps, self._last_taps)
        self._last_taps = taps
        phases = [moved] if moved is taps else [moved, taps]
        self._past_taps.note(header.number, _Reported(phases, self._drift))
        return moved / self._estimate.noise_var**0.5

    def _read_payload(self) -> tuple[SoftFrame, int]:
        sync = self._sync
        lost: list[bool] = []
        if priors := self._priors():
            rx = self.stream.view(sync.start, self._length())
            soft, clock = self._blocks.demodulate(rx, sync, priors[0], self._sounding)
            if len(priors) > 1 and soft.sinr_db < RETRY_BELOW_DB:
                other = self._blocks.demodulate(rx, sync, priors[1], self._sounding)
                soft, clock = max((soft, clock), other, key=lambda one: one[0].sinr_db)
            lost = listed(soft.lost)
            self._clock = self._clock.after(clock if 2 * sum(lost) <= len(lost) else None)
        else:
            soft = self._blocks.without_blocks(self._sounding)
        # Where samples were lost, the next frame may begin in the last block that seemed whole.
        whole = max([*lost, True].index(True) - 1, 0)
        return soft, whole * self._frame.data.block_samples

    def _priors(self) -> list[Prior]:
        """One for each timing phase to try.

        There is none if the blocks are not for this user, or follow a report that it no longer has.
        """
        header = self._sounding.header
        reported = self._past_taps.get(header.reference(self._user))
        if not header.ages[self._user] or reported is None:
            return []
        came, since = reported.phases[-1], self._drift - reported.drift
        return [
            self._prior(since + (0 if taps is came else self._delay_between(came, taps)))
            for taps in reported.phases
        ]
