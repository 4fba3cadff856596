"""Runs a user's own solver, and shows it the problem in the paper's variable S."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..sensing.estimation.gram import mmse_of, regulariser
from .constants import LEAST_GAIN, SAFETY
from .downlink import Downlink
from .peak_limiter import peak_budget
from .regions import Regions
from .solution import Solution, budget_needed, row_energies


class Problem:
    """One block's problem. S is (n_tx, block_len) and y is (n_users, block_len), with unit noise.

    Attributes:
        link: The link.
        channel: Its taps, one per sample.
        target: The nominal points, sqrt(Gamma) times the symbols.
    """

    def __init__(self, downlink: Downlink, regions: Regions) -> None:
        self.link, self.channel, self.target = downlink.link, downlink.taps, regions.apex
        self._downlink, self._space, self._regions = downlink, downlink.space, regions

    def decide(self, precoded: ComplexArray) -> ComplexArray:
        """The noise-free y of S; it is linear."""
        return self._downlink.soft_symbols(self._space.from_precoded(precoded))

    def invert(self, decided: ComplexArray) -> ComplexArray:
        """The S of least energy that gives this y."""
        downlink = self._downlink
        scaled = decided * downlink.deviation / np.maximum(downlink.gains, LEAST_GAIN)[:, None]
        return self._space.precoded(downlink.invert(scaled))

    def project(self, decided: ComplexArray) -> ComplexArray:
        """The nearest y that meets every margin."""
        return self._regions.project(np.ascontiguousarray(decided, complex))

    def energy(self, precoded: ComplexArray) -> float:
        """The least `link.energy` that S fits, under the peak limit too."""
        spent = budget_needed(self.link, row_energies(self._exact(precoded)))
        return max(spent, peak_budget(self.link, precoded))

    def mmse(self, precoded: ComplexArray) -> float:
        """The radar's error with S: radar_noise_var n_rx tr((X^H X + r I)^-1), the paper's (30)."""
        return mmse_of(self.link, np.linalg.eigvalsh(self._space.exact_gram(self._exact(precoded))))

    def gradient(self, precoded: ComplexArray) -> ComplexArray:
        """G such that `mmse` grows by Re<G, dS>; on a folded block, but for its two ends."""
        space, link = self._space, self.link
        descent = space.descent(space.from_precoded(precoded), regulariser(link))
        return -2 * link.radar_noise_var * link.n_rx * space.gradient_in_precoded(descent)

    def _exact(self, precoded: ComplexArray) -> ComplexArray:
        return self._space.exact(self._space.from_precoded(precoded))


class Plugin:
    """Calls function(problem) for S, and scales it down if it is over the budget or the cap."""

    backend = "numpy"

    def __init__(self, downlink: Downlink, function: Callable[[Problem], Any]) -> None:
        self._downlink, self._function = downlink, function

    def __call__(self, regions: Regions) -> Solution:
        downlink, link = self._downlink, self._downlink.link
        given = self._function(Problem(downlink, regions))
        precoded = checks.samples(
            "the solver's result", given, n_tx=link.n_tx, block_len=link.block_len
        )
        found = Solution.of(downlink, regions, downlink.space.from_precoded(precoded))
        spent = found.spent(link)
        limit = link.energy * SAFETY
        return found.scaled((limit / spent) ** 0.5) if spent > limit else found
