"""Plays a recording into the blocks that made it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pmt

from ...arrays import ComplexArray
from ...formats.recorded_frames import frames_in
from ...formats.recording import Recording
from ...phy.frame import Frame
from ..runtime.guard import WORK_DONE, GuardedBlock
from ..runtime.ports import Outbox, Tag
from ..wire.time_tags import DELAY_KEY, TIME_WARNING_KEY, TX_TIME, sample_time

PIECE = 1 << 15


class RecordingSource(GuardedBlock):
    """Some channels of a recording, and then `tail` zeros.

    Attributes:
        played: How many samples have been.
    """

    def __init__(self, recording: Recording, channels: list[int], tail: int = 0) -> None:
        super().__init__("Recording Source", None, [np.complex64] * len(channels))
        self._recording, self._channels, self._tail = recording, channels, tail
        self.reset()

    def reset(self) -> None:
        self._outbox, self.played = Outbox(self), 0

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        idle = not self._outbox
        self._outbox.open(outputs)
        if idle:
            if (piece := self._next_piece()) is None:
                return WORK_DONE
            self._outbox.put(list(piece[0]), piece[1])
        return self._outbox.close()

    def _next_piece(self) -> tuple[ComplexArray, list[Tag]] | None:
        start, length = self.played, len(self._recording)
        if start >= length + self._tail:
            return None
        rows = self._recording.read(start, PIECE)[self._channels]
        if start >= length:
            rows = np.zeros((len(rows), self._tail), np.complex64)
        self.played += rows.shape[1]
        return rows, []


class RecordedFrameSource(RecordingSource):
    """The whole frames of a radar's recording, each tagged with its time and any warning of it.

    Attributes:
        warnings: All that is amiss with the times.
    """

    def __init__(self, recording: Recording, frame: Frame, rate: float) -> None:
        self._frames, self._time_warnings, left_out = frames_in(recording, frame, rate)
        self._size, self._rate = frame.samples, rate
        self.warnings = self._time_warnings + left_out
        super().__init__(recording, list(range(recording.channels)))

    def reset(self) -> None:
        super().reset()
        self._coming = iter(self._frames)

    def _next_piece(self) -> tuple[ComplexArray, list[Tag]] | None:
        if (frame := next(self._coming, None)) is None:
            self.played = len(self._recording)
            return None
        tags = [(0, TX_TIME, sample_time(frame.time, self._rate))]
        tags += [(0, TIME_WARNING_KEY, pmt.intern(text)) for text in self._time_warnings[:1]]
        if frame.delay is not None:
            tags.append((0, DELAY_KEY, pmt.from_double(frame.delay)))
        self.played = frame.start + self._size
        return self._recording.read(frame.start, self._size), tags
