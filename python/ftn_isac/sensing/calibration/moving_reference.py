"""The signature across the antennas of a reference that moves, however slowly.

In the reference's range cell, the antenna pairs see

    x(t) = a(t) v + (1 + g(t)) s + noise,

where v is the signature that is wanted, s is the leakage and clutter, and g is phase noise and gain
droop. A walker's a(t) has no one Doppler shift, and over a burst a slow one's looks much like g(t).
But every part of a walker shares v, and g has no share in what is orthogonal to s. So a(t) is read
from there, and v follows by instrumental variables: v ~ sum of x(t + 1) conj(a(t)), in which the
step of one snapshot leaves the noise out. The result must hold on the parts of the walk that it was
not fitted to.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.constants import speed_of_light

from ...arrays import ComplexArray, MaskArray
from ..body import ROOM_M, SWING_MPS
from ..estimation.least_squares import LeastSquaresEstimator, TrmSnapshot
from ..geometry import Geometry
from ..thresholds import CLEARLY, DEEPEST_FAULT
from .chain_gains import FOLDS, MOST_ERROR, CalibrationError, cross_validated

MOST_DWELLS, MOST_BYTES, LONGEST_S = 64, 1 << 25, 8.0
"""What is kept while waiting. Dwells are thinned out until they span that time."""
SHORTEST_WALK_S = 1.5
"""In a room. The walls' echoes bend the signature differently at each step, so only a walk can
check it."""
DROOP_DEGREE = 2
"""Droop is the same in every dwell, and is taken out as one polynomial in time for them all."""
BEYOND_DROOP = 0.08
"""What varies by this share of s is left whole, as 0.1 dB of droop does not matter to it."""
LEAST_COHERENCE = 0.7
"""Of a(t) from one snapshot to the next; noise has none."""
BY_CHANCE = 1e-9
"""How often n white samples may seem coherent enough, which is (1 - coherence^2)^(n - 1)."""
MOST_LINEARITY = 0.5
"""|sum a^2| / sum |a|^2. A mover's echo circles, and has 0. A drift of one gain or phase has 1."""


class _NothingMoves(CalibrationError):
    """Any other reason tells the user more."""

    def __init__(self) -> None:
        super().__init__(
            "nothing is seen to move at the reference's range: walk there, or raise the gains"
        )


class _Unclear(CalibrationError):
    def __init__(self) -> None:
        super().__init__(
            "something moves at the reference's range, but is not yet clear: keep it moving"
        )


@dataclass(frozen=True)
class _DwellCells:
    """One dwell.

    Attributes:
        moving: Without its mean, (snapshots, antenna pairs, range cells).
        still: That mean, in the reference's cell.
        even: Which snapshots are followed by the next after the usual step.
        leakage: The mean at range 0.
        time_s, step_s: Its beginning, and that usual step.
    """

    moving: ComplexArray
    still: ComplexArray
    even: MaskArray
    leakage: ComplexArray
    time_s: float
    step_s: float


