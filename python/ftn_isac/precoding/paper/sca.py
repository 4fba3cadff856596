"""Algorithm 2: successive convex approximation, with an exact line search."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ...arrays import ComplexArray
from ...sensing.estimation.gram import regulariser, trace_inverse
from .outer import OuterMethod
from .subproblem import FeasibleSet, Subproblem


class Sca(OuterMethod):
    """Minimises the objective's tangent, then the objective on the line to that point."""

    iterations, tolerance = 200, 1e-5

    def subproblem(self, z: ComplexArray, feasible: FeasibleSet, first: bool) -> Subproblem:
        """The paper's (51): minimise Re<t, x>, with t the gradient (49) at z, of unit norm."""
        slope = -self.to_real(self.space.descent(z, regulariser(self.link)), feasible)
        return Subproblem(None, slope / np.linalg.norm(slope), np.zeros_like(slope))

    def advance(self, z: ComplexArray, optimum: ComplexArray) -> ComplexArray:
        """The paper's (52): z + t (optimum - z), with the t in [0, 1] of the least objective.

        Along that line, X^H X is a quadratic in t, so three Gram matrices give it for every t.
        """
        space, ridge, step = self.space, regulariser(self.link), optimum - z
        start, square = space.gram(z), space.gram(step)
        cross = space.gram(optimum) - start - square

        def cost(t: float) -> float:
            return trace_inverse(np.linalg.eigvalsh(start + t * (cross + t * square)), ridge)

        # The objective is not convex along the line, so a grid picks the valley first.
        grid = np.linspace(0, 1, 9)
        best = grid[np.argmin([cost(t) for t in grid])]
        valley = (max(best - grid[1], 0), min(best + grid[1], 1))
        refined = optimize.minimize_scalar(cost, bounds=valley, method="bounded").x
        return z + min(best, refined, key=cost) * step
