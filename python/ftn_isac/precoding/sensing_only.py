"""The block that a radar with no users would send."""

from __future__ import annotations

import numpy as np

from ..arrays import ComplexArray
from ..sensing.estimation.gram import regulariser, trace_inverse
from .constants import SAFETY
from .focus import Focus
from .solution import budget_needed, grouped, row_energies
from .space import Space


def radar_optimum(
    space: Space, start: ComplexArray, steps: int, tolerance: float, focus: Focus | None = None
) -> ComplexArray:
    """The z, (n_tx, block_len), that minimises tr((X^H X + r I)^-1) subject to |z|^2 = E.

    It is projected gradient descent on the budget's sphere, with the step halved whenever it
    fails, until a step gains less than the share `tolerance`. A focus brings its own objective.
    """
    link, ridge, step_size = space.link, regulariser(space.link), 0.4

    def on_sphere(z: ComplexArray) -> tuple[ComplexArray, float]:
        """z with each group of antennas scaled to its share of E, and its cost."""
        spent = grouped(link, row_energies(z))
        z = z * np.sqrt(link.energy / len(spent) / spent)[:, None]
        if focus:
            return z, focus.objective(space.gram(z), ridge)
        return z, trace_inverse(np.linalg.eigvalsh(space.gram(z)), ridge)

    z, cost = on_sphere(np.ascontiguousarray(start))
    for _ in range(steps):
        descent = space.descent(z, max(ridge, 1e-9 * link.energy), focus)
        descent *= step_size * np.linalg.norm(z) / np.linalg.norm(descent)
        trial, reached = on_sphere(z + descent)
        if reached > cost:
            step_size /= 2
            continue
        z, cost, gain = trial, reached, 1 - reached / cost
        if gain < tolerance:
            break
    return z * np.sqrt(link.energy * SAFETY / budget_needed(link, row_energies(space.exact(z))))
