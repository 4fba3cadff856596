"""Minimises an objective f of the waveform, from the block that ADMM finds for the radar.

    minimise f(x)   subject to   A z in C,   |x|^2 <= E,   |x(t)|^2 <= cap

Each constraint says that a linear image L z lies in a set S on which it is easy to project. The
method is the augmented Lagrangian: L-BFGS minimises f + sum of rho dist(L z + u, S)^2, and then
each multiplier u becomes what the projection took off. The last iterate is moved into the regions,
and back towards ADMM's block until it is within the budget and the cap, so all hold exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..arrays import ComplexArray, RealArray
from ..native import check_interrupt
from ..phy.peaks import OVERSAMPLING, interpolated, interpolation_adjoint
from ..phy.pulse import matched_filter, modulate
from .admm import admm_for
from .constants import HEADROOM, SAFETY
from .downlink import Downlink
from .focus import Focus
from .objective import Function, evaluate
from .options import Options
from .peak_limiter import cap_per_budget
from .regions import Fit, Regions
from .solution import Solution, grouped, row_energies
from .space import DenseSpace

STEPS_PER_ROUND, SHORT_BLOCK_STEPS, SHORT_BLOCK = 15, 100, 256
"""Of L-BFGS. Blocks with no more unknowns than that are cheap enough for more."""
TINY_BLOCK, MOST_STARTS, AGREEING_STARTS = 64, 24, 4
"""With so few unknowns, local minima differ widely. So the search also starts at random, unless
its first few starts agree."""
PENALTY, PENALTY_GROWTH = 4.0, 1.5
"""rho in the first round, for a block and a gradient of unit size; and its factor for each next."""
FARTHEST = 1.1
"""Over the root of the budget: the largest block that the objective is asked about."""
ROOM, PEAK_ROOM = 0.9995, 0.99
"""The shares of the budget and of the cap that are aimed at: the iterates lie a little out."""


@dataclass
class _Constraint:
    """L z in S, with the multiplier u. `weight` gives L about unit gain."""

    project: Callable[[ComplexArray], ComplexArray]
    weight: RealArray | float = 1.0
    multiplier: ComplexArray | float = 0.0

    def excess(self, image: ComplexArray) -> ComplexArray:
        moved = image + self.multiplier
        return moved - self.project(moved)

    def penalty(self, image: ComplexArray) -> tuple[float, ComplexArray]:
        """weight dist^2, and its gradient by the image's conjugate."""
        excess = self.excess(image)
        return float(np.vdot(excess, self.weight * excess).real), self.weight * excess


class ObjectiveSolver:
    """The solver for one channel. Users keep the margins that ADMM gives them, up to Gamma."""

    backend = "numpy"

    def __init__(self, downlink: Downlink, options: Options) -> None:
        self._downlink, self._options, self._admm = downlink, options, admm_for(downlink, options)
        self._focus: Focus | None = None

    def set_focus(self, focus: Focus | None) -> None:
        """The objective then takes the place of the search."""
        self._focus = focus
        self._admm.set_focus(focus)

    def __call__(self, regions: Regions) -> Solution | None:
        start = self._admm(regions)
        if start is None or not (start.fit or start.margin_ratios.min() > 0):
            return start
        downlink = self._downlink
        z = downlink.space.from_precoded(start.precoded)
        if start.fit:
            kept = regions.scaled(np.maximum(start.fit.scales, 1e-9)[:, None])
            kept = kept.loosened(downlink.soft_symbols(z))
        else:
            most = HEADROOM if regions.pinned is None else np.inf
            kept = regions.scaled(np.minimum(start.margin_ratios, most)[:, None])
        z = _Problem(downlink, kept, self._options, self._focus, z).solve()
        found = replace(Solution.of(downlink, regions, z), needed=start.needed)
        if start.fit:
            fit = regions.fit(downlink.soft_symbols(z))
            return replace(found, fit=Fit(fit.scales, fit.interference / downlink.noise_vars))
        return found


