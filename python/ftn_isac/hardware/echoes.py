"""Finds each frame's echo in a receiver's stream, by its time and then by its leakage."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from ..arrays import ComplexArray, RealArray
from ..native import kernel
from .leakage import LeakageFit, fit_leakage

WINDOW = 4096
"""The longest delay from transmit to receive, in samples."""
LEAST_PEAK_TO_MEAN = 24.0
"""How far the leakage's peak must stand over the mean of all other delays."""
MOST_PENDING = 64
"""Frames that may wait for their echo; it bounds the memory if the receiver stalls."""
FINE = 16
"""Points to a sample at which a correlation peak is interpolated."""
SAME_START = 0.5
"""In samples: how closely a frame's first and last blocks must agree on where it began."""
JITTER = 0.25
"""In samples: a smaller change in the latency's fraction is the estimate's noise."""
ROUGH_BLOCKS = 8
"""One block would not do: frames for nobody have the same ones in other places."""
SEARCH_EVERY = 64
"""Frames. Between two searches, it is enough that the leakage fits where it last was."""


class SentSamples(NamedTuple):
    """
    Attributes:
        samples: A frame's, (n_tx, samples).
        payload_at: From this sample on, they are like no other frame's.
        stretch: So many of those show where the frame lies.
        blocks: How many it has, if a Framer made it.
    """

    samples: ComplexArray
    payload_at: int
    stretch: int
    blocks: int | None = None


@dataclass(frozen=True)
class Pair:
    """A frame and its echo, which is cut so that the leakage lies `delay` samples late in it."""

    sent: ComplexArray
    echo: ComplexArray
    start: int
    delay: float
    blocks: int | None = None


@dataclass
class _Pending:
    sent: SentSamples
    first: int
    received: ComplexArray
    whole_from: int = 0
    filled: int = 0


