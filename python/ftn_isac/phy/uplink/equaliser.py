"""From a burst's samples on all antennas to its symbols.

The method is in include/gnuradio/ftn_isac/receiver/burst_equaliser.h.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import ComplexArray, RealArray
from ...native import kernel
from ..pulse import pulse_taps
from ..receiver.channel_estimation import estimator_of
from .layout import UplinkLayout, pilot_points


class Symbols(NamedTuple):
    """A body's, without the pilots and of unit size; and the variance of each one's error."""

    values: ComplexArray
    variances: RealArray


class Equaliser:
    """For one burst.

    Args:
        layout: The link's.
        training: Its samples on each antenna, in single precision.
        cfo: The carrier offset, in radians per sample, as one antenna showed it.
    """

    def __init__(self, layout: UplinkLayout, training: ComplexArray, cfo: float) -> None:
        pulse = (layout.head.amplitude * pulse_taps(layout.link)).astype(np.float32)
        self._native = kernel().BurstEqualiser(
            estimator_of(layout.head).native, training, cfo, pulse
        )

    def symbols(self, body: ComplexArray, length: int) -> Symbols:
        """The first so many of the body, pilots included, from its samples on each antenna."""
        values, variances = self._native.symbols(body, length, pilot_points(length))
        return Symbols(np.frombuffer(values, np.complex64), np.frombuffer(variances, np.float32))