class _Problem:
    """One block's, from a start that meets every constraint."""

    def __init__(
        self,
        downlink: Downlink,
        regions: Regions,
        options: Options,
        focus: Focus | None,
        start: ComplexArray,
    ) -> None:
        assert options.objective is not None
        self._objective: Function = options.objective
        self._downlink, self._link, self._space = downlink, downlink.link, downlink.space
        self._regions, self._focus, self._start = regions, focus, start
        self._rounds = options.max_iterations or options.effort.objective_rounds
        self._gains = downlink.gains[:, None] / downlink.deviation
        slope = self._pulled_back(evaluate(self._objective, self._waveform(start))[1])
        self._unit = float(np.linalg.norm(slope) * np.linalg.norm(start)) or 1.0

    def solve(self) -> ComplexArray:
        """The best block found; it is never worse than the start."""
        found, rng = [self._descend(self._start)], np.random.default_rng(0)
        costs = [self._value(found[0])]
        while self._start.size <= TINY_BLOCK and len(found) < MOST_STARTS:
            z = rng.normal(size=(*self._start.shape, 2)).view(complex)[..., 0]
            found.append(self._descend(z * self._link.energy**0.5 / np.linalg.norm(z)))
            costs.append(self._value(found[-1]))
            if len(found) == AGREEING_STARTS and np.allclose(costs, min(costs), 1e-2, 0):
                break
        return min(self._start, *found, key=self._value)

    def _value(self, z: ComplexArray) -> float:
        return self._cost(z, self._waveform(z))[0]

    def _descend(self, z: ComplexArray) -> ComplexArray:
        """A local minimum within the constraints, from any z."""
        self._margins = _Constraint(self._regions.project, 1 / self._gains**2)
        self._budget = _Constraint(self._into_budget)
        self._cap = None
        if self._link.peak_db is not None:
            self._cap = _Constraint(self._under_cap, 1 / OVERSAMPLING)
        self._penalty, size = PENALTY / self._link.energy, self._link.energy**0.5
        steps = SHORT_BLOCK_STEPS if z.size <= SHORT_BLOCK else STEPS_PER_ROUND

        def flat(parts: RealArray) -> tuple[float, RealArray]:
            value, gradient = self._lagrangian(size * parts.view(complex).reshape(z.shape))
            return value, 2 * size * gradient.ravel().view(float)

        limits = {"maxiter": steps, "maxcor": 6, "ftol": 0.0, "gtol": 1e-12}
        for _ in range(self._rounds):
            parts = (z / size).ravel().view(float)
            parts = optimize.minimize(flat, parts, jac=True, method="L-BFGS-B", options=limits).x
            z = size * parts.view(complex).reshape(z.shape)
            for constraint, image in self._images(z, self._waveform(z)):
                constraint.multiplier = constraint.excess(image) / PENALTY_GROWTH
            self._penalty *= PENALTY_GROWTH
        return self._feasible(z)

    def _waveform(self, z: ComplexArray) -> ComplexArray:
        return np.ascontiguousarray(modulate(self._link, self._space.precoded(z)))

    def _pulled_back(self, gradient: ComplexArray) -> ComplexArray:
        """A gradient by the waveform, as one by z."""
        return self._space.gradient_in_z(matched_filter(self._link, gradient))

    def _images(self, z: ComplexArray, x: ComplexArray) -> list[tuple[_Constraint, ComplexArray]]:
        """In a dense link, and so in the paper's model, it is z whose norm is the energy."""
        energy = z if isinstance(self._space, DenseSpace) else x
        images = [(self._margins, self._downlink.soft_symbols(z)), (self._budget, energy)]
        return images + ([(self._cap, interpolated(x))] if self._cap else [])

    def _cost(self, z: ComplexArray, x: ComplexArray) -> tuple[float, ComplexArray, ComplexArray]:
        """f in its unit, with any focus; and the parts of the gradient by x and by z.

        In that unit f changes at the start as the logarithm of an error does, so the focus's share
        means what it does beside the MMSE.
        """
        value, by_x = evaluate(self._objective, x)
        if not self._focus:
            return value / self._unit, by_x / self._unit, np.zeros_like(z)
        share, beams = self._focus.share, replace(self._focus, share=1.0)
        ridge, weight = 1e-6 * self._link.energy, (1 - share) / self._unit
        error = np.log(beams.objective(self._space.gram(z), ridge))
        by_z = -share * self._space.descent(z, ridge, beams)
        return weight * value + share * error, weight * by_x, by_z

    def _lagrangian(self, z: ComplexArray) -> tuple[float, ComplexArray]:
        check_interrupt()
        x, size = self._waveform(z), float(np.linalg.norm(z))
        # Far beyond the budget f sees a smaller block, or it might fall faster than penalties rise.
        shrink = min(FARTHEST * self._link.energy**0.5 / size, 1.0) if size else 1.0
        value, by_x, by_z = self._cost(shrink * z, shrink * x)
        if shrink < 1:
            whole = by_z + self._pulled_back(by_x)
            by_z, by_x = shrink * (whole - np.vdot(z, whole).real / size**2 * z), 0 * by_x
        for constraint, image in self._images(z, x):
            distance, slope = constraint.penalty(image)
            value, slope = value + self._penalty * distance, self._penalty * slope
            if constraint is self._margins:
                by_z += self._downlink.adjoint(slope * self._gains)
            elif constraint is self._cap:
                by_x += interpolation_adjoint(slope, x.shape[1])
            elif image is z:
                by_z += slope
            else:
                by_x += slope
        return value, np.ascontiguousarray(by_z + self._pulled_back(by_x))

    def _into_budget(self, rows: ComplexArray) -> ComplexArray:
        spent = grouped(self._link, row_energies(rows))
        allowed = ROOM * self._link.energy / len(spent)
        return rows * np.sqrt(allowed / np.maximum(spent, allowed))[:, None]

    def _under_cap(self, fine: ComplexArray) -> ComplexArray:
        radius = (PEAK_ROOM * self._link.energy * cap_per_budget(self._link)) ** 0.5
        return fine * (radius / np.maximum(np.abs(fine), radius))

    def _feasible(self, z: ComplexArray) -> ComplexArray:
        """z moved into the regions, then as little of the way back to the start as need be."""
        downlink, link = self._downlink, self._link
        for _ in range(2):  # The second takes up what the inverse's floor left.
            decided = downlink.soft_symbols(z)
            z = z + downlink.invert((self._regions.project(decided) - decided) / self._gains)
        for back in (0, *np.geomspace(1e-4, 0.8, 16)):
            trial = z + back * (self._start - z)
            found = Solution.of(downlink, self._regions, trial)
            holds = self._regions.slack is not None or found.margin_ratios.min() * HEADROOM >= 1
            if holds and found.spent(link) <= link.energy * SAFETY:
                return trial
        return self._start
