"""The distribution of a waveform's instantaneous power."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..arrays import RealArray
from ..phy.peaks import zero_padded
from .common import axes_or_current, db, rows_of


@dataclass(frozen=True)
class Peaks:
    """
    Attributes:
        levels_db: Every instant's power over the mean power, of all antennas, rising.
    """

    levels_db: RealArray = field(repr=False)

    @property
    def papr_db(self) -> float:
        """The peak-to-average power ratio."""
        return float(self.levels_db[-1])

    def share_over(self, level_db: ArrayLike) -> Any:
        """The complementary distribution (CCDF): the share of the time above each level."""
        under = np.searchsorted(self.levels_db, np.asarray(level_db), "right")
        return 1 - under / len(self.levels_db)

    def level_db(self, share: float) -> float:
        """The level that this share of the time exceeds, such as 1e-3."""
        return float(np.quantile(self.levels_db, 1 - checks.number("share", share, 0, 1)))

    def plot(self, axes: Any = None, **style: Any) -> Any:
        """Draw the CCDF on Matplotlib axes, by default the current ones, and give those."""
        axes, levels_db = axes_or_current(axes), np.linspace(0, self.papr_db, 200)[:-1]
        axes.semilogy(levels_db, self.share_over(levels_db), **style)
        axes.set(xlabel="Power over the mean (dB)", ylabel="Share of the time above", title="Peaks")
        return axes


def peaks(waveform: ArrayLike, oversampling: int = 4) -> Peaks:
    """Of (samples,) or (antennas, samples), between the samples too.

    The mean is over all the antennas and samples that are given, any silence among them included.
    The interpolation, by this factor, takes the waveform for one period.
    """
    rows, factor = rows_of(waveform), checks.integer("oversampling", oversampling, 1, 16)
    power = np.abs(fft.ifft(zero_padded(fft.fft(rows), factor))) ** 2
    return Peaks(np.sort(db(power / power.mean()), axis=None))
