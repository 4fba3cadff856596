"""Modulation and coding schemes (MCS)."""

from __future__ import annotations

from typing import NamedTuple

from ..link import CodeRate, Modulation
from .modulation import BITS_PER_SYMBOL


class Mcs(NamedTuple):
    """How one user's payload is sent in one frame."""

    modulation: Modulation
    code_rate: CodeRate

    @property
    def bits_per_symbol(self) -> float:
        """Information bits, before any overhead."""
        kept, sent = (1, 1) if self.code_rate == "none" else map(int, self.code_rate.split("/"))
        return BITS_PER_SYMBOL[self.modulation] * kept / sent

    def __str__(self) -> str:
        return f"{self.modulation} {'uncoded' if self.code_rate == 'none' else self.code_rate}"
