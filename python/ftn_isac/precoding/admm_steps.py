"""The steps of the ADMM solver in NumPy: for every window, and the kernel's reference.

This is ADMM in graph form, written as Douglas-Rachford splitting. A step projects z on the energy
ball and y on the regions, reflects both, and projects the pair on y = A z. That last projection
depends on the channel alone, so it is factored once, and the ball may as well be one per antenna.
Under a peak limit, the projection on the ball is followed by a cancellation of peaks.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..sensing.estimation.gram import trace_inverse
from .downlink import Downlink
from .focus import Focus
from .peak_limiter import cancellation, peak_budget
from .regions import Regions
from .solution import Solution, budget_needed, furthest_within, grouped, row_energies

SHRINK_RELAXATION = 1.7
SPREAD_PENALTY, SPREAD_RELAXATION = 0.8, 1.5
LEAK = 0.1
"""The share of the starting noise that is left in A's range, for links with no null space."""


@dataclass(frozen=True)
class _Point:
    """A block inside every region, with two linear images of it."""

    z: ComplexArray
    exact: ComplexArray
    y: ComplexArray

    def towards(self, end: _Point, share: float) -> _Point:
        pairs = zip(vars(self).values(), vars(end).values(), strict=True)
        return _Point(*(first + share * (last - first) for first, last in pairs))


