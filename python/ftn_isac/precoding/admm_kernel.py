"""The ADMM solver in the C++ kernel: whole for a link in bins, and step by step for any."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..native import kernel
from ..phy.pulse import pulse_correlation
from ..phy.window import fold_window
from ..sensing.estimation.gram import regulariser
from . import admm_steps as reference
from . import rules
from .downlink import INVERSE_FLOOR, MEAN_FLOOR, BinDownlink, DenseDownlink, Downlink, pulse_path
from .focus import Focus
from .options import Options
from .peak_limiter import cap_per_budget, fine_pulse
from .regions import PINNED_TOLERANCE, Regions
from .solution import SAFETY, Iterate, Solution, row_energies
from .space import dense_space


def _common_setup(link: Link, users: int, noise: ComplexArray, isa: str) -> dict[str, Any]:
    return {
        "users": users,
        "noise": noise,
        "radar_taps": link.radar_taps,
        "per_antenna": link.per_antenna,
        "shrink_relaxation": reference.SHRINK_RELAXATION,
        "spread_penalty": reference.SPREAD_PENALTY,
        "spread_relaxation": reference.SPREAD_RELAXATION,
        "leak": reference.LEAK,
        "inverse_floor": INVERSE_FLOOR,
        "mean_floor": MEAN_FLOOR,
        "pinned_tolerance": PINNED_TOLERANCE,
        "isa": isa,
        **({} if link.peak_db is None else _peak_setup(link)),
    }


def _peak_setup(link: Link) -> dict[str, Any]:
    pulse = fine_pulse(link)
    return {
        "cap_per_budget": cap_per_budget(link),
        "sps": link.sps,
        "fine_pulse": pulse.taps,
        "doubt": pulse.doubt,
        "nearest": pulse.nearest,
    }


def _bin_setup(link: Link) -> dict[str, Any]:
    window = fold_window(link)
    return {
        "deviation": window.deviation,
        "pulse_path": pulse_path(link),
        "spectrum": window.spectrum,
        "correlation": pulse_correlation(link),
        "decide_on_bins": link.whitening == "eigen",
    }


def _dense_setup(downlink: DenseDownlink) -> dict[str, Any]:
    return {
        "deviation": downlink.deviation,
        "matrix": downlink.matrix,
        "inverse": downlink.inverse_matrix(INVERSE_FLOOR),
        "shifts": dense_space(downlink.link).shifts,
        "inverse_root": np.ascontiguousarray(dense_space(downlink.link).inverse_root),
    }


def native_solver(link: Link, users: int, options: Options, isa: str = "auto") -> Any:
    """The kernel's solver for a link in bins. It has no channel yet, and may be given many."""
    setup = _common_setup(link, users, rules.start_noise(link, options.seed), isa)
    close_to_bound, tolerance = rules.stopping(link, options, focused=False)
    decisions = {
        "energy": link.energy,
        "noise_var": link.noise_var,
        "ridge": regulariser(link),
        "mmse_factor": link.radar_noise_var * link.n_rx,
        "safety": SAFETY,
        "headroom": rules.HEADROOM,
        "widest_span": rules.WIDEST_SPAN,
        "widest_pinned_span": rules.WIDEST_PINNED_SPAN,
        "widest_range": rules.WIDEST_RANGE,
        "least_room": rules.LEAST_ROOM,
        "roomy": rules.ROOMY,
        "penalty": rules.SHRINK_PENALTY,
        **options.effort._asdict(),
        "spread_rounds": rules.BINNED_ROUNDS,
        "most_rounds": options.max_iterations or len(rules.BINNED_ROUNDS),
        "starts": rules.STARTS,
        "stride": rules.first_stride(link),
        "close_to_bound": close_to_bound,
        "tolerance": tolerance,
        "focus_tolerance": rules.stopping(link, options, focused=True)[1],
        "stop_at_mmse": options.stop_at_mmse or 0,
        "spread_aim": rules.SPREAD_AIM,
        "aim_decay": rules.AIM_DECAY,
        "flatten_aim": rules.FLATTEN_AIM,
        "flat_enough": rules.FLAT_ENOUGH,
        "progress": rules.PROGRESS,
        "closed": rules.CLOSED,
        "reopened": rules.REOPENED,
    }
    return kernel().Solver(setup | _bin_setup(link), decisions)


