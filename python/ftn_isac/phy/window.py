"""A user's receiver: matched filter, window (G), whitening (U) and scaling to unit noise."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, linalg

from .. import checks
from ..arrays import ComplexArray, IndexArray, RealArray
from ..link import Link, Whitening, check_link
from .pulse import pulse_taps, raised_cosine

EIGENVALUE_FLOOR = 1e-8


def matrix_power(matrix: RealArray, power: float) -> RealArray:
    """V L^power V^T, for a symmetric V L V^T that rounding may have left slightly indefinite."""
    values, vectors = linalg.eigh(matrix)
    return (vectors * np.maximum(values, EIGENVALUE_FLOOR) ** power) @ vectors.T


def wrap(rows: NDArray[Any], period: int) -> NDArray[Any]:
    """Time aliasing, y[n] = sum over k of x[n + k period]: (..., length) -> (..., period)."""
    total = np.zeros((*rows.shape[:-1], period), rows.dtype)
    for start in range(0, rows.shape[-1], period):
        piece = rows[..., start : start + period]
        total[..., : piece.shape[-1]] += piece
    return total


class FoldWindow:
    """The receiver of a circulant link.

    It folds every sample of the block, tails and all, onto one period of block_len symbols, so
    the channel is exactly circulant. The DFT holds the eigenvectors of a circulant Phi, so the
    "eigen" whitening decides on the bins.

    Attributes:
        pulse: The pulse's DFT, (sps, block_len): one row for each alias of a bin.
        spectrum: The folded power spectrum of the pulse: the eigenvalues of Phi.
        filter: The DFT of the whitened matched filter, laid out like pulse.
        deviation: Each decision sample's noise deviation before scaling, for noise_var = 1.
        gain: What scales each decision sample to unit noise, for noise_var = 1.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        size, sps = link.block_len, link.sps
        self.pulse = fft.fft(wrap(pulse_taps(link), size * sps)).reshape(sps, size)
        self.spectrum = np.maximum(np.mean(np.abs(self.pulse) ** 2, axis=0), EIGENVALUE_FLOOR)
        advance = np.exp(2j * np.pi * link.window_delay * np.arange(size) / size)
        self.filter = self.pulse.conj() * advance / np.sqrt(self.spectrum)
        layers = wrap(np.ones(link.block_samples), size * sps)
        if link.whitening == "eigen":
            variance = np.full(size, layers.mean())
        else:
            weight = np.abs(fft.ifft(self.filter.ravel())) ** 2
            variance = fft.ifft(fft.fft(layers) * fft.fft(weight)).real[::sps]
        self.deviation = np.sqrt(variance)
        self._filters = {np.dtype(kind): self.filter.ravel().astype(kind) for kind in "FD"}
        self.gain = (size**-0.5 if link.whitening == "eigen" else 1) / (sps * self.deviation)

    def __call__(self, rx: ComplexArray) -> ComplexArray:
        """IDFT(filter * DFT(folded rx)) at whole symbols.

        (rows, block_samples) -> (rows, block_len). The "eigen" whitening leaves out the IDFT.
        """
        link = self._link
        aliases = fft.fft(wrap(rx, link.block_len * link.sps), overwrite_x=True)
        aliases *= self._filters[aliases.dtype]
        bins = wrap(aliases, link.block_len)
        return (bins if link.whitening == "eigen" else fft.ifft(bins)) * self.gain


class DenseWindow:
    """The receiver of any other link, as one matrix.

    Attributes:
        instants: The paper's L1 matched-filter instants, in symbols from the first peak.
        combiner: (G U)^T, scaled to unit noise in the link's model: (block_len, L1).
        deviation: Ones, since the matrix is scaled already.
    """

    def __init__(self, link: Link) -> None:
        span = link.pulse_span
        self.instants = np.arange(-span, link.block_len + span + link.n_taps - 1)
        window, matched = self._window(link), self._matched_filter(link)
        if link.model == "paper":
            lags = np.arange(len(self.instants)) * link.tau
            noise = linalg.toeplitz(raised_cosine(lags, link.rolloff))
        else:
            noise = matched @ matched.T
        combiner = _whitener(window @ noise @ window.T, link.whitening) @ window
        variance = np.sum((combiner @ noise) * combiner, axis=1)
        self.combiner = combiner / np.sqrt(np.maximum(variance, EIGENVALUE_FLOOR))[:, None]
        matrix = self.combiner @ matched
        self._matrix = (matrix / np.linalg.norm(matrix, axis=1, keepdims=True)).T.astype(complex)
        self.deviation = np.ones(link.block_len)

    def __call__(self, rx: ComplexArray) -> ComplexArray:
        return rx @ self._matrix

    def _window(self, link: Link) -> RealArray:
        """The paper's G^T, (block_len, L1): a 1 where an instant adds to a decision sample."""
        size = link.block_len
        slot: IndexArray = self.instants - link.window_delay
        if link.window == "fold":
            slot = slot % size
        elif link.window == "overlap":
            slot = np.where(slot >= size, slot - (slot[-1] + 1 - size), slot)
        return (slot == np.arange(size)[:, None]).astype(float)

    def _matched_filter(self, link: Link) -> RealArray:
        """The pulse at each instant, as rows, (L1, block_samples)."""
        taps = np.append(pulse_taps(link), 0.0)
        index = np.arange(link.block_samples) - self.instants[:, None] * link.sps
        return taps[np.where((index >= 0) & (index < len(taps)), index, -1)]


def _whitener(noise: RealArray, whitening: Whitening) -> RealArray:
    """For the noise's covariance Phi = U L U^T: Phi^-1/2 if symmetric, or else U^T."""
    if whitening == "symmetric":
        return matrix_power(noise, -0.5)
    # Phi's eigenvectors are unique neither in sign nor, where eigenvalues crowd, in direction.
    # A slight tilt and a fixed reference make every LAPACK driver return the same ones.
    size = len(noise)
    vectors = linalg.eigh(noise + 1e-6 * np.diag(np.linspace(0, 1, size)))[1]
    reference = np.cos(np.arange(1, size + 1) ** 2)
    return (vectors * np.where(reference @ vectors < 0, -1, 1)).T


fold_window = lru_cache(maxsize=8)(FoldWindow)
dense_window = lru_cache(maxsize=8)(DenseWindow)


def window_of(link: Link) -> FoldWindow | DenseWindow:
    """The link's receiver for noise_var = 1: (rows, block_samples) -> (rows, block_len)."""
    return fold_window(link) if link.circulant else dense_window(link)


def receive(link: Link, heard: ArrayLike) -> ComplexArray:
    """Decision samples with unit noise variance: (users, block_samples) -> (users, block_len).

    Each row is one user's own receiver, so any number of rows will do.
    """
    check_link(link)
    rows = checks.samples("heard", heard, users=None, block_samples=link.block_samples)
    return window_of(link)(rows) / np.sqrt(link.noise_var)
