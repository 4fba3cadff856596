"""The linear map y = A z from a block to the users' noise-free decision samples.

z is (n_tx, block_len) and y is (users, block_len). A is the H_C of the paper's (22) and (23), times
Phi^(-1/2) for the change from S to z.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import fft, linalg

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..phy.pulse import modulate, raised_cosine
from ..phy.window import dense_window, fold_window, window_of, wrap
from .constants import INVERSE_FLOOR, MEAN_FLOOR
from .space import Space, bin_space, dense_space

SHORTEST_BINNED = 128
"""Below this many symbols the block's ends weigh too much for the DFT's idea of energy."""

Projection = Callable[[ComplexArray, ComplexArray], tuple[ComplexArray, ComplexArray]]


class Downlink(ABC):
    """One channel, with each user's rows of A scaled to unit mean power.

    Attributes:
        deviation: The noise deviation of each column of gains * y.
        noise_vars: Each user's noise over the link's, (users,). Only regularisation heeds them.
    """

    space: Space
    deviation: RealArray

    def __init__(self, link: Link, taps: ComplexArray) -> None:
        self.link, self.taps, self.noise_vars = link, taps, np.ones(len(taps))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy works out its matrices again."""
        return type(self), (self.link, self.taps), {"noise_vars": self.noise_vars}

    def soft_symbols(self, z: ComplexArray) -> ComplexArray:
        """What `receive` gives without noise: gains * (A z) / deviation."""
        return np.asarray(self.forward(z) * self.gains[:, None] / self.deviation)

    def of_users(self, users: list[int]) -> Downlink:
        """The same channel with some users only."""
        return type(self)(self.link, self.taps[users])

    @property
    def gains(self) -> RealArray:
        """What each user's rows were divided by; zero for a user who hears nothing."""
        return self._normalised[1]

    @cached_property
    def _normalised(self) -> tuple[ComplexArray, RealArray]:
        """A and the gains. They wait until they are needed, since the kernel makes its own."""
        rows = self._rows()
        flat = rows.reshape(len(rows), -1)
        norms = np.array([np.vdot(row, row).real for row in flat]) / self.link.block_len
        flat *= np.divide(1, np.sqrt(norms), out=np.zeros_like(norms), where=norms > 0)[:, None]
        return flat.reshape(rows.shape), np.sqrt(norms / self.link.noise_var)

    @abstractmethod
    def _rows(self) -> ComplexArray:
        """A before it is scaled: (users, ...)."""

    @cached_property
    @abstractmethod
    def mean_gain(self) -> float:
        """The geometric mean of the eigenvalues of A A^H."""

    @abstractmethod
    def forward(self, z: ComplexArray) -> ComplexArray:
        """A z."""

    @abstractmethod
    def adjoint(self, y: ComplexArray) -> ComplexArray:
        """A^H y."""

    @abstractmethod
    def inverse(self, ridges: RealArray) -> Callable[[ComplexArray], ComplexArray]:
        """The map A^H (A A^H + ridges)^-1, with one ridge for each user."""

    @cached_property
    def invert(self) -> Callable[[ComplexArray], ComplexArray]:
        """Zero forcing, A^+: the map from y to the least z with A z = y."""
        return self.inverse(np.full(len(self.gains), INVERSE_FLOOR))

    @abstractmethod
    def projection(self, penalty: float) -> Projection:
        """The map from (v, w) to the pair (z, A z) with the least |z - v|^2 + rho |A z - w|^2.

        This is the graph projection, z = v + A^H (A A^H + I / rho)^-1 (w - A v). rho is the
        penalty over the geometric mean of A's squared singular values.
        """


