"""The RRC FTN pulse shaper block."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..link import Link, check_link
from ..phy.block_kernels import block_shaper
from .runtime.ports import Tag
from .runtime.stage import Chunk, Ports, Stage


class pulse_shaper(Stage):
    """block_len precoded symbols in on each antenna, block_samples samples out.

    Symbols go out every tau * T0, and each block ends with its own guard.
    """

    in_batches = True

    def __init__(self, link: Link) -> None:
        check_link(link)
        antennas = Ports(link.n_tx, np.complex64, link.block_len)
        super().__init__("RRC FTN Pulse Shaper", link, [antennas], [np.complex64] * link.n_tx)
        self._shaper = block_shaper(link)

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[ComplexArray], Sequence[Tag]]:
        symbols, samples = chunks[0], self.link.block_samples
        waveform = self._room([len(row) * samples for row in symbols.rows])
        for row, out in zip(symbols.rows, waveform, strict=True):
            if not self._shaper(row, out.reshape(-1, samples)):
                checks.finite("the input", row)
        return waveform, symbols.carried(samples)
