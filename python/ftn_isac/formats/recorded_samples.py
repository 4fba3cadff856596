"""A recording once it is open, whatever file it came from."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import ComplexArray
from ..link import Link
from .dataset import Dataset
from .link_file import checked_fields

RATE_TOLERANCE = 100e-6
"""A radio states the rate that its dividers give. The receiver follows a clock this far off."""


def same_rate(one: float | None, other: float | None) -> bool:
    """Whether two sample rates are nearly equal. One that is not stated equals any."""
    return not (one and other) or math.isclose(one, other, rel_tol=RATE_TOLERANCE)


@dataclass(frozen=True)
class Recording:
    """
    Attributes:
        parts: Its datasets, whose channels lie side by side.
        sample_rate: None if it is not stated.
        captures: SigMF's, in order, each with its core:sample_start counted from the dataset's.
        facts: The entries of this module's namespace.
        time_warnings: What makes the captures' places and times uncertain.
        warnings: Whatever else the reader should know of how it was read.
        bare: Nothing but a name or the reader said what type its samples have.
        swapped: I and Q are stored the wrong way round, and `read` puts that right.
        dc: Each channel's constant as stored, which `read` takes away.
        tuning: Where the signal then lies, in cycles per sample; `read` moves it to zero.
    """

    parts: list[Dataset]
    sample_rate: float | None = None
    captures: list[dict[str, Any]] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    time_warnings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    bare: bool = False
    swapped: bool = False
    dc: ComplexArray | None = None
    tuning: float = 0.0

    def __len__(self) -> int:
        return min(len(part) for part in self.parts)

    @property
    def channels(self) -> int:
        """In all datasets together."""
        return sum(part.channels for part in self.parts)

    def read(self, start: int, count: int) -> ComplexArray:
        """(channels, samples), with integers scaled to a full scale of 1."""
        stop = min(start + count, len(self))
        rows = np.concatenate([part.read(min(start, stop), stop) for part in self.parts])
        with np.errstate(over="ignore", invalid="ignore"):  # Samples may not be finite.
            if self.dc is not None:
                rows -= self.dc[:, None]
            if self.swapped:
                rows.real, rows.imag = rows.imag.copy(), rows.real.copy()
            if self.tuning:
                rows *= np.exp(-2j * np.pi * self.tuning * np.arange(start, stop))
        return rows

    def link_fields(self) -> dict[str, Any]:
        """Those of the link that it was made with; none if it does not say."""
        link = self.facts.get("link", {"version": 1})
        fields = checked_fields(link if isinstance(link, dict) else {}, "the recording")
        Link(**fields)
        return fields