class NumpySteps:
    """The state of one block's iteration, in units where A has unit gain.

    The anchor is the block of least energy found so far that meets every margin. `shrink` lowers
    its energy, and `flatten` its peaks; `spread` moves from it towards the radar's optimum.
    """

    def __init__(self, downlink: Downlink, noise: ComplexArray) -> None:
        self._downlink, self._link, self._noise = downlink, downlink.link, noise
        self._projection = lru_cache(maxsize=4)(downlink.projection)
        self._focus: Focus | None = None

    def set_focus(self, focus: Focus | None) -> None:
        """Choose what spreading minimises."""
        self._focus = focus

    def load(self, regions: Regions, weights: RealArray) -> float:
        """Take a block's regions, times weights; the budget that zero forcing needs for them."""
        self._regions = regions.scaled(weights[:, None] * self._downlink.deviation)
        self._anchor: _Point | None = None
        self._needed, self._penalty = np.inf, 0.0
        self._peaks_count, self._anchor_peak = False, 0.0
        self._a: ComplexArray = np.zeros((self._link.n_tx, self._link.block_len), complex)
        self._b = self._regions.apex.copy()
        self._offer_anchor(self._downlink.invert(self._regions.apex))
        return self._needed

    def shrink(self, steps: int, penalty: float) -> tuple[float, float]:
        """Lower the anchor's energy; the budget it needs, and how far above the least that is."""
        if self._penalty not in (0, penalty):  # The multipliers are scaled by the penalty.
            inside = self._regions.project(self._b)
            self._b = inside + (self._b - inside) * (self._penalty / penalty)
        self._penalty = penalty
        for _ in range(steps):
            near = self._clipped(self._water_level())
            z, y = self._step(near, 2 * near - self._a, penalty, SHRINK_RELAXATION)
        self._offer_anchor(self._repaired(z, y))
        if self._anchor is None:
            return np.inf, np.inf
        # Weak duality: multipliers from the regions' dual cones bound the energy from below.
        dual = self._regions.project(self._b) - self._b
        norms = np.sqrt(grouped(self._link, row_energies(self._downlink.adjoint(dual))))
        value = np.vdot(dual, self._regions.apex).real
        upper = grouped(self._link, row_energies(self._anchor.z)).max()
        return self._needed, upper * (norms.sum() / value) ** 2 if value > 0 else np.inf

    def count_peaks(self) -> float:
        """From now on a budget must also hold a block's peaks; the budget that the anchor needs."""
        assert self._anchor is not None
        self._peaks_count = True
        self._anchor_peak = self._peak(self._anchor)
        self._needed = max(self._needed, self._anchor_peak)
        return self._needed

    def flatten(self, steps: int, level: float, aim: float, restart: bool) -> float:
        """Look for a block within the budget `level`; the budget that the anchor then needs.

        Peaks are cancelled down to `aim` times that budget's cap. A restart is from the anchor.
        """
        assert self._anchor is not None
        if restart:
            self._a, self._b = self._anchor.z.copy(), self._anchor.y.copy()
        for _ in range(steps):
            near = self._cancelled(self._in_ball(level), level * aim, careful=True)
            z, y = self._step(near, 2 * near - self._a, SPREAD_PENALTY, SPREAD_RELAXATION)
        self._offer_anchor(self._repaired(z, y))
        return self._needed

    def start(self, budget: float, ridge: float, offset: int, stride: float) -> None:
        """Begin spreading from the anchor plus noise in the users' channel's null space."""
        assert self._anchor is not None
        self._budget, self._ridge, anchor = budget, ridge, self._anchor
        noise = self._noise[:, offset : offset + self._link.block_len]
        null_space = noise - (1 - LEAK) * self._downlink.invert(self._downlink.forward(noise))
        size = max(float(np.vdot(null_space, null_space).real), self._link.block_len)
        spare = max(budget - float(np.vdot(anchor.z, anchor.z).real), 0)
        # The ball's multiplier balances the gradient, so it starts at the stride's length.
        self._a = (anchor.z + null_space * np.sqrt(spare / size)) * (1 + stride)
        self._b = anchor.y.copy()
        self._best, self._cost, self._search_error = anchor, np.inf, np.inf

    def spread(self, steps: int, stride: float, aim: float = 1.0) -> float:
        """Descend in strides of this share of sqrt(budget); the cost of the block reached."""
        link, space, anchor = self._link, self._downlink.space, self._anchor
        assert anchor is not None
        for _ in range(steps):
            near = self._in_ball(self._budget)
            pull = space.descent(near, self._ridge, self._focus)
            pull *= stride * np.sqrt(self._budget / np.vdot(pull, pull).real)
            near = self._cancelled(near, self._budget * aim, careful=False)
            z, y = self._step(near, 2 * near - self._a + pull, SPREAD_PENALTY, SPREAD_RELAXATION)
        end = self._inside(self._repaired(z, y))
        if end is None:
            return np.inf
        # The regions are convex, so every point from the anchor to the end is inside them.
        point = anchor.towards(end, furthest_within(link, anchor.exact, end.exact, self._budget))
        if (peak := self._peak(point)) > self._budget:
            if self._anchor_peak > self._budget:
                return np.inf
            # The highest amplitude is convex too, so it stays under the line between its ends.
            first, cap, last = np.sqrt([self._anchor_peak, self._budget, peak])
            point = anchor.towards(point, (cap - first) / (last - first))
            peak = self._peak(point)
        gram, gain = space.exact_gram(point.exact), 1.0
        if self._regions.pinned is None:
            gain = self._budget / max(budget_needed(link, row_energies(point.exact)), peak)
        error = trace_inverse(np.linalg.eigvalsh(gram) * gain, self._ridge)
        cost = self._focus.objective(gram * gain, self._ridge) if self._focus else error
        if cost < self._cost:
            self._best, self._cost, self._search_error = point, cost, error
        return cost

    def search_error(self) -> float:
        """tr((X^H X + ridge I)^-1) of the best block, which is its cost unless there is a focus."""
        return self._search_error

    def result(self, spread: bool) -> Solution:
        """The best block that spreading reached, or else the anchor."""
        point, space = self._best if spread else self._anchor, self._downlink.space
        assert point is not None
        lags, reach = space.exact_lags(point.exact), self._regions.reach(point.y)
        precoded, energies = space.precoded(point.z), row_energies(point.exact)
        return Solution(precoded, energies, lags, reach, peak=self._peak(point))

    def _step(
        self, near: ComplexArray, v: ComplexArray, penalty: float, relax: float
    ) -> tuple[ComplexArray, ComplexArray]:
        inside = self._regions.project(self._b)
        z, y = self._projection(penalty)(v, 2 * inside - self._b)
        self._a += relax * (z - near)
        self._b += relax * (y - inside)
        return z, y

    def _in_ball(self, budget: float) -> ComplexArray:
        return self._clipped((budget / (self._link.n_tx if self._link.per_antenna else 1)) ** 0.5)

    def _cancelled(self, z: ComplexArray, budget: float, careful: bool) -> ComplexArray:
        if not self._peaks_count:
            return z
        return z - cancellation(self._downlink.space, z, budget, careful)

    def _peak(self, point: _Point) -> float:
        if not self._peaks_count:
            return 0.0
        return peak_budget(self._link, self._downlink.space.precoded(point.z))

    def _clipped(self, radius: float) -> ComplexArray:
        if self._link.per_antenna:
            norms = np.sqrt(row_energies(self._a))[:, None]
            return np.asarray(self._a * (radius / np.maximum(norms, radius + 1e-300)))
        norm = np.vdot(self._a, self._a).real ** 0.5
        return np.asarray(self._a * (radius / norm if norm > radius else 1.0))

    def _water_level(self) -> float:
        """The radius at which clipping is the proximal step of the largest budget's energy."""
        norms = np.sort(np.sqrt(grouped(self._link, row_energies(self._a))))[::-1]
        return float((np.cumsum(norms) / (np.arange(1, len(norms) + 1) + len(norms))).max())

    def _repaired(self, z: ComplexArray, y: ComplexArray) -> ComplexArray:
        return z + self._downlink.invert(self._regions.project(y) - y)

    def _inside(self, z: ComplexArray) -> _Point | None:
        """z scaled so that its worst sample just meets its margin, if any scale does that."""
        y = self._downlink.forward(z)
        reach = self._regions.reach(y).min()
        if not reach > 1e-3:
            return None
        return _Point(z / reach, self._downlink.space.exact(z / reach), y / reach)

    def _offer_anchor(self, z: ComplexArray) -> None:
        if (point := self._inside(z)) is not None:
            peak = self._peak(point)
            needed = max(budget_needed(self._link, row_energies(point.exact)), peak)
            if needed < self._needed:
                self._anchor, self._needed, self._anchor_peak = point, needed, peak
