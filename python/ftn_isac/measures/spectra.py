"""The spectrum, and what leaks out of a band."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..arrays import RealArray
from .common import axes_or_current, db, rows_of

SHOWN_POINTS = 512


@dataclass(frozen=True)
class Spectrum:
    """
    Attributes:
        frequencies: Rising, in Hz; with no sample rate, in cycles a sample.
        shares: Of the energy of all antennas, at each. They add up to 1.
    """

    frequencies: RealArray = field(repr=False)
    shares: RealArray = field(repr=False)

    def leakage_db(self, bandwidth: float) -> float:
        """The share of the energy outside a band of this width about 0."""
        half = checks.hertz("bandwidth", bandwidth, 0) / 2
        return float(db(self.shares[np.abs(self.frequencies) > half].sum()))

    def level_db(self, low: float, high: float) -> float:
        """The mean density between two frequencies, over that of white noise of the same energy."""
        inside = (self.frequencies >= low) & (self.frequencies <= high)
        if not inside.any():
            raise ValueError(f"no frequency lies from {low:g} to {high:g}: give a wider span")
        return float(db(self.shares[inside].mean() * len(self.shares)))

    def occupied_bandwidth(self, share: float = 0.99) -> float:
        """The width that holds this share, and leaves equal parts of the rest on both sides."""
        share = checks.number("share", share, 0, 1 - 1e-12)
        edges = np.searchsorted(np.cumsum(self.shares), [(1 - share) / 2, (1 + share) / 2])
        return float(np.diff(self.frequencies[edges])[0])

    def plot(self, axes: Any = None, **style: Any) -> Any:
        """Draw it, smoothed, on Matplotlib axes, by default the current ones, and give those."""
        axes = axes_or_current(axes)
        frequencies, shares = (
            np.array([run.mean() for run in np.array_split(values, SHOWN_POINTS)])
            for values in (self.frequencies, self.shares)
        )
        axes.plot(frequencies, np.maximum(db(shares * len(self.shares)), -120), **style)
        axes.set(xlabel="Frequency", ylabel="Density (dB)", title="Spectrum")
        return axes


def spectrum(waveform: ArrayLike, sample_rate: float = 1.0) -> Spectrum:
    """The energy spectrum of a whole waveform, (samples,) or (antennas, samples).

    It uses no window, so a piece that is cut from a stream shows the cut as leakage.
    """
    rows, rate = rows_of(waveform), checks.hertz("sample_rate", sample_rate, 1e-12)
    size = fft.next_fast_len(max(4 * rows.shape[1], 4096))
    energy = fft.fftshift(sum(np.abs(fft.fft(row, size)) ** 2 for row in rows))
    return Spectrum(fft.fftshift(fft.fftfreq(size, 1 / rate)), energy / energy.sum())
