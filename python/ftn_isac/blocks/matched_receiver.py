"""The matched-filter and whitening receiver block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks

from .. import checks
from ..arrays import ComplexArray, IndexArray, RealArray, StreamArray
from ..link import Link, check_link
from ..phy import decisions
from ..phy.block_kernels import block_receiver
from ..phy.labelling import labelling_of
from ..phy.modulation import BITS_PER_SYMBOL, amplitudes
from .runtime.guard import warn_rarely
from .runtime.ports import Tag
from .runtime.stage import Chunk, Output, Ports, Stage
from .wire import bit_tags
from .wire.messages import block_reports, field, from_pmt

NAME = "Matched-Filter Receiver"
LENGTHS_KEY, STATUS_KEY, OK = pmt.intern("valid_bits"), pmt.intern("status"), pmt.intern("ok")
JUDGED_SYMBOLS = 1024
"""The samples of about so many symbols in each call are compared with the link's."""
TOO_NEAR_FACTOR, TOO_NEAR_SHARE, TOO_NEAR_COUNT = 2.0, 0.003, 10
"""More samples near a boundary than this many times what noise explains, and this share, and
this count besides, are not the link's."""


class matched_receiver(Stage):
    """One user's samples in; its bits out, and optionally its decision samples and soft bits.

    The stream must start on a block, as it does behind a Synchroniser. The precoder's "ftn_block"
    tag tells it how much of the block is padding, which it drops, and the size of 16QAM's grid;
    with no tag it finds the grid from the samples. The tags on this user's input of the precoder
    leave on the bits on which they came. Soft bits are log P(1) / P(0).

    Args:
        link: The link.
        user: Which user this is, from 0.
        constellation: The precoder's. With one, the decision samples have its scale and rotation;
            with None, they have unit noise.
    """

    in_batches = True

    def __init__(self, link: Link, user: int = 0, *, constellation: Any = None) -> None:
        check_link(link)
        self._user = checks.integer("user", user, 0, link.n_users - 1)
        self._labelling = labelling_of(link.modulation, constellation)
        self._rescales, self._receive = constellation is not None, block_receiver(link)
        self._nominal = float(amplitudes(link)[self._user])
        self._lengths: Any = None
        self._valid = self._complaints = 0
        self._excess = 0.0
        heard = Ports(1, np.complex64, link.block_samples)
        super().__init__(NAME, link, [heard], [np.uint8, np.complex64, np.float32], optional=1)
        for port, size in enumerate((1, 8)):  # A later output cannot be used without these.
            self.connect((self._worker, port), blocks.null_sink(size))

    def process(self, chunks: Sequence[Chunk]) -> Output:
        link, received = self.link, chunks[0].rows[0]
        decided = self._room([0, len(received) * link.block_len])[1].reshape(len(received), -1)
        if not self._receive(received, decided):
            checks.finite("the input", received)
        valid, told, noise_vars = self._read_reports(chunks[0].tags, len(decided))
        promised = np.where(np.isnan(told), self._nominal, told)
        sizes, is_qam = promised.copy(), link.modulation == "16qam"
        if (untold := np.isnan(told)).any():
            found = decisions.qam_sizes if is_qam else decisions.psk_sizes
            sizes[untold] = found(decided[untold], self._nominal)
        on_grid = decided / sizes[:, None] if is_qam else decided
        if chunks[0].valid >= link.block_samples:
            self._judge(decided, sizes, promised / np.sqrt(noise_vars))
        outputs: list[StreamArray] = [self._labelling.demap(on_grid), decided]
        if self._is_connected(2):
            soft = decisions.soft_bits(self._labelling, decided, sizes)
            outputs.append(soft / noise_vars[:, None])
        if self._rescales:
            outputs[1] = decisions.on_their_scale(self._labelling, decided, sizes)
        return self._without_padding(outputs, chunks[0], valid)

    def _read_reports(
        self, tags: Sequence[Tag], count: int
    ) -> tuple[IndexArray, RealArray, RealArray]:
        """Each block's bits of data, the size of its constellation (NaN with no report), and the
        variance of its noise and interference.
        """
        link = self.link
        valid = np.full(count, link.block_len * BITS_PER_SYMBOL[link.modulation])
        sizes, noise_vars = np.full(count, np.nan), np.ones(count)
        for at, report in block_reports(tags):
            # A precoder's reports share one vector of lengths for many blocks, so it is read once.
            if (lengths := pmt.dict_ref(report, LENGTHS_KEY, pmt.PMT_NIL)) is not self._lengths:
                self._lengths, self._valid = lengths, int(from_pmt(lengths)[self._user])
            usual = link.modulation != "16qam" and pmt.dict_ref(report, STATUS_KEY, OK) is OK
            scale = 1 if usual else field(report, "scale")[self._user] or 1
            valid[at // link.block_samples] = self._valid
            sizes[at // link.block_samples] = scale * self._nominal
            if not usual and (left := field(report, "interference")) is not None:
                noise_vars[at // link.block_samples] += left[self._user]
        return valid, sizes, noise_vars

    def _judge(self, decided: ComplexArray, sizes: RealArray, promised: RealArray) -> None:
        """Warn if more samples lie near a decision boundary than their margin allows."""
        modulation = self.link.modulation
        some = slice(None, None, -(-decided.size // JUDGED_SYMBOLS))
        near = decisions.share_near_boundaries(modulation, decided[some], sizes[some])
        usual = decisions.most_near_boundaries(modulation, promised[some])
        excess = (near - TOO_NEAR_FACTOR * usual - TOO_NEAR_SHARE) * decided[some].size
        self._excess = max(self._excess + excess, 0)  # Page's cumulative sum
        if self._excess > TOO_NEAR_COUNT:
            self._excess, self._complaints = 0, self._complaints + 1
            warn_rarely(
                self._complaints,
                f"{NAME}: user {self._user}'s samples do not look like the link's, as {near:.0%} "
                "lie near a decision boundary, so bits will be wrong. If they are delayed or "
                "turned, put an ISAC Framer after the pulse shaper and an ISAC Synchroniser before "
                "this block; otherwise check the channel, the noise and the precoder's energy",
            )

    def _without_padding(
        self, outputs: list[StreamArray], chunk: Chunk, valid: IndexArray
    ) -> Output:
        """The outputs, each (blocks, items), as streams with their tags."""
        size = outputs[0].shape[1]
        own, added = bit_tags.unwrap(chunk.tags, self._user, self.link.block_samples, size)
        tags = replace(chunk, tags=added).carried(size) + own
        if valid.min() == size:
            return [rows.ravel() for rows in outputs], tags
        kept, starts = np.arange(size) < valid[:, None], np.cumsum(valid) - valid
        tags = [(int(starts[i // size]) + i % size, key, it) for i, key, it in tags if kept.flat[i]]
        return [rows[kept[:, :: size // rows.shape[1]]] for rows in outputs], tags
