"""Follows the leakage through a frame, to tell whether all of the frame was on the air."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..native import kernel

PIECE, LEAST_PIECES = 1024, 8
"""The leakage is followed in pieces of half a USRP's packet, where a frame has enough of them."""
HOLE_DEPTH, HOLE_OVER_USUAL = 0.4, 10.0
"""The edge of a hole is a step of this share of the leakage, and this many times the usual step."""
LEAST_LEVEL, LEAST_SHARE = 0.8, 0.9
"""For a frame to pass with no search. A slip of one sample would leave half of the share."""
RIDGE = 1e-4


class LeakageFit(NamedTuple):
    """
    Attributes:
        levels: The leakage's amplitude in each piece, over that in the whole frame.
        share: Of the echo's energy, that it explains.
    """

    levels: RealArray
    share: float

    def has_hole(self) -> bool:
        """Whether the leakage stops for a while.

        A USRP that runs dry may drop the packets that come late, and send the rest at their own
        times. Moving targets change the echo too, but not in one step.
        """
        steps = np.abs(self.levels[2:] - self.levels[:-2])  # An edge may lie inside a piece.
        usual = np.median(steps)
        return bool(steps.max() > max(HOLE_DEPTH * self.levels.max(), HOLE_OVER_USUAL * usual))

    def is_like(self, earlier: LeakageFit) -> bool:
        """Whether it is steady, and explains as much."""
        return bool(self.share > LEAST_SHARE * earlier.share and self.levels.min() > LEAST_LEVEL)


def fit_leakage(sent: ComplexArray, echo: ComplexArray) -> LeakageFit | None:
    """Least squares for y = G x, with no delay; None for a frame that is too short.

    Over a piece, the level is |tr(G^H y x^H)| / tr(G x x^H G^H). Both are (antennas, samples).
    """
    if (count := sent.shape[1] // PIECE) < LEAST_PIECES:
        return None
    n_tx, rows = len(sent), [row[-count * PIECE :] for row in (*sent, *echo)]
    grams = np.empty((count, len(rows), len(rows)), complex)
    kernel().gram_in_pieces(rows, PIECE, grams)
    total = grams.sum(axis=0)
    ridge = RIDGE * total[:n_tx, :n_tx].trace().real + 1e-30
    conjugate = np.linalg.solve(total[:n_tx, :n_tx] + ridge * np.eye(n_tx), total[:n_tx, n_tx:]).T
    heard = np.abs((grams[:, n_tx:, :n_tx] * conjugate).sum(axis=(1, 2)))
    expected = (grams[:, :n_tx, :n_tx] * (conjugate.conj().T @ conjugate)).sum(axis=(1, 2)).real
    share = expected.sum() / (total[n_tx:, n_tx:].trace().real + 1e-30)
    return LeakageFit(heard / np.maximum(expected, 1e-30), float(share))
