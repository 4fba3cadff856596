"""The solvers' random starting points, which the seed and the data choose."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..arrays import ComplexArray
from ..link import Link
from .constants import START_SYMBOLS, STARTS
from .regions import Regions


def start_noise(link: Link, seed: int) -> ComplexArray:
    """CN(0, 1) noise, (n_tx, block_len + STARTS). A block starts from block_len of its columns."""
    return _noise(link.n_tx, link.block_len + STARTS, seed)


@lru_cache(maxsize=2)
def _noise(rows: int, columns: int, seed: int) -> ComplexArray:
    parts = np.random.default_rng(seed).standard_normal((rows, 2 * columns))
    noise = parts.view(complex) / np.sqrt(2)
    noise.flags.writeable = False
    return noise


def start_offset(regions: Regions) -> int:
    """The first of those columns: a hash of the data's signs, so equal blocks start alike."""
    return int(np.flatnonzero(np.signbit(regions.apex[:, :START_SYMBOLS].real)).sum()) % STARTS
