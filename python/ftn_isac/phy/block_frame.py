"""The frame around any link's shaped blocks, which the Framer sends and the Synchroniser finds."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray
from ..link import Link, check_all_at_once, check_link, folding
from .clipping import backed_off
from .frame import SHORTEST_BLOCK, frame_of, from_bins, sounding
from .header import PLAIN_BLOCKS, Header
from .peaks import peak_cap
from .transmitter import assemble

BLOCK_NUMBERS = 2**16
"""Blocks are numbered modulo this."""
PILOT_EVERY = 512
"""Symbols from one pilot to the next, as nearly as whole blocks allow."""
PILOT_LEN, PILOT_START = 32, 7000
"""A pilot's symbols, with up to 8 antennas, and where its bits begin in the sequence."""


class Contents(NamedTuple):
    """How many blocks a frame has, and the number of the first."""

    blocks: int
    first: int

    def extension(self) -> tuple[int, int]:
        """Its type and value in the header."""
        return PLAIN_BLOCKS, (self.blocks - 1) * BLOCK_NUMBERS + self.first % BLOCK_NUMBERS

    @classmethod
    def of(cls, header: Header) -> Contents | None:
        """None for a sounding, and for a frame of the closed loop."""
        if (value := dict(header.other_extensions).get(PLAIN_BLOCKS)) is None:
            return None
        return cls(value // BLOCK_NUMBERS + 1, value % BLOCK_NUMBERS)


class BlockFrame:
    """Preamble, training and header as in the closed loop; then the blocks, with pilots between.

    Attributes:
        link: That of the blocks.
        head: The closed loop's frame for the nearest link that has one. It gives the first parts.
        pilot: Unprecoded sounding from all antennas, (n_tx, samples).
    """

    def __init__(self, link: Link) -> None:
        check_all_at_once(link)
        self.link = link
        self.head = frame_of(
            replace(
                link,
                uplink_share=0.0,
                **folding(link),
                block_len=SHORTEST_BLOCK,
                energy=link.energy * SHORTEST_BLOCK / link.block_len,
                frame_blocks=16,
                code_rate="auto",
            )
        )
        pilot = replace(self.head.header, block_len=max(PILOT_LEN, 4 * link.n_tx))
        waveform = self.head.amplitude * from_bins(pilot, sounding(pilot, PILOT_START))
        self.pilot = backed_off(waveform, peak_cap(link))
        self._group = max(round(PILOT_EVERY * link.sps / link.block_samples), 1)

    def blocks_at(self, blocks: int) -> list[int]:
        """The first sample of each block, in a frame of so many."""
        size, gap = self.link.block_samples, self.pilot.shape[1]
        return [self.head.blocks_at + i * size + i // self._group * gap for i in range(blocks)]

    def pilots_at(self, blocks: int) -> list[int]:
        """Likewise of each pilot. One follows each group of blocks, and the last block."""
        ends = [at + self.link.block_samples for at in self.blocks_at(blocks)]
        return [*ends[self._group - 1 : -1 : self._group], *ends[-1:]]

    def samples(self, blocks: int) -> int:
        """The length of a frame of so many blocks."""
        return self.pilots_at(blocks)[-1] + self.pilot.shape[1] if blocks else self.head.blocks_at

    def assemble(self, header: Header, blocks: ComplexArray) -> ComplexArray:
        """(n_tx, blocks, block_samples) -> (n_tx, samples)."""
        n_tx, count, size = blocks.shape
        rest = np.empty((n_tx, self.samples(count) - self.head.blocks_at), np.complex64)
        samples = assemble(self.head, header, rest)
        for index, at in enumerate(self.blocks_at(count)):
            samples[:, at : at + size] = blocks[:, index]
        for at in self.pilots_at(count):
            samples[:, at : at + self.pilot.shape[1]] = self.pilot
        return samples


block_frame_of = lru_cache(maxsize=8)(BlockFrame)


def frame_lengths(link: Link) -> list[int]:
    """Of this link's whole frames: the closed loop's, then the Framer's, where it has them."""
    check_link(link)
    closed_loop = not folding(link) and link.block_len >= SHORTEST_BLOCK
    lengths = [frame_of(link).samples] if closed_loop else []
    if link.n_users <= link.n_tx or not closed_loop:
        lengths.append(block_frame_of(link).samples(link.frame_blocks))
    return lengths
