"""What the measures share."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray

MOST_SAMPLES, MOST_ANTENNAS = 1 << 24, 1024
FLOOR = 1e-30
"""Of a power over its reference, so that a null has a level."""


def rows_of(waveform: ArrayLike) -> ComplexArray:
    """One antenna's samples or several's, as (antennas, samples)."""
    if np.size(waveform) > MOST_SAMPLES:
        raise ValueError(f"the waveform is past the limit of {MOST_SAMPLES} samples: give a part")
    rows = checks.samples("the waveform", np.atleast_2d(waveform), antennas=None, samples=None)
    if len(rows) > MOST_ANTENNAS or rows.shape[1] < 2:
        raise ValueError(f"the waveform has shape {rows.shape}: give (antennas, samples)")
    if not rows.any():
        raise ValueError("the waveform is all zeros: give one that has some energy")
    return rows / np.abs(rows).max()


def db(power: Any) -> Any:
    """Of a ratio of powers."""
    return 10 * np.log10(np.maximum(power, FLOOR))


def axes_or_current(axes: Any) -> Any:
    """These Matplotlib axes, or pyplot's current ones."""
    return checks.optional("matplotlib.pyplot", "a plot").gca() if axes is None else axes