def _room_for_symbols(link: Link) -> ComplexArray:
    return np.empty((link.n_tx, link.block_len), complex)


def _room_for_measures(link: Link, users: int) -> tuple[ComplexArray, RealArray]:
    """For a block's lags of X^H X, and its users' reach."""
    return np.empty((link.radar_taps, link.n_tx, link.n_tx), complex), np.empty(users)


class KernelAdmm:
    """See Admm. A block, or a batch of them, is one call, which releases the GIL."""

    backend = "cpp"

    def __init__(self, downlink: BinDownlink, options: Options, isa: str = "auto") -> None:
        self._link, self._users = downlink.link, len(downlink.taps)
        self._native = native_solver(self._link, self._users, options, isa)
        self._native.set_channel(np.ascontiguousarray(downlink.taps))

    def set_focus(self, focus: Focus | None) -> None:
        self._native.set_focus(focus)

    def __call__(self, regions: Regions) -> Solution | None:
        return self._solve([regions], [_room_for_symbols(self._link)], spread=True)[0]

    def least_energy(self, regions: Regions) -> Solution | None:
        return self._solve([regions], [_room_for_symbols(self._link)], spread=False)[0]

    def batch(self, regions: Sequence[Regions], out: ComplexArray) -> list[Solution | None]:
        """Several blocks, whose symbols lie in `out`: (blocks, n_tx, block_len)."""
        return self._solve(regions, list(out), spread=True)

    def _solve(
        self, regions: Sequence[Regions], out: Sequence[ComplexArray], spread: bool
    ) -> list[Solution | None]:
        blocks = [
            (one, precoded, *_room_for_measures(self._link, self._users))
            for one, precoded in zip(regions, out, strict=True)
        ]
        return [
            found and _solution(*block[1:], *found)
            for block, found in zip(blocks, self._native.solve(blocks, spread), strict=True)
        ]


def _solution(
    precoded: ComplexArray,
    lags: ComplexArray,
    reach: RealArray,
    needed: float,
    mmse: float,
    rounds: list[tuple[float, float]],
    peak: float,
) -> Solution:
    history = tuple(map(Iterate._make, rounds))
    return Solution(precoded, lags[0].diagonal().real, lags, reach, needed, history, mmse, peak)


class KernelSteps:
    """See NumpySteps. Every call releases the GIL. LAPACK factors a dense link's matrices."""

    def __init__(self, downlink: Downlink, noise: ComplexArray, isa: str = "auto") -> None:
        self._link, self._users = downlink.link, len(downlink.taps)
        self._dense = downlink if isinstance(downlink, DenseDownlink) else None
        setup = _common_setup(self._link, self._users, noise, isa)
        if self._dense:
            self._native = kernel().Admm(setup | _dense_setup(self._dense))
            spreading = self._dense.projection_matrix(reference.SPREAD_PENALTY)
            self._native.set_projection(False, spreading)
        else:
            self._native = kernel().Admm(setup | _bin_setup(self._link))
            self._native.set_channel(np.ascontiguousarray(downlink.taps))
        self._penalty = 0.0
        self.load, self.start = self._native.load, self._native.start
        self.spread, self.search_error = self._native.spread, self._native.search_error
        self.count_peaks, self.flatten = self._native.count_peaks, self._native.flatten
        self.set_focus = self._native.set_focus

    def shrink(self, steps: int, penalty: float) -> tuple[float, float]:
        if self._dense and penalty != self._penalty:
            self._native.set_projection(True, self._dense.projection_matrix(penalty))
            self._penalty = penalty
        return self._native.shrink(steps, penalty)

    def result(self, spread: bool) -> Solution:
        precoded = _room_for_symbols(self._link)
        lags, reach = _room_for_measures(self._link, self._users)
        peak = self._native.result(spread, precoded, lags, reach)
        if self._dense:  # The kernel knows a dense block as z, and in the radar's measure alone.
            symbols = self._dense.space.precoded(precoded)
            return Solution(symbols, row_energies(precoded), lags, reach, peak=peak)
        return Solution(precoded, lags[0].diagonal().real, lags, reach, peak=peak)
