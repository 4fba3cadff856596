"""Where on the grids a search for targets starts."""

from __future__ import annotations

import itertools

import numpy as np

from ...arrays import RealArray
from .dwell import Dwell

SCALLOPING = 0.55
"""The least share of a peak's power that the nearest point of the grid has."""

Cell = tuple[int, ...]


def aliases(dwell: Dwell, place: list[float]) -> RealArray:
    """Velocity and angle wrap round, so a peak at one end may belong to a target near the other."""
    choices = [
        (at, -at) if axis.low < 0 and abs(at) == axis.high else (at,)
        for axis, at in zip(dwell.axes, place, strict=True)
    ]
    return np.array(list(itertools.product(*choices)))


def peaks(power: RealArray, least: RealArray) -> list[tuple[Cell, float]]:
    """Local maxima over a level, (range, angle), and their heights between points; highest first.

    A parabola through log heights that lie p and q under a peak tops it by (p - q)^2 / (8 (p + q)).
    """
    rows, angles = np.nonzero(power.max(axis=1) > SCALLOPING * least)
    lines, velocities = np.nonzero(power[rows, :, angles] > SCALLOPING * least[rows, angles, None])
    cells = np.transpose([rows[lines], velocities, angles[lines]])
    heights = power[tuple(cells.T)].astype(float)
    gains, tops = np.zeros(len(cells)), np.ones(len(cells), bool)
    for step in np.eye(3, dtype=int):
        sides = (np.clip(cells + way * step, 0, np.array(power.shape) - 1) for way in (-1, 1))
        below, above = (np.log(heights / (power[tuple(side.T)] + 1e-30)) for side in sides)
        tops &= (below >= 0) & (above >= 0)
        gains += (below - above) ** 2 / (8 * np.maximum(below + above, 1e-9))
    heights = heights * np.exp(np.minimum(gains, -np.log(SCALLOPING)))
    heights *= tops & (heights > least[cells[:, 0], cells[:, 2]])
    return [(tuple(cells[i]), heights[i]) for i in np.argsort(-heights) if heights[i]]
