"""Samples through a scene's paths, by overlap-add convolution.

A moving scatterer's echo is the sum over its outward legs, turned by exp(-2j k r) as its range r
changes, through each leg back. The pieces are only a few times as long as the latest echo, so the
legs' spectra are short, and each bin of all the pieces is one matrix product.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import ComplexArray, RealArray
from ..phy.delay import REACH, delay_taps

LEG_TAPS = 2 * REACH + 1
"""Of the filter for a leg's fraction of a sample."""
LEAST_FFT, FFT_PER_TAP = 256, 3
"""Shorter transforms would spend most of their work on the overlap."""
BATCH = 16
"""So many rows of legs are worked out at once, which bounds the memory."""


@dataclass(frozen=True)
class Legs:
    """Paths between scatterers and antennas. Each is made REACH samples late, to be causal.

    Attributes:
        delays, gains: In samples, and complex; both (scatterers, antennas).
    """

    delays: RealArray
    gains: ComplexArray

    def __getitem__(self, scatterers: slice) -> Legs:
        return Legs(self.delays[scatterers], self.gains[scatterers])

    @property
    def length(self) -> int:
        """The taps that hold the longest."""
        return int(self.delays.max(initial=0)) + LEG_TAPS

    def spectra(self, size: int) -> ComplexArray:
        """(size, scatterers, antennas), for a size of at least `length`."""
        whole, fraction = np.divmod(self.delays.ravel(), 1)
        short = delay_taps(fraction + REACH, LEG_TAPS) * self.gains.reshape(-1, 1)
        taps = np.zeros((size, len(short)), np.complex64)
        taps[whole.astype(int) + np.arange(LEG_TAPS)[:, None], np.arange(len(short))] = short.T
        return fft.fft(taps, axis=0, overwrite_x=True).reshape(size, *self.delays.shape)


def fft_size(length: int) -> int:
    """The power of two that suits a response of this many taps."""
    return max(LEAST_FFT, 1 << (FFT_PER_TAP * length - 1).bit_length())


class Scattering:
    """Keeps the end of each call's echo for the next.

    Args:
        still: The response of all that does not move, (taps, n_rx, n_tx); it may have no taps.
        ways: How many rows of legs each scatterer has. Any way out joins any way back.
    """

    def __init__(self, still: ComplexArray, ways: int = 1) -> None:
        self._ways = ways
        self._still = still.astype(np.complex64)
        self._still_spectra: dict[int, ComplexArray] = {}
        self._tail: ComplexArray = np.zeros((still.shape[1], 0), np.complex64)

    def echo(
        self, sent: ComplexArray, out: Legs, back: Legs, phases: Callable[[RealArray], RealArray]
    ) -> ComplexArray:
        """(n_rx, samples) for (n_tx, samples), without the two legs' REACH.

        Args:
            out, back: The moving scatterers' legs.
            phases: What their movement adds to a way out and back at given samples, (rows,
                samples). It is taken to change evenly within a piece.
        """
        length = max(out.length + back.length, len(self._still))
        size, count = fft_size(length), sent.shape[1]
        piece = size - length
        bins = fft.fft(_pieces(sent, piece, size), axis=0, overwrite_x=True)
        total = self._still_echo(bins)
        starts: RealArray = np.arange(bins.shape[2] + 1, dtype=float)
        edges = phases(piece * starts - float(REACH))
        for first in range(0, len(edges), BATCH):
            some = slice(first, first + BATCH)
            arrived = fft.ifft(out[some].spectra(size) @ bins, axis=0, overwrite_x=True)
            arrived = self._turned(arrived, edges[some, :-1], np.diff(edges[some]) / piece)
            leaving = fft.fft(arrived, axis=0, overwrite_x=True)
            total += back[some].spectra(size).swapaxes(1, 2) @ leaving
        joined = _joined(fft.ifft(total, axis=0, overwrite_x=True), piece)[:, 2 * REACH :]
        if (short := self._tail.shape[1] - joined.shape[1]) > 0:
            joined = np.pad(joined, ((0, 0), (0, short)))
        joined[:, : self._tail.shape[1]] += self._tail
        self._tail = joined[:, count:].copy()
        return joined[:, :count]

    def _turned(self, arrived: ComplexArray, first: RealArray, step: RealArray) -> ComplexArray:
        """What leaves by each way, from what arrives by each: (samples, rows, pieces)."""
        size, _, pieces = arrived.shape
        if self._ways == 1:
            return np.multiply(arrived, _ramps(first, step, size), out=arrived)
        halves = _ramps(first / 2, step / 2, size).reshape(size, -1, self._ways, pieces)
        met = np.sum(arrived.reshape(halves.shape) * halves, axis=2, keepdims=True)
        return np.reshape(met * halves, arrived.shape)

    def _still_echo(self, bins: ComplexArray) -> ComplexArray:
        size, _, pieces = bins.shape
        if not len(self._still):
            return np.zeros((size, self._still.shape[1], pieces), np.complex64)
        if size not in self._still_spectra:
            self._still_spectra[size] = fft.fft(self._still, size, axis=0)
        return self._still_spectra[size] @ bins


def _pieces(samples: ComplexArray, piece: int, size: int) -> ComplexArray:
    """(antennas, samples) cut up and padded, (size, antennas, pieces)."""
    whole, rest = divmod(samples.shape[1], piece)
    pieces = np.zeros((size, len(samples), whole + bool(rest)), np.complex64)
    rows = pieces.transpose(1, 2, 0)
    rows[:, :whole, :piece] = samples[:, : whole * piece].reshape(len(samples), whole, piece)
    rows[:, whole:, :rest] = samples[:, None, whole * piece :]
    return pieces


def _joined(pieces: ComplexArray, piece: int) -> ComplexArray:
    """(antennas, samples), with the end of each piece added to the start of the next."""
    size, antennas, count = pieces.shape
    rows, joined = pieces.transpose(1, 2, 0), np.zeros((antennas, count + 1, piece), np.complex64)
    joined[:, :-1] = rows[..., :piece]
    joined[:, 1:, : size - piece] += rows[..., piece:]
    return joined.reshape(antennas, -1)


def _ramps(first: RealArray, step: RealArray, size: int) -> ComplexArray:
    """exp(j (first + step n)) for n below a power of two, (size, ...). Doubling spares the exps."""
    ramps = np.empty((size, *first.shape), np.complex64)
    ramps[0], done = np.exp(1j * first), 1
    while done < size:
        turn = np.exp(1j * step * done).astype(np.complex64)
        np.multiply(ramps[:done], turn, out=ramps[done : 2 * done])
        done *= 2
    return ramps
