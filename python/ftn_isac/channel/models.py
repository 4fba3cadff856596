"""Random multipath channels, shaped (rows, n_tx, taps) with one tap per sample."""

from __future__ import annotations

import numpy as np

from ..arrays import ComplexArray
from ..link import Link
from ..phy.delay import path_taps
from .tdl_profiles import Profile

SECTOR_SINE = np.sin(np.pi / 3)
"""Lines of sight lie within 60 degrees of broadside."""


def _gaussian(rng: np.random.Generator, *shape: int) -> ComplexArray:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def rayleigh(
    link: Link, rng: np.random.Generator, rows: int, n_taps: int, gain: float
) -> ComplexArray:
    """The paper's channel: n_taps symbol-spaced taps, each CN(0, gain / n_taps)."""
    taps = np.zeros((rows, link.n_tx, (n_taps - 1) * link.sps + 1), complex)
    taps[..., :: link.sps] = _gaussian(rng, rows, link.n_tx, n_taps) * np.sqrt(gain / n_taps)
    return taps


def tdl(
    link: Link,
    rng: np.random.Generator,
    rows: int,
    profile: Profile,
    delay_spread: float,
    gain: float,
) -> ComplexArray:
    """One draw of a TDL profile with an rms delay spread in T0 and an expected power gain.

    The Rayleigh paths fade independently for each antenna pair.
    """
    powers = 10 ** (np.array(profile.powers_db) / 10)
    gains = _gaussian(rng, rows, link.n_tx, len(powers)) * np.sqrt(powers)
    total = powers.sum()
    if profile.line_of_sight_db is not None:
        direct = 10 ** (profile.line_of_sight_db / 10)
        gains[..., 0] += np.sqrt(direct) * _lines_of_sight(rng, rows, link.n_tx)
        total += direct
    delays = np.array(profile.delays) * delay_spread * link.sps / link.tau
    return path_taps(link, gains * np.sqrt(gain / total), delays)


def _lines_of_sight(rng: np.random.Generator, rows: int, n_tx: int) -> ComplexArray:
    """Plane waves exp(j (pi n sin(angle) + phase)) from a half-wavelength array: (rows, n_tx)."""
    # Each row gets its own slice of the sector: two users in one direction cannot be separated.
    place = (rng.permutation(rows) + rng.uniform(0.25, 0.75, rows)) / rows
    sines = SECTOR_SINE * (2 * place - 1)
    return np.exp(1j * np.pi * (np.outer(sines, np.arange(n_tx)) + rng.uniform(0, 2, (rows, 1))))
