"""Finds a preamble: its rough time and the carrier offset."""

from __future__ import annotations

import numpy as np

from ..checks import Array
from .frame import PREAMBLE_LEN, PREAMBLE_PERIOD, Frame

THRESHOLD = 0.45
"""Of the normalised correlation; noise or data pass it about once in 1e10 samples."""


def _moving_sum(values: Array, length: int) -> Array:
    sums = np.concatenate([[0], np.cumsum(values)])
    return sums[length:] - sums[:-length]


def find_preamble(frame: Frame, heard: Array) -> tuple[int | None, int]:
    """Where the first preamble's periodic part begins, and up to where there is none.

    The answer needs two preambles' lengths of samples after that place.
    """
    sps = frame.link.sps
    lag, whole = PREAMBLE_PERIOD * sps, PREAMBLE_LEN * sps
    if (searched := len(heard) - 2 * whole) <= 0:
        return None, 0
    heard = heard - heard.mean()  # A receiver's DC offset is periodic too.
    size = np.abs(_moving_sum(heard[lag:] * heard[:-lag].conj(), whole - lag))
    power = _moving_sum(heard.real**2 + heard.imag**2, whole)
    found = np.flatnonzero(size[:searched] > THRESHOLD * power[:searched] + 1e-9 * power.max())
    if not len(found):
        return None, searched
    return int(found[0] + np.argmax(size[found[0] : found[0] + whole])), searched


def carrier_offset(frame: Frame, preamble: Array) -> float:
    """In radians per sample, from the preamble's periodic part; at most 1/16 of the symbol rate."""
    offset = 0.0
    for periods in (1, 8):
        lag = periods * PREAMBLE_PERIOD * frame.link.sps
        offset += (
            np.angle(np.vdot(preamble[:-lag], preamble[lag:]) * np.exp(-1j * offset * lag)) / lag
        )
    return float(offset)
