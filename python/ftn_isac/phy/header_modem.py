"""The header on the air. It is not precoded: each bin comes from one antenna, so every user can
decode it with its own channel estimate, and gains from the antennas' diversity.
"""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np

from ..arrays import BitArray, ComplexArray, IndexArray, RealArray
from ..native import kernel
from .clipping import clipped
from .coding import convolutional
from .frame import Frame, bin_symbols, from_bins, pseudo_random
from .header import VERSION, Format, Header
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
LIST_SIZE = 48
"""Candidates that are tried against the CRC where the likeliest fails. In three formats, they
leave about two in a thousand unreadable headers passing for another."""
HIGHEST_RATE = 0.6
"""Of the punctured code, which limits a header's extensions."""


@lru_cache(maxsize=8)
def _signs(size: int) -> ComplexArray:
    return map_bits("qpsk", pseudo_random(SCRAMBLER_START, 2 * size))


def _symbol_bins(size: int) -> IndexArray:
    return np.arange(size) * STRIDE % size


@lru_cache(maxsize=64)
def _rate_matching(size: int, coded: int) -> IndexArray:
    """Which coded bit each of the two bits of each of `size` symbols is: (2 size,).

    Bit b of symbol i is coded bit floor((b size + i) coded / (2 size)). So the coded bits are
    repeated or punctured evenly, and each antenna's symbols alone are an evenly punctured codeword.
    """
    return (np.arange(2 * size) * coded // (2 * size)).reshape(2, size).T.ravel()


@lru_cache(maxsize=8)
def _bit_order(size: int, coded: int) -> IndexArray:
    """Which of the coded bits each half of each bin carries."""
    return _rate_matching(size, coded).reshape(size, 2)[np.argsort(_symbol_bins(size))].ravel()


def most_extensions(frame: Frame) -> int:
    """That a header of this link has room for."""
    room, users = HIGHEST_RATE * 2 * frame.header.block_len, frame.link.n_users
    return next(n for n in itertools.count() if Format(VERSION, n + 1).bits(users) > room)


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


def _alike(version: int, extensions: int) -> list[Format]:
    """The formats of a base station that has so many extensions in every frame."""
    usual = [Format(version, extensions), Format(version, extensions + 1)]
    return [*usual, Format(version, extensions, True)] if version == VERSION else usual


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
        counts = range(most_extensions(frame) + 1)
        self._formats = [Format(VERSION, n, short) for n in counts for short in (False, True)]
        self._formats += _alike(2, 0)
        self._likely = [*_alike(VERSION, 0), Format(VERSION, 1, True), *_alike(2, 0)]

    def read(self, stream: SampleBuffer, acquired: Acquired) -> Header | None:
        """The header of any version, or None; ValueError if it is for another link.

        The format is found by blind decoding. Only those like the last header's get a whole list
        of candidates, since each candidate is a chance for noise to pass the CRC.
        """
        soft_bits, as_version_1 = self.native.demodulate(
            self._acquisition.native, stream.native, acquired.native
        )
        if (header := Header.from_version_1(self._link, as_version_1)) is not None:
            return header
        others = (one for one in self._formats if one not in self._likely)
        trials = itertools.chain(
            ((one, 1) for one in itertools.chain(self._likely, others)),
            ((one, LIST_SIZE) for one in self._likely),
        )
        for tried, count in trials:
            if header := self._decode(np.frombuffer(soft_bits), tried, count):
                life_extends = header.life is not None and not tried.announcement
                alike = _alike(tried.version, tried.extensions - life_extends)
                self._likely = [one for one in alike if one in self._formats]
                return header
        return None

    def _decode(self, soft_bits: RealArray, tried: Format, count: int) -> Header | None:
        users = self._link.n_users
        length = tried.bits(users)
        if tried.version == VERSION:  # Version 2 repeats them end to end, as the decoder expects.
            coded = len(convolutional.GENERATORS) * length
            places = _rate_matching(len(soft_bits) // 2, coded)
            soft_bits = np.asarray(np.bincount(places, soft_bits, coded), float)
        for bits in convolutional.decode(soft_bits, count, length):
            if header := Header.from_bits(users, bits, tried):
                return header
        return None
