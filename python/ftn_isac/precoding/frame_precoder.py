"""Precodes a frame's blocks for the users who have a grant, one by one and with any solver."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..phy.boundary import Grant
from ..phy.frame import Frame
from .block import Block
from .downlink import Downlink
from .options import BOUNDED, FIXED, Effort, OnInfeasible
from .region_precoder import MET, SHARE_KEEPERS, RegionPrecoder
from .regions import Regions

RADAR_SHARE = 0.1
"""The closed loop's default. It costs users whose budget is short 0.46 dB."""


@dataclass(frozen=True)
class FrameReport:
    """What a frame's blocks reached.

    Attributes:
        scales: The margin achieved over the margin asked, in amplitude: (blocks, grants). That of a
            regularised block is the one that would give its SINR with no interference. The
            baselines spend the whole budget, so theirs may be above 1.
        energy_needed: The mean over the blocks of the least budget that the solver found to meet
            the margins asked. It is an upper bound where the budget was ample, and may be
            infinite where the channel does not separate the users.
        mmse: The radar's error, averaged over the blocks.
    """

    scales: RealArray = field(repr=False)
    energy_needed: float
    mmse: float

    @property
    def backed_off(self) -> int:
        """How many blocks fell short of some user's margin."""
        return int(np.count_nonzero(self.scales.min(axis=1) < MET))


@dataclass(frozen=True)
class PrecodedFrame(FrameReport):
    """The same with `blocks`: the symbols to shape and send, each (n_tx, block_len)."""

    blocks: list[ComplexArray] = field(repr=False)


class _GrantPrecoder(RegionPrecoder):
    """With a frame's effort, and each user's own noise."""

    def __init__(
        self, link: Link, taps: ComplexArray, noise_vars: RealArray, **options: Any
    ) -> None:
        self._noise_vars = noise_vars
        super().__init__(link, taps, tap_spacing="sample", **options)

    def _effort(self, on_infeasible: OnInfeasible) -> Effort:
        return FIXED if on_infeasible == "regularise" else BOUNDED

    def _new_downlink(
        self, make: Callable[[Link, ComplexArray], Downlink], link: Link, taps: ComplexArray
    ) -> Downlink:
        downlink = make(link, taps)
        downlink.noise_vars = self._noise_vars
        return downlink


class FramePrecoder:
    """`options` are those of Precoder, and are checked at once.

    Where the solver can, it regularises by default, and keeps RADAR_SHARE for the radar.

    Attributes:
        linear: Whether the solver makes no use of interference.
        sample: A precoder for one made-up user, which holds the options as they were understood.
    """

    def __init__(self, frame: Frame, **options: Any) -> None:
        solver = str(options.get("solver", "admm")).strip().lower()
        if options.get("on_infeasible") is None:
            options["on_infeasible"] = "regularise" if solver == "admm" else "back_off"
        if options.get("radar_share") is None:
            options["radar_share"] = RADAR_SHARE if solver in SHARE_KEEPERS else 0.0
        self._frame, self._options, self.linear = frame, options, solver in ("zf", "rzf")
        self.sample = self._precoder(np.ones((1, frame.link.n_tx, 1), complex), np.ones(1))
        options.pop("focus", None)  # It may change, so `sample` alone keeps it.

    def set_focus(self, focus: ArrayLike | None, focus_share: float | None = None) -> None:
        """See Precoder.set_focus."""
        self.sample.set_focus(focus, focus_share)

    def with_radar_share(self, radar_share: float) -> FramePrecoder:
        """Another with the same focus."""
        other, focus = (
            FramePrecoder(self._frame, **{**self._options, "radar_share": radar_share}),
            self.sample.focus,
        )
        other.set_focus(focus.directions if focus else None, self.sample.focus_share)
        return other

    def __call__(self, grants: Sequence[Grant], symbols: ComplexArray) -> PrecodedFrame:
        """At most n_tx grants. Symbols are (frame_blocks, grants, block_len); pilots are pinned.

        Each user's taps are divided by its margin, which makes every margin 1.
        """
        taps = np.array([grant.taps / grant.margin for grant in grants])
        noise_vars = np.array([grant.noise_var / grant.margin**2 for grant in grants])
        precoder, focus = self._precoder(taps, noise_vars), self.sample.focus
        precoder.set_focus(*((focus.directions, focus.share) if focus else (None,)))
        modulations = [grant.mcs.modulation for grant in grants]
        blocks = [
            precoder.solve(Regions.around(modulations, block, np.ones(1), self._frame.pilots))
            for block in symbols
        ]
        return PrecodedFrame(
            blocks=[block.precoded for block in blocks],
            scales=np.array(list(map(_scales, blocks))),
            energy_needed=float(np.mean(list(map(self._needed, blocks)))),
            mmse=float(np.mean([block.mmse for block in blocks])),
        )

    def _needed(self, block: Block) -> float:
        if not block.interference.any():
            return block.energy_needed
        return self._frame.link.energy / float(np.mean(_scales(block))) ** 2

    def _precoder(self, taps: ComplexArray, noise_vars: RealArray) -> RegionPrecoder:
        return _GrantPrecoder(_link_for(self._frame, len(taps)), taps, noise_vars, **self._options)


def _scales(block: Block) -> RealArray:
    return np.asarray(block.scale / np.sqrt(1 + block.interference))


@lru_cache(maxsize=32)
def _link_for(frame: Frame, users: int) -> Link:
    return replace(frame.data, n_users=users, noise_var=1.0)
