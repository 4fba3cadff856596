"""The signature across the antennas of a reference that moves, however slowly.

In the reference's range cell, the antenna pairs see

    x(t) = a(t) v + (1 + g(t)) s + noise,

where v is the signature that is wanted, s is the leakage and clutter, and g is phase noise and gain
droop. A walker's a(t) has no one Doppler shift, and over a burst a slow one's looks much like g(t).
But every part of a walker shares v, and g has no share in what is orthogonal to s. So a(t) is read
from there, and v follows by instrumental variables: v ~ sum of x(t + 1) conj(a(t)), in which the
step of one snapshot leaves the noise out.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import ComplexArray
from ..estimation.least_squares import LeastSquaresEstimator, TrmSnapshot
from ..geometry import LIGHT, Geometry
from .chain_gains import CalibrationError

Mask = NDArray[np.bool_]
LEAST_JUMP = 0.2
"""In radians. Once the leakage has turned by more, each dwell is turned to the last: see
burst_phases.py. Without need, that would take a little of a slow mover too."""
MOST_DWELLS, MOST_BYTES = 32, 1 << 25
"""What is kept while waiting: at a burst every 0.25 s, a walk of eight seconds."""
DROOP_DEGREE = 2
"""Droop is the same in every dwell, and is taken out as one polynomial in time for them all."""
BEYOND_DROOP = 0.08
"""A mover with this share of s is left whole: 0.1 dB of droop changes v by under MOST_ERROR."""
LEAST_COHERENCE = 0.7
"""Of a(t) from one snapshot to the next; noise has none."""
BY_CHANCE = 1e-9
"""How often n white samples may seem coherent enough, which is (1 - coherence^2)^(n - 1)."""
MOST_LINEARITY = 0.5
"""|sum a^2| / sum |a|^2. A mover's echo circles, and has 0. A drift of one gain or phase has 1."""
MOST_RIVAL = 0.1
"""The power, over the reference's, of other movers in its range cell."""
MOST_ERROR = 0.04
"""The signature's standard error, as a share of it: about 2 degrees of phase."""
LEAST_MEANS = 4
"""With fewer dwells, a change of the radio between them would not show in what a fit leaves."""
BEYOND_DRIFT = 0.3
"""No radio's g(t) is this large, so what varies by this share of s is a mover, even along s."""
NOTHING = "nothing is seen to move at the reference's range: walk there, or raise the gains"
ELSEWHERE = "what moves is at another range than the reference: check its range"
SEVERAL = "several things move at the reference's range: let only one, along the reference's angle"
FAINT = "something moves at the reference's range, but is not yet clear: keep it moving"


class _NothingMoves(CalibrationError):
    """Any other reason tells the user more."""


@dataclass(frozen=True)
class _DwellCells:
    """One dwell.

    Attributes:
        moving: Without its mean, (snapshots, antenna pairs, range cells).
        still: That mean, in the reference's cell.
        even: Which snapshots are followed by the next after the usual step.
        leakage: The mean at range 0.
    """

    moving: ComplexArray
    still: ComplexArray
    even: Mask
    leakage: ComplexArray


