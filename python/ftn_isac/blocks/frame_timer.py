"""The block that puts pauses between a simulation's frames."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..link import Link
from ..phy.frame import frame_of
from ..sensing.geometry import Geometry, check_geometry
from .runtime.ports import Tag
from .runtime.stage import Chunk, Ports, Stage
from .wire.time_tags import TX_TIME, sample_time


class frame_timer(Stage):
    """Passes a base station's frames on, tagged with "tx_time" as if they came in bursts.

    Args:
        link, geometry: Give a frame's duration.
        burst: Frames in a burst.
        pause: Seconds between two bursts. No samples stand for them.
    """

    def __init__(self, link: Link, geometry: Geometry, burst: int = 1, pause: float = 0.0) -> None:
        check_geometry(geometry)
        antennas = Ports(link.n_tx, np.complex64, frame_of(link).samples)
        super().__init__("ISAC Frame Timer", link, [antennas], [np.complex64] * link.n_tx)
        self._rate = geometry.sample_rate
        self._burst, self._pause = (
            checks.integer("burst", burst, 1),
            checks.number("pause", pause, 0),
        )

    def reset(self) -> None:
        self._index = 0

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[ComplexArray], Sequence[Tag]]:
        antennas, count, size = chunks[0].data.shape
        if chunks[0].valid < size:  # The silence after a station's last frame is no frame.
            raise EOFError
        tags, period = chunks[0].carried(size), frame_of(self.link).period
        for at in range(0, count * size, size):
            paused = self._index // self._burst * round(self._pause * self._rate)
            tags.append((at, TX_TIME, sample_time(self._index * period + paused, self._rate)))
            self._index += 1
        return list(chunks[0].data.reshape(antennas, -1)), tags
