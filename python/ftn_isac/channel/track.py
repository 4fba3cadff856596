"""A measured channel as it moved."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import ComplexArray, RealArray

DELAY_GRID = 8
"""Trial delays in each resolution cell, 1 / bandwidth: the best leaves no phase to unwrap."""


@dataclass(frozen=True)
class Track:
    """Snapshots that share one delay and phase, so that they can be interpolated.

    Attributes:
        time_s: Rising from 0.
        taps: (snapshots, users, n_tx, taps), one per sample.
    """

    time_s: RealArray
    taps: ComplexArray

    def at(self, time_s: float) -> ComplexArray:
        """The taps at any time, (users, n_tx, taps), by linear interpolation.

        Past its end the track runs backwards, so it never jumps.
        """
        length = self.time_s[-1]
        folded = length - abs(time_s % (2 * length) - length)
        place = float(np.interp(folded, self.time_s, np.arange(len(self.time_s))))
        before = min(int(place), len(self.time_s) - 2)
        return self.taps[before] + (place - before) * (self.taps[before + 1] - self.taps[before])


def aligned(frequencies: RealArray, responses: ComplexArray) -> ComplexArray:
    """Responses (snapshots, users, n_tx, tones), each turned to match the one before.

    A card finds each packet at its own instant and phase, which multiplies a user's response by
    exp(j (a + b f)). The delay b maximises the correlation with the snapshot before: first on a
    grid, then by weighted least squares on the phase that is left.
    """
    centred = frequencies - frequencies.mean()
    period, cell = 1 / np.median(np.diff(frequencies)), 1 / np.ptp(frequencies)
    trials = min(int(period / cell), 2 * len(frequencies)) * DELAY_GRID
    delays = (np.arange(trials) - trials // 2) * cell / DELAY_GRID
    line = np.stack([np.ones_like(centred), centred * cell], axis=1)
    ramps = np.exp(-2j * np.pi * np.outer(delays, centred))
    out = responses.astype(complex)
    for before, now in pairwise(out):
        for reference, response in zip(before, now, strict=True):
            cross = np.sum(response * reference.conj(), axis=0)
            matches = ramps @ cross
            best = np.argmax(np.abs(matches))
            turn = ramps[best] * np.exp(-1j * np.angle(matches[best]))
            weights = np.sqrt(np.abs(cross))
            rest = np.linalg.lstsq(
                line * weights[:, None], np.angle(cross * turn) * weights, rcond=None
            )[0]
            response *= turn * np.exp(-1j * line @ rest)
    return out
