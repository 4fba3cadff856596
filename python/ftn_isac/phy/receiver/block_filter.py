"""Tables for a block's folded, whitened matched filter (lib/receiver/blocks/block_filter.h)."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ...arrays import ComplexArray
from ...link import Link
from ...native import kernel
from ..delay import occupied_band
from ..window import fold_window


def block_filter(link: Link) -> object:
    """The kernel's filter for this link's blocks."""
    window, first_peak = fold_window(link), (link.pulse_span + link.window_delay) * link.sps
    return kernel().BlockFilter(
        sps=link.sps,
        block_samples=link.block_samples,
        first_peak=first_peak,
        matched=(window.filter.ravel() / link.sps).astype(np.complex64),
        beside=_beside_band(link, first_peak).astype(np.complex64),
        scale=(1 / window.deviation).astype(np.float32),
    )


def _beside_band(link: Link, first_peak: int) -> ComplexArray:
    """A smooth filter for the frequencies that the signal leaves empty, if there are any.

    It is a quarter of a sine from the band's edge to half the sample rate, (block_len * sps,).
    """
    omega = 2 * np.pi * fft.fftfreq(link.block_len * link.sps)
    empty = np.pi * (1 - occupied_band(link))
    if empty <= 0:
        return np.zeros(len(omega), complex)
    shape = np.sin(np.pi / 2 * np.maximum(1 - (np.pi - np.abs(omega)) / empty, 0))
    return shape * np.exp(1j * omega * first_peak) / (link.sps * np.mean(shape**2) ** 0.5 or 1)
