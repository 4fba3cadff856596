"""A TRM estimator for many taps and for delays between them.

Taps one symbol apart cannot describe an echo between them, and the rest would come out as noise
that changes with the data: enough for leakage to bury a target. Taps one sample apart can, but half
of what they span is outside the band. So the TRM is estimated in the in-band part of that span.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from ... import checks
from ...arrays import ComplexArray, InexactArray, RealArray, listed
from ...link import Link
from ...native import kernel
from ...phy.delay import REACH
from ...phy.pulse import pulse_taps
from ..thresholds import SINGLE_ROUNDING

WEAKEST_MODE = 1e-5
"""Modes with less of a white block's power are left out; what they leave is about -80 dB."""
FAINT_SHARE = 1e-3
"""The weakest modes that together hold this share of an echo, 0.004 dB, are faint. Leakage needs
them to be estimated, but detection does not, and saves a third of its work."""
FFT_STEP = 64
"""FFTW is fastest at lengths with many factors of two."""
MAX_UNKNOWNS = 2048


@dataclass(frozen=True)
class TrmSnapshot:
    """The TRM over a few blocks.

    Attributes:
        modes: The estimate in the estimator's basis, (n_rx, n_tx, modes).
        lags: The waveforms' correlations, (n_tx, n_tx, lags), from which `gram` follows.
        time: Of the blocks' middle, in seconds.
    """

    modes: ComplexArray
    lags: ComplexArray
    time: float


