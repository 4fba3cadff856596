"""The MMSE estimator of the target response matrix (TRM)."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ... import checks
from ...arrays import ComplexArray, RealArray
from ...link import Link, check_link
from ...native import kernel
from ...phy.block_kernels import block_shaper
from ...phy.pulse import modulate
from ...phy.window import wrap
from . import gram

MOST_BATCHED = 24
"""Up to this many unknowns, a call for each block costs more than its arithmetic."""
MOST_KERNEL_LAGS = 32
"""Up to this many lags, the kernel's sums are faster than FFTs."""


def estimate_with_error(
    link: Link, precoded: ComplexArray, echo: ComplexArray
) -> tuple[ComplexArray, RealArray]:
    """The LMMSE estimate (X^H X + sigma_R^2 / sigma_H^2 I)^-1 X^H y, and its mean squared error.

    Args:
        precoded: (blocks, n_tx, block_len). X convolves with their waveforms.
        echo: y, (blocks, n_rx, block_samples).

    Returns:
        The TRMs, (blocks, n_rx, n_tx, radar_taps), and their errors, (blocks,).
    """
    sent = modulate(link, precoded.reshape(-1, link.block_len))
    return estimate_from_waveform(link, sent.reshape(len(echo), link.n_tx, -1), echo)


def estimate_from_waveform(
    link: Link, sent: ComplexArray, echo: ComplexArray
) -> tuple[ComplexArray, RealArray]:
    """The same, from the samples that were sent, (blocks, n_tx, block_samples)."""
    # Correlating the waveform with itself gives X^H X, and with the echo X^H y.
    return _solve(link, _correlate(link, sent, sent), _correlate(link, sent, echo))


class StreamEstimator:
    """estimate_with_error for a stream's ports, in single precision, on one thread at a time.

    Few taps are correlated in the kernel. Many are cheaper by FFT.
    """

    def __init__(self, link: Link, isa: str = "auto") -> None:
        self._link, self._correlator = link, None
        if link.radar_taps <= MOST_KERNEL_LAGS:
            sizes = link.n_tx, link.n_rx, link.radar_taps
            self._correlator = kernel().TrmCorrelator(block_shaper(link, isa), *sizes)

    def __call__(
        self, precoded: Sequence[ComplexArray], echo: Sequence[ComplexArray]
    ) -> tuple[ComplexArray, RealArray]:
        """Each argument has a (blocks, length) for each antenna."""
        link, n_tx = self._link, self._link.n_tx
        if self._correlator:
            sums = np.empty((len(echo[0]), link.radar_taps, n_tx, n_tx + link.n_rx), complex)
            if self._correlator(precoded, echo, sums):
                return _solve(link, sums[..., :n_tx], sums[..., n_tx:])
        return estimate_with_error(
            link,
            checks.finite("the precoded input", np.stack(precoded, axis=1)),
            checks.finite("the echo", np.stack(echo, axis=1)),
        )


def _solve(link: Link, lags: ComplexArray, matched: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """h = T T^H X^H y and its error sigma_R^2 n_rx |T|_F^2, for each block's inverse root T.

    `lags` is (blocks, taps, n_tx, n_tx), and `matched` is X^H y, (blocks, taps, n_tx, n_rx).
    """
    count, roots = len(lags), _inverse_roots(lags, gram.regulariser(link))
    solved = roots @ (roots.conj().swapaxes(1, 2) @ matched.reshape(count, -1, link.n_rx))
    estimates = solved.reshape(count, link.radar_taps, link.n_tx, -1).transpose(0, 3, 2, 1)
    traces = np.sum(roots.real**2 + roots.imag**2, axis=(1, 2))
    return np.ascontiguousarray(estimates), link.radar_noise_var * link.n_rx * traces


def _inverse_roots(lags: ComplexArray, ridge: float) -> ComplexArray:
    """gram.inverse_root of each block's X^H X."""
    _, taps, n_tx, _ = lags.shape
    if taps * n_tx <= MOST_BATCHED:
        # Rounding may leave a singular matrix indefinite, which inverse_root mends.
        with suppress(np.linalg.LinAlgError):
            lower = np.linalg.cholesky(gram.gram_matrix(lags) + ridge * np.eye(taps * n_tx))
            return np.asarray(np.linalg.inv(lower), complex).conj().swapaxes(1, 2)
    return np.array([gram.inverse_root(gram.gram_matrix(one), ridge) for one in lags])


def _correlate(link: Link, sent: ComplexArray, rows: ComplexArray) -> ComplexArray:
    """c[d, n, r] = sum over t of conj(sent_n[t]) rows_r[t + d sps], directly or by FFT.

    (blocks, n_tx, samples) and (blocks, rows, samples) -> (blocks, taps, n_tx, rows).
    """
    lags = range(0, link.radar_taps * link.sps, link.sps)
    if len(lags) <= gram.MOST_DIRECT_LAGS:
        size = link.block_samples - lags[-1]
        adjoint = sent[..., :size].conj()
        sums = [adjoint @ rows[..., lag : lag + size].swapaxes(1, 2) for lag in lags]
        return np.stack(sums, axis=1).astype(complex)
    size = fft.next_fast_len(link.block_samples // link.sps)
    left, right = (fft.fft(part, size * link.sps) for part in (sent, rows))
    cross = (
        wrap(one.conj()[:, None] * other, size) for one, other in zip(left, right, strict=True)
    )
    sums = [fft.ifft(each, overwrite_x=True)[..., : len(lags)] / link.sps for each in cross]
    return np.moveaxis(np.array(sums, complex), 3, 1)


def estimate_trm(link: Link, precoded: ArrayLike, echo: ArrayLike) -> ComplexArray:
    """The TRM from one block's echo: (n_rx, block_samples) -> (n_rx, n_tx, radar_taps).

    It uses every sample of the waveform that `shape` makes, in either model.
    """
    check_link(link)
    sent = checks.samples("precoded", precoded, n_tx=link.n_tx, block_len=link.block_len)
    received = checks.samples("echo", echo, n_rx=link.n_rx, block_samples=link.block_samples)
    return estimate_with_error(link, sent[None], received[None])[0][0]
