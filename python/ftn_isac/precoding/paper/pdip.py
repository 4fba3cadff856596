"""The primal-dual interior-point subsolver: Clarabel, called directly."""

from __future__ import annotations

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from ...arrays import RealArray
from .subproblem import FeasibleSet, NoSolution, Subproblem


class InteriorPoint:
    """Solves the subproblems of one block. Those with no quadratic term share one set-up.

    The paper's (58) is a second-order cone programme: the margins are linear inequalities, and
    each group's budget is the cone |x_g| <= groups^(-1/2).
    """

    def __init__(self, feasible: FeasibleSet) -> None:
        self._feasible, (count, size) = feasible, feasible.rows.shape
        each = size // feasible.groups
        balls = sparse.block_diag([sparse.eye(each + 1, each, -1)] * feasible.groups)
        self._matrix = sparse.vstack([-sparse.csc_matrix(feasible.rows), -balls], format="csc")
        self._cones = [
            clarabel.ZeroConeT(feasible.pinned),
            clarabel.NonnegativeConeT(count - feasible.pinned),
            *[clarabel.SecondOrderConeT(each + 1)] * feasible.groups,
        ]
        self._settings = settings = clarabel.DefaultSettings()
        settings.verbose, settings.presolve_enable, settings.max_threads = False, False, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-6
        settings.equilibrate_enable = False  # The rows have unit size already.
        self._linear_solver: Any = None

    def __call__(self, problem: Subproblem) -> RealArray:
        feasible, size = self._feasible, len(problem.linear)
        centres = problem.centre.reshape(feasible.groups, -1)
        balls = np.insert(centres, 0, feasible.groups**-0.5, axis=1).ravel() / problem.scale
        limits = np.concatenate([-problem.bounds(feasible), balls])
        if problem.quadratic is None and self._linear_solver is not None:
            solver = self._linear_solver
            solver.update(q=problem.linear, b=limits)
        else:
            given = (size, size) if problem.quadratic is None else np.triu(problem.quadratic)
            solver = clarabel.DefaultSolver(
                sparse.csc_matrix(given),
                problem.linear,
                self._matrix,
                limits,
                self._cones,
                self._settings,
            )
            self._linear_solver = solver if problem.quadratic is None else None
        found = solver.solve()
        if not str(found.status).endswith("Solved"):
            raise NoSolution(f"Clarabel ended with {found.status}")
        return problem.centre + problem.scale * np.array(found.x)