class MovingReference:
    """Gathers dwells until they show a mover at this range clearly enough."""

    def __init__(
        self, estimator: LeastSquaresEstimator, geometry: Geometry, range_m: float
    ) -> None:
        cell = geometry.range_cell(estimator.link)
        self._estimator, self._cell = estimator, int(range_m // cell)
        ranges = range_m + cell * (np.arange(estimator.taps + 1) - self._cell)
        self._delays = 2 * ranges * geometry.sample_rate / LIGHT
        self._dwells: deque[_DwellCells] = deque(maxlen=MOST_DWELLS)
        self._phase_jumps = False

    def add(self, snapshots: Sequence[TrmSnapshot], delay: float) -> None:
        """Take one more dwell, and forget the oldest if need be."""
        modes = np.array([snapshot.modes for snapshot in snapshots])
        modes = modes.reshape(len(modes), -1, modes.shape[-1])
        cells = modes @ self._estimator.echo_modes(self._delays + delay).conj().T
        steps, mean = np.diff([snapshot.time for snapshot in snapshots]), cells.mean(axis=0)
        usual = np.sort(steps)[(len(steps) - 1) // 2]
        leakage = modes.mean(axis=0) @ self._estimator.echo_modes(delay).conj()
        step = np.angle(np.vdot(self._dwells[-1].leakage, leakage)) if self._dwells else 0.0
        self._phase_jumps |= bool(abs(step) > LEAST_JUMP)
        if self._phase_jumps:
            cells, mean, leakage = (one * np.exp(-1j * step) for one in (cells, mean, leakage))
        moving = (cells - mean).astype(np.complex64)
        while self._dwells and (len(self._dwells) + 1) * moving.nbytes > MOST_BYTES:
            self._dwells.popleft()
        even = np.abs(steps - usual) < usual / 10
        self._dwells.append(_DwellCells(moving, mean[:, self._cell], even, leakage))

    def measure(self) -> tuple[ComplexArray, ComplexArray]:
        """The signature and the leakage, each (n_rx, n_tx), from the fewest dwells that will do.

        The mover may have come at any time, so the last 1, 2, 4, ... dwells are tried.
        """
        link, kept, reason = self._estimator.link, list(self._dwells), NOTHING
        for count in sorted({min(2**power, len(kept)) for power in range(len(kept))}):
            try:
                found = _signature(kept[-count:], self._cell)
            except _NothingMoves:
                continue
            except CalibrationError as error:
                reason = str(error)
                continue
            leakage = np.mean([dwell.leakage for dwell in kept], axis=0)
            return found.reshape(link.n_rx, link.n_tx), leakage.reshape(link.n_rx, link.n_tx)
        raise CalibrationError(reason)


def _signature(dwells: list[_DwellCells], cell: int) -> ComplexArray:
    """v, (antenna pairs,), or a CalibrationError that says what is amiss.

    a(t) is the first principal component of x(t), once s is projected out.
    """
    series = np.array([dwell.moving[:, :, cell] for dwell in dwells], complex)
    stills, even = (
        np.array([dwell.still for dwell in dwells]),
        np.array([dwell.even for dwell in dwells]),
    )
    still = stills.mean(axis=0)
    level, varies = np.linalg.norm(still), np.linalg.norm(series) / np.sqrt(series[..., 0].size)
    if varies < BEYOND_DROOP * level:
        series = _without_droop(series)
    still_direction = still / level if varies < BEYOND_DRIFT * level else 0 * still
    outside = np.eye(len(still_direction)) - np.outer(still_direction.conj(), still_direction)
    clean = (series @ outside).reshape(-1, len(still))
    beam = outside @ np.linalg.eigh(clean.T @ clean.conj())[1][:, -1].conj()
    echo = series @ beam
    if not _is_mover(echo, even):
        raise _NothingMoves(NOTHING)
    moving = (dwell.moving for dwell in dwells)
    by_range = np.sum([np.tensordot(*both, 1) for both in zip(echo.conj(), moving, strict=True)], 0)
    if abs(np.linalg.norm(by_range.T @ outside, axis=1).argmax() - cell) > 1:
        raise CalibrationError(ELSEWHERE)
    fits = [_fit(series, beam, even)]
    mover = echo[..., None] * fits[0][1]
    before, after = _pairs((series - mover) @ outside, even)
    if np.linalg.norm(after.T @ before.conj(), 2) > MOST_RIVAL * np.linalg.norm(mover) ** 2:
        raise CalibrationError(SEVERAL)
    # Most of a slow mover's echo is in each dwell's mean, which helps if the radio holds still.
    if len(dwells) >= LEAST_MEANS:
        fits.append(_fit(series + (stills - still)[:, None], beam, even))
    error, found = min(fits, key=lambda fit: fit[0])
    if error > MOST_ERROR:
        raise CalibrationError(FAINT)
    return found


def _pairs(values: ComplexArray, even: Mask) -> tuple[ComplexArray, ComplexArray]:
    """Of (dwells, snapshots, ...): each snapshot that has a next one, and that next one."""
    return values[:, :-1][even], values[:, 1:][even]


def _freedom(even: Mask) -> int:
    """Those pairs, less the means and the droop that were fitted to them."""
    return max(int(even.sum()) - len(even) - DROOP_DEGREE, 0)


def _is_mover(echo: ComplexArray, even: Mask) -> bool:
    """Whether a(t), (dwells, snapshots), is neither noise nor drift: coherent, and circular."""
    coherence = min(abs(_correlation(*_pairs(echo, even))), 1)
    return bool(
        coherence > LEAST_COHERENCE
        and (1 - coherence**2) ** _freedom(even) < BY_CHANCE
        and abs(np.sum(echo**2)) < MOST_LINEARITY * np.linalg.norm(echo) ** 2
    )


def _fit(series: ComplexArray, beam: ComplexArray, even: Mask) -> tuple[float, ComplexArray]:
    """The relative standard error of v, and v, (antenna pairs,), by instrumental variables.

    v = sum of x(t + 1) conj(a(t)) / sum of a(t + 1) conj(a(t)), for a = x . beam.
    The series x is (dwells, snapshots, antenna pairs).
    """
    echo = series @ beam
    earlier, later = _pairs(echo, even)
    found = earlier.conj() @ _pairs(series, even)[1] / np.vdot(earlier, later)
    before, rest = _pairs(series - echo[..., None] * found, even)
    # What is left averages out more slowly the more of it has the mover's own Doppler shift. Taking
    # both as first-order autoregressive, Bartlett's formula gives that factor within a dwell.
    own, lags = _correlation(earlier, later), np.arange(1, series.shape[1])
    shared = (_correlation(before, rest) * own.conjugate()) ** lags
    slower = max(1 + 2 * np.sum((1 - lags / series.shape[1]) * shared.real), 1)
    independent = max(_freedom(even) / slower, len(series))
    explained = np.linalg.norm(found) * np.linalg.norm(later) * abs(own)
    return float(np.linalg.norm(rest) / explained / np.sqrt(independent)), found


def _without_droop(series: ComplexArray) -> ComplexArray:
    """(dwells, snapshots, pairs), less the least-squares polynomial in time of the dwells' mean."""
    count = series.shape[1]
    powers = np.vander(np.linspace(-1, 1, count), min(DROOP_DEGREE, count // 4) + 1)
    basis = np.linalg.qr(powers)[0]
    return series - basis @ (basis.T @ series.mean(axis=0))


def _correlation(earlier: ComplexArray, later: ComplexArray) -> complex:
    """The correlation coefficient x^H y / (|x| |y|)."""
    sizes = np.linalg.norm(earlier) * np.linalg.norm(later)
    return complex(np.vdot(earlier, later) / (sizes + 1e-300))
