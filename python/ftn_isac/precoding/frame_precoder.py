"""Precodes a frame's blocks for the users who have a grant, one by one and with any solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..phy.boundary import Grant
from ..phy.frame import Frame
from ..phy.taps import per_sample
from .options import BOUNDED
from .region_precoder import RegionPrecoder
from .regions import Regions


@dataclass(frozen=True)
class FrameReport:
    """What a frame's blocks reached.

    Attributes:
        scales: The margin achieved over the margin asked, in amplitude: (blocks, grants). The
            baselines spend the whole budget, so theirs may be above 1.
        energy_needed: The mean over the blocks of the least budget that the solver found to meet
            the margins asked. It is an upper bound where the budget was ample, and may be
            infinite where the channel does not separate the users.
        mmse: The radar's error, averaged over the blocks.
        backed_off: How many blocks fell short of some user's margin.
    """

    scales: RealArray = field(repr=False)
    energy_needed: float
    mmse: float
    backed_off: int


@dataclass(frozen=True)
class PrecodedFrame(FrameReport):
    """The same with `blocks`: the symbols to shape and send, each (n_tx, block_len)."""

    blocks: list[ComplexArray] = field(repr=False)


class _BoundedPrecoder(RegionPrecoder):
    _effort = BOUNDED


class FramePrecoder:
    """`options` are those of Precoder, and are checked at once.

    Attributes:
        linear: Whether the solver makes no use of interference.
        sample: A precoder for one made-up user, which holds the options as they were understood.
    """

    def __init__(self, frame: Frame, **options: Any) -> None:
        self._frame, self._options = frame, options
        self.linear = str(options.get("solver")).strip().lower() in ("zf", "rzf")
        self.sample = self._precoder(np.ones((1, frame.link.n_tx, 1), complex))
        options.pop("focus", None)  # It may change, so `sample` alone keeps it.

    def set_focus(self, focus: ArrayLike | None, focus_share: float | None = None) -> None:
        """See Precoder.set_focus."""
        self.sample.set_focus(focus, focus_share)

    def _channel(self, grants: Sequence[Grant]) -> ComplexArray:
        """The users' taps, checked, and each divided by its margin, which makes every margin 1."""
        taps = [grant.taps / grant.margin for grant in grants]
        return per_sample(_link_for(self._frame, len(taps)), taps, "sample")

    def __call__(self, grants: Sequence[Grant], symbols: ComplexArray) -> PrecodedFrame:
        """At most n_tx grants. Symbols are (frame_blocks, grants, block_len); pilots are pinned."""
        precoder, focus = self._precoder(self._channel(grants)), self.sample.focus
        precoder.set_focus(*((focus.directions, focus.share) if focus else (None,)))
        modulations = [grant.mcs.modulation for grant in grants]
        blocks = [
            precoder.solve(Regions.around(modulations, block, np.ones(1), self._frame.pilots))
            for block in symbols
        ]
        return PrecodedFrame(
            blocks=[block.precoded for block in blocks],
            scales=np.array([block.scale for block in blocks]),
            energy_needed=float(np.mean([block.energy_needed for block in blocks])),
            mmse=float(np.mean([block.mmse for block in blocks])),
            backed_off=sum(block.status != "ok" for block in blocks),
        )

    def _precoder(self, taps: ComplexArray) -> RegionPrecoder:
        link = _link_for(self._frame, len(taps))
        return _BoundedPrecoder(link, taps, tap_spacing="sample", **self._options)


@lru_cache(maxsize=32)
def _link_for(frame: Frame, users: int) -> Link:
    return replace(frame.data, n_users=users, noise_var=1.0)
