"""The transmit side of the problem in the variable z = Phi^(1/2) s, whose norm is the energy.

Phi is the pulses' correlation matrix of the paper's (33), so |z|^2 = tr(S Phi S^H) is its (34).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from scipy import fft, linalg

from ..arrays import ComplexArray, IndexArray, RealArray
from ..link import Link
from ..phy.pulse import pulse_correlation, raised_cosine, root_raised_cosine
from ..phy.window import fold_window, matrix_power
from ..sensing.estimation import gram
from .focus import Focus


class Space(ABC):
    """Blocks z, shaped (n_tx, block_len), and what the radar makes of them.

    Attributes:
        radar_gain: The most radar energy that one unit of transmitted energy can give.
    """

    radar_gain = 1.0

    def __init__(self, link: Link) -> None:
        self.link = link
        self._index = gram.gram_index(link.radar_taps, link.n_tx)
        self._parts = (2 * self._index[..., None] + [0, 1]).ravel()
        self._identity = np.eye(len(self._index))

    @abstractmethod
    def precoded(self, z: ComplexArray) -> ComplexArray:
        """The symbols of a block: S = z Phi^(-1/2)."""

    @abstractmethod
    def from_precoded(self, precoded: ComplexArray) -> ComplexArray:
        """The block of some symbols: z = S Phi^(1/2)."""

    @abstractmethod
    def gradient_in_precoded(self, gradient: ComplexArray) -> ComplexArray:
        """A gradient by z as one by s: the adjoint of from_precoded."""

    @abstractmethod
    def gradient_in_z(self, gradient: ComplexArray) -> ComplexArray:
        """A gradient by s as one by z: the adjoint of precoded."""

    @abstractmethod
    def exact(self, z: ComplexArray) -> ComplexArray:
        """A linear image of z whose rows' squared norms are the antennas' true energies."""

    @abstractmethod
    def exact_gram(self, exact: ComplexArray) -> ComplexArray:
        """The true X^H X, from that image."""

    def exact_lags(self, exact: ComplexArray) -> ComplexArray:
        """Its first column of blocks, which holds all of it: (radar_taps, n_tx, n_tx)."""
        n_tx = self.link.n_tx
        return self.exact_gram(exact)[:, :n_tx].reshape(-1, n_tx, n_tx)

    @abstractmethod
    def shifted(self, z: ComplexArray) -> ComplexArray:
        """z advanced by each lag from 1 - radar_taps up: (lags * n_tx, block_len)."""

    def gram(self, z: ComplexArray, shifted: ComplexArray | None = None) -> ComplexArray:
        """X^H X as the solvers see it, for the X of the paper's (28): (n_tx radar_taps,) * 2.

        It is block Toeplitz: each entry is <z_n, z_m advanced by the difference of two delays>.
        """
        shifted = self.shifted(z) if shifted is None else shifted
        return (z.conj() @ shifted.T).ravel()[self._index]

    def weighted(self, weight: ComplexArray, shifted: ComplexArray) -> ComplexArray:
        """The derivative of tr(weight X^H X) by conj(z), shaped like z.

        The weight is summed along its block diagonals, and each sum weighs one shift of z.
        """
        summed = np.bincount(self._parts, weight.conj().view(float).ravel()).view(complex)
        return summed.reshape(self.link.n_tx, -1) @ shifted

    def descent(self, z: ComplexArray, ridge: float, focus: Focus | None = None) -> ComplexArray:
        """Minus half the gradient of tr((ridge I + X^H X)^-1): X (X^H X + ridge I)^-2 in z.

        It is shaped like z. These are the paper's (48) and (49), but with the ridge, which it
        leaves out. With a focus, it is that of the logarithm of the focus's objective.
        """
        shifted = self.shifted(z)
        if focus:
            return self.weighted(focus.weight(self.gram(z, shifted), ridge), shifted)
        inverse = np.linalg.inv(self.gram(z, shifted) + ridge * self._identity)
        return self.weighted(np.asarray(inverse @ inverse), shifted)


class BinSpace(Space):
    """z = sqrt(spectrum) DFT(s), since the DFT diagonalises a circulant Phi.

    Its norm is the energy but for the block's two ends.
    """

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.root = np.sqrt(fold_window(link).spectrum)

    def precoded(self, z: ComplexArray) -> ComplexArray:
        return fft.ifft(z / self.root, norm="ortho", overwrite_x=True)

    def from_precoded(self, precoded: ComplexArray) -> ComplexArray:
        return fft.fft(precoded, norm="ortho") * self.root

    def gradient_in_precoded(self, gradient: ComplexArray) -> ComplexArray:
        return fft.ifft(gradient * self.root, norm="ortho")

    def gradient_in_z(self, gradient: ComplexArray) -> ComplexArray:
        return fft.fft(gradient, norm="ortho") / self.root

    def exact(self, z: ComplexArray) -> ComplexArray:
        return gram.energy_spectrum(self.link, self.precoded(z))

    def exact_gram(self, exact: ComplexArray) -> ComplexArray:
        return gram.gram_matrix(gram.lags_of(exact, self.link.radar_taps))

    def shifted(self, z: ComplexArray) -> ComplexArray:
        taps, size = self.link.radar_taps, self.link.block_len
        return (gram.advances(size, 1 - taps, taps)[:, None] * z).reshape(-1, size)


class DenseSpace(Space):
    """z is exactly Phi^(1/2) s.

    Attributes:
        inverse_root: Phi^(-1/2).
        shifts: The matrices that advance a row of z by each lag d, (2 radar_taps - 1, L, L). They
            are Phi^(-1/2) R_d Phi^(-1/2), where R_d[i, j] is the pulse's correlation at i - j + d.
            In the paper's model, that is the correlation of the samples in (18).
    """

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        size, span, taps = link.block_len, link.pulse_span, link.radar_taps
        apart = np.subtract.outer(np.arange(size), np.arange(size))
        if link.model == "paper":
            pulse = root_raised_cosine(np.arange(-span, span + 1) * link.tau, link.rolloff)
            correlation = np.correlate(pulse, pulse, "full")
            phi = raised_cosine(apart * link.tau, link.rolloff)
        else:
            correlation = pulse_correlation(link)
            phi = at_lags(correlation, apart)
        self.inverse_root = matrix_power(phi, -0.5)
        self._root = matrix_power(phi, 0.5)
        lagged = [at_lags(correlation, apart + lag) for lag in range(1 - taps, taps)]
        shifts = self.inverse_root @ np.array(lagged) @ self.inverse_root
        self.shifts = np.ascontiguousarray(shifts)
        self._shifts = shifts.transpose(0, 2, 1).astype(complex, order="C")
        self.radar_gain = float(linalg.eigvalsh(shifts[taps - 1])[-1])

    def precoded(self, z: ComplexArray) -> ComplexArray:
        return z @ self.inverse_root

    def from_precoded(self, precoded: ComplexArray) -> ComplexArray:
        return np.asarray(precoded @ self._root, complex)

    def gradient_in_precoded(self, gradient: ComplexArray) -> ComplexArray:
        return gradient @ self._root

    def gradient_in_z(self, gradient: ComplexArray) -> ComplexArray:
        return gradient @ self.inverse_root

    def exact(self, z: ComplexArray) -> ComplexArray:
        return z

    def exact_gram(self, exact: ComplexArray) -> ComplexArray:
        return self.gram(exact)

    def shifted(self, z: ComplexArray) -> ComplexArray:
        return (z @ self._shifts).reshape(-1, self.link.block_len)


def at_lags(centred: RealArray, lags: IndexArray) -> RealArray:
    """A sequence centred on lag 0, read at any lags; it is zero beyond its ends."""
    max_lag = len(centred) // 2
    return np.where(np.abs(lags) <= max_lag, centred[np.clip(lags + max_lag, 0, 2 * max_lag)], 0.0)


bin_space = lru_cache(maxsize=8)(BinSpace)
dense_space = lru_cache(maxsize=4)(DenseSpace)
