"""A user's PHY in the closed loop: from each frame's blocks to its soft bits."""

from __future__ import annotations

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


class Receiver(FrameFinder[SoftFrame]):
    """A frame that has no blocks gives no SoftFrame."""

    def __init__(self, frame: Frame, user: int) -> None:
        super().__init__(frame, user)
        self._blocks = BlockDemodulator(frame, user)
        taps = frame.link.n_tx * frame.data.n_taps * frame.link.sps
        self._past_taps = FrameLog[list[ComplexArray]](min(MAX_AGE, KEPT_TAPS // taps))

    def _frame_samples(self, header: Header) -> int:
        return self._frame.samples if header.has_payload else 0

    def _taps_to_report(self, header: Header) -> ComplexArray:
        """They are kept as reported here, and also as they came if they were moved for that.

        In a recording, the blocks follow the reports of another receiver, which may move none.
        """
        taps = self._estimate.taps
        moved = well_timed(taps, self._frame.link.sps)
        self._past_taps.note(header.number, [moved] if moved is taps else [moved, taps])
        return moved / self._estimate.noise_var**0.5

    def _read_payload(self) -> tuple[SoftFrame, int, bool]:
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
        return soft, whole * self._frame.data.block_samples, not any(lost)

    def _priors(self) -> list[Prior]:
        """One for each timing phase to try.

        There is none if the blocks are not for this user, or follow a report that it no longer has.
        """
        header, delay_between = self._sounding.header, estimator_of(self._frame).delay_between
        reported = self._past_taps.get(header.reference(self._user))
        if not header.ages[self._user] or reported is None:
            return []
        return [self._prior(delay_between(self._estimate.taps, taps)) for taps in reported]
