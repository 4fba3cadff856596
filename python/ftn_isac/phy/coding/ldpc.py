"""The quasi-cyclic LDPC codes of IEEE 802.11n. The encoder and the decoder are in lib/ldpc.

A codeword c satisfies H c = 0 (mod 2). H is a base matrix of 24 columns, in which an entry s stands
for the Z x Z identity with its columns turned by s.

The decoder takes log P(0) / P(1), where 0 or NaN is an erasure, rounded to 1/16 and limited to 128.
It stops when all checks hold, or after 40 iterations, and gives its best guess either way. It is
within 0.1 dB of sum-product belief propagation with 100 iterations. The ratios' scale matters: at
rate 1/2, twice too large costs 0.2 dB, and half as large 1 dB.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...arrays import IndexArray
from .ldpc_tables import SHIFTS

COLUMNS = 24
ITERATIONS = 40
"""Twice as many gain less than 0.1 dB, and double the cost of a frame that fails."""


@dataclass(frozen=True, eq=False)
class LdpcCode:
    """A quasi-cyclic code. A codeword is its information bits and then its parity bits."""

    lifting: int
    """Z, the size of a block of the parity-check matrix."""
    base: IndexArray
    """(layers, 24): each block's cyclic shift, or -1 for a block of zeros."""

    @property
    def parity_bits(self) -> int:
        return len(self.base) * self.lifting

    @property
    def information_bits(self) -> int:
        return COLUMNS * self.lifting - self.parity_bits

    def shortened(self, used_bits: int) -> LdpcCode:
        """For words whose later information bits are 0: less work, without their columns."""
        base = self.base.copy()
        base[:, math.ceil(used_bits / self.lifting) : COLUMNS - len(base)] = -1
        return LdpcCode(self.lifting, base)


@cache
def ldpc_code(lifting: int, rate: str) -> LdpcCode:
    """The standard's code of 24 `lifting` bits."""
    lines = SHIFTS[lifting, rate].replace(".", "-1").strip().splitlines()
    rows = len(lines)
    parity = np.eye(rows, dtype=int) + np.eye(rows, k=1, dtype=int) - 1
    parity[[0, rows // 2, -1], 0] = 1, 0, 1
    shifts = [[int(shift) for shift in line.split()] for line in lines]
    return LdpcCode(lifting, np.hstack([shifts, parity]).astype(np.int32))
