"""A waveform's peak power, between its samples too, and the cap that `Link.peak_db` puts on it."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from ..arrays import ComplexArray, RealArray
from ..link import Link

OVERSAMPLING = 4
"""Peaks are judged at this many times the sample rate. With two samples a symbol, what lies
between those points is at most 0.2 dB higher."""
SILENCE = 16
"""Samples after a waveform that keep the DFT from joining its end to its start."""
TINY = 1e-150
"""Keeps the logarithm of a power finite in silence."""


def even_power(link: Link) -> float:
    """E / (n_tx block_len sps): a sample's power, if the budget is spread evenly over a block."""
    return link.energy / link.n_tx / (link.block_len * link.sps)


def peak_cap(link: Link) -> float:
    """The most power that an antenna may have at any instant; infinite without `peak_db`."""
    return math.inf if link.peak_db is None else even_power(link) * 10 ** (link.peak_db / 10)


def interpolated(rows: ComplexArray) -> ComplexArray:
    """Band-limited interpolation of the last axis, by zero-padding its DFT, with silence after it.

    Sample n becomes sample n * OVERSAMPLING, and the precision is kept.
    """
    size = fft.next_fast_len(rows.shape[-1] + SILENCE)
    bins = zero_padded(fft.fft(rows, size, norm="forward"))
    return fft.ifft(bins, norm="forward", overwrite_x=True)


def interpolation_adjoint(fine: ComplexArray, samples: int) -> ComplexArray:
    """The adjoint of `interpolated`, for rows of so many samples."""
    return OVERSAMPLING * decimated(fine)[..., :samples]


def decimated(fine: ComplexArray) -> ComplexArray:
    """What an ideal filter and sampling leave of an interpolated waveform."""
    bins, size = fft.fft(fine, norm="forward"), fine.shape[-1] // OVERSAMPLING
    positive = (size + 1) // 2
    kept = np.concatenate([bins[..., :positive], bins[..., positive - size :]], axis=-1)
    return fft.ifft(kept, norm="forward", overwrite_x=True)


def zero_padded(bins: ComplexArray, factor: int = OVERSAMPLING) -> ComplexArray:
    """A DFT with zeros between its two halves: (..., size) -> (..., factor * size)."""
    size = bins.shape[-1]
    padded, positive = np.zeros((*bins.shape[:-1], factor * size), bins.dtype), (size + 1) // 2
    padded[..., :positive] = bins[..., :positive]
    padded[..., positive - size :] = bins[..., positive:]
    return padded


def peak_powers(rows: ComplexArray) -> RealArray:
    """The highest power along the last axis, at OVERSAMPLING times the sample rate."""
    return np.abs(interpolated(rows)).max(axis=-1) ** 2


def measured_peak_db(link: Link, waveform: ComplexArray) -> float:
    """The highest power of any antenna over `even_power`: what `peak_db` limits."""
    return 10 * math.log10(max(float(peak_powers(waveform).max()) / even_power(link), TINY))
