"""The loop that Algorithms 1 and 2 share."""

from __future__ import annotations

import importlib
import logging
import time
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ...advice import offer, setting
from ...arrays import ComplexArray, RealArray
from ...checks import pip_cure
from ...link import Link
from ...phy.frame import SHORTEST_BLOCK
from ...sensing.estimation.gram import mmse_of
from ..admm import admm_for
from ..constants import HEADROOM, LEAST_GAIN, SAFETY
from ..downlink import DenseDownlink, Downlink
from ..options import Options
from ..regions import Regions
from ..solution import Iterate, Solution, budget_needed
from ..start import start_noise, start_offset
from .subproblem import FeasibleSet, NoSolution, Subproblem

MAX_UNKNOWNS = 256
"""Most complex unknowns (n_tx * block_len); an iteration's cost grows as their cube."""
SUBSOLVERS = {"pdip": ("InteriorPoint", "clarabel"), "bps": ("PenaltySearch", "osqp")}
log = logging.getLogger("ftn_isac")


def check_size(link: Link) -> None:
    """Refuse a block that is too large for dense subproblems."""
    if link.n_tx * link.block_len > MAX_UNKNOWNS:
        longest = MAX_UNKNOWNS // link.n_tx
        raise ValueError(
            offer(
                f"the paper's solvers are dense, so n_tx * block_len is at most {MAX_UNKNOWNS}",
                setting(solver="admm"),
                setting(block_len=longest, allows_frames=longest >= SHORTEST_BLOCK),
            )
        )


class OuterMethod(ABC):
    """Solves the paper's (37): from a random block, convex subproblems until the step is small."""

    backend = "numpy"
    iterations: int
    tolerance: float
    """On |z_k - z_(k-1)|^2 over the budget."""

    def __init__(self, downlink: Downlink, options: Options) -> None:
        assert isinstance(downlink, DenseDownlink)
        self.link, self.space = downlink.link, downlink.space
        self.budget = self.link.energy * SAFETY
        self._downlink, self._options = downlink, options
        name, package = SUBSOLVERS[options.subsolver]
        try:
            module = importlib.import_module(f".{options.subsolver}", __package__)
        except ImportError as error:
            cause = f"`subsolver={options.subsolver!r}` needs the package {package} ({error})"
            raise ImportError(offer(cause, pip_cure(package), setting(solver="admm"))) from error
        self._subsolver = getattr(module, name)

    @abstractmethod
    def subproblem(self, z: ComplexArray, feasible: FeasibleSet, first: bool) -> Subproblem:
        """The convex model of the objective around z, which is infeasible the first time."""

    def advance(self, z: ComplexArray, optimum: ComplexArray) -> ComplexArray:
        """The next iterate, given the subproblem's optimum."""
        return optimum

    def to_real(self, z: ComplexArray, feasible: FeasibleSet) -> RealArray:
        """A block or a gradient, (n_tx, L), in the subproblem's variables x, (2 n_tx L,)."""
        return z.ravel().view(float) @ feasible.basis / np.sqrt(self.budget)

    def mmse(self, z: ComplexArray) -> float:
        """The objective, the paper's (30)."""
        return mmse_of(self.link, np.linalg.eigvalsh(self.space.gram(z)))

    def __call__(self, regions: Regions) -> Solution | None:
        began, link, options = time.perf_counter(), self.link, self._options
        if not self._downlink.gains.min() > LEAST_GAIN:
            return None
        feasible = FeasibleSet.of(self._downlink, regions.scaled(HEADROOM), self.budget)
        solve = self._subsolver(feasible)

        def optimum(z: ComplexArray, first: bool) -> ComplexArray:
            x = feasible.basis @ solve(self.subproblem(z, feasible, first))
            return x.view(complex).reshape(z.shape) * np.sqrt(self.budget)

        start = start_noise(link, options.seed)[:, start_offset(regions) :][:, : link.block_len]
        try:
            z = optimum(start * np.sqrt(self.budget) / np.linalg.norm(start), True)
        except NoSolution as error:
            return self._backed_off(regions, error)
        history = [Iterate(self.mmse(z), time.perf_counter() - began)]
        tolerance = self.tolerance if options.tolerance is None else options.tolerance
        while len(history) < (options.max_iterations or self.iterations):
            if history[-1].mmse <= (options.stop_at_mmse or 0):
                break
            try:
                moved = self.advance(z, optimum(z, False))
            except NoSolution as error:
                log.warning("the solver stopped at iteration %d: %s", len(history), error)
                break
            if (mmse := self.mmse(moved)) > history[-1].mmse:
                break  # Only the subsolver's rounding is left.
            history.append(Iterate(mmse, time.perf_counter() - began))
            step, z = np.linalg.norm(moved - z) ** 2 / self.budget, moved
            if step <= tolerance:
                break
        found = Solution.of(self._downlink, regions, z)
        over = budget_needed(link, found.energies) / (link.energy * (1 + SAFETY) / 2)
        return replace(found.scaled(max(over, 1) ** -0.5), history=tuple(history))

    def _backed_off(self, regions: Regions, error: NoSolution) -> Solution | None:
        """The paper has no rule for an infeasible block, so it gets the best margin there is."""
        found = admm_for(self._downlink, self._options).least_energy(regions)
        if found is None:
            return None
        if found.needed < 0.99 * self.budget:
            log.warning("%s on a feasible block; it is sent without regard to the radar", error)
        return found.scaled((self.budget / budget_needed(self.link, found.energies)) ** 0.5)
