"""What a user learns from the training.

The method is in include/gnuradio/ftn_isac/receiver/channel_estimator.h.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, linalg

from ...arrays import ComplexArray, RealArray
from ...native import kernel
from ..frame import PAD, Frame
from ..window import wrap

TIMING_UNCERTAINTY = 48
"""Symbols by which a weak preamble's timing may be wrong, besides the channel's length."""


class ChannelEstimate(NamedTuple):
    """
    Attributes:
        taps: The channel, (n_tx, taps), one per sample.
        noise_var: Of each sample.
        csi_error: What the error in the taps adds to a decision sample's noise, as a share of it.
        snr: The power received per symbol over noise_var.
        cfo: The carrier frequency offset that is left, in radians per sample.
        cfo_deviation: Its standard error, by the Cramer-Rao bound.
    """

    taps: ComplexArray
    noise_var: float
    csi_error: float
    snr: float
    cfo: float
    cfo_deviation: float

    @classmethod
    def from_kernel(cls, found: Any, n_tx: int) -> ChannelEstimate:
        """From the kernel's record, which has the same fields."""
        taps = np.frombuffer(found.taps, complex).reshape(n_tx, -1)
        return cls(
            taps, found.noise_var, found.csi_error, found.snr, found.cfo, found.cfo_deviation
        )


class ChannelEstimator:
    """For the training of one link's frames: X^H X and its eigenvectors are worked out once.

    Attributes:
        native: The kernel's estimator, which threads may share.
    """

    def __init__(self, frame: Frame) -> None:
        link, training = frame.training, frame.lead[:, frame.training_at :]
        period, length = link.block_len * link.sps, link.n_taps * link.sps
        sent, spacing = fft.fft(wrap(training[0], period)), link.block_len // link.n_tx * link.sps
        delays = np.add.outer(np.arange(link.n_tx) * spacing, np.arange(length)).ravel()
        autocorrelation = fft.ifft(np.abs(sent) ** 2).real
        values, vectors = linalg.eigh(autocorrelation[np.subtract.outer(delays, delays) % period])
        reach = min(spacing - length, length + 2 * TIMING_UNCERTAINTY * link.sps) // 2
        self.native = kernel().ChannelEstimator(
            sps=link.sps,
            spacing=spacing,
            reach=reach,
            sent=np.ascontiguousarray(sent, np.complex64),
            lead=np.ascontiguousarray(training, np.complex64),
            eigenvectors=np.ascontiguousarray(vectors.T, np.float32),
            eigenvalues=np.maximum(values, 0).astype(np.float32),
            centring=_centring_window(length, link.sps).astype(np.float32),
        )

    def delay_between(self, now: ComplexArray, then: ComplexArray) -> float:
        """By how many samples the taps `now` lag the taps `then`: their correlation's peak."""
        return self.native.delay_between(now, then)


def _centring_window(length: int, sps: int) -> RealArray:
    """A Tukey window, (length,), with a slight peak that settles ties in the middle."""
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(edge / (PAD * sps), 1)) ** 2 + 1e-3 * edge


estimator_of = lru_cache(maxsize=8)(ChannelEstimator)