class MovingReference:
    """Gathers dwells until they show a mover at this range clearly enough."""

    def __init__(
        self, estimator: LeastSquaresEstimator, geometry: Geometry, range_m: float
    ) -> None:
        cell = geometry.range_cell(estimator.link)
        self._estimator, self._cell = estimator, int(range_m // cell)
        ranges = range_m + cell * (np.arange(estimator.taps + 1) - self._cell)
        self._delays = 2 * ranges * geometry.sample_rate / speed_of_light
        self._dwells: list[_DwellCells] = []
        self._indoors, self._wavelength = range_m < ROOM_M, geometry.wavelength

    def add(self, snapshots: Sequence[TrmSnapshot], delay: float) -> None:
        """Take one more dwell, turned until its leakage has the phase of the last one's."""
        modes = np.array([snapshot.modes for snapshot in snapshots])
        modes = modes.reshape(len(modes), -1, modes.shape[-1])
        cells = modes @ self._estimator.echo_modes(self._delays + delay).conj().T
        steps, mean = np.diff([snapshot.time for snapshot in snapshots]), cells.mean(axis=0)
        usual = np.sort(steps)[(len(steps) - 1) // 2]
        leakage = modes.mean(axis=0) @ self._estimator.echo_modes(delay).conj()
        step = np.angle(np.vdot(self._dwells[-1].leakage, leakage)) if self._dwells else 0.0
        cells, mean, leakage = (one * np.exp(-1j * step) for one in (cells, mean, leakage))
        moving, kept, time_s = (cells - mean).astype(np.complex64), self._dwells, snapshots[0].time
        if len(kept) >= max(min(MOST_DWELLS, MOST_BYTES // moving.nbytes), 2):
            long_enough = abs(time_s - kept[0].time_s) > LONGEST_S
            del kept[slice(1) if long_enough else slice(1, None, 2)]
        even = np.abs(steps - usual) < usual / 10
        kept.append(_DwellCells(moving, mean[:, self._cell], even, leakage, time_s, usual))

    def measure(self) -> tuple[ComplexArray, ComplexArray]:
        """The signature and the leakage, each (n_rx, n_tx), from the fewest dwells that will do.

        The mover may have come at any time, so the last 1, 2, 4, ... dwells are tried.
        """
        link, kept, reason = self._estimator.link, self._dwells, str(_NothingMoves())
        for count in sorted({min(2**power, len(kept)) for power in range(len(kept))}):
            try:
                found, turn = _signature(kept[-count:], self._cell)
                speed = abs(turn) / kept[-1].step_s * self._wavelength / (4 * np.pi)
                brief = kept[-1].time_s - kept[-count].time_s < SHORTEST_WALK_S
                if self._indoors and speed < SWING_MPS and brief:
                    raise _Unclear
            except _NothingMoves:
                continue
            except CalibrationError as error:
                reason = str(error)
                continue
            leakage = np.mean([dwell.leakage for dwell in kept], axis=0)
            return found.reshape(link.n_rx, link.n_tx), leakage.reshape(link.n_rx, link.n_tx)
        raise CalibrationError(reason)


def _signature(dwells: list[_DwellCells], cell: int) -> tuple[ComplexArray, float]:
    """v, (antenna pairs,), and a(t)'s turn in a step; or a CalibrationError with the reason.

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
    still_direction = still / level if varies < DEEPEST_FAULT * level else 0 * still
    outside = np.eye(len(still_direction)) - np.outer(still_direction.conj(), still_direction)
    clean = (series @ outside).reshape(-1, len(still))
    beam = outside @ np.linalg.eigh(clean.T @ clean.conj())[1][:, -1].conj()
    echo = series @ beam
    if not _is_mover(echo, even):
        raise _NothingMoves
    moving = (dwell.moving for dwell in dwells)
    by_range = np.sum([np.tensordot(*both, 1) for both in zip(echo.conj(), moving, strict=True)], 0)
    if abs(np.linalg.norm(by_range.T @ outside, axis=1).argmax() - cell) > 1:
        raise CalibrationError("what moves is at another range than the reference: check its range")
    fits = [_fit(series, beam, even)]
    mover = echo[..., None] * fits[0][1]
    before, after = _pairs((series - mover) @ outside, even)
    if CLEARLY * np.linalg.norm(after.T @ before.conj(), 2) > np.linalg.norm(mover) ** 2:
        raise CalibrationError(
            "several things move at the reference's range: let only one, along its angle"
        )
    # Most of a slow mover's echo is in each dwell's mean, which helps if the radio holds still.
    if len(dwells) >= FOLDS and varies < DEEPEST_FAULT * level:
        fits.append(_fit(series + (stills - still)[:, None], beam, even, still_direction))
    error, found = min(fits, key=lambda fit: fit[0])
    if error > MOST_ERROR:
        raise _Unclear
    return found, float(np.angle(_correlation(*_pairs(echo, even))))


def _pairs(values: ComplexArray, even: MaskArray) -> tuple[ComplexArray, ComplexArray]:
    """Of (dwells, snapshots, ...): each snapshot that has a next one, and that next one."""
    return values[:, :-1][even], values[:, 1:][even]


def _is_mover(echo: ComplexArray, even: MaskArray) -> bool:
    """Whether a(t), (dwells, snapshots), is neither noise nor drift: coherent, and circular."""
    coherence = min(abs(_correlation(*_pairs(echo, even))), 1)
    freedom = max(int(even.sum()) - len(even) - DROOP_DEGREE, 0)  # Less the means and the droop.
    return bool(
        coherence > LEAST_COHERENCE
        and (1 - coherence**2) ** freedom < BY_CHANCE
        and abs(np.sum(echo**2)) < MOST_LINEARITY * np.linalg.norm(echo) ** 2
    )


def _fit(
    series: ComplexArray, beam: ComplexArray, even: MaskArray, aligned: ComplexArray | None = None
) -> tuple[float, ComplexArray]:
    """The relative error of v, and v, (antenna pairs,), by instrumental variables.

    v = sum of x(t + 1) conj(a(t)) / sum of a(t + 1) conj(a(t)), for a = x . beam. The series x is
    (dwells, snapshots, antenna pairs). Aligning the dwells has taken the imaginary part of what the
    mover adds along s. If that unit vector is given as `aligned`, twice the real part stands in.
    """
    earlier, later = _pairs(series @ beam, even)
    seen = _pairs(series, even)[1]
    if aligned is not None:
        seen = seen + np.outer(seen.conj() @ aligned, aligned)
    return cross_validated(earlier.conj()[:, None] * seen, earlier.conj() * later)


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
