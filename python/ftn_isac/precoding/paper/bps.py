"""Algorithm 3, the binary penalty search, on OSQP."""

from __future__ import annotations

import numpy as np
import osqp
from scipy import optimize, sparse

from ...arrays import RealArray
from .subproblem import FeasibleSet, NoSolution, Subproblem

GAP = 1e-6
"""The duality gap at which the search ends, as a share of the objective."""
MOST_DOUBLINGS = 50


class PenaltySearch:
    """Solves the subproblems of one block. Each starts from the last one's point and penalty.

    The budget is replaced by a penalty rho |x|^2. The paper gives no largest rho, so it is
    bracketed by doubling; and what is returned is the last iterate within the budget.
    """

    def __init__(self, feasible: FeasibleSet) -> None:
        self._feasible, self._rho = feasible, 1.0
        self._solver: osqp.OSQP | None = None
        self._hessian = np.zeros(0)
        self._shares = np.ones(feasible.groups)

    def __call__(self, problem: Subproblem) -> RealArray:
        if self._feasible.groups == 1:
            return self._bisect(problem)
        self._bisect(problem, 1e-2)
        return self._balance(problem)

    def _bisect(self, problem: Subproblem, gap: float = GAP) -> RealArray:
        """Bisect rho for the least penalty at which K(rho)'s optimum is within the budget.

        That energy falls as rho grows (Proposition 6), and rho times the spare energy is the
        duality gap. With several budgets, the search is along one direction in the penalties.
        """
        low, high, rho, best = 0.0, np.inf, self._rho, None
        for step in range(200):
            x = self._penalised(problem, rho * self._shares)
            spare = self._shares @ (1 - self._feasible.loads(x)) / len(self._shares)
            if spare >= 0:
                high, best = rho, x
                if rho * spare / problem.scale <= gap * abs(problem.value(x)):
                    break
            else:
                low = rho
            if best is None and step >= MOST_DOUBLINGS:
                break
            if low > high * (1 - 1e-10) or high < 1e-12:
                break
            rho = 2 * rho if best is None else (low + high) / 2
        if best is None:
            raise NoSolution("no penalty brings the energy within the budget")
        self._rho = max(high, 1e-6)
        return best

    def _balance(self, problem: Subproblem) -> RealArray:
        """Per-antenna budgets, by dual ascent (L-BFGS-B) on a penalty rho_g for each antenna.

        The dual is min_x objective(x) + sum_g rho_g (|x_g|^2 - 1 / groups), within the margins.
        Its gradient is each antenna's excess energy.
        """
        feasible, unit = self._feasible, self._rho

        def dual(penalties: RealArray) -> tuple[float, RealArray]:
            x = self._penalised(problem, penalties * unit)
            excess = (feasible.loads(x) - 1) / feasible.groups
            return -float(problem.value(x) * problem.scale / unit + penalties @ excess), -excess

        limits = [(1e-6, 1e6)] * feasible.groups
        settings = {"ftol": 1e-14, "gtol": 1e-7 * problem.scale, "maxfun": 100}
        best = optimize.minimize(
            dual, self._shares, jac=True, bounds=limits, method="L-BFGS-B", options=settings
        ).x
        self._rho, self._shares = unit * best.mean(), best / best.mean()
        # What rounding leaves over the budget goes if every penalty rises a little.
        for extra in 10.0 ** np.arange(-7, 0):
            x = self._penalised(problem, unit * (best + extra * best.mean()))
            if feasible.loads(x).max() <= 1 + 1e-6:
                return x
        raise NoSolution("no penalties bring every antenna within its budget")

    def _penalised(self, problem: Subproblem, penalties: RealArray) -> RealArray:
        """K(rho) of (59): the objective plus penalties * |x|^2 / scale, within the margins."""
        feasible, size = self._feasible, len(problem.linear)
        weights = np.repeat(penalties, size // feasible.groups)
        linear = problem.linear + weights * problem.centre
        if problem.quadratic is None:
            # Divided by rho, the Hessian stays as it is and OSQP need not factor again.
            unit = weights.mean() * problem.scale
            hessian, linear = weights * problem.scale / unit, linear / unit
            columns, rows = np.diag_indices(size)
        else:
            columns, rows = np.tril_indices(size)
            hessian = (problem.quadratic + np.diag(weights * problem.scale))[rows, columns]
        lower = problem.bounds(feasible)
        upper = np.where(np.arange(len(lower)) < feasible.pinned, lower, np.inf)
        if self._solver is None:
            self._solver = osqp.OSQP(algebra="builtin")
            self._solver.setup(
                sparse.csc_matrix((hessian, (rows, columns)), (size, size)),
                linear,
                sparse.csc_matrix(feasible.rows),
                lower,
                upper,
                verbose=False,
                warm_starting=True,
                eps_abs=1e-8,
                eps_rel=1e-8,
                check_termination=10,
                check_dualgap=False,  # Far-off margins swamp the gap, though the step is exact.
                max_iter=20000,
            )
        else:
            changed = {} if np.array_equal(hessian, self._hessian) else {"Px": hessian}
            self._solver.update(q=linear, l=lower, u=upper, **changed)
        self._hessian = hessian
        found = self._solver.solve(raise_error=False)
        # OSQP returns finite nonsense for a problem that it has not solved.
        if not found.info.status.startswith("solved"):
            raise NoSolution(f"OSQP ended with '{found.info.status}'")
        return problem.centre + problem.scale * found.x