class EchoFinder:
    """Places are sample numbers on the radio's clock.

    A frame is paired only if its first and last blocks, which no other frame has, are found in the
    leakage, that has no hole between them, and no sample of its echo was lost.

    Args:
        n_rx: How many antennas receive.
        search: By how many samples a frame may leave later than it was due; 0 for timed bursts.

    Attributes:
        latency: The delay from transmit to receive, in samples; None until it is measured.
        paired, incomplete, unheard: Counts of frames.
    """

    def __init__(self, n_rx: int, search: int = 0) -> None:
        self._n_rx, self._search = n_rx, search
        self._pending: deque[_Pending] = deque()
        self.latency: float | None = None
        self.paired = self.incomplete = self.unheard = 0
        self._last_fit: LeakageFit | None = None
        self._heard_to = 0

    @property
    def pending(self) -> int:
        """How many frames wait for their echo."""
        return len(self._pending)

    def expect(self, sent: SentSamples, due: int) -> None:
        """Note a frame before its echo comes."""
        size = (self._n_rx, sent.samples.shape[1] + self._search + 2 * WINDOW)
        self._pending.append(_Pending(sent, due - WINDOW // 2, np.zeros(size, np.complex64)))
        if len(self._pending) > MOST_PENDING:
            self._pending.popleft()
            self.incomplete += 1

    def give_up(self) -> None:
        """The radio's clock was set back, so no frame that waits will be found."""
        self.incomplete += len(self._pending)
        self._pending.clear()

    def hear(self, rows: list[ComplexArray], first: int) -> list[Pair]:
        """Take consecutive samples of each antenna; the frames whose echo they complete."""
        end, pairs = first + len(rows[0]), []
        if first != self._heard_to:  # A radio may restart between two of its samples' times.
            self._last_fit = None
        self._heard_to = end
        for pending in self._pending:
            if pending.first >= end:
                continue
            start, stop = (
                max(first - pending.first, 0),
                min(end - pending.first, pending.received.shape[1]),
            )
            if start < stop:
                pending.whole_from, pending.filled = (
                    start if start != pending.filled else pending.whole_from,
                    stop,
                )
                for kept, row in zip(pending.received, rows, strict=True):
                    kept[start:stop] = row[start + pending.first - first :][: stop - start]
        while self._pending and self._pending[0].first + self._pending[0].received.shape[1] <= end:
            pairs += self._pair(self._pending.popleft())
        return pairs

    def _pair(self, pending: _Pending) -> list[Pair]:
        (sent, payload_at, stretch, _), received = pending.sent, pending.received
        # A frame that was due at a known time needs all of its window, and any other all its echo.
        if pending.filled < received.shape[1] or (
            pending.whole_from > WINDOW // 2 and not self._search
        ):
            self.incomplete += 1
            return []
        if pair := self._pair_in_place(pending):
            return [pair]
        kernel().remove_dc(list(received[:, pending.whole_from :]))
        place = self._locate(pending, payload_at, self._rough_start(pending))
        # A burst that ran dry has lost its end.
        last = place and self._locate(pending, sent.shape[1] - stretch, max(int(place) - WINDOW, 0))
        if not (place and last and abs(last - place) < SAME_START):
            self.unheard += 1
            return []
        self.latency = self._steadied(place - WINDOW // 2)
        if round(self.latency) + WINDOW // 2 < pending.whole_from:
            self.incomplete += 1
            return []
        pair, fit = self._cut(pending)
        if fit and fit.has_hole():
            self.unheard += 1
            return []
        self.paired, self._last_fit = self.paired + 1, None if self._search else fit
        return [pair]

    def _pair_in_place(self, pending: _Pending) -> Pair | None:
        """With no search, if the leakage is where it was, and as strong throughout."""
        if self._last_fit is None or self.paired % SEARCH_EVERY == 0:
            return None
        pair, fit = self._cut(pending)
        if not (fit and fit.is_like(self._last_fit)):
            return None
        self.paired += 1
        return pair

    def _cut(self, pending: _Pending) -> tuple[Pair, LeakageFit | None]:
        """At the known latency. The echo's own mean is its DC offset, with the carrier that leaks:
        of a frame of N samples, that takes about 1 / N of each path's amplitude too.
        """
        assert self.latency is not None
        (sent, payload_at, _, blocks), whole = pending.sent, round(self.latency)
        echo = pending.received[:, whole + WINDOW // 2 :][:, : sent.shape[1]]
        kernel().remove_dc(list(echo))
        pair = Pair(sent, echo, pending.first + whole + WINDOW // 2, self.latency - whole, blocks)
        return pair, fit_leakage(sent[:, payload_at:], echo[:, payload_at:])

    def _steadied(self, latency: float) -> float:
        """Keep the first estimate's fraction, or its noise would show as jitter in every range."""
        if self.latency is None:
            return latency
        steps = round(latency - self.latency)
        return self.latency + steps if abs(latency - self.latency - steps) < JITTER else latency

    def _rough_start(self, pending: _Pending) -> int:
        """Coarse timing of an untimed burst, by a matched filter for its first blocks."""
        if not self._search:
            return 0
        sent, at, size, _ = pending.sent
        blocks = sent[0, at : at + ROUGH_BLOCKS * size]
        stretch = pending.received[0, at : at + len(blocks) + self._search + WINDOW]
        match = np.abs(signal.oaconvolve(stretch, blocks[::-1].conj(), "valid"))
        return max(int(match.argmax()) - WINDOW, 0)

    def _locate(self, pending: _Pending, at: int, first: int) -> float | None:
        """Where the frame begins in the received samples, by the stretch from `at` on.

        That is the peak of the power delay profile: the cross-correlation's power, summed over all
        pairs of antennas. Band-limited interpolation refines it.
        """
        size, span = pending.sent.stretch, 3 * WINDOW // 2
        block = pending.sent.samples[:, at : at + size]
        length = fft.next_fast_len(size + span)
        bins = fft.fft(pending.received[:, first + at : first + at + size + span], length)
        cross = bins[:, None] * fft.fft(block, length).conj()
        profile = np.sum(np.abs(fft.ifft(cross)[..., :span]) ** 2, axis=(0, 1))
        peak = int(profile.argmax())
        if not profile[peak] > LEAST_PEAK_TO_MEAN * profile.mean():
            return None
        steps, waves = _fine_steps(length)
        shift = np.exp(2j * np.pi * fft.fftfreq(length) * peak).astype(np.complex64)
        powers = np.sum(np.abs((cross.reshape(-1, length) * shift) @ waves) ** 2, axis=0)
        return first + peak + float(steps[powers.argmax()])


@lru_cache(maxsize=4)
def _fine_steps(length: int) -> tuple[RealArray, ComplexArray]:
    """Delays within a sample, and what takes a spectrum of this length to its values there."""
    steps = np.linspace(-1, 1, 2 * FINE + 1)
    return steps, np.exp(2j * np.pi * np.outer(fft.fftfreq(length), steps)).astype(np.complex64)
