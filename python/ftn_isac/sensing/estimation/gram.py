"""The Gram matrix of a block's delayed waveforms, which fixes its energy and its radar error.

Its (n_tx, n_tx) blocks depend on the lag alone: lags[d, n, m] is the sum over time of
conj(x_n[t]) * x_m[t + d symbols].
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft, linalg

from ...arrays import ComplexArray, IndexArray, RealArray
from ...link import Link
from ...phy.pulse import pulse_correlation
from ...phy.window import wrap


@lru_cache(maxsize=16)
def _pulse_root(link: Link) -> RealArray:
    """sqrt(S / size) on padded bins, where S is the DFT of the pulse's autocorrelation."""
    size = fft.next_fast_len(link.block_len + 2 * link.pulse_span + link.radar_taps)
    centred = np.roll(wrap(pulse_correlation(link), size), -2 * link.pulse_span)
    return np.sqrt(np.maximum(fft.fft(centred).real, 0) / size)


MOST_DIRECT_LAGS = 8
"""Up to this many lags are correlated by matrix products; more are cheaper by FFT."""


def energy_spectrum(link: Link, precoded: ComplexArray) -> ComplexArray:
    """A padded, weighted DFT of the symbols whose inner products are those of the waveforms.

    By Parseval's theorem, x_n^H x_m = z_n^H z_m for z = DFT(s) sqrt(S / size), where S is the
    pulse's folded power spectrum. (n_tx, block_len) -> (n_tx, size).
    """
    root = _pulse_root(link)
    spectrum = fft.fft(precoded, len(root))
    spectrum *= root
    return spectrum


def lags_of(spectrum: ComplexArray, taps: int) -> ComplexArray:
    """The (taps, n_tx, n_tx) blocks of the Gram matrix, from an energy_spectrum z, (n_tx, size).

    By the correlation theorem, lags[d, n, m] = sum of conj(z_n[k]) z_m[k] exp(2j pi d k / size).
    """
    n_tx, size = spectrum.shape
    if taps > MOST_DIRECT_LAGS:
        cross = fft.ifft(spectrum.conj()[:, None] * spectrum, norm="forward", overwrite_x=True)
        return cross[..., :taps].transpose(2, 0, 1)
    moved = (advances(size, 0, taps)[:, None] * spectrum).reshape(-1, size)
    return (spectrum.conj() @ moved.T).reshape(n_tx, taps, n_tx).transpose(1, 0, 2)


@lru_cache(maxsize=16)
def advances(size: int, first: int, stop: int) -> ComplexArray:
    """exp(2j pi d k / size) for advances of d = first, ..., stop - 1 symbols: (advances, size)."""
    return np.exp(2j * np.pi * np.outer(np.arange(first, stop), np.arange(size)) / size)


@lru_cache(maxsize=16)
def gram_index(taps: int, n_tx: int) -> IndexArray:
    """Where each entry of the Gram matrix lies in an (n_tx, 2 * taps - 1, n_tx) array of lags."""
    tap, antenna = np.divmod(np.arange(taps * n_tx), n_tx)
    lag = tap[:, None] - tap + taps - 1
    return (antenna[:, None] * (2 * taps - 1) + lag) * n_tx + antenna


def gram_matrix(lags: ComplexArray) -> ComplexArray:
    """X^H X, which is block Toeplitz: block (i, j) is lags[i - j], and lags[-d] = lags[d]^H.

    (..., taps, n_tx, n_tx) -> (..., taps * n_tx, taps * n_tx), by tap and then by antenna.
    """
    both = np.concatenate([lags[..., :0:-1, :, :].conj().swapaxes(-1, -2), lags], axis=-3)
    flat = both.swapaxes(-2, -3).reshape(*lags.shape[:-3], -1)
    return flat.take(gram_index(*lags.shape[-3:-1]), axis=-1)


def regulariser(link: Link) -> float:
    """sigma_R^2 / sigma_H^2."""
    return link.radar_noise_var / link.trm_var


def trace_inverse(eigenvalues: RealArray, ridge: float) -> float:
    """The paper's objective, tr((ridge I + X^H X)^-1), from the eigenvalues of X^H X."""
    return float((1 / (np.maximum(eigenvalues, 0) + ridge)).sum())


def mmse_of(link: Link, eigenvalues: RealArray) -> float:
    """The paper's MMSE over all entries of the TRM: sigma_R^2 n_rx tr((ridge I + X^H X)^-1)."""
    return link.radar_noise_var * link.n_rx * trace_inverse(eigenvalues, regulariser(link))


def inverse_root(gram: ComplexArray, ridge: float) -> ComplexArray:
    """T with T T^H = (gram + ridge I)^-1: the inverse of the upper Cholesky factor.

    Both are (unknowns, unknowns). For many taps this is far cheaper than eigenvalues.
    """
    for loading in (ridge, ridge + 1e-6 * gram.diagonal().real.max()):
        factor, failed = linalg.lapack.zpotrf(gram + loading * np.eye(len(gram)), overwrite_a=True)
        if not failed:  # It fails only where rounding has left a singular matrix indefinite.
            break
    return linalg.lapack.ztrtri(factor, overwrite_c=True)[0]


def mmse_from_root(link: Link, root: ComplexArray) -> float:
    """The paper's MMSE from an inverse_root T: sigma_R^2 n_rx |T|_F^2."""
    return link.radar_noise_var * link.n_rx * float(np.linalg.norm(root) ** 2)


def mmse_bound(link: Link) -> float:
    """The MMSE for X^H X = (E / n_tx) I; no block of the waveform model has less."""
    return mmse_of(link, np.full(link.n_tx * link.radar_taps, link.energy / link.n_tx))
