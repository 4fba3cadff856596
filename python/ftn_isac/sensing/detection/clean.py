"""Finds a dwell's scatterers by CLEAN, with CFAR as its stopping rule.

The strongest is fitted between the cells and subtracted, sidelobes and all, before the next is
fitted, and the earlier fits are then improved in turn, as in RELAX. So a scatterer gives one fit
and hides no weaker one.

Echoes that are plainly movers are taken first, with no nulls, since a slow one would else be
nulled as a fault. The rest are sought in the whole cube, with nulls on the faults.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...arrays import ComplexArray, RealArray, listed
from ..body import GATE, SWING_MPS
from ..thresholds import RESOLVED
from . import cfar
from .dwell import SINGLE, Dwell, Signature
from .filter_bank import FilterBank, highest_near
from .fitting import Fit, fit_near
from .grouping import DYNAMIC_RANGE, cells_apart, is_part
from .nulls import NullEstimator, Nulls
from .peaks import SCALLOPING, Cell, aliases, peaks
from .still_echoes import CREEPING, is_mover, still_parts

MOST_FITS = 24
"""It bounds a dwell's work, since each new target refits the others. Limbs are fitted only once,
and may be twice as many."""
PROFILE_SNAPSHOTS = 16
"""So many snapshots are enough to show the strongest range."""
UNEVEN = 3.0
"""A target's own noise follows the data sent, so its peaks are higher than white noise's."""
QUIETEST = 1e-20
"""The least noise, against a dwell's snapshots: it keeps silence finite."""


