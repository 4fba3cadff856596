"""The header on the air. It is not precoded: each bin comes from one antenna, so every user can
decode it with its own channel estimate, and gains from the antennas' diversity.
"""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np

from ..arrays import BitArray, ComplexArray, IndexArray
from ..native import kernel
from .clipping import clipped
from .coding import convolutional
from .frame import Frame, bin_symbols, from_bins, pseudo_random
from .header import Header, header_lengths
from .modulation import map_bits
from .peaks import peak_cap
from .receiver.acquisition import Acquired, Acquisition
from .receiver.sample_buffer import SampleBuffer
from .window import fold_window

SCRAMBLER_START = 5000
STRIDE = 73
"""Bins from one symbol to the next: a prime that divides no header's length."""
DRIVE = 1.2
"""Into the clipping, under a peak limit. More adds distortion and hardly any useful power."""
BOOST = 1.5
"""Over the training's amplitude, since the payload has the array's gain and the header has not."""
LIST_SIZES = (1, 48)
"""Candidates that are tried against the CRC: few for the usual case, then as many as leave about
one in a thousand unreadable headers passing for another."""


@lru_cache(maxsize=8)
def _signs(size: int) -> ComplexArray:
    return map_bits("qpsk", pseudo_random(SCRAMBLER_START, 2 * size))


def _symbol_bins(size: int) -> IndexArray:
    return np.arange(size) * STRIDE % size


@lru_cache(maxsize=8)
def _bit_order(size: int, coded: int) -> IndexArray:
    """Which of the coded bits, repeated as often as they fit, each half of each bin carries."""
    symbols = np.argsort(_symbol_bins(size))
    return (2 * symbols[:, None] + np.arange(2)).ravel() % coded


def header_bits(frame: Frame, header: Header) -> BitArray:
    """The two bits of each bin's QPSK symbol."""
    coded = convolutional.encode(header.to_bits())
    return coded.take(_bit_order(frame.header.block_len, len(coded)))


def header_weights(frame: Frame) -> ComplexArray:
    """What each antenna multiplies each bin's symbol by: (n_tx, bins)."""
    size, n_tx = frame.header.block_len, frame.link.n_tx
    weights, places = np.zeros((n_tx, size), complex), _symbol_bins(size)
    weights[np.arange(size) % n_tx, places] = _signs(size)[places]
    return weights * BOOST * frame.amplitude * n_tx**0.5


def header_waveform(frame: Frame, header: Header) -> ComplexArray:
    """(n_tx, samples of the header)."""
    symbols = map_bits("qpsk", header_bits(frame, header))
    link, bins = frame.header, symbols * header_weights(frame)
    if link.peak_db is None:
        return from_bins(link, bins)
    return clipped(link, bin_symbols(link, bins), peak_cap(frame.link), DRIVE)


class HeaderReader:
    """Demodulates (lib/receiver/header_demodulator.cc) and decodes the headers of one link.

    Attributes:
        native: The kernel's stage.
    """

    def __init__(self, frame: Frame, acquisition: Acquisition) -> None:
        self._link, self._acquisition = frame.link, acquisition
        window, signs = fold_window(frame.header), _signs(frame.header.block_len)
        matched = ((window.pulse * signs).conj() / np.sqrt(window.spectrum)).astype(np.complex64)
        samples = frame.header.block_samples
        self.native = kernel().HeaderDemodulator(matched, frame.link.n_tx, STRIDE, BOOST, samples)
        self._trials = list(itertools.product(LIST_SIZES, header_lengths(frame.link.n_users)))

    def read(self, stream: SampleBuffer, acquired: Acquired) -> Header | None:
        """The header of either version, or None; ValueError if it is for another link."""
        soft_bits, as_version_1 = self.native.demodulate(
            self._acquisition.native, stream.native, acquired.native
        )
        if (header := Header.from_version_1(self._link, as_version_1)) is not None:
            return header
        for count, length in self._trials:
            for bits in convolutional.decode(np.frombuffer(soft_bits), count, length):
                if (header := Header.from_bits(self._link.n_users, bits)) is not None:
                    return header
        return None
