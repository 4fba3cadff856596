"""Finds each frame's echo in a receiver's stream, by its time and then by its leakage."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from ..checks import Array
from ..phy.frame import Frame

WINDOW = 4096
"""The longest delay from transmit to receive, in samples; as many quiet ones follow a frame."""
CLEAR = 24.0
"""How far the leakage's peak must stand over the mean of all other delays."""
MOST_PENDING = 16
FINE = 16


@dataclass(frozen=True)
class Pair:
    """A frame and its echo, which is cut so that the leakage lies `delay` samples late in it."""

    sent: Array
    echo: Array
    start: int
    delay: float


@dataclass
class _Pending:
    sent: Array
    first: int
    heard: Array
    whole_from: int = 0
    filled: int = 0


class EchoFinder:
    """Places are sample numbers on the radio's clock.

    A frame is paired only if its first and last blocks, which no other frame has, are heard in the
    leakage, and no sample of its echo was lost.

    Args:
        frame: The layout.
        doubt: By how many samples a frame may leave later than it was due; 0 for timed bursts.

    Attributes:
        latency: The delay from transmit to receive, in samples; None until it is measured.
        paired, incomplete, unheard: Counts of frames.
    """

    def __init__(self, frame: Frame, doubt: int = 0) -> None:
        self._frame, self._doubt = frame, doubt
        self._pending: deque[_Pending] = deque()
        self.latency: float | None = None
        self.paired = self.incomplete = self.unheard = 0

    def expect(self, sent: Array, due: int) -> None:
        """Note a frame before its echo comes."""
        size = (self._frame.link.n_rx, self._frame.samples + self._doubt + 3 * WINDOW)
        self._pending.append(_Pending(sent, due - WINDOW // 2, np.zeros(size, np.complex64)))
        if len(self._pending) > MOST_PENDING:
            self._pending.popleft()
            self.incomplete += 1

    def hear(self, rows: list[Array], first: int) -> list[Pair]:
        """Take consecutive samples of each antenna; the frames whose echo they complete."""
        end, pairs = first + len(rows[0]), []
        for one in self._pending:
            start, stop = max(first - one.first, 0), min(end - one.first, one.heard.shape[1])
            if start < stop:
                one.whole_from, one.filled = start if start != one.filled else one.whole_from, stop
                for kept, row in zip(one.heard, rows, strict=True):
                    kept[start:stop] = row[start + one.first - first :][: stop - start]
        while self._pending and self._pending[0].first + self._pending[0].heard.shape[1] <= end:
            pairs += self._pair(self._pending.popleft())
        return pairs

    def _pair(self, one: _Pending) -> list[Pair]:
        frame, heard = self._frame, one.heard
        # A frame that was due at a known time needs all of its window, and any other all its echo.
        if one.filled < heard.shape[1] or (one.whole_from > WINDOW // 2 and not self._doubt):
            self.incomplete += 1
            return []
        heard[:, one.whole_from :] -= heard[:, -WINDOW:].mean(axis=1, keepdims=True)  # DC offset
        place = self._locate(one, 0, self._rough_start(one))
        # A burst that ran dry has lost its end.
        last = place and self._locate(one, frame.link.frame_blocks - 1, max(int(place) - WINDOW, 0))
        if not (place and last and abs(last - place) < 0.5):
            self.unheard += 1
            return []
        latency = place - WINDOW // 2
        # The first value is kept, or its noise would show as jitter in every range.
        if self.latency is not None:
            steps = round(latency - self.latency)
            latency = (
                self.latency + steps if abs(latency - self.latency - steps) < 0.25 else latency
            )
        self.latency, cut = latency, round(latency) + WINDOW // 2
        if cut < one.whole_from:
            self.incomplete += 1
            return []
        self.paired += 1
        echo = heard[:, cut : cut + frame.samples]
        return [Pair(one.sent, echo, one.first + cut, latency - round(latency))]

    def _rough_start(self, one: _Pending) -> int:
        if not self._doubt:
            return 0
        at, size = self._frame.blocks_at, self._frame.data.block_samples
        stretch = one.heard[0, at : at + size + self._doubt + WINDOW]
        match = signal.oaconvolve(stretch, one.sent[0, at : at + size][::-1].conj(), "valid")
        return max(int(np.abs(match).argmax()) - WINDOW, 0)

    def _locate(self, one: _Pending, index: int, first: int) -> float | None:
        """Where the frame begins in what was heard, by one block's strongest path."""
        size, span = self._frame.data.block_samples, 3 * WINDOW // 2
        at = self._frame.blocks_at + index * size
        block = one.sent[:, at : at + size]
        length = fft.next_fast_len(size + span)
        bins = fft.fft(one.heard[:, first + at : first + at + size + span], length)
        cross = bins[:, None] * fft.fft(block, length).conj()
        profile = np.sum(np.abs(fft.ifft(cross)[..., :span]) ** 2, axis=(0, 1))
        peak = int(profile.argmax())
        if not profile[peak] > CLEAR * profile.mean():
            return None
        near = peak + np.linspace(-1, 1, 2 * FINE + 1)
        waves = np.exp(2j * np.pi * np.outer(fft.fftfreq(length), near)).astype(cross.dtype)
        return first + float(
            near[np.sum(np.abs(cross.reshape(-1, length) @ waves) ** 2, axis=0).argmax()]
        )
