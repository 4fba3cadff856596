"""The convex problem that each outer iteration solves, in real variables.

x is the block z over sqrt(E), with real and imaginary parts interleaved, so the paper's Upsilon is
the identity and the budget is the unit ball.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...arrays import ComplexArray, RealArray
from ..downlink import DenseDownlink
from ..regions import WEDGE, Regions


class NoSolution(Exception):
    """The subsolver found the margins and the budget incompatible."""


def real_form(matrix: ComplexArray) -> RealArray:
    """The real matrix that does to interleaved parts what a complex one does to a vector.

    Each entry m becomes [[Re m, -Im m], [Im m, Re m]], as in the paper's (57).
    """
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])


@dataclass(frozen=True)
class FeasibleSet:
    """rows @ x >= bounds, with equality in the first `pinned`; |x_g|^2 <= 1/groups in each group.

    With one budget, x is in a basis (`basis` @ x is the block) in which rows is triangular. That
    halves what the subsolvers have to factor.
    """

    rows: RealArray
    bounds: RealArray
    pinned: int
    groups: int
    basis: RealArray

    @classmethod
    def of(cls, downlink: DenseDownlink, regions: Regions, energy: float) -> FeasibleSet:
        """The paper's (26) as linear inequalities, its (55) to (57): Re(n* A z) >= Re(n* apex).

        Each region has two sides, with inward normals n. They are written with sine and cosine in
        place of tan(theta), so that BPSK is no exception. rows is (sides, 2 n_tx block_len).
        """
        apex = regions.apex / downlink.gains[:, None] / np.sqrt(energy)
        heading = apex.ravel() / np.abs(apex.ravel())
        kinds = np.repeat(regions.kinds, apex.shape[1])[:, None]
        of_wedge = heading[:, None] * (np.sin(WEDGE) + np.array([1j, -1j]) * np.cos(WEDGE))
        of_box = np.sign(heading.view(float)).reshape(-1, 2) * [1, 1j]
        normals = np.where(kinds == "wedge", of_wedge, of_box)
        pinned = np.zeros(normals.shape, bool) if regions.pinned is None else regions.pinned
        pinned = pinned.reshape(normals.shape)
        normals = np.where(pinned, [1, 1j], normals)
        rows = (normals[:, :, None] * downlink.matrix.conj()[:, None]).view(float)
        bounds = (normals.conj() * apex.reshape(-1, 1)).real
        sides = ~pinned & ((kinds != "half") | [True, False])
        rows = np.concatenate([rows[pinned], rows[sides]])
        groups, basis = downlink.link.n_tx, np.eye(rows.shape[1])
        if not downlink.link.per_antenna:
            basis, triangle = linalg.qr(rows.T)
            groups, rows = 1, triangle.T
        return cls(
            rows, np.concatenate([bounds[pinned], bounds[sides]]), pinned.sum(), groups, basis
        )

    def loads(self, x: RealArray) -> RealArray:
        """Each group's energy as a share of its budget."""
        return self.groups * np.sum(x.reshape(self.groups, -1) ** 2, axis=1)


@dataclass(frozen=True)
class Subproblem:
    """Minimise u' quadratic u + 2 linear' u, where x = centre + scale * u is feasible.

    It is the paper's (53) and (58), a quadratically constrained quadratic programme.
    The centre and the scale let a very short step be found to full precision.
    """

    quadratic: RealArray | None
    linear: RealArray
    centre: RealArray
    scale: float = 1.0

    def value(self, x: RealArray) -> float:
        """The objective at x."""
        u = (x - self.centre) / self.scale
        return float(
            2 * self.linear @ u + (0 if self.quadratic is None else u @ self.quadratic @ u)
        )

    def bounds(self, feasible: FeasibleSet) -> RealArray:
        """What feasible.rows @ u must reach."""
        return np.subtract(feasible.bounds, feasible.rows @ self.centre) / self.scale
