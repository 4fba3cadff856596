"""The maximum-likelihood fit of a point target, and its Cramer-Rao bound.

A place is (range, velocity, sine of the angle).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...arrays import ComplexArray, RealArray
from ..thresholds import DOUBLE_ROUNDING, FLANK, SINGLE_ROUNDING
from .dwell import SINGLE, Dwell, Signature
from .nulls import Nulls

MOST_MOVES = 8
"""Enough to reach a main lobe's top from its foot."""
SETTLED = 0.003
"""A fit ends when a move would gain under this share of the noise's power."""


@dataclass(frozen=True)
class Fit:
    """
    Attributes:
        amplitude: Of the signature's echo.
        power: The matched filter's output.
        curvature: Of that power's peak, (3, 3). It is half the Fisher information, in unit noise.
    """

    place: RealArray
    signature: Signature
    amplitude: complex
    power: float
    curvature: RealArray

    @property
    def strength(self) -> float:
        """|a|^2 s^H G s: the power that it would have without nulls."""
        return abs(self.amplitude) ** 2 * self.signature.products(self.signature)[0, 0].real

    def add_to(self, matched: ComplexArray, sign: float) -> None:
        """Add its echo to an array like Dwell.matched(), or with sign -1 subtract it, in place."""
        outer = (self.signature.outer @ self.signature.mixes[0]).astype(SINGLE)
        inner = (sign * self.amplitude * self.signature.weighted).astype(SINGLE)
        linalg.blas.cgemm(1, inner.T, outer.T, 1, matched.T, overwrite_c=True)


def fit_near(
    dwell: Dwell,
    matched: ComplexArray,
    nulls: Nulls,
    noise: float,
    place: RealArray,
    least: float = 0.0,
    signature: Signature | None = None,
) -> Fit:
    """At the top of the lobe that this place is on, by Gauss-Newton moves.

    With the amplitude a = s^H h / |s|^2 eliminated, and D the derivatives of s less their parts
    along s, a move solves |a|^2 Re(D^H D) move = Re(conj(a) D^H h). A place with less than the
    power `least` is not worth moving from. The place's `signature` may be given, if it is known.
    """
    low, high = np.array([(axis.low, axis.high) for axis in dwell.axes]).T
    series = nulls.series(matched)
    for _ in range(MOST_MOVES):
        signature = signature or dwell.signature(place)
        match, products = signature.match(matched), signature.products(signature)
        least_energy = SINGLE_ROUNDING * products[0, 0].real + 1e-100
        lost_match, lost_products = nulls.removed(signature, place[1], series)
        match, products = match - lost_match, products - lost_products
        energy = max(products[0, 0].real, least_energy)
        amplitude, along = match[0] / energy, products[1:, 0]
        across = products[1:, 1:] - np.outer(along, along.conj()) / energy
        curvature = abs(amplitude) ** 2 * across.real
        fit = Fit(place, signature, amplitude, abs(amplitude) ** 2 * energy, curvature)
        gradient = (amplitude.conjugate() * (match[1:] - amplitude * along)).real
        # An axis is held at its end if the fit pulls beyond it.
        free = np.where(gradient > 0, place < high, place > low) * dwell.cells
        damping = (SINGLE_ROUNDING * fit.power + 1e-100) * np.eye(3)
        cells = np.linalg.solve(curvature * np.outer(free, free) + damping, gradient * free)
        gain = cells @ (gradient * free)
        if fit.power < least or gain <= max(SETTLED * noise, DOUBLE_ROUNDING * fit.power):
            break
        cells /= max(np.abs(cells).max() / FLANK, 1)
        place, signature = np.clip(place + cells * dwell.cells, low, high), None
    return fit


def bound(dwell: Dwell, curvature: RealArray, noise: float) -> RealArray:
    """The Cramer-Rao bound of a place, (2 curvature / noise + diag(12 / width^2))^-1, (3, 3).

    The second term is a uniform prior: what is not resolved is anywhere on its axis.
    """
    widths = np.array([max(axis.high - axis.low, axis.cell) for axis in dwell.axes])
    return np.linalg.inv(2 * curvature / noise + np.diag(12 / widths**2))


def added_by_neighbours(dwell: Dwell, fit: Fit, neighbours: list[Fit], noise: float) -> RealArray:
    """What a fit's bound gains since its neighbours' amplitudes and places are unknown too, (3, 3).

    The joint Fisher information is (2 / noise) Re(D^H G D), where D holds the derivatives of all
    echoes by all unknowns. Its Schur complement onto this fit's place is taken with the neighbours
    and without them.
    """
    fits = [fit, *neighbours]
    products = np.block([[a.signature.products(b.signature) for b in fits] for a in fits])
    # For each fit the unknowns are its amplitude's two parts, and then its place.
    unknowns = linalg.block_diag(
        *(one.amplitude * linalg.block_diag([[1, 1j]], np.eye(3)) for one in fits)
    )
    whole = (unknowns.conj().T @ products @ unknowns).real
    scales = np.sqrt(whole.diagonal()) + 1e-100
    whole = whole / np.outer(scales, scales) + 1e-9 * np.eye(len(whole))
    alone, among = (np.linalg.inv(np.linalg.inv(each)[2:5, 2:5]) for each in (whole[:5, :5], whole))
    units: RealArray = np.outer(scales[2:5], scales[2:5])
    return bound(dwell, among * units, noise) - bound(dwell, alone * units, noise)