class BinDownlink(Downlink):
    """A circulant link: one small matrix for each DFT bin."""

    def __init__(self, link: Link, taps: ComplexArray) -> None:
        super().__init__(link, taps)
        self.space = bin_space(link)
        self.deviation = fold_window(link).deviation

    @property
    def bins(self) -> ComplexArray:
        """A, shaped (users, n_tx, block_len)."""
        return self._normalised[0]

    def _rows(self) -> ComplexArray:
        """A[k, n, l] = the sum over the aliases m of H[k, n, l + m L] pulse_path[m, l].

        H is the DFT of the taps over L sps samples. Sampling once a symbol adds up the aliases.
        """
        link, taps = self.link, self.taps
        aliases = fft.fft(wrap(taps, link.block_len * link.sps))
        return (aliases.reshape(*taps.shape[:2], link.sps, -1) * pulse_path(link)).sum(axis=2)

    def _to_bins(self, y: ComplexArray) -> ComplexArray:
        return y if self.link.whitening == "eigen" else fft.fft(y, norm="ortho")

    def _from_bins(self, y: ComplexArray) -> ComplexArray:
        return y if self.link.whitening == "eigen" else fft.ifft(y, norm="ortho", overwrite_x=True)

    @cached_property
    def _transposed(self) -> ComplexArray:
        return np.ascontiguousarray(self.bins.conj().transpose(1, 0, 2))

    def _outer(self, ridge: RealArray | float) -> ComplexArray:
        """A A^H + ridge I in each bin: (block_len, users, users)."""
        outer = np.einsum("knl,njl->lkj", self.bins, self._transposed)
        return outer + ridge * np.eye(len(self.bins))

    def forward(self, z: ComplexArray) -> ComplexArray:
        return self._from_bins(_times(self.bins, z))

    def adjoint(self, y: ComplexArray) -> ComplexArray:
        return _times(self._transposed, self._to_bins(y))

    def inverse(self, ridges: RealArray) -> Callable[[ComplexArray], ComplexArray]:
        solved = np.linalg.solve(self._outer(ridges), self.bins.transpose(2, 0, 1))
        matrices = np.ascontiguousarray(solved.conj().transpose(2, 1, 0))
        return lambda y: _times(matrices, self._to_bins(y))

    @cached_property
    def mean_gain(self) -> float:
        return float(np.exp(np.linalg.slogdet(self._outer(MEAN_FLOOR))[1].mean() / len(self.bins)))

    def projection(self, penalty: float) -> Projection:
        ridge = self.mean_gain / penalty
        inverse = np.ascontiguousarray(np.linalg.inv(self._outer(ridge)).transpose(1, 2, 0))

        def project(v: ComplexArray, w: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
            w = self._to_bins(w)
            dual = _times(inverse, w - _times(self.bins, v))
            return v + _times(self._transposed, dual), self._from_bins(w - ridge * dual)

        return project


class DenseDownlink(Downlink):
    """Any link, as one matrix."""

    def __init__(self, link: Link, taps: ComplexArray) -> None:
        super().__init__(link, taps)
        self.space = dense_space(link)
        self.deviation = np.ones(link.block_len)

    @property
    def matrix(self) -> ComplexArray:
        """A, shaped (users * block_len, n_tx * block_len)."""
        return self._normalised[0].reshape(len(self.taps) * self.link.block_len, -1)

    def _rows(self) -> ComplexArray:
        """The paper's (23): the sum over the delays p of kron(taps[:, :, p], _tap_matrix(p))."""
        link, taps = self.link, self.taps
        delays = np.flatnonzero(taps.any(axis=(0, 1)))
        rows = np.zeros((len(taps), link.block_len, link.n_tx, link.block_len), complex)
        for delay in delays:
            rows += taps[:, None, :, None, delay] * _tap_matrix(link, int(delay))[:, None, :]
        return rows

    @cached_property
    def _outer(self) -> ComplexArray:
        """A A^H."""
        return self.matrix @ self.matrix.conj().T

    def _factor(self, ridges: RealArray | float) -> tuple[ComplexArray, bool]:
        """The Cholesky factor of A A^H + ridges."""
        loading = np.repeat(np.broadcast_to(ridges, len(self.gains)), self.link.block_len)
        return linalg.cho_factor(self._outer + np.diag(loading), check_finite=False)

    def inverse_matrix(self, ridges: RealArray | float) -> ComplexArray:
        """A^H (A A^H + ridges)^-1, shaped like A^H."""
        solved = linalg.cho_solve(self._factor(ridges), self.matrix, check_finite=False)
        return np.ascontiguousarray(solved.conj().T)

    def projection_matrix(self, penalty: float) -> ComplexArray:
        """A^H (A A^H + I / rho)^-1, which `projection` applies to w - A v."""
        return self.inverse_matrix(self.mean_gain / penalty)

    @cached_property
    def mean_gain(self) -> float:
        return float(np.exp(2 * np.log(self._factor(MEAN_FLOOR)[0].diagonal().real).mean()))

    def forward(self, z: ComplexArray) -> ComplexArray:
        return (self.matrix @ z.ravel()).reshape(-1, self.link.block_len)

    def adjoint(self, y: ComplexArray) -> ComplexArray:
        return (y.ravel().conj() @ self.matrix).conj().reshape(self.link.n_tx, -1)

    def inverse(self, ridges: RealArray) -> Callable[[ComplexArray], ComplexArray]:
        matrix, n_tx = self.inverse_matrix(ridges), self.link.n_tx
        return lambda y: (matrix @ y.ravel()).reshape(n_tx, -1)

    def projection(self, penalty: float) -> Projection:
        inverse = self.projection_matrix(penalty)

        def project(v: ComplexArray, w: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
            z = v + (inverse @ (w.ravel() - self.matrix @ v.ravel())).reshape(v.shape)
            return z, self.forward(z)

        return project


def downlink_for(link: Link, taps: ComplexArray) -> Downlink:
    """The cheapest faithful form of a channel that has one tap per sample."""
    short = link.block_len < SHORTEST_BINNED and link.block_len * link.n_tx <= 1024
    return (BinDownlink if link.circulant and not short else DenseDownlink)(link, taps)


def _times(matrices: ComplexArray, vectors: ComplexArray) -> ComplexArray:
    """One matrix-vector product for each bin: (rows, columns, bins), (columns, bins)."""
    total = matrices[:, 0] * vectors[0]
    for column in range(1, len(vectors)):
        total += matrices[:, column] * vectors[column]
    return total


@lru_cache(maxsize=8)
def pulse_path(link: Link) -> ComplexArray:
    """What each alias of a bin of z passes through besides the channel: (sps, block_len).

    It is Phi^(-1/2), the pulse, and the whitened matched filter.
    """
    window = fold_window(link)
    return window.pulse * window.filter / (link.sps * bin_space(link).root)


@lru_cache(maxsize=32)
def _tap_matrix(link: Link, delay: int) -> ComplexArray:
    """A for one antenna, one user and a lone tap at this sample delay: (block_len, block_len).

    In the paper's model it is (G U)^T E_p Omega_phi Phi^(-1/2), with the Omega_phi of (6).
    Otherwise it is what the real receiver makes of each delayed column of Phi^(-1/2).
    """
    inverse_root = dense_space(link).inverse_root
    if link.model == "paper":
        window = dense_window(link)
        lag = window.instants[:, None] - np.arange(link.block_len) - delay / link.sps
        cut = raised_cosine(lag * link.tau, link.rolloff) * (np.abs(lag) <= link.pulse_span)
        return window.combiner @ cut @ inverse_root
    return window_of(link)(np.roll(modulate(link, inverse_root), delay, axis=1)).T