class Clean:
    """Runs when it is made.

    Args:
        dwell: What to search.
        level: The CFAR threshold.

    Attributes:
        fits: Those above it, strongest first.
    """

    def __init__(self, dwell: Dwell, level: float) -> None:
        self._dwell, self._bank, self._null_estimator = (
            dwell,
            FilterBank(dwell),
            NullEstimator(dwell),
        )
        self._grids, count = [axis.grid for axis in dwell.axes], cfar.reference_count(dwell.axes)
        # A peak is among its own reference cells, and this is what its ratio to them becomes.
        self._least = level * count / (count - 1 + level)
        self._residual = dwell.matched()
        self._bodies: list[Fit] = []
        self._limbs: list[Fit] = []
        self._faults: set[tuple[float, ...]] = set()
        self._nulls, self._settled = Nulls.none(), True
        while self._search_movers():
            self._relax()
        self._measure_nulls()
        if self._is_nulled():
            self._relax()
            self._measure_nulls()
        while self._search_cube() or self._search_nulls():
            self._relax()
            self._measure_noise()
            self._measure_nulls()
        if self._is_nulled() or not self._settled:
            self._relax()
        fits = sorted(self._bodies + self._limbs, key=lambda fit: -fit.power)
        self._self_noise = cfar.self_noise(self._noise_map)
        self.fits = [
            fit
            for index, fit in enumerate(fits)
            if fit.power > self._least * self.noise_at(fit.place)
            and not self._is_self_noise(fit, fits[:index], level)
        ]

    def noise_at(self, place: RealArray) -> float:
        """What is left there once every fit is subtracted."""
        return self._cell_noise(*self._nearest(place))

    def _place(self, cell: Cell) -> list[float]:
        return [grid[i] for grid, i in zip(self._grids, cell, strict=True)]

    def _nearest(self, place: RealArray) -> tuple[int, int]:
        """The point of the noise map."""
        row, _, angle = (np.abs(g - x).argmin() for g, x in zip(self._grids, place, strict=True))
        return int(row), int(angle)

    def _is_self_noise(self, fit: Fit, stronger: list[Fit], level: float) -> bool:
        """Whether a fit may be only a peak of the noise that stronger targets make.

        At such a target's own range, one cell may hold all that the reference cells share.
        """
        cell = self._nearest(fit.place)
        if not stronger or not (added := self._self_noise[cell]):
            return False
        same_range = any(cells_apart(self._dwell, fit, other)[0] < RESOLVED for other in stronger)
        weight = cfar.REFERENCE_CELLS if same_range else UNEVEN
        return bool(fit.power < level * (self._noise_map[cell] + (weight - 1) * added))

    def _cell_noise(self, row: int, angle: int) -> float:
        if row not in self._rows:
            only = slice(row, row + 1)
            self._rows[row] = self._bank.power(self._samples[only], self._nulls, only)[0]
        return cfar.floored(
            self._noise_map[row, angle], self._rows[row][:, angle], self._dwell.axes[1]
        )

    def _profile(self, rows: ComplexArray) -> RealArray:
        """Their power at the ranges of the grid that are a cell apart."""
        whole_cells = slice(None, None, 2)
        return self._bank.profile(self._bank.compress(rows, whole_cells), whole_cells)

    def _measure_noise(self) -> RealArray:
        """The profile of what is left. Its median becomes the noise."""
        snapshots = self._residual.reshape(len(self._dwell.times), -1)
        profile = self._profile(snapshots[:: max(len(snapshots) // PROFILE_SNAPSHOTS, 1)])
        self._noise = float(np.median(profile)) + QUIETEST
        return profile

    def _measure_nulls(self) -> None:
        stills = still_parts(self._dwell, self._bodies + self._limbs)
        self._nulls = self._null_estimator.nulls(self._residual, self._noise, stills)

    def _is_nulled(self) -> bool:
        return any(self._nulls.matter_to(fit.signature, fit.place[1]) for fit in self._bodies)

    def _search_movers(self) -> bool:
        """Take the strongest echo, or the strongest slow one, if it is plainly no fault."""
        dwell = self._dwell
        if self._take_mover(self._measure_noise(), np.inf):
            return True
        # What MTI leaves of a slow target is a ramp in time, and may be too little to stand out.
        ramp = dwell.ramp.astype(SINGLE) @ self._residual.reshape(len(dwell.ramp), -1)
        return self._take_mover(self._profile(ramp), dwell.cells[1])

    def _take_mover(self, profile: RealArray, fastest: float) -> bool:
        """Try the highest peak at a profile's highest range, which spares a whole cube."""
        dwell, bank, row = self._dwell, self._bank, 2 * int(profile.argmax())
        only = slice(row, row + 1)
        power = bank.power(bank.compress(self._residual, only), None, only)[0]
        velocity, angle = map(int, np.unravel_index(power.argmax(), power.shape))
        # CFAR's other reference cells are taken to hold only noise.
        own = power[:, angle]
        mean = self._noise + max(own.mean() - self._noise, 0) / cfar.REFERENCE_CELLS
        noise = cfar.floored(mean, own, dwell.axes[1])
        if power.max() <= self._least * noise or abs(self._grids[1][velocity]) > fastest:
            return False
        if not (fit := self._fit_peak(self._place((row, velocity, angle)), noise)):
            return False
        fit.add_to(self._residual, -1)
        wanted_if_still = not dwell.remove_static and abs(fit.place[1]) < dwell.cells[1]
        others = self._bodies + self._limbs
        if wanted_if_still or is_mover(dwell, fit, others, self._residual, self._noise):
            self._keep(fit, noise)
            return True
        fit.add_to(self._residual, 1)
        return False

    def _search_cube(self) -> bool:
        """Take the peaks that pass CFAR, until one has gone stale; whether there was one."""
        self._samples = samples = self._bank.compress(self._residual)
        summary = self._bank.summary(samples, self._nulls)
        self._noise_map = cfar.noise_map(summary.means) + QUIETEST
        least = self._least * self._noise_map
        # Only the ranges that may hold a peak are worked out in full, with their neighbours.
        high = np.any(summary.range_angle > SCALLOPING * least, axis=1)
        rows = np.flatnonzero(ndimage.maximum_filter1d(high, 3))
        self._rows: dict[int, RealArray] = {}
        if not len(rows):
            return False
        power = self._bank.power(samples[rows], self._nulls, rows)
        self._rows.update(zip(listed(rows), power, strict=True))
        taken = False
        for (index, velocity, angle), height in peaks(power, least[rows])[: 2 * MOST_FITS]:
            noise = self._cell_noise(rows[index], angle)
            if height <= self._least * noise:
                continue
            # One that has lost half its power was a sidelobe of what has since been subtracted.
            place = self._place((rows[index], velocity, angle))
            if self._take(place, noise, power[index, velocity, angle] / 2):
                taken = True
            elif taken:
                break
        return taken

    def _search_nulls(self) -> bool:
        """Take a target that looks like the still echoes, whose peak the grid would step over."""
        nulls, bank = self._nulls, self._bank
        heights = np.abs(nulls.spectra) ** 2 * (1 - nulls.depths)
        if not heights.size or heights.max() < SCALLOPING * self._least * self._noise:
            return False
        null, velocity = np.unravel_index(heights.argmax(), heights.shape)
        row = bank.profile(bank.compress(nulls.weighted[null])).argmax()
        place = np.array([self._grids[0][row], self._grids[1][velocity], 0])
        place = highest_near(self._dwell, self._residual, nulls, place)
        return self._take(listed(place), self.noise_at(place), 0.0)

    def _take(self, place: list[float], noise: float, least: float) -> bool:
        """Fit the peak at this place, and subtract it if it passes."""
        if tuple(place) in self._faults or not (fit := self._fit_peak(place, noise, least)):
            return False
        fit = self._best_nearby(fit)
        if self._may_be_drift(fit, noise):
            self._faults.add(tuple(place))
            return False
        fit = self._unambiguous(fit, noise)
        fit.add_to(self._residual, -1)
        self._keep(fit, noise)
        return True

    def _fit_peak(self, place: list[float], noise: float, least: float = 0.0) -> Fit | None:
        """The fit, if it passes CFAR, has the power `least`, and there is room for it."""
        if len(self._bodies) == MOST_FITS:
            return None
        fits = (self._fit(start, least) for start in aliases(self._dwell, place))
        fit = max(fits, key=lambda fit: fit.power)
        strongest = max((one.power for one in self._bodies), default=0)
        passes = fit.power > max(self._least * noise, least, DYNAMIC_RANGE * strongest)
        return fit if passes else None

    def _best_nearby(self, fit: Fit) -> Fit:
        """Beside a null, peaks are too narrow for the grid, and a small array has several."""
        if not self._nulls.matter_to(fit.signature, fit.place[1]):
            return fit
        other = self._fit(highest_near(self._dwell, self._residual, self._nulls, fit.place))
        return max(fit, other, key=lambda one: one.power)

    def _keep(self, fit: Fit, noise: float) -> None:
        limb = any(is_part(self._dwell, fit, body, noise) for body in self._bodies)
        (self._limbs if limb and len(self._limbs) < 2 * MOST_FITS else self._bodies).append(fit)

    def _may_be_drift(self, fit: Fit, noise: float) -> bool:
        """Whether a creeping fit needs anything that drift could give.

        After MTI such a fit is a ramp. It would take the drift with it, and no null would follow.
        """
        dwell = self._dwell
        if not dwell.remove_static or abs(fit.place[1]) >= CREEPING * dwell.cells[1]:
            return False
        nulls = Nulls.complete(dwell, still_parts(dwell, self._bodies + self._limbs))
        beyond = fit_near(dwell, self._residual, nulls, noise, fit.place, np.inf, fit.signature)
        return beyond.power <= self._least * noise

    def _unambiguous(self, fit: Fit, noise: float) -> Fit:
        """The fit moved onto a stronger one's body, if it explains the echo as well there.

        Under deep nulls a small array's angles are ambiguous, which no covariance shows.
        """
        for body in self._bodies:
            apart = np.abs(fit.place - body.place)
            if apart[0] < self._dwell.cells[0] and apart[1] < SWING_MPS:
                there = self._fit(np.where([False, True, False], fit.place, body.place), np.inf)
                as_well = there.power > max(fit.power - GATE / 2 * noise, fit.power / 2)
                if as_well and is_part(self._dwell, there, body, noise):
                    return there
        return fit

    def _fit(self, place: RealArray, least: float = 0.0, known: Signature | None = None) -> Fit:
        """Beside limbs, which no point describes, a fit is not worth refining to the noise."""
        cell = self._dwell.cells[0]
        beside = (limb.power for limb in self._limbs if abs(limb.place[0] - place[0]) < cell)
        misfit = max(self._noise, max(beside, default=0) / 4)
        return fit_near(self._dwell, self._residual, self._nulls, misfit, place, least, known)

    def _relax(self) -> None:
        """Fit each target again with all the others subtracted; twice, if any moves."""
        fits = self._bodies
        if len(fits) + len(self._limbs) == 1 and not self._is_nulled():
            return
        for _ in range(2):
            self._settled = True
            for index, fit in enumerate(fits):
                fit.add_to(self._residual, 1)
                fits[index] = self._fit(fit.place, known=fit.signature)
                fits[index].add_to(self._residual, -1)
                self._settled &= bool(np.all(fits[index].place == fit.place))
            if self._settled:
                return
