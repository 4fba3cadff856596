"""Directions that the radar favours, and what the precoder minimises for them.

A target in the direction a gets the beam b = a @ x. With B the beam's delays as X holds the
antennas', the objective is a weighted geometric mean of the errors of searching and of each target:

    tr((X^H X + r I)^-1)^(1 - share) * prod over J targets of tr((B^H B + r I)^-1)^(share / J)

A target's error falls with its beam's power and rises with the beam's range sidelobes. The mean is
geometric so that the shares are fair however hard each term is.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..sensing.estimation.gram import trace_inverse

DEFAULT_SHARE = 0.8
MAX_DIRECTIONS = 64


@dataclass(frozen=True)
class Focus:
    """The targets' directions, and their weight in the objective.

    Attributes:
        directions: Of unit norm: (targets, n_tx).
        share: Of the radar's effort, above 0.
    """

    directions: ComplexArray
    share: float

    def objective(self, gram: ComplexArray, ridge: float) -> float:
        """The weighted geometric mean above, for this X^H X."""
        errors = [
            trace_inverse(np.linalg.eigvalsh(part.conj().T @ gram @ part), ridge) ** exponent
            for part, exponent in self._terms(len(gram))
        ]
        return float(np.prod(errors))

    def weight(self, gram: ComplexArray, ridge: float) -> ComplexArray:
        """W such that the objective's logarithm falls by tr(W d(X^H X)), shaped like X^H X.

        W is the sum over the terms of exponent P M^2 P^H / tr(M), with M = (P^H X^H X P + r I)^-1.
        """
        total = np.zeros_like(gram)
        for part, exponent in self._terms(len(gram)):
            inverse = np.linalg.inv(part.conj().T @ gram @ part + ridge * np.eye(part.shape[1]))
            total += part @ inverse @ inverse @ part.conj().T * (exponent / inverse.trace().real)
        return total

    def _terms(self, size: int) -> list[tuple[ComplexArray, float]]:
        """For the search and each target: P, whose X P are its waveforms, and its exponent."""
        taps, each = np.eye(size // self.directions.shape[1]), self.share / len(self.directions)
        beams = [(np.kron(taps, direction[:, None]), each) for direction in self.directions]
        return [(np.eye(size, dtype=complex), 1 - self.share), *beams]


def checked_share(share: Any) -> float:
    return checks.number("focus_share", share, 0, 1)


def checked_focus(n_tx: int, directions: Any, share: float) -> Focus | None:
    """The focus on vectors of any norm; None if there are none, or they have no share."""
    if directions is None or _is_empty(directions):
        return None
    given = checks.samples("focus", directions, directions=None, n_tx=n_tx)
    if len(given) > MAX_DIRECTIONS:
        raise ValueError(f"focus has {len(given)} directions: give at most {MAX_DIRECTIONS}")
    parts = given.view(float)
    largest = np.abs(parts).max(axis=1, keepdims=True)
    if not largest.all():
        raise ValueError("focus holds a vector of zeros, which is no direction: leave it out")
    sized = (parts / largest).view(complex)  # The norm's squares could overflow or vanish.
    return Focus(sized / np.linalg.norm(sized, axis=1, keepdims=True), share) if share else None


def _is_empty(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.shape[:1] == (0,)
    return isinstance(given, list | tuple) and not given
