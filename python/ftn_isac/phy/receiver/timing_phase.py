"""Where within a symbol a user decides.

The reasons are in include/gnuradio/ftn_isac/receiver/timing_phase.h.

A recorded frame may have been precoded for taps that were not moved, so a frame with an SINR under
6 dB is tried at the other timing too.
"""

from __future__ import annotations

import numpy as np

from ...arrays import ComplexArray
from ...native import kernel


def well_timed(taps: ComplexArray, sps: int) -> ComplexArray:
    """The taps (n_tx, taps), or a copy moved by half a symbol if the band's edges cancel."""
    moved = kernel().moved_taps(np.ascontiguousarray(taps, complex), sps)
    return taps if moved is None else np.ndarray(taps.shape, complex, moved)
