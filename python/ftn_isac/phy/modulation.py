"""Gray-mapped constellations of unit mean power."""

from __future__ import annotations

from functools import cache

import numpy as np

from .. import checks
from ..arrays import BitArray, ComplexArray, MaskArray, RealArray
from ..link import Link, Modulation

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4}
QAM_STEP = 1 / np.sqrt(10)
"""Half the distance between neighbours of 16QAM."""
MARGINS = {"bpsk": 1.0, "qpsk": 0.5**0.5, "8psk": float(np.sin(np.pi / 8)), "16qam": QAM_STEP}
"""From a point of unit mean power to its nearest decision boundary."""


@cache
def points(modulation: Modulation) -> ComplexArray:
    """The points, indexed by their bits read with the first as the most significant.

    All are Gray-coded. From QPSK up, point k around the circle of M-PSK is exp(j pi (2 k + 1) / M),
    and has the bits k xor (k >> 1).
    """
    if modulation == "bpsk":
        return np.array([1, -1], complex)
    if modulation == "16qam":
        levels = np.array([-3, -1, 3, 1]) * QAM_STEP
        return (levels[:, None] + 1j * levels).ravel()
    order = np.arange(2 ** BITS_PER_SYMBOL[modulation])
    table = np.empty(len(order), complex)
    table[order ^ (order >> 1)] = np.exp(1j * np.pi * (2 * order + 1) / len(order))
    return table


def constellation(modulation: Modulation) -> list[complex]:
    """The points of a modulation by label, as GNU Radio's Chunks to Symbols block takes them."""
    return list(map(complex, points(checks.choice("modulation", modulation, BITS_PER_SYMBOL))))


def amplitudes(link: Link) -> RealArray:
    """Each user's sqrt(Gamma): the size of its constellation among unit-noise decision samples."""
    return 10 ** (np.broadcast_to(link.sinr_db, link.n_users) / 20)


def random_symbols(link: Link, rng: np.random.Generator) -> ComplexArray:
    """One block of random points, (n_users, block_len)."""
    return rng.choice(points(link.modulation), (link.n_users, link.block_len))


def map_bits(modulation: Modulation, bits: BitArray) -> ComplexArray:
    """Bits (one to an item) to symbols, along the last axis."""
    return points(modulation).take(labels_of(modulation, bits))


def labels_of(modulation: Modulation, bits: BitArray) -> BitArray:
    """Each symbol's bits as one number, the first the most significant, along the last axis."""
    width = BITS_PER_SYMBOL[modulation]
    labels: BitArray = np.zeros((*bits.shape[:-1], bits.shape[-1] // width), np.uint8)
    for place in range(width):
        labels = 2 * labels + bits[..., place::width]
    return labels


def _decide(modulation: Modulation, symbols: ComplexArray) -> list[MaskArray]:
    re, im = symbols.real, symbols.imag
    if modulation == "bpsk":
        return [re < 0]
    if modulation == "16qam":
        return [re > 0, np.abs(re) < 2 * QAM_STEP, im > 0, np.abs(im) < 2 * QAM_STEP]
    return [im < 0, re < 0] + ([np.abs(im) > np.abs(re)] if modulation == "8psk" else [])


def nearest(modulation: Modulation, symbols: ComplexArray) -> ComplexArray:
    """The nearest points. 16QAM must come scaled to its unit-power grid."""
    return map_bits(modulation, demap(modulation, symbols))


def demap(modulation: Modulation, symbols: ComplexArray) -> BitArray:
    """Hard decisions to bits (one to an item), along the last axis; see `nearest`."""
    bits = np.stack(_decide(modulation, symbols), axis=-1)
    return bits.view(np.uint8).reshape(*symbols.shape[:-1], -1)


def check_symbols(modulation: Modulation, symbols: ComplexArray, remedy: str = "") -> None:
    """Refuse anything but the modulation's own points, perhaps with one more remedy."""
    if modulation == "qpsk":  # The default, checked in a third of the time.
        sizes = np.abs(symbols.view(float))
        error = max(sizes.max() - 0.5**0.5, 0.5**0.5 - sizes.min())
    else:
        error = np.abs(symbols - nearest(modulation, symbols)).max()
    if error > 1e-3:
        raise ValueError(
            f"the symbols are not {modulation} points of unit mean power (one is off by "
            f"{error:.3g}): map bits with ftn_isac.constellation({modulation!r}){remedy}"
        )
