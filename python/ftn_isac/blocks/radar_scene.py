"""The radar scene block."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..channel.motion import Mover
from ..channel.scene import Scene, Target, targets_of
from ..link import Link
from ..phy.frame import frame_of
from ..sensing.geometry import Geometry
from .runtime.ports import Tag
from .runtime.stage import Chunk, Ports, Stage
from .wire.time_tags import FrameClock


class radar_scene(Stage):
    """A base station's frames in; what each radar antenna hears of them out.

    Args:
        link, geometry: The radar.
        targets: Each a Mover, a Walker, a Sitter, or (range in m, velocity in m/s, angle in
            degrees[, RCS in m^2[, spread]]).
        repeat: If above 0, the targets go back to their start at the first pause after this many
            seconds.
        **options: Passed to Scene: its room, clutter, leakage, powers, faults and seed.

    A frame's time is that of its "tx_time" tag; without one, frames follow each other at once.
    """

    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        targets: Iterable[Any] = (),
        repeat: float = 0.0,
        **options: Any,
    ) -> None:
        antennas = Ports(link.n_tx, np.complex64, frame_of(link).samples)
        self._scene = Scene(link, geometry, targets, **options)
        super().__init__("ISAC Radar Scene", link, [antennas], [np.complex64] * link.n_rx)
        self._rate = geometry.sample_rate
        self._repeat = checks.number("repeat", repeat, 0) or np.inf
        self._coming: list[list[Target | Mover]] = []

    def set_targets(self, targets: Iterable[Any]) -> None:
        """Replace the targets: at the next pause if there have been pauses, or else at once."""
        self._coming = [targets_of(targets)]

    def reset(self) -> None:
        self._clock, self._paused = FrameClock(self._rate, frame_of(self.link).gap), False
        self._origin = self._end = 0

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[ComplexArray], Sequence[Tag]]:
        echoes = []
        frames = checks.finite("the input", chunks[0].data).swapaxes(0, 1)
        for sent, start in zip(frames, self._clock.starts(chunks[0]), strict=True):
            pause, self._end = start > self._end, start + sent.shape[1]
            self._paused |= pause
            if pause or not self._paused:  # A jump within a dwell would smear over the map.
                while self._coming:
                    self._scene.set_targets(self._coming.pop())
                if start - self._origin >= self._repeat * self._rate:
                    self._origin = start
            echoes.append(self._scene.echo(sent, (start - self._origin) / self._rate))
        return list(np.hstack(echoes)), chunks[0].carried(frames.shape[2])
