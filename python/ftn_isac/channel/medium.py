"""A multipath channel with noise, applied to a stream piece by piece."""

from __future__ import annotations

import math

import numpy as np

from ..checks import Array
from ..phy.taps import convolve


def white_noise(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> Array:
    """Circular Gaussian noise in single precision, of any shape.

    Pieces along the first axis are drawn one after another, so they may be asked for in any runs.
    """
    # Box and Muller's transform vectorises, and is several times faster than NumPy's ziggurat.
    draws = rng.bit_generator.random_raw(math.prod(shape)).view(np.int32).astype(np.float32)
    level, phase = draws.reshape(shape[0], 2, *shape[1:]).swapaxes(0, 1)
    level = np.log((np.abs(level) + np.float32(0.5)) * np.float32(2.0**-31))
    level = np.sqrt(level * np.float32(-variance))
    phase *= np.float32(np.pi * 2.0**-31)
    noise = np.empty(shape, np.complex64)
    np.multiply(level, np.cos(phase), out=noise.real)
    np.multiply(level, np.sin(phase), out=noise.imag)
    return noise


class Multipath:
    """Convolves pieces of a stream with taps (outputs, inputs, taps), one tap per sample."""

    def __init__(self, taps: Array) -> None:
        self.taps = taps
        self._tail: Array = np.zeros((len(taps), 0), np.complex64)

    def __call__(self, sent: Array) -> Array:
        """What arrives while this piece is sent; its tail is added to later pieces."""
        taps, size = self.taps.astype(np.complex64), sent.shape[1]
        spill = max(taps.shape[2] - 1, self._tail.shape[1] - size)
        padded = np.zeros((len(sent), size + spill), np.complex64)
        padded[:, :size] = sent
        heard = convolve(taps, padded)
        heard[:, : self._tail.shape[1]] += self._tail
        self._tail = heard[:, size:].copy()
        return heard[:, :size]
