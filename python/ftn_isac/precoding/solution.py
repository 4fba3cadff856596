"""What every solver hands back, and the energy budget that all of them share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, RealArray, listed
from ..link import Link
from .constants import SAFETY
from .downlink import Downlink
from .peak_limiter import peak_budget
from .regions import Fit, Regions


class Iterate(NamedTuple):
    """The MMSE after one outer iteration, and the seconds since the block was begun."""

    mmse: float
    seconds: float


@dataclass(frozen=True)
class Solution:
    """A block as it would be sent.

    Attributes:
        precoded: The symbols s, (n_tx, block_len).
        energies: Each antenna's true energy.
        lags: The blocks of the true X^H X, (radar_taps, n_tx, n_tx). See gram.lags_of.
        margin_ratios: Each user's least margin as a share of the margin asked.
        needed: The budget that would serve every user in full, if the solver found it too small.
        history: One entry for each outer iteration.
        mmse: The radar's, if the solver has it already.
        peak: The least budget under whose cap the waveform stays; 0 without a peak limit.
        fit: Of a regularised block, with the interference over each user's noise.
    """

    precoded: ComplexArray
    energies: RealArray
    lags: ComplexArray
    margin_ratios: RealArray
    needed: float = np.inf
    history: tuple[Iterate, ...] = ()
    mmse: float | None = None
    peak: float = 0.0
    fit: Fit | None = None

    @classmethod
    def of(cls, downlink: Downlink, regions: Regions, z: ComplexArray) -> Solution:
        """Measure the block z against regions of unit-noise decision samples."""
        space = downlink.space
        exact = space.exact(z)
        ratios = regions.margin_ratios(downlink.soft_symbols(z))
        precoded, lags = space.precoded(z), space.exact_lags(exact)
        return cls(
            precoded, row_energies(exact), lags, ratios, peak=peak_budget(space.link, precoded)
        )

    def spent(self, link: Link) -> float:
        """The least `Link.energy` that covers the block's energy and its peaks."""
        return max(budget_needed(link, self.energies), self.peak)

    def under_cap(self, link: Link) -> Solution:
        """The same block, backed off if it is over the peak limit."""
        limit = link.energy * SAFETY
        return self.scaled((limit / self.peak) ** 0.5) if self.peak > limit else self

    def scaled(self, factor: float) -> Solution:
        """The block times `factor`: margins grow by it, and energies by its square."""
        return replace(
            self,
            precoded=self.precoded * factor,
            energies=self.energies * factor**2,
            lags=self.lags * factor**2,
            margin_ratios=self.margin_ratios * factor,
            mmse=None,
            peak=self.peak * factor**2,
            fit=self.fit and Fit(self.fit.scales * factor, self.fit.interference * factor**2),
        )


def row_energies(rows: ComplexArray) -> RealArray:
    """The squared norm of each row: (rows, n) -> (rows,)."""
    parts = rows.view(float)
    return np.einsum("ij,ij->i", parts, parts)


def grouped(link: Link, per_antenna: RealArray) -> RealArray:
    """Sums over each group of antennas that shares a budget: (n_tx,) -> (n_tx,) or (1,)."""
    return per_antenna if link.per_antenna else per_antenna.sum(keepdims=True)


def budget_needed(link: Link, energies: RealArray) -> float:
    """The least E that covers these antenna energies, (n_tx,).

    It is their sum, by the paper's (34); with per-antenna budgets, n_tx times the largest, by (36).
    """
    each = listed(energies)
    return float(max(each) * link.n_tx if link.per_antenna else sum(each))


def furthest_within(link: Link, start: ComplexArray, end: ComplexArray, budget: float) -> float:
    """How far, up to 1, a block can go from start (within the budget) towards end.

    It is the least, over the G groups, of the root t >= 0 of the quadratic
    |start_g + t (end_g - start_g)|^2 = budget / G. Both blocks are images by Space.exact.
    """
    step = end - start
    square = np.maximum(grouped(link, row_energies(step)), np.finfo(float).tiny)
    cross = grouped(link, np.einsum("ij,ij->i", start.view(float), step.view(float)))
    spent = grouped(link, row_energies(start))
    spare = np.maximum(budget / len(spent) - spent, 0)
    room = np.minimum(np.sqrt(cross**2 + square * spare) - cross, square)
    return float((room / square).min())
