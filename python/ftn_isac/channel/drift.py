"""What keeps a radio's own leakage and clutter from standing still: phase noise and gain droop."""

from __future__ import annotations

import numpy as np

from ..arrays import ComplexArray, RealArray
from .noise import white_noise


class Oscillator:
    """A locked oscillator, whose phase has the spectrum 1 / (1 + (f / loop)^2).

    That is an Ornstein-Uhlenbeck process: over n samples the phase keeps pole^n of itself, for
    pole = exp(-2 pi loop), and gains the variance rms^2 (1 - pole^(2 n)). It runs on in pauses.

    Args:
        rms_deg: Of the phase.
        loop: The loop's bandwidth, as a share of the sample rate.
    """

    def __init__(self, rms_deg: float, loop: float, rng: np.random.Generator) -> None:
        self._rms, self._pole, self._rng = np.radians(rms_deg), np.exp(-2 * np.pi * loop), rng
        self._phase = 0.0

    def phasors(self, count: int, pause: float) -> ComplexArray:
        """exp(j phase) of the next samples, which follow a pause of this many."""
        from scipy import signal  # It is slow to import, and most scenes have no phase noise.

        kept = self._pole**pause
        last = kept * self._phase + self._rms * np.sqrt(1 - kept**2) * self._rng.normal()
        variance = self._rms**2 * (1 - self._pole**2)
        steps = white_noise(self._rng, (1, count // 2 + 1), 2 * variance).view(np.float32)[0]
        phases = signal.lfilter([1], [1, -self._pole], steps[:count], zi=[self._pole * last])[0]
        self._phase, single = phases[-1], phases.astype(np.float32)
        return np.cos(single) + np.complex64(1j) * np.sin(single)


def droop(droop_db: float, length: float, elapsed: int, count: int) -> RealArray:
    """The gain of an amplifier that warms up, from `elapsed` samples into a burst, (count,).

    At sample n it is -droop_db min(n / length, 1) in dB: it falls evenly, and then holds.
    """
    warmth = np.minimum((elapsed + np.arange(count)) / length, 1)
    return np.exp(-droop_db * np.log(10) / 20 * warmth).astype(np.float32)
