"""What the precoder is compared with.

Each spends the whole budget, whatever margin that gives, and meets a peak limit by backing off.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .admm import admm_for
from .constants import INVERSE_FLOOR, LEAST_GAIN, SAFETY
from .downlink import Downlink
from .options import Options
from .regions import Regions
from .sensing_only import radar_optimum
from .solution import Solution
from .start import start_noise


def _at_full_budget(downlink: Downlink, found: Solution) -> Solution:
    """The block times sqrt(E / spent). Its margins would need the budget spent / ratio^2."""
    spent, ratio = found.spent(downlink.link), found.margin_ratios.min()
    found = replace(found, needed=spent / ratio**2 if ratio > 0 else np.inf)
    return found.scaled((downlink.link.energy * SAFETY / spent) ** 0.5) if spent > 0 else found


class ZeroForcing:
    """Block-level precoding that cancels all interference, between users and between symbols.

    z = A^H (A A^H)^-1 d, for the nominal points d, (users, block_len).
    """

    backend = "numpy"

    def __init__(self, downlink: Downlink, options: Options) -> None:
        self._downlink, reachable = downlink, downlink.gains > LEAST_GAIN
        self._weights = reachable / np.where(reachable, downlink.gains, 1)
        self._invert = downlink.inverse(INVERSE_FLOOR + self._loading() * self._weights**2)

    def _loading(self) -> float:
        return 0.0

    def __call__(self, regions: Regions) -> Solution:
        downlink = self._downlink
        z = self._invert(regions.apex * self._weights[:, None] * downlink.deviation)
        return _at_full_budget(downlink, Solution.of(downlink, regions, z))


class RegularisedZeroForcing(ZeroForcing):
    """z = A^H (A A^H + (K L / E) I)^-1 d, for A in units of the noise.

    That loading, K over the energy per symbol, gives the least mean square error.
    """

    def _loading(self) -> float:
        link = self._downlink.link
        return len(self._downlink.gains) * link.block_len / link.energy


class CommunicationOnly:
    """Symbol-level precoding for the largest common margin, with no thought for the radar.

    It minimises |z|^2 subject to A z in C, and scales that block to the budget.
    """

    def __init__(self, downlink: Downlink, options: Options) -> None:
        self._downlink, self._admm = downlink, admm_for(downlink, options)
        self.backend = self._admm.backend

    def __call__(self, regions: Regions) -> Solution | None:
        found = self._admm.least_energy(regions)
        return found and _at_full_budget(self._downlink, found)


class SensingOnly:
    """The radar's optimum, which carries no data. See radar_optimum."""

    backend = "numpy"

    def __init__(self, downlink: Downlink, options: Options) -> None:
        self._downlink = downlink
        start = start_noise(downlink.link, options.seed)[:, : downlink.link.block_len]
        self._block = radar_optimum(downlink.space, start, steps=500, tolerance=1e-6)

    def __call__(self, regions: Regions) -> Solution:
        return Solution.of(self._downlink, regions, self._block).under_cap(self._downlink.link)
