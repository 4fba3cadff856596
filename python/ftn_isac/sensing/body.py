"""A person as an extended target: the one gate that says which points belong together.

The detector joins a dwell's fits with it, and the tracker a dwell's detections. A place is
(range, velocity, angle), with the angle in radians or as its sine.
"""

from __future__ import annotations

import numpy as np

from ..arrays import MaskArray, RealArray

GATE = 21.1
"""Chi-squared with three degrees of freedom exceeds this once in 10000 times."""
REACH_M = 0.6
"""How far hands and feet swing from the trunk."""
ROOM_M = 30.0
"""What is nearer may be between walls."""
SWAY_MPS, SWING_MPS = 0.5, 3.5
"""How much faster or slower than the strongest point another may be: on the trunk, on a limb."""
LIMB_SHARE = 0.5
"""The most of the strongest point's power that a limb has, even where echoes add."""


def on_body(
    apart: RealArray,
    variances: RealArray,
    range_m: float,
    share: RealArray | float,
    cells: RealArray | float = 0.0,
) -> MaskArray:
    """Whether points lie in the ellipsoid of a body, widened by their errors.

        sum over the three axes of apart^2 / (reach^2 + GATE variance) < 1

    Args:
        apart, variances: From the body's strongest point or centre, and of that: (..., 3).
        range_m: The body's.
        share: Each point's power over that of the strongest.
        cells: The radar's resolution, (3,). Within it, a scatterer that lies d from its fit leaves
            what a fit of this share matches from d / sqrt(share) away.
    """
    shares, body = np.asarray(share)[..., None], REACH_M / np.array([1, 1, max(range_m, REACH_M)])
    reach = np.maximum(body, np.minimum(body / np.sqrt(4 * shares + 1e-300), cells))
    reach[..., 1:2] = np.where(shares < LIMB_SHARE, SWING_MPS, SWAY_MPS)
    return np.sum(apart**2 / (reach**2 + GATE * variances), axis=-1) < 1
