"""One target's Kalman filter: a straight line in the plane, seen in polar coordinates.

The state is (range, rate of range, angle, rate of angle), in metres, seconds and radians. A
detection measures its first three entries, so the update is linear, and a range that is hardly
known, as in a room that lies in one cell, spoils neither velocity nor angle.

A velocity is measured only up to whole periods, its folds. The filter is therefore a Gaussian sum
with one term for each fold that is still likely; the drift of the range tells them apart.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import RealArray
from ..body import REACH_M, SWING_MPS

NEAREST_M = 1.0
"""Rates of angle are reckoned from no nearer than this, since at range 0 they have no bound."""
ALONG, ACROSS = (1.25, 2.0), (0.4, 1.5)
"""A person's rms speed in m/s, and how many seconds it is kept, along the beam and across it."""
USUAL_SPEED_MPS = 10.0
"""A new target's folds have the prior exp(-speed / this): the slowest wins until ranges tell."""
LEAST_WEIGHT = 1e-4
"""A fold that is this much less likely than the best is dropped."""
MOST_FOLDS = 32
"""On either side of the measured velocity; it bounds the work."""
_CUBATURE = 2 * np.concatenate([np.eye(4), -np.eye(4)])
"""The third-degree spherical-radial rule: +-sqrt(n) along each of n axes, at equal weights."""


def folds(max_velocity_mps: float) -> RealArray:
    """What aliasing may have taken from a measured state, (folds, 3)."""
    period, fastest = 2 * max_velocity_mps, -USUAL_SPEED_MPS * math.log(LEAST_WEIGHT)
    count = min(math.ceil(fastest / period), MOST_FOLDS)
    return np.outer(np.arange(-count, count + 1), [0, period, 0])


def _moved(states: RealArray, step_s: float) -> RealArray:
    """States, (..., 4), after a time T on a straight line at a steady speed.

    With x along the present line of sight, the target goes from (r, 0) to (r + r' T, r angle' T).
    Range, angle and their rates are those of that point.
    """
    range_m, radial, angle, turn = np.moveaxis(states, -1, 0)
    arm = np.maximum(range_m, NEAREST_M)
    across = arm * turn
    x, y = np.maximum(arm + radial * step_s, NEAREST_M / 2), across * step_s
    distance = np.hypot(x, y)
    moved = [
        range_m + radial * step_s + distance - x,
        (x * radial + y * across) / distance,
        angle + np.arctan2(y, x),
        (x * across - y * radial) / distance**2,
    ]
    return np.stack(moved, axis=-1)


def _outer(vectors: RealArray) -> RealArray:
    return vectors[..., :, None] * vectors[..., None, :]


