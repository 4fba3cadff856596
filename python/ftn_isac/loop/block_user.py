"""What the Synchroniser decides: reports, and a row of blocks in which none is out of place."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..arrays import ComplexArray
from ..link import Link
from ..mac.feedback import checked_key
from ..mac.scheduler import LEAST_MARGIN
from ..mac.user_mac import UserMac
from ..phy.block_frame import BLOCK_NUMBERS, block_frame_of
from ..phy.boundary import Sounding
from ..phy.header import NUMBERS
from ..phy.modulation import amplitudes
from ..phy.receiver.block_receiver import AlignedBlocks, BlockReceiver

MOST_MISSED_FRAMES = 64
"""A longer gap is not filled, since the Framer may have restarted."""


@dataclass
class BlockReception:
    """What one piece of the stream gave.

    Attributes:
        reports: For the Framer.
        runs: The number of a block, and the samples (blocks, block_samples) from it on.
    """

    reports: list[bytes] = field(default_factory=list)
    runs: list[tuple[int, ComplexArray]] = field(default_factory=list)


class BlockUser:
    """Blocks that are lost come out as zeros, so those after them keep their places.

    Attributes:
        phy: Its receiver.
        frames, blocks, lost_blocks: Counts of the frames heard, and of the blocks given out.
    """

    def __init__(self, link: Link, user: int, key: bytes | str | None = None) -> None:
        layout, gamma = block_frame_of(link), float(amplitudes(link)[user]) ** 2
        self._link, self.phy = link, BlockReceiver(layout, user, LEAST_MARGIN / gamma)
        self._key = checked_key(key)
        self._mac = UserMac(layout.head, user, self._key)
        self.frames = self.blocks = self.lost_blocks = 0
        self._last: AlignedBlocks | None = None

    def receive(self, samples: ComplexArray) -> BlockReception:
        """Take any piece of the stream."""
        result = BlockReception()
        for event in self.phy.feed(samples):
            if isinstance(event, Sounding):
                self.frames += 1
                report = self._mac.report(event)
                result.reports.append(report.to_bytes(self._key, event.header.challenge))
            elif event.whole or self._last:  # A user who joins has nothing to keep in place yet.
                result.runs += self._runs(event)
        return result

    def _runs(self, came: AlignedBlocks) -> list[tuple[int, ComplexArray]]:
        missed, self._last = self._missed_before(came), came
        self.blocks += missed + len(came.samples)
        self.lost_blocks += missed + len(came.samples) - came.whole
        silence = np.broadcast_to(np.complex64(0), (missed, self._link.block_samples))
        gap = [((came.first - missed) % BLOCK_NUMBERS, silence)] if missed else []
        return [*gap, (came.first, came.samples)]

    def _missed_before(self, came: AlignedBlocks) -> int:
        """The blocks since the last that came, if the missed frames can have held them."""
        if (last := self._last) is None:
            return 0
        frames = (came.header.number - last.header.number - 1) % NUMBERS
        blocks = (came.first - last.first - len(last.samples)) % BLOCK_NUMBERS
        return blocks * (blocks <= min(frames, MOST_MISSED_FRAMES) * self._link.frame_blocks)
