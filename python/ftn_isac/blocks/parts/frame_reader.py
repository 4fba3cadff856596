"""Gathers whole frames from a block's inputs, whether a base station made them or a Framer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pmt

from ...arrays import ComplexArray
from ...link import Link
from ...phy.block_frame import block_frame_of
from ...phy.frame import frame_of
from ..runtime.ports import Tag
from ..wire.messages import BLOCKS_KEY


class FrameReader:
    """A Framer tags each frame with its number of blocks. The closed loop's all have one length.

    Attributes:
        samples, tags: Of the frame that is being gathered.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._behind_framer = link, False
        self.clear()

    def clear(self) -> None:
        """Begin the next frame."""
        self.samples, self._filled = np.empty((self._link.n_tx, 0), np.complex64), 0
        self.tags: list[Tag] = []

    def is_whole(self) -> bool:
        """Whether a frame is ready."""
        return 0 < self._filled == self.samples.shape[1]

    def take(self, rows: Sequence[ComplexArray], tags: Sequence[Tag]) -> int:
        """How many of these samples it has used. Tags count from the first of them."""
        if not (count := min(map(len, rows))):
            return 0
        if not self._filled:
            starts = {at: value for at, key, value in tags if pmt.eq(key, BLOCKS_KEY)}
            self._behind_framer |= bool(starts)
            if self._behind_framer and 0 not in starts:  # Silence
                return min([count, *starts])
            link = self._link
            length = (
                block_frame_of(link).samples(pmt.to_long(starts[0]))
                if self._behind_framer
                else frame_of(link).samples
            )
            self.samples = np.empty((link.n_tx, length), np.complex64)
        count = min(count, self.samples.shape[1] - self._filled)
        for kept, row in zip(self.samples, rows, strict=True):
            kept[self._filled : self._filled + count] = row[:count]
        self.tags += [(self._filled + at, key, value) for at, key, value in tags if at < count]
        self._filled += count
        return count
