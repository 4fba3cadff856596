"""A report's channel in a few bytes: resampled to the signal's band, and quantised."""

from __future__ import annotations

import math
import struct
from functools import lru_cache

import numpy as np

from ...arrays import ComplexArray, IndexArray
from ...link import Link
from ...phy.delay import occupied_band
from ..report import LARGEST_ERROR, LARGEST_TAP

HEAD = struct.Struct(">Bh")
"""The logarithms of the error and of the step."""
OVERSAMPLING, OUT_OF_BAND = 1.1, 1e-4
"""Of the coefficients, over the band; and what an error beyond the band counts for in their fit."""
FINEST, BESIDE_ERROR = 1e-4, 0.25
"""Rounding need take no less than this share of the channel's power, or of the report's error."""
WIDTH_BITS, LEAST_ERROR = 4, 2.0**-12


class ChannelCode:
    """Taps are h[n] = sum_j c[j] sinc((n - x_j) / spacing), and each part of c is rounded to a
    step. The coefficients of one delay share a width in bits, so empty delays cost little.

    Args:
        link: The one whose taps the reports hold.
    """

    def __init__(self, link: Link) -> None:
        length, band = link.n_taps * link.sps, min(occupied_band(link), 1)
        spacing = max(1 / (OVERSAMPLING * link.tau * (1 + link.rolloff)) * link.sps, 1)
        count, delays = min(math.ceil(length / spacing) + 1, length), np.arange(length)
        centres = (length - 1) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
        self._to_taps = np.sinc((delays - centres[:, None]) / spacing)
        self._in_band = np.sinc(band * (delays - delays[:, None]))
        weighted = self._to_taps @ (self._in_band + OUT_OF_BAND * np.eye(length))
        self._from_taps = np.linalg.solve(weighted @ self._to_taps.T, weighted).T
        self._shape = count, 2 * link.n_tx
        self._power = link.energy / link.block_len / link.n_tx
        self._noise_gain = link.n_tx * np.trace(weighted @ self._to_taps.T) / 6

    def encode(self, taps: ComplexArray, error: float, room: int) -> bytes | None:
        """As finely as is of use, in at most so many bytes; None if next to nothing would be left.

        What the rounding adds is counted into the error.
        """
        parts = np.ascontiguousarray((taps @ self._from_taps).T).view(float)
        allowed = max(FINEST * self._energy(taps), BESIDE_ERROR * error / self._power)
        finest = math.floor(4 * math.log2(allowed / self._noise_gain))
        for exponent in range(finest, finest + 128, 2):
            levels = np.rint(parts / 2 ** (exponent / 8)).astype(int)
            widths = _widths(levels)
            if not widths.any():
                break
            bits = WIDTH_BITS * len(widths) + widths.sum() * self._shape[1]
            if HEAD.size + math.ceil(bits / 8) <= room and widths.max() < 1 << WIDTH_BITS:
                error += self._power * self._energy(taps - self._taps(levels, exponent))
                steps = math.ceil(8 * math.log2(max(error / LEAST_ERROR, 1)))
                return HEAD.pack(min(steps, 255), exponent) + _packed(levels, widths)
        return None

    def decode(self, raw: bytes) -> tuple[float, ComplexArray]:
        """The error and the taps; ValueError if they are malformed."""
        steps, exponent = HEAD.unpack_from(raw)
        digits = "".join(f"{byte:08b}" for byte in raw[HEAD.size :])
        levels, at = np.zeros(self._shape, int), WIDTH_BITS * self._shape[0]
        for delay, row in enumerate(levels):
            if width := int(digits[WIDTH_BITS * delay : WIDTH_BITS * (delay + 1)], 2):
                starts = range(at, at := at + width * len(row), width)
                row[:] = [int(digits[one : one + width], 2) - (1 << width - 1) for one in starts]
        if not (levels.any() and abs(exponent) < 8 * math.log2(LARGEST_TAP)):
            raise ValueError("its taps are zero or absurd")
        return min(LEAST_ERROR * 2 ** (steps / 8), LARGEST_ERROR), self._taps(levels, exponent)

    def _taps(self, levels: IndexArray, exponent: int) -> ComplexArray:
        coefficients = (levels * 2 ** (exponent / 8)).view(complex)
        return np.asarray(coefficients.T @ self._to_taps)

    def _energy(self, taps: ComplexArray) -> float:
        """The mean over the band of the response's power, added up over the antennas."""
        return float(np.vdot(taps, taps @ self._in_band).real)


def _widths(levels: IndexArray) -> IndexArray:
    """The bits that each row's numbers need, with their signs; 0 for a row of zeros."""
    largest = np.maximum(levels, ~levels).max(axis=1)
    return np.where(levels.any(axis=1), np.frexp(largest)[1] + 1, 0)


def _packed(levels: IndexArray, widths: IndexArray) -> bytes:
    digits = [f"{width:0{WIDTH_BITS}b}" for width in widths.tolist()]
    for row, width in zip(levels.tolist(), widths.tolist(), strict=True):
        digits += [f"{level + (1 << width - 1):0{width}b}" for level in row] if width else []
    text = "".join(digits)
    return (int(text, 2) << -len(text) % 8).to_bytes(math.ceil(len(text) / 8), "big")


channel_code_of = lru_cache(maxsize=8)(ChannelCode)
