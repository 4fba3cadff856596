"""Each chain's phase and gain, from a reference at a known place or from the leakage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.constants import speed_of_light

from ...arrays import ComplexArray
from ...link import Link
from ..estimation.least_squares import LeastSquaresEstimator, TrmSnapshot
from ..geometry import Geometry, distances
from ..thresholds import RESOLVED

LEAST_FIT = 0.95
"""The share of a measurement's power that one gain for each chain must explain."""
MOST_ERROR, FOLDS = 0.052, 8
"""Of a signature, by cross-validation over so many parts: about 2 degrees of phase."""


class CalibrationError(ValueError):
    """What was measured cannot give a calibration."""


@dataclass(frozen=True)
class Calibration:
    """
    Attributes:
        rx_gains, tx_gains: What each chain multiplies the TRM by.
        leakage: The direct path of each pair of antennas, (n_rx, n_tx), with those gains taken out.
    """

    rx_gains: ComplexArray
    tx_gains: ComplexArray
    leakage: ComplexArray

    def renewed(self, leakage: ComplexArray) -> Calibration:
        """For a radio that has started again with new phases, from its leakage as it is now.

        The leakage belongs to the antennas, so whatever has changed in it belongs to the chains:
        now[i, n] / before[i, n] = rx_gains[i] tx_gains[n].
        """
        rx, tx, fit = _chains(leakage / self.leakage)
        if fit < LEAST_FIT:
            raise CalibrationError(
                "the leakage differs from the calibration's by more than the chains explain, so "
                "antennas or cables have moved: calibrate again with a reference"
            )
        return Calibration(rx, tx, self.leakage)


def _chains(ratio: ComplexArray) -> tuple[ComplexArray, ComplexArray, float]:
    """The least-squares fit ratio[i, n] ~ rx[i] tx[n], by the SVD's first pair of vectors.

    Returns rx (n_rx,) and tx (n_tx,) at unit mean power, and the share s_1^2 / sum s^2 explained.
    """
    left, values, right = np.linalg.svd(np.nan_to_num(ratio))
    fit = values[0] ** 2 / (np.sum(values**2) + 1e-300)
    return left[:, 0] * len(left) ** 0.5, right[0] * len(right) ** 0.5, float(fit)


def cross_validated(terms: ComplexArray, weights: ComplexArray) -> tuple[float, ComplexArray]:
    """The relative error of the signature v = sum(terms) / sum(weights), and v.

    The terms, (times, antenna pairs), are cut into FOLDS runs. What each run has beyond the
    signature of all the others is its share of the error, whatever the cause: noise, the radio's
    drift, or a wall's echo. The worst pair of antennas counts.
    """
    starts = np.unique(np.arange(FOLDS) * len(terms) // FOLDS)
    sums, counts = np.add.reduceat(terms, starts), np.add.reduceat(weights, starts)[:, None]
    others = (sums.sum(axis=0) - sums) / (counts.sum() - counts + 1e-300)
    surprises = sums - counts * others
    signature = sums.sum(axis=0) / (counts.sum() + 1e-300)
    direction = signature / (np.linalg.norm(signature) + 1e-300)
    surprises -= np.outer(surprises @ direction.conj(), direction)  # A common gain does no harm.
    error = np.linalg.norm(surprises, axis=0).max() / (np.abs(sums.sum(axis=0)).mean() + 1e-300)
    return float(error), signature


def leakage_of(
    estimator: LeastSquaresEstimator, snapshots: Sequence[TrmSnapshot], delay: float
) -> ComplexArray:
    """The static TRM at range 0, m(delay)^H mean(h), (n_rx, n_tx)."""
    return (
        np.mean([snapshot.modes for snapshot in snapshots], axis=0)
        @ estimator.echo_modes(delay).conj()
    )


def _without_leakage(
    estimator: LeastSquaresEstimator, modes: ComplexArray, delay: float
) -> ComplexArray:
    """Project out the direct path and its first two derivatives in delay: a broad null on it.

    That is (I - Q Q^H) m, (modes,), for an orthonormal basis Q of the three.
    """
    direct = [estimator.echo_modes(delay, estimator.frequencies**power) for power in range(3)]
    basis = np.linalg.qr(np.transpose(direct))[0]
    return modes - basis @ (basis.conj().T @ modes)


def from_signature(
    link: Link,
    geometry: Geometry,
    reference: tuple[float, float],
    signature: ComplexArray,
    leakage: ComplexArray,
) -> Calibration:
    """From what the pairs of antennas see of a point at (range in m, angle in degrees).

    Over paths of the lengths d, signature[i, n] ~ rx[i] tx[n] exp(-j k (d_i + d_n)). It and the
    leakage are (n_rx, n_tx).
    """
    sine, far = np.sin(np.radians(reference[1])), reference[0] or 1e6
    lengths = np.add.outer(*(distances(side, far, sine) for side in geometry.positions(link)))
    rx, tx, fit = _chains(signature * np.exp(2j * np.pi * lengths / geometry.wavelength))
    if fit < LEAST_FIT:
        raise CalibrationError(
            "the echo at the reference's range is not that of one point: make the reference the "
            "only strong echo there, or move it further from the antennas"
        )
    return Calibration(rx, tx, leakage / np.outer(rx, tx))


def still_signature(
    estimator: LeastSquaresEstimator,
    geometry: Geometry,
    snapshots: Sequence[TrmSnapshot],
    delay: float,
    range_m: float,
) -> ComplexArray:
    """What stands still at this range, m(delay)^H mean(h), (n_rx, n_tx).

    At range 0 it is a cable, or the leakage itself.
    """
    wanted = estimator.echo_modes(2 * range_m * geometry.sample_rate / speed_of_light + delay)
    if range_m > 0:
        if range_m < (nearest := RESOLVED * geometry.range_cell(estimator.link)):
            raise CalibrationError(
                f"a still reference within {nearest:.3g} m is not resolved from the leakage: move "
                "it away, use one that moves, or use a cable at range 0"
            )
        wanted = _without_leakage(estimator, wanted, delay)
    series = np.array([snapshot.modes for snapshot in snapshots]) @ wanted.conj()
    error, found = cross_validated(series.reshape(len(series), -1), np.ones(len(series), complex))
    if error > MOST_ERROR or not found.any():
        raise CalibrationError(
            "nothing stands out at the reference's range: put it there, or raise the gains"
        )
    return found.reshape(series.shape[1:])
