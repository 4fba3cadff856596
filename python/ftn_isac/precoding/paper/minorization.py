"""Algorithm 1: minorization."""

from __future__ import annotations

import numpy as np

from ...arrays import ComplexArray
from ...sensing.estimation.gram import regulariser
from ..space import Space
from .outer import OuterMethod
from .subproblem import FeasibleSet, Subproblem, real_form


def minorizer(space: Space, z: ComplexArray) -> tuple[float, ComplexArray, ComplexArray]:
    """The paper's Proposition 5, expanded around z: (value, slope, curvature).

    For every step d, tr(X^H (X X^H + r I)^-1 X) at z + d is at least
    value + 2 Re<slope, d> - the sum over antennas of d_n^H curvature d_n.
    The slope, (n_tx, L), stands for the -b_k of (44) and the curvature, (L, L), for the B_k of
    (45), which has one such block for each antenna.
    """
    link, ridge, shifted = space.link, regulariser(space.link), space.shifted(z)
    gram = space.gram(z, shifted)
    inverse = np.linalg.inv(gram + ridge * np.eye(len(gram)))
    lagged, taps = shifted.reshape(-1, link.n_tx, link.block_len), link.radar_taps
    # Column (q, n) of X_z^H X_d is the matrix for tap q here, times d_n.
    crosses = [lagged[q : q + taps][::-1].reshape(len(gram), -1).conj() for q in range(taps)]
    weighted = np.concatenate([inverse @ cross for cross in crosses])
    value = np.trace(inverse @ gram).real
    return value, ridge * space.descent(z, ridge), weighted.conj().T @ weighted


class Minorization(OuterMethod):
    """Maximises a concave quadratic that touches the objective from below.

    Its steps shrink with radar_noise_var / trm_var, so at the paper's trm_var it barely moves.
    """

    iterations, tolerance = 40, 1e-12

    def subproblem(self, z: ComplexArray, feasible: FeasibleSet, first: bool) -> Subproblem:
        """The paper's (46): minimise d^H curvature d - 2 Re<slope, d> over the step d from z."""
        _, slope, curvature = minorizer(self.space, z)
        quadratic = np.kron(np.eye(self.link.n_tx), real_form(curvature))
        quadratic = feasible.basis.T @ quadratic @ feasible.basis
        unit = np.trace(quadratic) / len(quadratic)
        linear = -self.to_real(slope, feasible) / unit
        scale = 1.0 if first else min(1.0, float(np.linalg.norm(linear)))
        return Subproblem(quadratic / unit, linear / scale, self.to_real(z, feasible), scale)
