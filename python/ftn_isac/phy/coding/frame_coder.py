"""A frame's payload as coded bits: codewords, rate matching and interleaving (docs/frame.md)."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, get_args

import numpy as np

from ... import checks
from ...arrays import BitArray, RealArray
from ...link import CodeRate
from ...native import kernel
from . import ldpc
from .ldpc_tables import SHIFTS

MOST_CODED_BITS = 2**30 - 1
"""The kernel adds two places in a frame in 32 bits."""
LONGEST_LIFTING = 81
MOTHER_RATES: dict[CodeRate, CodeRate] = {"1/3": "1/2", "9/10": "5/6"}
"""The rates that the standard lacks are made by shortening and by puncturing these."""
UNCODED_BYTES = 243
"""Without a code, a nominal codeword is at most as long as the longest real one."""


@dataclass(frozen=True)
class Layout:
    """Where the bits of a frame's codewords go."""

    code: ldpc.LdpcCode
    codeword_bytes: tuple[int, ...]
    parity_bits: tuple[int, ...]
    """How many of each codeword's parity bits are sent."""
    columns: tuple[int, ...]
    """The base matrix's columns in the order of use: the last are shortened or punctured first."""
    stride: int
    """Bit i of the codewords, laid end to end, is bit i * stride of the frame, cyclically."""


def _shares(total: int, count: int) -> tuple[int, ...]:
    """Equal whole shares, the larger ones first."""
    return tuple((total + count - 1 - index) // count for index in range(count))


def _stride(coded_bits: int) -> int:
    """The first number from (sqrt(2) - 1) coded_bits on that makes a permutation.

    Multiples of such an irrational fraction spread any run of bits evenly over the frame. The
    golden ratio would not do: 81 times it is nearly whole, so a check would lose its bits together.
    """
    start = math.isqrt(2 * coded_bits**2) - coded_bits
    return next(step for step in itertools.count(start) if math.gcd(step, coded_bits) == 1)


def _column_order(code: ldpc.LdpcCode) -> tuple[int, ...]:
    """Every other parity column goes last: a check with two punctured bits tells nothing."""
    first = code.information_bits // code.lifting
    parity = range(first, ldpc.COLUMNS)
    return (*range(first), *parity[::2], *parity[1::2])


def layout_of(coded_bits: int, code_rate: CodeRate) -> Layout:
    """The fewest codewords that carry the rate, in the code that has to be punctured least."""
    total_bytes = min((coded_bits * Fraction(code_rate) + 4) // 8, coded_bits // 8)
    total_parity = coded_bits - 8 * total_bytes
    longest = ldpc.ldpc_code(LONGEST_LIFTING, MOTHER_RATES.get(code_rate, code_rate))
    count = max(
        math.ceil(total_bytes / (longest.information_bits // 8)),
        math.ceil(total_parity / longest.parity_bits),
    )
    sizes, parities = _shares(total_bytes, count), _shares(total_parity, count)
    codes = [ldpc.ldpc_code(*key) for key in SHIFTS]
    code = min(
        (c for c in codes if c.information_bits >= 8 * sizes[0] and c.parity_bits >= parities[0]),
        key=lambda c: (c.parity_bits, c.lifting),
    )
    code = code.shortened(8 * sizes[0])
    return Layout(code, sizes, parities, _column_order(code), _stride(coded_bits))


def native_coder(layout: Layout, isa: str = "auto") -> Any:
    """The kernel's encoder and decoder. It keeps no state, so threads may share it."""
    return kernel().ldpc_coder(
        base=layout.code.base,
        lifting=layout.code.lifting,
        columns=layout.columns,
        codeword_bytes=layout.codeword_bytes,
        parity_bits=layout.parity_bits,
        stride=layout.stride,
        iterations=ldpc.ITERATIONS,
        isa=isa,
    )


class Coding:
    """One user's payload in one frame, at one code rate. Get one from `coding_of`."""

    codeword_bytes: tuple[int, ...]
    """The information bytes in each codeword, in order. A tiny frame has none."""
    native: Any
    """The kernel's coder."""

    def __init__(self, coded_bits: int, code_rate: CodeRate) -> None:
        self.coded_bits = checks.integer("coded_bits", coded_bits, 1, MOST_CODED_BITS)
        self.code_rate = checks.choice("code_rate", code_rate, get_args(CodeRate))
        if self.code_rate == "none":
            whole = self.coded_bits // 8
            self.codeword_bytes = _shares(whole, math.ceil(whole / UNCODED_BYTES))
            self.native = kernel().no_code(self.coded_bits)
        else:
            layout = layout_of(self.coded_bits, self.code_rate)
            self.codeword_bytes = tuple(size for size in layout.codeword_bytes if size)
            self.native = native_coder(layout)
        self._bytes = sum(self.codeword_bytes)

    def encode(self, payload: bytes) -> BitArray:
        """Exactly sum(codeword_bytes) bytes to exactly `coded_bits` bits."""
        payload = checks.octets("payload", payload)
        if len(payload) != self._bytes:
            raise ValueError(f"payload has {len(payload)} bytes: give exactly {self._bytes}")
        self.native.encode(payload, bits := np.empty(self.coded_bits, np.uint8))
        return bits

    def decode(self, soft_bits: RealArray) -> bytes:
        """The best guess of every byte, from log P(0) / P(1) of each bit. 0 or NaN is erased."""
        soft_bits = np.asarray(soft_bits)
        if soft_bits.size != self.coded_bits or soft_bits.dtype.kind not in "fi":
            raise ValueError(
                f"soft_bits has {soft_bits.size} items of {soft_bits.dtype}: "
                f"give exactly {self.coded_bits} real numbers"
            )
        if soft_bits.dtype != np.float32 or not soft_bits.flags.aligned:
            with np.errstate(over="ignore"):  # Infinity serves as well as any huge ratio.
                soft_bits = soft_bits.astype(np.float32)
        return self.native.decode(soft_bits.ravel())


@lru_cache(maxsize=256)
def coding_of(coded_bits: int, code_rate: CodeRate) -> Coding:
    """The coding of a frame that has room for `coded_bits` bits."""
    return Coding(coded_bits, code_rate)
