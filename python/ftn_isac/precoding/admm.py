"""The fast solver: which steps to take, and when to stop.

It first finds a block that meets every margin with little energy: zero forcing if that is cheap,
otherwise the block of least energy. If even that is over the budget, the same block scaled down
has the best margin there is. If not, the rest of the budget is spread to suit the radar.
A peak limit's cap grows with the budget, so there a budget must cover a block's peaks as well.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..sensing.estimation.gram import regulariser, trace_inverse
from . import rules
from .admm_kernel import KernelAdmm, KernelSteps
from .admm_steps import NumpySteps
from .downlink import BinDownlink, Downlink
from .focus import Focus
from .options import Options
from .regions import Regions
from .solution import SAFETY, Iterate, Solution


def admm_for(downlink: Downlink, options: Options) -> Admm | KernelAdmm:
    """The solver for one channel. For a link in bins, the kernel takes the decisions too."""
    if options.backend == "auto" and isinstance(downlink, BinDownlink):
        return KernelAdmm(downlink, options)
    return Admm(downlink, options)


class Admm:
    """The decisions in Python: for dense links, and the reference of lib/precoder/solver.cc.

    Calling it gives None if no positive margin can be found.
    """

    def __init__(self, downlink: Downlink, options: Options) -> None:
        self._downlink, self._link = downlink, downlink.link
        noise = rules.start_noise(self._link, options.seed)
        self._options, self._capped, self._focused = options, self._link.peak_db is not None, False
        self.backend = "cpp" if options.backend == "auto" else "numpy"
        self._steps = (KernelSteps if self.backend == "cpp" else NumpySteps)(downlink, noise)
        self._rounds = (
            rules.BINNED_ROUNDS if isinstance(downlink, BinDownlink) else rules.DENSE_ROUNDS
        )

    def set_focus(self, focus: Focus | None) -> None:
        """For every later block."""
        self._steps.set_focus(focus)
        self._focused = focus is not None

    def __call__(self, regions: Regions) -> Solution | None:
        return self._solve(regions, spread=True)

    def least_energy(self, regions: Regions) -> Solution | None:
        """The block that meets every margin with the least energy, whatever the budget."""
        return self._solve(regions, spread=False)

    def _solve(self, regions: Regions, spread: bool) -> Solution | None:
        link, gains, began = self._link, self._downlink.gains, time.perf_counter()
        if not gains.min() > 1e-100:
            return None
        sizes = np.abs(regions.apex[:, 0]) / gains
        unit = float(sizes.max())
        # A user who is very easy to serve gets extra margin, or rounding would drown its samples.
        extra = np.maximum(unit / rules.WIDEST_SPAN / sizes, 1) if regions.pinned is None else 1.0
        budget = link.energy * SAFETY / unit**2
        load = partial(self._steps.load, regions, extra * rules.HEADROOM / (gains * unit))
        needed = self._shrink(load(), budget if spread else 0.0)
        if needed == np.inf:
            return None
        history: list[Iterate] = []
        precise = link.block_len * (rules.WIDEST_RANGE * float(np.min(sizes * extra)) / unit) ** 2
        spread_from = partial(self._spread, regions, budget, precise, unit, began, history)
        feasible = False
        if spread and self._capped:
            needed, feasible = self._spread_under_cap(needed, budget, load, spread_from)
        elif self._capped:
            needed = self._steps.count_peaks()
        elif spread and needed <= budget:
            feasible = spread_from(needed)
        found = self._steps.result(feasible)
        factor = 1.0
        if spread and (regions.pinned is None or not feasible):
            factor = (budget / found.spent(link)) ** 0.5
        return replace(
            found.scaled(factor * unit),
            reach=found.reach * (extra * rules.HEADROOM * factor),
            needed=needed * unit**2 / SAFETY,
            history=tuple(history),
        )

    def _shrink(self, needed: float, budget: float) -> float:
        effort, penalty, least = self._options.effort, rules.SHRINK_PENALTY, 0.0
        for index, steps in enumerate(effort.rounds + effort.undecided_rounds):
            undecided = not self._capped and least < budget < needed < np.inf
            if needed <= rules.ROOMY * budget or (index >= len(effort.rounds) and not undecided):
                break
            needed, gap = self._steps.shrink(steps, penalty)
            if gap <= effort.gap:
                break
            least = max(least, needed / gap if gap < np.inf else 0.0)
            # The more energy a sample costs, the larger its multiplier has to grow.
            while (
                penalty < 0.25 * (least / self._downlink.gains.size / self._link.block_len) ** 0.5
            ):
                penalty *= 3
        return needed

    def _spread_under_cap(
        self,
        least: float,
        budget: float,
        load: Callable[[], float],
        spread_from: Callable[[float], bool],
    ) -> tuple[float, bool]:
        """The budget that the anchor needs, and whether a block was found within this one.

        With energy to spare, spreading usually gets under the cap by itself. If not, the anchor is
        flattened first. The budget then decides only when to stop, so that a budget reported as
        needed will do when it is given.
        """
        needed = self._steps.count_peaks()
        has_hope = self._options.effort.hopeful_rounds > 0 or needed <= budget
        if least <= rules.ROOMY * budget and has_hope:
            if spread_from(needed):
                return needed, True
            least = self._shrink(load(), 0.0)
            needed = self._steps.count_peaks()
        needed = self._flatten(least, needed, budget)
        return needed, needed <= budget and spread_from(needed)

    def _flatten(self, least: float, needed: float, budget: float) -> float:
        """A level method: bisect between what the anchor needs and a level that is out of reach."""
        effort, low, restart = self._options.effort, least, True
        level = (low * (low * needed) ** 0.5) ** 0.5  # Flat blocks cost little more than the least.
        for steps in effort.flatten_rounds:
            if needed <= max(rules.FLAT_ENOUGH * budget, least * effort.gap):
                break
            asked, before = level / needed, needed
            needed = self._steps.flatten(steps, level, max(asked, rules.FLATTEN_AIM), restart)
            restart = bool(needed > before * asked**rules.PROGRESS)
            low = level if restart else low
            if needed < low * rules.CLOSED:
                low = max(least, needed / rules.REOPENED)
            middle = (low * needed) ** 0.5
            level = middle if restart else min(level, middle)
        return needed

    def _spread(
        self,
        regions: Regions,
        budget: float,
        precise: float,
        unit: float,
        began: float,
        history: list[Iterate],
        needed: float,
    ) -> bool:
        """Whether it ends with a block within the budget, from an anchor that needs this one.

        Over the budget `precise`, rounding would eat into a margin. The block is scaled up instead.
        """
        link, options = self._link, self._options
        stride, aim = rules.first_stride(link), rules.SPREAD_AIM
        span = rules.WIDEST_SPAN if regions.pinned is None else rules.WIDEST_PINNED_SPAN
        budget = min(budget, needed * span**2)
        if regions.pinned is None:
            budget = min(budget, max(precise, rules.LEAST_ROOM * needed))
        # A floor under the ridge keeps the Gram matrix invertible in spite of rounding.
        ridge = max(regulariser(link) / unit**2, 1e-6 * budget / link.n_tx)
        even = budget * self._downlink.space.radar_gain / link.n_tx
        bound = link.n_tx * link.radar_taps * trace_inverse(np.array(even), ridge)
        self._steps.start(budget, ridge, rules.start_offset(regions), stride)
        close_to_bound, tolerance = rules.stopping(link, options, self._focused)
        close = 0.0 if self._focused else bound * close_to_bound
        rounds = itertools.chain(self._rounds, itertools.repeat(self._rounds[-1]))
        best, stalls, anchored = np.inf, 0, needed <= budget
        most = options.max_iterations or len(self._rounds)
        for count, steps in enumerate(itertools.islice(rounds, most), 1):
            cost = self._steps.spread(steps, stride, aim)
            stalled = best * (1 - tolerance) < cost
            # Under a cap, a stall may come of the stride's own peaks, so shorter ones get a turn.
            if cost > best or (self._capped and (stalled or cost == np.inf)):
                stride *= 0.6
            aim **= rules.AIM_DECAY
            stalls = stalls + 1 if stalled and cost < np.inf else 0
            best = min(best, cost)
            if best == np.inf:
                if not anchored and count == options.effort.hopeful_rounds:
                    break
                continue
            mmse = link.radar_noise_var * link.n_rx * self._steps.search_error() / unit**2
            history.append(Iterate(mmse, time.perf_counter() - began))
            stuck = tolerance and stalls == (3 if self._capped else 2)
            if best <= close or mmse <= (options.stop_at_mmse or 0) or stuck:
                break
        return bool(anchored or best < np.inf)
