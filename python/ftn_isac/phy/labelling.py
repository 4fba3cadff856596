"""Another library's constellation, as a scale, a rotation and new labels for the link's own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from .. import checks
from ..advice import offer, setting
from ..arrays import BitArray, ComplexArray, IndexArray
from ..link import Modulation
from .modulation import BITS_PER_SYMBOL, demap, labels_of, points

SAME_POINT = 2e-3
"""Of the mean size. Points are often typed with three digits."""


@dataclass(frozen=True)
class Labelling:
    """Their point with the label i is `gain` times our point with the label `ours[i]`."""

    modulation: Modulation
    gain: complex
    ours: IndexArray

    @property
    def points(self) -> ComplexArray:
        """Ours, by their labels."""
        return points(self.modulation)[self.ours]

    def map(self, bits: BitArray) -> ComplexArray:
        """Their bits, highest first, to our points, along the last axis."""
        return self.points.take(labels_of(self.modulation, bits))

    def demap(self, symbols: ComplexArray) -> BitArray:
        """Hard decisions among our points to their bits, along the last axis."""
        bits = demap(self.modulation, symbols)
        if np.array_equal(self.ours, np.arange(len(self.ours))):
            return bits
        table = self.bits()[np.argsort(self.ours)]
        return table[labels_of(self.modulation, bits)].reshape(bits.shape)

    def bits(self) -> BitArray:
        """Of each of their labels, highest first: (points, bits)."""
        places = np.arange(BITS_PER_SYMBOL[self.modulation])[::-1]
        return (np.arange(len(self.ours))[:, None] >> places & 1).astype(np.uint8)


def labelling_of(modulation: Modulation, constellation: Any) -> Labelling:
    """From a GNU Radio constellation object or a list of points by label. None is our own."""
    if constellation is None:
        return Labelling(modulation, 1, np.arange(len(points(modulation))))
    given = constellation.points() if hasattr(constellation, "points") else constellation
    if isinstance(given, str) or not np.iterable(given):
        raise ValueError(
            f"`constellation` is a {type(constellation).__name__}: give a constellation object, "
            "such as digital.constellation_qpsk().base(), or its points"
        )
    theirs = checks.samples("constellation", given, points=None)
    if found := _match(modulation, theirs):
        return found
    for other in get_args(Modulation):
        if _match(other, theirs):
            cause = f"`constellation` is {other}, and the link's modulation is {modulation}"
            raise ValueError(offer(cause, setting(modulation=other), f"give a {modulation} one"))
    raise ValueError(
        f"the {len(theirs)} points of `constellation` are no BPSK, QPSK, 8PSK or square 16QAM, "
        "whose regions the precoder knows: give one of those, at any scale and rotation"
    )


def _match(modulation: Modulation, theirs: ComplexArray) -> Labelling | None:
    """With the least rotation that lays our points on theirs."""
    own = points(modulation)
    if len(theirs) != len(own) or not theirs.any():
        return None
    for gain in sorted(theirs / own[0], key=lambda one: round(abs(float(np.angle(one))), 3)):
        distances = np.abs(theirs[:, None] - gain * own)
        ours = distances.argmin(axis=1)
        if distances.min(axis=1).max() < SAME_POINT * abs(gain) and len(set(ours)) == len(own):
            return Labelling(modulation, complex(np.vdot(own[ours], theirs) / len(own)), ours)
    return None
