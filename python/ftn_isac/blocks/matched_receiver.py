"""The matched-filter and whitening receiver block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..arrays import StreamArray
from ..link import Link, check_link
from ..phy.block_kernels import block_receiver
from ..phy.modulation import BITS_PER_SYMBOL, amplitudes, demap
from .runtime.ports import Tag
from .runtime.stage import Chunk, Ports, Stage
from .wire import bit_tags
from .wire.messages import block_reports, field, from_pmt

LENGTHS_KEY = pmt.intern("valid_bits")


class matched_receiver(Stage):
    """One user's samples in; its bits out, and optionally its unit-noise decision samples.

    The stream must start on a block. The precoder's "ftn_block" tag tells it how much of the block
    is padding, which it drops, and the size of 16QAM's grid after a back-off. The tags on this
    user's input of the precoder leave on the bits on which they came.

    Args:
        link: The link.
        user: Which user this is, from 0.
    """

    in_batches = True

    def __init__(self, link: Link, user: int = 0) -> None:
        check_link(link)
        self._user = checks.integer("user", user, 0, link.n_users - 1)
        self._receive = block_receiver(link)
        self._lengths: Any = None
        self._valid = 0
        heard, outputs = Ports(1, np.complex64, link.block_samples), [np.uint8, np.complex64]
        super().__init__("Matched-Filter Receiver", link, [heard], outputs, optional=1)

    def _valid_bits(self, report: Any) -> int:
        """A precoder's reports share one vector of lengths for many blocks, so it is read once."""
        if (lengths := pmt.dict_ref(report, LENGTHS_KEY, pmt.PMT_NIL)) is not self._lengths:
            self._lengths, self._valid = lengths, int(from_pmt(lengths)[self._user])
        return self._valid

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[StreamArray], Sequence[Tag]]:
        link, user, width = self.link, self._user, BITS_PER_SYMBOL[self.link.modulation]
        received = chunks[0].rows[0]
        decided = self._room([0, len(received) * link.block_len])[1].reshape(len(received), -1)
        if not self._receive(received, decided):
            checks.finite("the input", received)
        valid, scale = np.full(len(decided), link.block_len * width), np.ones(len(decided))
        for at, report in block_reports(chunks[0].tags):
            valid[at // link.block_samples] = self._valid_bits(report)
            if link.modulation == "16qam":
                scale[at // link.block_samples] = field(report, "scale")[user] or 1
        if link.modulation == "16qam":
            bits = demap(link.modulation, decided / (scale[:, None] * amplitudes(link)[user]))
        else:
            bits = demap(link.modulation, decided)
        size = bits.shape[1]
        own, added = bit_tags.unwrap(chunks[0].tags, user, link.block_samples, size)
        tags = replace(chunks[0], tags=added).carried(size) + own
        if valid.min() == size:
            return [bits.ravel(), decided.ravel()], tags
        kept, starts = np.arange(size) < valid[:, None], np.cumsum(valid) - valid
        tags = [(int(starts[i // size]) + i % size, key, it) for i, key, it in tags if kept.flat[i]]
        return [bits[kept], decided[kept[:, ::width]]], tags