class LeastSquaresEstimator:
    """Least squares over delays from 0 to `taps` symbols, in a Karhunen-Loeve basis.

    A white block gives taps one sample apart the Toeplitz Gram matrix V L V^T. The modes of the
    taps h are L^1/2 V^T h, over the eigenvalues L that are not negligible. So a white block's Gram
    matrix over the modes is a multiple of the identity.

    Attributes:
        frequencies: In radians per sample, of the bins that carry the band.
        spectrum: The share of a white block's power in each.
        faint: How many modes, the first ones, detection leaves out.
    """

    def __init__(self, link: Link, taps: int) -> None:
        self.link, self.taps = link, checks.integer("taps", taps, 2, MAX_UNKNOWNS // link.n_tx)
        self._length = length = self.taps * link.sps + 2 * REACH + 1
        self._size = FFT_STEP * fft.next_fast_len(
            -(-(link.block_samples + length) // FFT_STEP), True
        )
        bins = fft.next_fast_len(4 * length // link.sps + 4 * link.pulse_span)
        pulse = np.abs(fft.fft(pulse_taps(link), bins * link.sps)).reshape(link.sps, bins) ** 2
        spectrum = (pulse / pulse.sum(axis=0)).ravel() / bins
        values, vectors = linalg.eigh(linalg.toeplitz(fft.fft(spectrum).real[:length]))
        kept = values > WEAKEST_MODE * values[-1]
        self._basis = np.ascontiguousarray(vectors[:, kept] / np.sqrt(values[kept]))
        self._to_modes = (self._basis * values[kept]).astype(complex)
        band = spectrum > SINGLE_ROUNDING * spectrum.max()
        self.frequencies, self.spectrum = (
            2 * np.pi * fft.fftfreq(len(spectrum))[band],
            spectrum[band],
        )
        waves = np.exp(1j * np.outer(self.frequencies, np.arange(length) - REACH))
        self._responses = (self.spectrum[:, None] * waves) @ self._basis
        self._leave_out(int(np.searchsorted(np.cumsum(values[kept]), FAINT_SHARE * values.sum())))

    @cached_property
    def with_faint_modes(self) -> LeastSquaresEstimator:
        """One for the same snapshots, of which detection leaves out nothing."""
        twin = copy.copy(self)
        twin._leave_out(0)
        return twin

    def _leave_out(self, faint: int) -> None:
        self.faint, self._strong_basis = faint, np.ascontiguousarray(self._basis[:, faint:])
        strong = self._responses[:, faint:]
        parts = np.stack([strong.real, -strong.imag], axis=1)
        self._strong_responses = parts.reshape(-1, strong.shape[1])

    def strong_modes(self, spectra: ComplexArray) -> RealArray:
        """The modes that are not faint, of conjugate-symmetric responses over `frequencies`.

        (responses, frequencies) -> (responses, strong modes). They are real: see `echo_modes`.
        """
        return np.ascontiguousarray(spectra).view(float) @ self._strong_responses

    def echo_modes(
        self, delays: RealArray | float, weights: InexactArray | float = 1.0
    ) -> ComplexArray:
        """m(d) = sum over the band of weight(w) S(w) exp(-j w d) conj(B(w)).

        That is a unit echo with a delay of d samples. S is `spectrum`, and B is the DFT of the
        basis V L^-1/2. (delays,) -> (delays, modes).
        """
        return (
            weights * np.exp(-1j * np.multiply.outer(delays, self.frequencies))
        ) @ self._responses

    def range_profiles(self, modes: ComplexArray, delay: float) -> ComplexArray:
        """The matched filter m^H h / |m|^2 at each whole symbol of range, from 0 to `taps`.

        (..., modes) -> (..., taps + 1). `delay` is the radio's own, in samples.
        """
        replicas = self.echo_modes(self.link.sps * np.arange(self.taps + 1.0) + delay)
        profiles = modes.reshape(-1, modes.shape[-1]) @ replicas.conj().T
        return profiles.reshape(*modes.shape[:-1], -1) / np.vdot(replicas[0], replicas[0])

    def taps_of(self, modes: ComplexArray) -> ComplexArray:
        """h = V L^-1/2 modes: taps one sample apart, the first REACH of them before delay 0."""
        return modes @ self._basis.T

    def gram(self, lags: ComplexArray) -> ComplexArray:
        """X^H X over the strong modes, its rows ordered by antenna and then by mode.

        Block (n, m) is B^T toeplitz(lags[n, m]) B, for the strong columns B of V L^-1/2.
        (n_tx, n_tx, lags) -> (n_tx * strong modes, n_tx * strong modes).
        """
        n_tx, basis = len(lags), self._strong_basis
        gram = np.empty((n_tx, basis.shape[1], n_tx, basis.shape[1]), complex)
        for n in range(n_tx):
            # A block on the diagonal is Hermitian, so one real matrix holds both its parts.
            both = self._in_basis(lags[n, n].real + lags[n, n].imag) / 2
            gram.real[n, :, n], gram.imag[n, :, n] = both + both.T, both - both.T
            for m in range(n):
                real, imag = self._in_basis(lags[n, m].real), self._in_basis(lags[n, m].imag)
                gram.real[n, :, m], gram.imag[n, :, m] = real, imag
                gram.real[m, :, n], gram.imag[m, :, n] = real.T, -imag.T
        return gram.reshape(n_tx * basis.shape[1], -1)

    def _in_basis(self, lags: RealArray) -> RealArray:
        middle, basis = self._length - 1, self._strong_basis
        return basis.T @ linalg.toeplitz(lags[middle:], lags[middle::-1]) @ basis

    def snapshots(
        self,
        sent: ComplexArray,
        echo: ComplexArray,
        edges: Sequence[int],
        times: RealArray,
        isa: str = "auto",
    ) -> list[TrmSnapshot]:
        """Ridge least squares, h = (X^H X + ridge I)^-1 X^H y, for each group of blocks.

        Over taps one sample apart X^H X is block Toeplitz, so the kernel solves for those, by
        Levinson's recursion. The modes are their in-band part.

        Args:
            sent, echo: (antennas, samples of whole blocks). X convolves with `sent`; y is `echo`.
            edges: The block at which each group begins, and then their number.
            times: Of each group's middle, in seconds.
            isa: The kernel's instruction set.
        """
        link, length = self.link, self._length
        rows = [np.ascontiguousarray(row, np.complex64) for row in (*sent, *echo)]
        taps = np.empty((len(times), link.n_rx, link.n_tx, length), complex)
        lags = np.empty((len(times), link.n_tx, link.n_tx, 2 * length - 1), complex)
        kernel().trm_snapshots(
            signals=rows,
            edges=edges,
            block_samples=link.block_samples,
            fft_size=self._size,
            reach=REACH,
            ridge=SINGLE_ROUNDING,  # A waveform may leave modes empty.
            taps=taps,
            lags=lags,
            isa=isa,
        )
        modes = (taps.reshape(-1, length) @ self._to_modes).reshape(*taps.shape[:3], -1)
        return [TrmSnapshot(*each) for each in zip(modes, lags, listed(times), strict=True)]