@dataclass(frozen=True)
class GaussianSum:
    """A track's density, sum of w N(mean, P), likeliest term first.

    Attributes:
        weights, means, covariances: (terms,), (terms, 4) and (terms, 4, 4).
    """

    weights: RealArray
    means: RealArray
    covariances: RealArray

    @classmethod
    def _of_likeliest(cls, weights: RealArray, means: RealArray, spreads: RealArray) -> GaussianSum:
        kept = np.argsort(-weights)[: np.count_nonzero(weights >= LEAST_WEIGHT * weights.max())]
        return cls(weights[kept] / weights[kept].sum(), means[kept], spreads[kept])

    @classmethod
    def first(cls, unfolded: RealArray, noise: RealArray) -> GaussianSum:
        """One-point initiation, from a detection in each fold, (folds, 3), and its covariance.

        A fold has the weight exp(-speed / USUAL_SPEED_MPS). The speed across the beam starts at 0,
        and may be a walker's fastest; the radial speed adds to that, up to the usual one.
        """
        speeds = np.abs(unfolded[:, 1])
        covariances = np.zeros((len(unfolded), 4, 4))
        covariances[:, :3, :3] = noise
        arm = max(unfolded[0, 0], NEAREST_M)
        covariances[:, 3, 3] = (SWING_MPS**2 + speeds.clip(0, USUAL_SPEED_MPS) ** 2) / arm**2
        weights = np.exp((speeds.min() - speeds) / USUAL_SPEED_MPS)
        return cls._of_likeliest(weights, np.pad(unfolded, ((0, 0), (0, 1))), covariances)

    def likeliest(self) -> GaussianSum:
        """That term alone."""
        return GaussianSum(np.ones(1), self.means[:1], self.covariances[:1])

    def mean_square_error(self) -> RealArray:
        """Of the likeliest term's mean m_0: sum of w (P + (m - m_0) (m - m_0)^T), (4, 4).

        So it counts the chance that another fold is right.
        """
        spreads = self.covariances + _outer(self.means - self.means[0])
        return np.einsum("t,tij->ij", self.weights, spreads)

    def _lever_arms(self) -> RealArray:
        """Each term's range, taken short where it is unsure, since near targets turn faster."""
        return np.maximum(self.means[:, 0] - np.sqrt(self.covariances[:, 0, 0]), NEAREST_M)

    def predicted(self, step_s: float, density: float) -> GaussianSum:
        """The cubature Kalman filter's prediction, under white acceleration of this density q.

        Along the beam and across it, place and speed gain q [[T^3 / 3, T^2 / 2], [T^2 / 2, T]].
        """
        offsets = _CUBATURE @ np.linalg.cholesky(self.covariances).swapaxes(1, 2)
        points = _moved(self.means[:, None] + offsets, step_s)
        means = points.mean(axis=1)
        covariances = _outer(points - means[:, None]).mean(axis=1)
        noise = density * np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
        covariances[:, :2, :2] += noise
        covariances[:, 2:, 2:] += noise / self._lever_arms()[:, None, None] ** 2
        return GaussianSum(self.weights, means, covariances)

    def walked(self, step_s: float) -> GaussianSum:
        """The prediction for a person, whose velocity wanders but stays that of a walk.

        Along the beam and across it, the velocity is an Ornstein-Uhlenbeck process: over a time T
        it keeps the share a = exp(-T / memory), and gains the variance speed^2 (1 - a^2).
        """
        arm = max(self.means[0, 0], NEAREST_M)
        moves, noise = np.eye(4), np.zeros((4, 4))
        for at, (speed, memory_s), unit in ((0, ALONG, 1.0), (2, ACROSS, arm)):
            kept, axis = math.exp(-step_s / memory_s), slice(at, at + 2)
            reach_s = memory_s * (1 - kept)
            moves[axis, axis] = [[1, reach_s], [0, kept]]
            shape = [[step_s**2 / 3, step_s / 2], [step_s / 2, 1]]
            noise[axis, axis] = np.multiply(shape, (1 - kept**2) * (speed / unit) ** 2)
        covariances = moves @ self.covariances @ moves.T + noise
        return GaussianSum(self.weights, self.means @ moves.T, covariances)

    def on_foot(self, body: RealArray) -> GaussianSum:
        """What is known of a person who was taken for a point.

        The centre is less sure by the body's variances, (3,), and the speed across the beam has a
        person's prior.
        """
        kept, arm = np.array([1.0, 1, 1, 0]), max(self.means[0, 0], NEAREST_M)
        covariances = self.covariances * _outer(kept) + np.diag([*body, 0])
        covariances[:, 3, 3] = (ACROSS[0] / arm) ** 2
        return GaussianSum(self.weights, self.means * kept, covariances)

    def inflated(self) -> GaussianSum:
        """After the echo may have jumped to another point of the target's body.

        For a jump of d = REACH_M / 2, P gains d^2 in range and (d / range)^2 in angle.
        """
        covariances = self.covariances.copy()
        covariances[:, 0, 0] += (REACH_M / 2) ** 2
        covariances[:, 2, 2] += (REACH_M / 2 / self._lever_arms()) ** 2
        return GaussianSum(self.weights, self.means, covariances)

    def _innovations(
        self, unfolded: RealArray, noise: RealArray, gate: RealArray | float
    ) -> tuple[RealArray, RealArray, RealArray]:
        """y, S^-1, and the cost y^T S^-1 y + ln det S - 2 ln weight, infinite outside the gate.

        The costs are (detections, terms, folds).
        """
        errors = unfolded[:, None] - self.means[:, None, :3]
        spreads = self.covariances[:, :3, :3] + noise[:, None]
        inverses = np.linalg.inv(spreads)
        distances = np.sum((errors @ inverses) * errors, axis=-1)
        prior = np.linalg.slogdet(spreads)[1] - 2 * np.log(self.weights)
        # An unlikely fold has a narrow gate, or the folds together would let in much noise.
        gates = gate + 2 * np.log(self.weights / self.weights[0])[:, None]
        return errors, inverses, np.where(distances < gates, distances + prior[..., None], np.inf)

    def costs(self, unfolded: RealArray, noise: RealArray, gate: RealArray | float) -> RealArray:
        """-2 ln likelihood, but for a constant, of (detections, folds, 3) in their best fold."""
        return self._innovations(unfolded, noise, gate)[2].min(axis=(1, 2))

    def updated(self, unfolded: RealArray, noise: RealArray) -> GaussianSum:
        """The Kalman update with a measurement, (folds, 3), and its covariance R.

        For each term and fold, with K = P H^T S^-1, the mean gains K y, and P becomes
        (I - K H) P (I - K H)^T + K R K^T. Terms that end in one fold are merged by moment matching.
        """
        errors, inverses, costs = (
            x[0] for x in self._innovations(unfolded[None], noise[None], np.inf)
        )
        gains = self.covariances[:, :, :3] @ inverses
        # Joseph's form stays positive definite when a detection is far surer than the prediction.
        rest = np.eye(4) - gains @ np.eye(3, 4)
        spreads = rest @ self.covariances @ rest.swapaxes(1, 2)
        spreads += gains @ noise @ gains.swapaxes(1, 2)
        joint = np.exp((costs.min() - costs) / 2)
        weights = joint.sum(axis=0)
        live = weights > LEAST_WEIGHT * weights.max()
        shares = joint[:, live] / weights[live]
        each = self.means[:, None] + errors[:, live] @ gains.swapaxes(1, 2)
        means = np.einsum("tf,tfi->fi", shares, each)
        merged = np.einsum("tf,tfij->fij", shares, spreads[:, None] + _outer(each - means))
        return self._of_likeliest(weights[live], means, merged)
