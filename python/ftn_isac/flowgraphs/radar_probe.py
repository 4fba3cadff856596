"""Keeps one block of a base station's stream and its echo, for a figure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import ComplexArray
from ..blocks.runtime.guard import GuardedBlock
from ..blocks.wire.messages import FRAME_KEY, field
from ..channel.noise import white_noise
from ..channel.source import load_channel
from ..link import Link
from ..phy.frame import frame_of
from ..phy.taps import convolve
from ..sensing.estimation.trm import estimate_from_waveform


class RadarProbe(GuardedBlock):
    """Taps the antennas, and keeps the first frame that serves a user (or else the last)."""

    def __init__(self, flowgraph: Any, station: Any, link: Link, seed: int) -> None:
        super().__init__("Radar Probe", [np.complex64] * link.n_tx, None)
        self._frame, self._seed, self._begin = frame_of(link), seed, 0
        self._kept = np.zeros((link.n_tx, self._frame.samples), np.complex64)
        self._settled = False
        for antenna in range(link.n_tx):
            flowgraph.connect((station, antenna), (self, antenna))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        first, count = self.nitems_read(0), min(map(len, inputs))
        for tag in self.get_tags_in_window(0, 0, count, FRAME_KEY):
            if not self._settled:
                self._begin, self._settled = tag.offset, bool(field(tag.value, "ages").any())
        start, stop = max(self._begin, first), min(self._begin + self._frame.samples, first + count)
        for row, items in zip(self._kept, inputs if start < stop else [], strict=False):
            row[start - self._begin : stop - self._begin] = items[start - first : stop - first]
        self.consume_each(count)
        return 0

    def outcome(self) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """One antenna's blocks, a random TRM, and its estimate from the first block's echo."""
        link = self._frame.data
        body = self._kept[:, self._frame.blocks_at :]
        sent, trm = body[:, : link.block_samples], load_channel(link, seed=self._seed, radar=True)
        echo = convolve(trm, sent)
        echo += white_noise(np.random.default_rng(self._seed), echo.shape, link.radar_noise_var)
        estimate = estimate_from_waveform(link, sent[None], echo[None])[0][0]
        return body[0].reshape(link.frame_blocks, -1), trm[..., :: link.sps], estimate
