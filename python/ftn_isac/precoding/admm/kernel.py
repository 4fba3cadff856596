"""ADMM in the C++ kernel, and the records that describe a link to it.

include/gnuradio/ftn_isac/solver.h has the same records, with their arrays' shapes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import ComplexArray, RealArray, listed
from ...link import Link
from ...native import check_interrupt, kernel
from ...phy.pulse import pulse_correlation
from ...phy.window import fold_window
from ..constants import INVERSE_FLOOR
from ..downlink import DenseDownlink, Downlink, pulse_path
from ..focus import Focus
from ..options import Options
from ..peak_limiter import FinePulse, cap_per_budget, fine_pulse
from ..regions import Fit, Regions
from ..solution import Iterate, Solution
from ..space import dense_space
from ..start import start_noise
from .schedule import schedule_for


class _BinModel(NamedTuple):
    pulse_path: ComplexArray
    spectrum: RealArray
    correlation: RealArray
    deviation: RealArray
    decide_on_bins: bool


class _DenseModel(NamedTuple):
    matrix: ComplexArray
    inverse: ComplexArray
    projection: Callable[[float], ComplexArray]
    gains: RealArray
    deviation: RealArray
    shifts: RealArray
    inverse_root: RealArray
    mean_gain: float
    radar_gain: float


class _PeakLimit(NamedTuple):
    cap_per_budget: float
    pulse: FinePulse


def binned_solver(link: Link, users: int, options: Options, isa: str = "auto") -> Any:
    """The kernel's solver for a link in DFT bins. It has no channel yet, and may be given many."""
    window = fold_window(link)
    model = _BinModel(
        pulse_path=pulse_path(link),
        spectrum=window.spectrum,
        correlation=pulse_correlation(link),
        deviation=window.deviation,
        decide_on_bins=link.whitening == "eigen",
    )
    return _solver(link, users, model, options, isa)


def _dense_solver(downlink: DenseDownlink, options: Options, isa: str) -> Any:
    """The same for one dense channel. LAPACK factors its matrices, as the kernel asks for them."""
    space = dense_space(downlink.link)
    model = _DenseModel(
        matrix=downlink.matrix,
        inverse=downlink.inverse_matrix(INVERSE_FLOOR),
        projection=downlink.projection_matrix,
        gains=downlink.gains,
        deviation=downlink.deviation,
        shifts=space.shifts,
        inverse_root=np.ascontiguousarray(space.inverse_root),
        mean_gain=downlink.mean_gain,
        radar_gain=space.radar_gain,
    )
    return _solver(downlink.link, len(downlink.taps), model, options, isa)


def _solver(
    link: Link, users: int, model: _BinModel | _DenseModel, options: Options, isa: str
) -> Any:
    dense = isinstance(model, _DenseModel)
    return kernel().Solver(
        link=link,
        users=users,
        dense=dense,
        model=model,
        peaks=None if link.peak_db is None else _PeakLimit(cap_per_budget(link), fine_pulse(link)),
        noise=start_noise(link, options.seed),
        schedule=schedule_for(link, options, dense),
        isa=isa,
    )


class KernelAdmm:
    """See NumpyAdmm. A block, or a batch of them, is one call, which releases the GIL."""

    backend = "cpp"

    def __init__(self, downlink: Downlink, options: Options, isa: str = "auto") -> None:
        self._downlink = downlink
        if isinstance(downlink, DenseDownlink):
            self._native = _dense_solver(downlink, options, isa)
        else:
            self._native = binned_solver(downlink.link, len(downlink.taps), options, isa)
            self._native.set_channel(
                np.ascontiguousarray(downlink.taps), listed(downlink.noise_vars)
            )

    def set_focus(self, focus: Focus | None) -> None:
        self._native.set_focus(focus)

    def __call__(self, regions: Regions) -> Solution | None:
        return self._solve([regions], self._empty_block(), for_radar=True)[0]

    def least_energy(self, regions: Regions) -> Solution | None:
        return self._solve([regions], self._empty_block(), for_radar=False)[0]

    def batch(self, regions: Sequence[Regions], out: ComplexArray) -> list[Solution | None]:
        """Several blocks, whose symbols are written to `out`: (blocks, n_tx, block_len)."""
        return self._solve(regions, out, for_radar=True)

    def _empty_block(self) -> ComplexArray:
        link = self._downlink.link
        return np.empty((1, link.n_tx, link.block_len), complex)

    def _solve(
        self, regions: Sequence[Regions], precoded: ComplexArray, for_radar: bool
    ) -> list[Solution | None]:
        link, count = self._downlink.link, len(regions)
        lags = np.empty((count, link.radar_taps, link.n_tx, link.n_tx), complex)
        solved = self._native.solve(regions, for_radar, precoded, lags, check_interrupt)
        return [
            found and self._solution(found, precoded[n], lags[n]) for n, found in enumerate(solved)
        ]

    def _solution(self, found: Any, precoded: ComplexArray, lags: ComplexArray) -> Solution:
        mmse = found.mmse
        if isinstance(self._downlink, DenseDownlink):
            # The kernel gives z, since Phi^(-1/2) needs double precision. A short block's X^H X
            # may be singular, so its MMSE is left to the eigenvalues.
            precoded[:], mmse = self._downlink.space.precoded(precoded), None
        return Solution(
            precoded=precoded,
            energies=np.array(found.energies),
            lags=lags,
            margin_ratios=np.array(found.margin_ratios),
            needed=found.needed,
            history=tuple(map(Iterate._make, found.history)),
            mmse=mmse,
            peak=found.peak,
            fit=Fit(np.array(found.fitted_scales), np.array(found.interference))
            if found.fitted_scales
            else None,
        )
