"""What the precoder is compared with.

Each spends the whole budget, whatever margin that gives, and meets a peak limit by backing off.
A share for the radar goes to noise that the users hear as little as possible.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import ComplexArray, RealArray
from .admm import admm_for
from .constants import (
    ENERGY_PENALTY,
    INVERSE_FLOOR,
    LEAST_GAIN,
    LEAST_USERS_SHARE,
    MOST_SPREAD,
    SAFETY,
)
from .downlink import Downlink
from .options import Options
from .regions import Regions
from .sensing_only import radar_optimum
from .solution import Solution
from .start import start_noise, start_offset


def _at_full_budget(downlink: Downlink, found: Solution) -> Solution:
    """The block times sqrt(E / spent). Its margins would need the budget spent / ratio^2."""
    spent, ratio = found.spent(downlink.link), found.margin_ratios.min()
    found = replace(found, needed=spent / ratio**2 if ratio > 0 else np.inf)
    return found.scaled((downlink.link.energy * SAFETY / spent) ** 0.5) if spent > 0 else found


def _with_radar_share(
    downlink: Downlink,
    options: Options,
    regions: Regions,
    z: ComplexArray,
    invert: Callable[[ComplexArray], ComplexArray],
) -> ComplexArray:
    """z with this share of its energy replaced by artificial noise.

    The noise is what the solver's own inverse leaves of white noise: the channel's null space, and
    with a loading its faded bins. With no null space, it lies in the weakest directions:
    t (A^H A + t I)^-1, twice. Of a share that is more than those should have, the rest is white.
    """
    if not (share := min(options.radar_share, 1 - LEAST_USERS_SHARE)):
        return z
    link, users, offset = downlink.link, len(downlink.gains), start_offset(regions)
    white = unheard = start_noise(link, options.seed)[:, offset : offset + link.block_len]
    if users < link.n_tx:
        unheard = white - invert(downlink.forward(white))
    else:
        project = downlink.projection(ENERGY_PENALTY)
        for _ in range(2):
            unheard = project(unheard, np.zeros_like(regions.apex))[0]
    hidden = min(share, max(1 - users / link.n_tx, MOST_SPREAD))
    hidden *= (1 - share) / (1 - hidden)
    parts = (z, 1 - share), (unheard, hidden), (white[:, ::-1], max(share - hidden, 0))
    return np.sum([part * size**0.5 / (np.linalg.norm(part) or 1) for part, size in parts], axis=0)


class ZeroForcing:
    """Block-level precoding that cancels all interference, between users and between symbols.

    z = A^H (A A^H)^-1 d, for the nominal points d, (users, block_len).
    """

    backend = "numpy"

    def __init__(self, downlink: Downlink, options: Options) -> None:
        self._downlink, reachable = downlink, downlink.gains > LEAST_GAIN
        self._options, self._weights = options, reachable / np.where(reachable, downlink.gains, 1)
        self._invert = downlink.inverse(INVERSE_FLOOR + self._loading() * self._weights**2)

    def _loading(self) -> float | RealArray:
        return 0.0

    def __call__(self, regions: Regions) -> Solution:
        downlink = self._downlink
        z = self._invert(regions.apex * self._weights[:, None] * downlink.deviation)
        z = _with_radar_share(downlink, self._options, regions, z, self._invert)
        return _at_full_budget(downlink, Solution.of(downlink, regions, z))


class RegularisedZeroForcing(ZeroForcing):
    """z = A^H (A A^H + (K L / E) I)^-1 d, for A in units of the noise.

    That loading, K over the energy per symbol, gives the least mean square error.
    """

    def _loading(self) -> float | RealArray:
        link = self._downlink.link
        share = max(1 - self._options.radar_share, LEAST_USERS_SHARE)
        return (
            self._downlink.noise_vars * len(self._weights) * link.block_len / (link.energy * share)
        )


class CommunicationOnly:
    """Symbol-level precoding for the largest common margin, with no thought for the radar.

    It minimises |z|^2 subject to A z in C, and scales that block to the budget.
    """

    def __init__(self, downlink: Downlink, options: Options) -> None:
        self._downlink, self._admm = downlink, admm_for(downlink, options)
        self.backend, self._options = self._admm.backend, options

    def __call__(self, regions: Regions) -> Solution | None:
        found = self._admm.least_energy(regions)
        if found and self._options.radar_share:
            z = self._downlink.space.from_precoded(found.precoded)
            z = _with_radar_share(self._downlink, self._options, regions, z, self._downlink.invert)
            found = Solution.of(self._downlink, regions, z)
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
