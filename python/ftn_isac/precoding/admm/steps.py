"""ADMM's steps in NumPy. It is the reference of lib/precoder/steps/iteration.h.

This is ADMM in graph form (Parikh and Boyd), written as Douglas-Rachford splitting. Its state is a
pair (a, b), shaped like (z, y), and a step with the over-relaxation lambda is

    p = prox(a),  q = P_C(b)                  on the block's side, and the projection on the regions
    (z, y) = P_A(2 p - a + d, 2 q - b)        the projection of their reflections on y = A z
    a += lambda (z - p),  b += lambda (y - q)

The phases differ only in prox, and in the gradient step d that the descent adds. P_A depends on the
channel alone, so it is factored once, and the budget may as well be a ball for each antenna.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...arrays import ComplexArray, RealArray
from ...native import check_interrupt
from ...sensing.estimation.gram import trace_inverse
from ..constants import (
    CLIPPING_DB,
    CLIPPING_ROUNDS,
    DESCENT_PENALTY,
    DESCENT_RELAXATION,
    ENERGY_PENALTY,
    ENERGY_RELAXATION,
    NOISE_LEAK,
)
from ..downlink import Downlink
from ..focus import Focus
from ..peak_limiter import cancellation, peak_budget
from ..regions import Regions
from ..solution import Solution, budget_needed, furthest_within, grouped, row_energies


@dataclass(frozen=True)
class _Point:
    """A block z with A z in C, and two linear images of it: Space.exact(z), and y = A z."""

    z: ComplexArray
    exact: ComplexArray
    y: ComplexArray

    def towards(self, end: _Point, share: float) -> _Point:
        """The convex combination (1 - share) self + share end."""
        pairs = zip(vars(self).values(), vars(end).values(), strict=True)
        return _Point(*(first + share * (last - first) for first, last in pairs))


class Steps:
    """The state of one block's iteration, in units where A has unit gain.

    The incumbent is the block that needs the least budget, of those found to meet every margin.
    The methods that may improve it give that budget.

    Attributes:
        focus: What the descent minimises, if not the plain MMSE.
        search_error: tr((X^H X + r I)^-1) of the descent's best block. Without a focus, it is that
            block's cost.
    """

    def __init__(self, downlink: Downlink, noise: ComplexArray) -> None:
        self.downlink, self._link, self._noise = downlink, downlink.link, noise
        self._projection = lru_cache(maxsize=4)(downlink.projection)
        self.focus: Focus | None = None
        self.search_error = np.inf

    def load(self, regions: Regions, weights: RealArray) -> float:
        """Take a block's regions, each user's times its weight, and try zero forcing: z = A^+ d."""
        self._regions = regions.scaled(weights[:, None] * self.downlink.deviation)
        self._incumbent: _Point | None = None
        self._needed, self._penalty = np.inf, 0.0
        self._peaks_limited, self._incumbent_peak = False, 0.0
        self._a: ComplexArray = np.zeros((self._link.n_tx, self._link.block_len), complex)
        self._b = self._regions.apex.copy()
        self._offer_incumbent(self.downlink.invert(self._regions.apex))
        return self._needed

    def minimise_energy(self, steps: int, penalty: float) -> tuple[float, float]:
        """Steps on: minimise max_g |z_g|^2 subject to A z in C, where g are the budgets' groups.

        It also gives the duality gap, as the incumbent's energy over a lower bound. By weak
        duality, any u in the regions' dual cones gives one, where d are their apexes:

            max_g |z_g| >= Re<u, d> / sum_g |(A^H u)_g|
        """
        if self._penalty not in (0, penalty):  # The multipliers are scaled by the penalty.
            inside = self._regions.project(self._b)
            self._b = inside + (self._b - inside) * (self._penalty / penalty)
        self._penalty = penalty
        for _ in range(steps):
            proximal = self._clipped(self._water_level())
            z, y = self._step(proximal, 2 * proximal - self._a, penalty, ENERGY_RELAXATION)
        self._offer_incumbent(self._repaired(z, y))
        if self._incumbent is None:
            return np.inf, np.inf
        dual = self._regions.project(self._b) - self._b
        norms = np.sqrt(grouped(self._link, row_energies(self.downlink.adjoint(dual))))
        value = np.vdot(dual, self._regions.apex).real
        upper = grouped(self._link, row_energies(self._incumbent.z)).max()
        return self._needed, upper * (norms.sum() / value) ** 2 if value > 0 else np.inf

    def regularise(self, steps: int, loadings: RealArray) -> float:
        """Steps on CI-MMSE: minimise |z|^2 + sum_k dist((A z)_k, C)^2 / r_k, for the loadings r.

        It is `minimise_energy` with soft regions: with the projection's ridge t, their prox moves
        b the share t / (t + r_k) of the way to C. So it passes into that as r falls. It starts
        where it would end for users who do not interfere. The block, moved into the regions, is
        also offered as the incumbent.
        """
        ridge = self.downlink.mean_gain / ENERGY_PENALTY + 1 / float(np.mean(1 / loadings))
        shares, project = (
            (ridge / (ridge + loadings))[:, None],
            self._projection(self.downlink.mean_gain / ridge),
        )
        inside: ComplexArray = self._regions.apex / (1 + loadings[:, None])
        self._a, self._b = np.zeros_like(self._a), inside * (1 - ridge)
        for _ in range(steps):
            proximal = self._clipped(self._water_level())
            z, y = project(2 * proximal - self._a, 2 * inside - self._b)
            self._a += ENERGY_RELAXATION * (z - proximal)
            self._b += ENERGY_RELAXATION * (y - inside)
            inside = self._b + shares * (self._regions.project(self._b) - self._b)
        self._regularised = z
        self._offer_incumbent(self._repaired(z, y))
        return self._needed

    def accept_regularised(self) -> float:
        """Make that block the incumbent, and loosen the regions until they hold its samples.

        A descent from there makes no sample worse. It gives the block's budget.
        """
        self._incumbent = point = self._point(self._levelled(self._regularised))
        self._regions, self._peaks_limited = self._regions.loosened(point.y), False
        self._needed, self._incumbent_peak = budget_needed(self._link, row_energies(point.exact)), 0
        return self._needed

    def enforce_peak_limit(self) -> float:
        """From now on, a block needs the larger of its energy and its `peak_budget`."""
        assert self._incumbent is not None
        self._peaks_limited = True
        self._incumbent_peak = self._peak(self._incumbent)
        self._needed = max(self._needed, self._incumbent_peak)
        return self._needed

    def reduce_peaks(self, steps: int, level: float, clip: float, restart: bool) -> float:
        """Steps on a feasibility problem: find z with A z in C, within the budget `level`.

        prox projects on that budget's ball, and cancels peaks down to `clip` times its cap.
        A restart is from the incumbent.
        """
        assert self._incumbent is not None
        if restart:
            self._a, self._b = self._incumbent.z.copy(), self._incumbent.y.copy()
        for _ in range(steps):
            proximal = self._cancelled(self._in_ball(level), level * clip, strict=True)
            z, y = self._step(proximal, 2 * proximal - self._a, DESCENT_PENALTY, DESCENT_RELAXATION)
        self._offer_incumbent(self._repaired(z, y))
        return self._needed

    def start_descent(self, budget: float, ridge: float, offset: int, step_size: float) -> None:
        """Start from the incumbent plus artificial noise, which fills the budget.

        That is (I - (1 - NOISE_LEAK) A^+ A) n: noise n, mostly in the null space of the channel.
        """
        assert self._incumbent is not None
        self._budget, self._ridge, incumbent = budget, ridge, self._incumbent
        noise = self._noise[:, offset : offset + self._link.block_len]
        null_space = noise - (1 - NOISE_LEAK) * self.downlink.invert(self.downlink.forward(noise))
        size = max(float(np.vdot(null_space, null_space).real), self._link.block_len)
        spare = max(budget - float(np.vdot(incumbent.z, incumbent.z).real), 0)
        # The ball's multiplier balances the gradient, so it starts at the step's length.
        self._a = (incumbent.z + null_space * np.sqrt(spare / size)) * (1 + step_size)
        self._b = incumbent.y.copy()
        self._best, self._cost, self.search_error = incumbent, np.inf, np.inf

    def descend(self, steps: int, step_size: float, clip: float) -> float:
        """Steps of normalised gradient descent; gives the cost reached, or infinity for no block.

        prox is as in `reduce_peaks`, and d = step_size sqrt(budget) g / |g|, where g is
        Space.descent at the block in the ball.
        """
        for _ in range(steps):
            proximal = self._in_ball(self._budget)
            descent = self.downlink.space.descent(proximal, self._ridge, self.focus)
            descent *= step_size * np.sqrt(self._budget / np.vdot(descent, descent).real)
            proximal = self._cancelled(proximal, self._budget * clip, strict=False)
            reflected = 2 * proximal - self._a + descent
            z, y = self._step(proximal, reflected, DESCENT_PENALTY, DESCENT_RELAXATION)
        self._trial = z = self._repaired(z, y)
        end = self._inside(z) if self._regions.slack is None else self._point(z)
        return np.inf if end is None else self._offer_best(end)

    def result(self, descended: bool) -> Solution:
        """The best block that the descent reached, or else the incumbent."""
        point = self._best if descended else self._incumbent
        assert point is not None
        return self._described(point, self._peak(point))

    def soft_result(self, descended: bool, white_share: float, offset: int) -> Solution:
        """The same, or else the descent's last block, with no regard to the regions.

        This share of its energy is replaced by white noise. Then its peaks are cancelled, which
        costs the users far less than their noise does.
        """
        assert self._incumbent is not None
        link, space = self._link, self.downlink.space
        reached = descended and self._cost < np.inf
        z = self._best.z if reached else self._trial if descended else self._incumbent.z
        if white_share > 0:
            noise = self._noise[:, offset : offset + link.block_len]
            gain = white_share**0.5 * np.linalg.norm(z) / np.linalg.norm(noise)
            z = self._levelled((1 - white_share) ** 0.5 * z + gain * noise)
        for _ in range(0 if link.peak_db is None else CLIPPING_ROUNDS):
            budget = budget_needed(link, row_energies(z)) * 10 ** (CLIPPING_DB / 10)
            z = z - cancellation(space, z, budget, strict=True)
        self._regions, point = replace(self._regions, slack=None), self._point(z)
        found = self._described(point, peak_budget(link, space.precoded(z)))
        return replace(found, fit=self._regions.fit(point.y))

    def _described(self, point: _Point, peak: float) -> Solution:
        space = self.downlink.space
        lags, ratios = space.exact_lags(point.exact), self._regions.margin_ratios(point.y)
        return Solution(space.precoded(point.z), row_energies(point.exact), lags, ratios, peak=peak)

    def _point(self, z: ComplexArray) -> _Point:
        return _Point(z, self.downlink.space.exact(z), self.downlink.forward(z))

    def _levelled(self, z: ComplexArray) -> ComplexArray:
        """z with no antenna over its even share, if each has a budget of its own."""
        energies = grouped(self._link, row_energies(z))
        return z * np.sqrt(np.minimum(energies.mean() / np.maximum(energies, 1e-300), 1))[:, None]

    def _step(
        self, proximal: ComplexArray, reflected: ComplexArray, penalty: float, relaxation: float
    ) -> tuple[ComplexArray, ComplexArray]:
        """The Douglas-Rachford step above, given p and 2 p - a + d; gives its (z, y)."""
        check_interrupt()
        inside = self._regions.project(self._b)
        z, y = self._projection(penalty)(reflected, 2 * inside - self._b)
        self._a += relaxation * (z - proximal)
        self._b += relaxation * (y - inside)
        return z, y

    def _in_ball(self, budget: float) -> ComplexArray:
        """The projection of `a` on the budget: one ball, or one for each antenna's even share."""
        return self._clipped((budget / (self._link.n_tx if self._link.per_antenna else 1)) ** 0.5)

    def _clipped(self, radius: float) -> ComplexArray:
        """a_g min(1, radius / |a_g|), for each group g of antennas."""
        if self._link.per_antenna:
            norms = np.sqrt(row_energies(self._a))[:, None]
            return np.asarray(self._a * (radius / np.maximum(norms, radius + 1e-300)))
        norm = np.vdot(self._a, self._a).real ** 0.5
        return np.asarray(self._a * (radius / norm if norm > radius else 1.0))

    def _water_level(self) -> float:
        """The radius t at which clipping is the prox of G/2 max_g |z_g|^2, for G groups.

        By water-filling, it solves sum_g max(|a_g| - t, 0) = G t.
        """
        norms = np.sort(np.sqrt(grouped(self._link, row_energies(self._a))))[::-1]
        return float((np.cumsum(norms) / (np.arange(1, len(norms) + 1) + len(norms))).max())

    def _cancelled(self, z: ComplexArray, budget: float, strict: bool) -> ComplexArray:
        """z less the pulses that cancel its peaks over this budget's cap, once they are limited."""
        if not self._peaks_limited:
            return z
        return z - cancellation(self.downlink.space, z, budget, strict)

    def _peak(self, point: _Point) -> float:
        """Its `peak_budget`, or 0 until peaks are limited."""
        if not self._peaks_limited:
            return 0.0
        return peak_budget(self._link, self.downlink.space.precoded(point.z))

    def _repaired(self, z: ComplexArray, y: ComplexArray) -> ComplexArray:
        """z + A^+ (P_C(y) - y): zero forcing moves the samples y = A z into their regions."""
        return z + self.downlink.invert(self._regions.project(y) - y)

    def _inside(self, z: ComplexArray) -> _Point | None:
        """z scaled so that its worst sample just meets its margin, if any scale does that."""
        y = self.downlink.forward(z)
        ratio = self._regions.margin_ratios(y).min()
        if not ratio > 1e-3:
            return None
        return _Point(z / ratio, self.downlink.space.exact(z / ratio), y / ratio)

    def _offer_incumbent(self, z: ComplexArray) -> None:
        """Keep z, scaled to just meet its margins, if it needs less budget than the incumbent."""
        if (point := self._inside(z)) is not None:
            peak = self._peak(point)
            needed = max(budget_needed(self._link, row_energies(point.exact)), peak)
            if needed < self._needed:
                self._incumbent, self._needed, self._incumbent_peak = point, needed, peak

    def _offer_best(self, end: _Point) -> float:
        """The cost of the furthest point within the budget, on the line from the incumbent to end.

        The regions are convex, so that whole line is inside them. A block without pinned samples
        is judged as it will be sent: scaled up to the budget.
        """
        link, incumbent, budget = self._link, self._incumbent, self._budget
        assert incumbent is not None
        point = incumbent.towards(end, furthest_within(link, incumbent.exact, end.exact, budget))
        self._trial = point.z
        if (peak := self._peak(point)) > budget:
            if self._incumbent_peak > budget:
                return np.inf
            # The highest amplitude is convex too, so it stays under the line between its ends.
            first, cap, last = np.sqrt([self._incumbent_peak, budget, peak])
            point = incumbent.towards(point, (cap - first) / (last - first))
            peak = self._peak(point)
        gram, gain = self.downlink.space.exact_gram(point.exact), 1.0
        if self._regions.pinned is None:
            gain = budget / max(budget_needed(link, row_energies(point.exact)), peak)
        error = trace_inverse(np.linalg.eigvalsh(gram) * gain, self._ridge)
        cost = self.focus.objective(gram * gain, self._ridge) if self.focus else error
        if cost < self._cost:
            self._best, self._cost, self.search_error = point, cost, error
        return cost
