"""Where each decision sample must fall: its constructive-interference region.

For a PSK symbol d and unit noise, it is the paper's (24), with theta = pi / M:

    |Im(d* y)| <= (Re(d* y) - sqrt(Gamma)) tan(theta)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import ComplexArray, MaskArray, RealArray
from ..link import Modulation
from ..phy.modulation import QAM_STEP
from .constants import PINNED_TOLERANCE

WEDGE = np.pi / 8
"""Half the opening of an 8PSK region (theta)."""

Shape = Literal["half", "wedge", "box"]
SHAPES: dict[Modulation, Shape] = {"bpsk": "half", "qpsk": "box", "8psk": "wedge", "16qam": "box"}


class Fit(NamedTuple):
    """Of samples that need not lie in their regions. Each is (users,).

    Attributes:
        scales: The size of each user's constellation, over the one asked.
        interference: The variance that is left around it.
    """

    scales: RealArray
    interference: RealArray


@dataclass(frozen=True)
class Regions:
    """A cone for each sample, with its tip at the nominal point.

    Attributes:
        apex: The nominal points, sqrt(Gamma) * d: complex, (users, block_len).
        pinned: Which real and imaginary parts must equal the apex's: bool, (users, 2 * block_len),
            interleaved as in apex.view(float). None if there are none.
        kinds: Each user's shape. "box": each part may move away from zero (QPSK, 16QAM). "half":
            the real part may, and the imaginary part is free (BPSK). "wedge": a sector around the
            apex (8PSK).
        slack: What `project` adds to a sample first, and takes off again. See `loosened`.
    """

    apex: ComplexArray
    pinned: MaskArray | None
    kinds: tuple[Shape, ...]
    slack: ComplexArray | None = None

    @classmethod
    def around(
        cls,
        modulations: Modulation | Sequence[Modulation],
        symbols: ComplexArray,
        amplitude: RealArray,
        pilots: MaskArray | None = None,
    ) -> Regions:
        """The regions of these symbols at these amplitudes, in one modulation or one per user.

        Pilots are pinned to their value, which may be any point off the axes, whatever the user's
        modulation.
        """
        each = [modulations] * len(symbols) if isinstance(modulations, str) else modulations
        pinned = None
        if "16qam" in each:
            has_grid = np.array([modulation == "16qam" for modulation in each])
            pinned = (np.abs(symbols.view(float)) < 2 * QAM_STEP) & has_grid[:, None]
        if pilots is not None:
            both = np.repeat(np.broadcast_to(pilots, symbols.shape), 2, axis=1)
            pinned = both if pinned is None else pinned | both
        return cls(symbols * amplitude, pinned, tuple(SHAPES[modulation] for modulation in each))

    def of_users(self, users: list[int]) -> Regions:
        """The regions of some users only."""
        pinned = None if self.pinned is None else self.pinned[users]
        return Regions(self.apex[users], pinned, tuple(self.kinds[user] for user in users))

    def split(self, users: int) -> list[Regions]:
        """The regions of each block, where these are the rows of several, one after another."""
        pinned = self.pinned
        rows = [slice(at, at + users) for at in range(0, len(self.apex), users)]
        return [
            Regions(self.apex[own], None if pinned is None else pinned[own], self.kinds[own])
            for own in rows
        ]

    def scaled(self, factor: float | RealArray) -> Regions:
        """The same regions at another margin."""
        return Regions(self.apex * factor, self.pinned, self.kinds)

    def loosened(self, y: ComplexArray) -> Regions:
        """Each region moved so that it just holds this sample, if it does not already."""
        return replace(self, slack=self.project(y) - y)

    def fit(self, y: ComplexArray) -> Fit:
        """Each user's scale t = Re<d, y> / |d|^2, and 2 mean |y - t P_C(y / t)|^2 beside it.

        A receiver measures both on the pinned parts, so only those count where a user has any.
        Otherwise all do, and the factor 2 is for the errors that point outwards and are not seen.
        """
        tips, pins = self.apex.view(float), np.zeros(2 * y.size, bool).reshape(len(y), -1)
        pins = pins if self.pinned is None else self.pinned
        counted = pins | ~pins.any(axis=1, keepdims=True)
        match = np.sum(y.view(float) * tips, axis=1, where=counted)
        scales = np.maximum(match / np.sum(tips**2, axis=1, where=counted), 0)
        unit = y / np.where(scales > 0, scales, 1)[:, None]
        errors = np.sum((unit - self.project(unit)).view(float) ** 2, axis=1, where=counted)
        count = np.where(pins.any(axis=1), pins.sum(axis=1), y.shape[1])
        return Fit(scales, 2 * scales**2 * errors / count)

    def project(self, y: ComplexArray) -> ComplexArray:
        """P_C(y), the Euclidean projection of each sample on its region: (users, block_len).

        In a box, each part that lies nearer to zero than the apex's is set to the apex's.
        """
        if self.slack is not None:
            return replace(self, slack=None).project(y + self.slack) - self.slack
        tip, given = self.apex.view(float), y.view(float)
        parts = np.where((given - tip) * tip >= 0, given, tip)
        if wedges := [user for user, kind in enumerate(self.kinds) if kind == "wedge"]:
            parts[wedges] = _project_on_wedges(y[wedges], self.apex[wedges]).view(float)
        if self.pinned is not None:
            parts = np.where(self.pinned, tip, parts)
        return parts.view(complex)

    def margin_ratios(self, y: ComplexArray) -> RealArray:
        """Each user's least margin over the margin asked: (users, block_len) -> (users,).

        It is the largest t for which y lies in the regions around t * apex. Pinned parts must all
        sit at that t; where they do not, the ratio is at most zero.
        """
        least = np.array(list(map(_least_share, self.kinds, y, self.apex)))
        if self.pinned is None:
            return least
        stray = np.abs((y - least[:, None] * self.apex).view(float)) * self.pinned
        slack = PINNED_TOLERANCE * least * np.abs(self.apex.view(float)).max(axis=1)
        return np.where(stray.max(axis=1) <= slack, least, np.minimum(least, 0))


def _project_on_wedges(y: ComplexArray, apex: ComplexArray) -> ComplexArray:
    """The projection on a cone of half-opening theta, in the coordinate w = y / apex - 1.

    A w outside goes to the nearer edge e = exp(+-j theta): to e max(Re(w e*), 0).
    """
    ratio = y / apex - 1
    along, across = ratio.real, np.abs(ratio.imag)
    edge = np.maximum(along * np.cos(WEDGE) + across * np.sin(WEDGE), 0)
    on_edge = edge * (np.cos(WEDGE) + 1j * np.copysign(np.sin(WEDGE), ratio.imag))
    inside = across <= along * np.tan(WEDGE)
    return apex * (1 + np.where(inside, ratio, on_edge))


def _least_share(kind: Shape, y: ComplexArray, apex: ComplexArray) -> float:
    """The largest factor on one user's apexes that keeps all its samples in their regions.

    For a wedge it is min(Re w - |Im w| / tan(theta)), with w = y / apex. Otherwise it is the least
    ratio of a constrained part of y to the apex's.
    """
    if kind == "wedge":
        ratio = y / apex
        return float((ratio.real - np.abs(ratio.imag) / np.tan(WEDGE)).min())
    if kind == "half":
        return float((y.real / apex.real).min())
    return float((y.view(float) / apex.view(float)).min())
