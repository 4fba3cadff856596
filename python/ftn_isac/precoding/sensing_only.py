"""The block that a radar with no users would send."""

from __future__ import annotations

import numpy as np

from ..arrays import ComplexArray
from ..sensing.estimation.gram import regulariser, trace_inverse
from .focus import Focus
from .solution import SAFETY, budget_needed, grouped, row_energies
from .space import Space


def radar_optimum(
    space: Space, start: ComplexArray, steps: int, tolerance: float, focus: Focus | None = None
) -> ComplexArray:
    """Projected gradient descent on the budget's sphere, until a step gains under tolerance."""
    link, ridge, stride = space.link, regulariser(space.link), 0.4

    def on_sphere(z: ComplexArray) -> tuple[ComplexArray, float]:
        spent = grouped(link, row_energies(z))
        z = z * np.sqrt(link.energy / len(spent) / spent)[:, None]
        if focus:
            return z, focus.objective(space.gram(z), ridge)
        return z, trace_inverse(np.linalg.eigvalsh(space.gram(z)), ridge)

    z, cost = on_sphere(np.ascontiguousarray(start))
    for _ in range(steps):
        pull = space.descent(z, max(ridge, 1e-9 * link.energy), focus)
        trial, reached = on_sphere(z + pull * (stride * np.linalg.norm(z) / np.linalg.norm(pull)))
        if reached > cost:
            stride /= 2
            continue
        z, cost, gain = trial, reached, 1 - reached / cost
        if gain < tolerance:
            break
    return z * np.sqrt(link.energy * SAFETY / budget_needed(link, row_energies(space.exact(z))))
