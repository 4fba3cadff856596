"""ADMM's decisions in NumPy: which steps to take, and when to stop.

It is the reference of lib/precoder/solver.cc, which follows it method for method.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from ...sensing.estimation.gram import regulariser
from .. import constants as const
from ..downlink import DenseDownlink, Downlink
from ..focus import Focus
from ..options import Options
from ..regions import Fit, Regions
from ..solution import Iterate, Solution
from ..start import start_noise, start_offset
from .schedule import Schedule, schedule_for
from .steps import Steps


class NumpyAdmm:
    """The solver for one channel. A block is None if no positive margin can be found."""

    backend = "numpy"

    def __init__(self, downlink: Downlink, options: Options) -> None:
        self._steps = Steps(downlink, start_noise(downlink.link, options.seed))
        self._schedule = schedule_for(downlink.link, options, isinstance(downlink, DenseDownlink))

    def set_focus(self, focus: Focus | None) -> None:
        """For every later block."""
        self._steps.focus = focus

    def __call__(self, regions: Regions) -> Solution | None:
        """The block within the budget that has the best margins and then the least radar error."""
        return self._solve(regions, for_radar=True)

    def least_energy(self, regions: Regions) -> Solution | None:
        """The block that meets every margin with the least energy, whatever the budget."""
        return self._solve(regions, for_radar=False)

    def _solve(self, regions: Regions, for_radar: bool) -> Solution | None:
        if not self._steps.downlink.gains.min() > const.LEAST_GAIN:
            return None
        return _BlockSolver(self._steps, self._schedule, regions).run(for_radar)


class _BlockSolver:
    """One block, in units where A and the hardest user's nominal points both have size 1.

    With g_k the gain of user k, its points have the size a_k = sqrt(Gamma_k) / g_k, and the unit
    of amplitude is max a_k. `needed` is always the least budget that covers the incumbent.
    """

    def __init__(self, steps: Steps, schedule: Schedule, regions: Regions) -> None:
        self._steps, self._schedule, self._regions = steps, schedule, regions
        self._link, gains = steps.downlink.link, steps.downlink.gains
        self._capped = self._link.peak_db is not None
        self._began = time.perf_counter()
        self._history: list[Iterate] = []
        sizes = np.abs(regions.apex[:, 0]) / gains
        self._unit = float(sizes.max())
        # A user who is very easy to serve gets extra margin, or rounding would drown its samples.
        extra = np.ones_like(sizes)
        if regions.pinned is None:
            extra = np.maximum(self._unit / const.MAX_AMPLITUDE_RATIO / sizes, 1)
        self._smallest_point = float(np.min(sizes * extra)) / self._unit
        self._margins = extra * const.HEADROOM
        self._weights = self._margins / (gains * self._unit)
        self._whole = self._link.energy * const.SAFETY / self._unit**2
        self._users_share = max(1 - schedule.radar_share, const.LEAST_USERS_SHARE)

    def run(self, for_radar: bool) -> Solution | None:
        """The three phases, and the block in the link's units.

        It is scaled to spend the budget, which is the back-off where that is short. With a share
        for the radar, a short budget is raised until the users leave that share, and the block is
        scaled down again. Only a block that meets pinned regions keeps its size.
        """
        whole = budget = self._whole
        energy = self._minimise_energy(whole * self._users_share if for_radar else 0.0)
        regularises = for_radar and self._schedule.regularises
        if regularises and not self._is_within(energy):
            energy = self._regularise()
            if not self._is_within(energy):
                return self._regularised(energy / self._users_share)
        if energy == np.inf:
            return None
        if for_radar and self._schedule.radar_share > 0:
            budget = max(whole, energy / self._users_share)
        needed, feasible = energy, False
        if for_radar and self._capped:
            needed, feasible = self._descend_under_cap(energy, budget)
        elif self._capped:
            needed = self._steps.enforce_peak_limit()
        elif for_radar and energy <= budget:
            feasible = self._descend(energy, budget)
        least_budget = max(needed, energy / self._users_share * for_radar)
        if regularises and not feasible:
            return self._clipped(least_budget)
        found = self._steps.result(descended=feasible)
        pinned = self._regions.pinned is not None
        keeps_size = pinned and feasible and self._precise_budget(needed, budget) == budget == whole
        return self._scaled(found, least_budget, fills=for_radar and not keeps_size)

    def _scaled(self, found: Solution, needed: float, fills: bool = True) -> Solution:
        spent, downlink = found.spent(self._link), self._steps.downlink
        factor = (self._whole / spent) ** 0.5 if fills and spent > 0 else 1.0
        scaled, fit = found.scaled(factor * self._unit), found.fit
        if fit and scaled.fit:
            interference = scaled.fit.interference * downlink.gains**2 / downlink.noise_vars
            fit = Fit(fit.scales * self._margins * factor, interference)
        return replace(
            scaled,
            margin_ratios=found.margin_ratios * self._margins * factor,
            needed=needed * self._unit**2 / const.SAFETY,
            history=tuple(self._history),
            fit=fit,
        )

    def _is_within(self, energy: float) -> bool:
        """Whether this leaves the radar its share, and the descent room for any peaks."""
        needs_room = self._capped and not self._schedule.effort.peak_rounds
        share = min(1 - self._schedule.radar_share, const.AMPLE_SHARE if needs_room else 1)
        return energy <= self._whole * share

    def _regularise(self) -> float:
        """CI-MMSE with the loading K L / E, in units of each user's noise; gives `needed`."""
        link, downlink = self._link, self._steps.downlink
        loading = len(downlink.gains) * link.block_len / (link.energy * self._users_share)
        loadings = loading * downlink.noise_vars / downlink.gains**2
        loadings = np.clip(loadings, const.INVERSE_FLOOR, const.MOST_LOADING)
        return self._steps.regularise(self._schedule.effort.regularised_steps, loadings)

    def _regularised(self, needed: float) -> Solution:
        """That block, with the radar's share spread around it by a short descent.

        The descent starts from what the users cannot hear, and goes on into the waveform's weakest
        directions, as far as that pushes their samples the right way.
        """
        steps, offset = self._steps, start_offset(self._regions)
        spread, step_size = (
            min(self._schedule.radar_share, const.MOST_SPREAD),
            const.STEP_SIZE_UNDER_CAP,
        )
        budget = steps.accept_regularised() / (1 - spread)
        if spread > 0:
            steps.start_descent(budget, self._radar_ridge(budget), offset, step_size)
            steps.descend(self._schedule.effort.spreading_steps, step_size, 1)
        white_share = 1 - self._users_share / (1 - spread)
        return self._scaled(steps.soft_result(spread > 0, white_share, offset), needed)

    def _clipped(self, needed: float) -> Solution:
        """For a block whose margins fit the budget, but not under the cap."""
        if not self._schedule.effort.peak_rounds:  # The descent's last block is nearly under it.
            return self._scaled(self._steps.soft_result(True, 0, 0), needed)
        self._minimise_energy(np.inf)
        self._regularise()
        return self._regularised(needed)

    def _radar_ridge(self, budget: float) -> float:
        """For a block that is made for this budget, and then scaled to the link's."""
        ridge = regulariser(self._link) / self._unit**2 * budget / self._whole
        return max(ridge, const.RIDGE_FLOOR * budget / self._link.n_tx)

    def _minimise_energy(self, budget: float) -> float:
        """Phase 1: minimise |z|^2 subject to A z in C, from zero forcing; gives `needed`.

        Each round gives a lower bound on the optimum, by weak duality. It stops once the incumbent
        leaves room in the budget, or is within the effort's gap of that bound. The further
        rounds are spent only while lower bound < budget < needed.
        """
        effort, penalty, lower_bound = self._schedule.effort, const.ENERGY_PENALTY, 0.0
        needed = self._steps.load(self._regions, self._weights)
        for index, steps in enumerate(effort.energy_rounds + effort.undecided_rounds):
            undecided = not self._capped and lower_bound < budget < needed < np.inf
            if needed <= const.AMPLE_SHARE * budget:
                break
            if index >= len(effort.energy_rounds) and not undecided:
                break
            needed, gap = self._steps.minimise_energy(steps, penalty)
            if gap <= effort.gap:
                break
            lower_bound = max(lower_bound, needed / gap if gap < np.inf else 0.0)
            amplitude = (lower_bound / self._regions.apex.size) ** 0.5
            while penalty < const.PENALTY_PER_AMPLITUDE * amplitude:
                penalty *= const.PENALTY_GROWTH
        return needed

    def _descend_under_cap(self, energy: float, budget: float) -> tuple[float, bool]:
        """Phases 2 and 3 under a peak limit, from an incumbent of this energy.

        It gives `needed`, and whether a block was found within the budget. With energy to spare,
        the descent usually gets under the cap by itself. If not, the peaks are reduced first. The
        budget then decides only when to stop, so that a budget reported as needed will do when it
        is given.
        """
        needed = self._steps.enforce_peak_limit()
        if energy <= const.AMPLE_SHARE * budget:
            if (found := self._descend(needed, budget)) or not self._schedule.effort.peak_rounds:
                return needed, found
            energy = self._minimise_energy(0.0)
            needed = self._steps.enforce_peak_limit()
        needed = self._reduce_peaks(energy, needed, budget)
        return needed, needed <= budget and self._descend(needed, budget)

    def _reduce_peaks(self, energy: float, needed: float, budget: float) -> float:
        """Phase 2: minimise max(|z|^2, the budget of z's peaks) subject to A z in C.

        It is a level method. Each round looks for a block within a level, which is bisected in dB
        between `low`, a level that seems infeasible, and `needed`. The first is
        energy^(3/4) needed^(1/4), since flat blocks cost little more than the least energy.
        """
        effort, low, restart = self._schedule.effort, energy, True
        level = (low * (low * needed) ** 0.5) ** 0.5
        for steps in effort.peak_rounds:
            if needed <= max(const.PEAKS_LOW_ENOUGH * budget, energy * effort.gap):
                break
            asked, before = level / needed, needed
            clip = max(asked, 10 ** (const.PEAK_CLIP_DB / 10))
            needed = self._steps.reduce_peaks(steps, level, clip, restart)
            restart = bool(needed > before * asked**const.LEAST_PROGRESS)
            low = level if restart else low
            if needed < low * const.BRACKET_CLOSED:
                low = max(energy, needed / const.BRACKET_REOPENED)
            middle = (low * needed) ** 0.5
            level = middle if restart else min(level, middle)
        return needed

    def _descend(self, needed: float, budget: float) -> bool:
        """Phase 3: minimise tr((X^H X + r I)^-1) subject to A z in C and |z|^2 <= budget.

        It is projected gradient descent, with ADMM as the projection and a step size that decays
        after each round that fails. It ends near the bound of orthogonal waveforms,
        n_tx radar_taps / (budget / n_tx + r), or when it stalls. It gives whether there is a block
        within the budget, which under a peak limit the incumbent need not be.
        """
        link, schedule, steps = self._link, self._schedule, self._steps
        budget = self._precise_budget(needed, budget)
        power, ridge = self._unit**2 * self._whole / budget, self._radar_ridge(budget)
        per_antenna = budget * steps.downlink.space.radar_gain / link.n_tx
        bound = 0.0 if steps.focus else link.n_tx * link.radar_taps / (per_antenna + ridge)
        tolerance = schedule.focus_tolerance if steps.focus else schedule.tolerance
        step_size = const.STEP_SIZE_UNDER_CAP if self._capped else const.STEP_SIZE
        clip, best, stalls = 10 ** (const.DESCENT_CLIP_DB / 10), np.inf, 0
        rounds, incumbent_fits = schedule.descent_rounds, needed <= budget
        steps.start_descent(budget, ridge, start_offset(self._regions), step_size)
        for index in range(schedule.most_focus_rounds if steps.focus else schedule.most_rounds):
            cost = steps.descend(rounds[min(index, len(rounds) - 1)], step_size, clip)
            stalled = best * (1 - tolerance) < cost
            # Under a cap, a stall may come of the step's own peaks, so shorter ones get a turn.
            if cost > best or (self._capped and (stalled or cost == np.inf)):
                step_size *= const.STEP_DECAY
            clip **= const.CLIP_DECAY
            stalls = stalls + 1 if stalled and cost < np.inf else 0
            best = min(best, cost)
            if best == np.inf:
                if not incumbent_fits and index + 1 == schedule.effort.over_cap_rounds:
                    break
                continue
            mmse = link.radar_noise_var * link.n_rx * steps.search_error / power
            self._history.append(Iterate(mmse, time.perf_counter() - self._began))
            stuck = tolerance and stalls == (3 if self._capped else 2)
            if best <= bound * schedule.close_to_bound or mmse <= schedule.stop_at_mmse or stuck:
                break
        return bool(incumbent_fits or best < np.inf)

    def _precise_budget(self, needed: float, budget: float) -> float:
        """As much of the budget as float32 can spend before its rounding eats into a margin.

        `run` spends the rest by scaling the block up.
        """
        if self._regions.pinned is not None:
            return min(budget, needed * const.MAX_PINNED_AMPLITUDE_RATIO**2)
        precise = self._link.block_len * (const.MAX_DYNAMIC_RANGE * self._smallest_point) ** 2
        precise = max(precise, const.MIN_RADAR_ENERGY_RATIO * needed)
        return min(budget, needed * const.MAX_AMPLITUDE_RATIO**2, precise)
