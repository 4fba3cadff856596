"""Measures the peak and the beam on the samples that a flowgraph sends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import ComplexArray
from ..blocks.runtime.ports import Tag
from ..blocks.runtime.stage import Chunk, Ports, Stage
from ..link import Link
from ..phy.frame import frame_of
from ..phy.peaks import measured_peak_db
from ..sensing.beam import antenna_covariance


class WaveformMeter(Stage):
    """A sink for each antenna's shaped blocks or, if `framed`, its frames.

    Attributes:
        peak_db: The highest so far, as `Link.peak_db` counts it.
        covariance: Of the antennas, over the blocks so far. A frame's other parts serve no radar.
    """

    def __init__(self, link: Link, framed: bool) -> None:
        size = frame_of(link).samples if framed else link.block_samples
        self._blocks_at = frame_of(link).blocks_at if framed else 0
        super().__init__("Waveform Meter", link, [Ports(link.n_tx, np.complex64, size)], [])
        self.peak_db, self.covariance = -np.inf, np.zeros((link.n_tx, link.n_tx), complex)

    def listen_to(self, flowgraph: Any, source: Any) -> None:
        """Connect every antenna of the source."""
        for antenna in range(self.link.n_tx):
            flowgraph.connect((source, antenna), (self, antenna))

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[ComplexArray], Sequence[Tag]]:
        for sent in chunks[0].data.swapaxes(0, 1):
            self.peak_db = max(self.peak_db, measured_peak_db(self.link, sent))
            self.covariance += antenna_covariance(sent[:, self._blocks_at :])
        return [np.zeros(0, np.uint8)], []
