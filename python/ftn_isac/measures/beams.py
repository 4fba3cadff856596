"""The transmit beam pattern."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import RealArray
from ..sensing.beam import antenna_covariance, beam_gains
from .common import axes_or_current, db, rows_of


@dataclass(frozen=True)
class BeamPattern:
    """
    Attributes:
        angles_deg: From broadside, and positive towards the antennas with higher numbers.
        gain_db: The power towards each, over that of orthogonal waveforms of the same energy.
    """

    angles_deg: RealArray = field(repr=False)
    gain_db: RealArray = field(repr=False)

    def plot(self, axes: Any = None, **style: Any) -> Any:
        """Draw it on Matplotlib axes, by default the current ones, and give those."""
        axes = axes_or_current(axes)
        axes.plot(self.angles_deg, np.maximum(self.gain_db, -40), **style)
        axes.set(xlabel="Angle (degrees)", ylabel="Gain (dB)", title="Beam pattern")
        return axes


def beam_pattern(
    waveform: ArrayLike, spacing: float = 0.5, angles_deg: ArrayLike | None = None
) -> BeamPattern:
    """|a @ x|^2 / |x|^2 for a uniform linear array, with a[n] = exp(2j pi n spacing sin(angle)).

    Args:
        waveform: (antennas, samples).
        spacing: Of the antennas, in wavelengths. A default Geometry's is n_rx / 2.
        angles_deg: By default every quarter of a degree.
    """
    rows, apart = rows_of(waveform), checks.number("spacing", spacing, 0.01, 100)
    given = np.linspace(-90, 90, 721) if angles_deg is None else np.atleast_1d(angles_deg)
    angles = checks.samples("angles_deg", given, angles=None).real
    turns = apart * np.outer(np.sin(np.radians(angles)), np.arange(len(rows)))
    return BeamPattern(angles, db(beam_gains(antenna_covariance(rows), np.exp(2j * np.pi * turns))))
