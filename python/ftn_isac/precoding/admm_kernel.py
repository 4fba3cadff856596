"""The steps of the ADMM solver in the C++ kernel, behind the interface of NumpySteps."""

from __future__ import annotations

import importlib
from functools import cache
from types import ModuleType

import numpy as np

from ..checks import Array
from ..phy.gram import gram_matrix
from ..phy.pulse import pulse_correlation
from ..phy.window import fold_window
from . import admm_steps as reference
from .downlink import INVERSE_FLOOR, MEAN_FLOOR, BinDownlink
from .regions import PINNED_TOLERANCE, Regions
from .solution import Solution


@cache
def kernel() -> ModuleType:
    """The native module. There is no quiet fallback if it is missing."""
    try:
        return importlib.import_module(".._kernel", __package__)
    except ImportError as error:
        raise ImportError(
            f"the C++ kernel of ftn_isac does not load ({error}): build it with scripts/setup, "
            "or ask for the slow path with backend='numpy'"
        ) from error


class KernelSteps:
    """See NumpySteps. Every call releases the GIL."""

    def __init__(self, downlink: BinDownlink, noise: Array, isa: str = "auto") -> None:
        self._link = link = downlink.link
        self._native = native = kernel().Admm(
            bins=downlink.bins,
            spectrum=fold_window(link).spectrum,
            deviation=downlink.deviation,
            correlation=pulse_correlation(link),
            noise=noise,
            radar_taps=link.radar_taps,
            per_antenna=link.per_antenna,
            decide_on_bins=link.whitening == "eigen",
            shrink_relaxation=reference.SHRINK_RELAXATION,
            spread_penalty=reference.SPREAD_PENALTY,
            spread_relaxation=reference.SPREAD_RELAXATION,
            leak=reference.LEAK,
            inverse_floor=INVERSE_FLOOR,
            mean_floor=MEAN_FLOOR,
            pinned_tolerance=PINNED_TOLERANCE,
            isa=isa,
        )
        self._users = len(downlink.bins)
        self.shrink, self.start, self.spread = native.shrink, native.start, native.spread

    def load(self, regions: Regions, weights: Array) -> float:
        return self._native.load(regions.apex, weights, regions.pinned, regions.kind)

    def result(self, spread: bool) -> Solution:
        link = self._link
        precoded = np.empty((link.n_tx, link.block_len), complex)
        lags = np.empty((link.radar_taps, link.n_tx, link.n_tx), complex)
        reach = np.empty(self._users)
        self._native.result(spread, precoded, lags, reach)
        eigenvalues = np.linalg.eigvalsh(gram_matrix(lags))
        return Solution(precoded, lags[0].diagonal().real, eigenvalues, reach)
