"""The ISAC Radar block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, fields
from functools import partial
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..checks import Array
from ..link import Link
from ..phy.geometry import Geometry
from ..sensing.detection import Detection
from ..sensing.radar import Picture, Radar
from .messages import field, to_dict, to_pdu
from .ports import Tag
from .stage import Chunk, Ports, Stage
from .timing import FrameClock

ARRAYS = ("ranges", "velocities", "angles", "range_doppler", "range_angle")


def picture_message(picture: Picture) -> Any:
    """The maps, and the detections as rows of their fields."""
    rows = np.array([list(asdict(one).values()) for one in picture.detections], float)
    arrays = {name: getattr(picture, name) for name in ARRAYS}
    return to_dict(**arrays, detections=rows, time_s=picture.time_s)


def picture_from(message: Any) -> Picture:
    """The inverse of picture_message."""
    ranges, velocities, angles, *maps = (field(message, name) for name in ARRAYS)
    rows = field(message, "detections").reshape(-1, len(fields(Detection)))
    doppler, angle = (values.reshape(len(ranges), -1) for values in maps)
    found = [Detection(*row) for row in rows.tolist()]
    return Picture(ranges, velocities, angles, doppler, angle, found, field(message, "time_s"))


class radar(Stage):
    """A base station's frames (n_tx inputs) and their echoes (n_rx inputs) in; targets out.

    Args:
        link, geometry: The radar.
        **options: Passed to Radar: taps, frames, false_alarms, remove_static.

    Messages: a dictionary for each target on "detections", one for each dwell on "maps", and a PDU
    for each estimate on "trm". A frame's time is that of its "tx_time" tag, if it has one.

    Attributes:
        picture: That of the last dwell, or None.
        dwells: How many there have been.
    """

    takes_turns = False

    def __init__(self, link: Link, geometry: Geometry, **options: Any) -> None:
        self._radar = Radar(link, geometry, **options)
        sides = [Ports(n, np.complex64, self._radar.frame.samples) for n in (link.n_tx, link.n_rx)]
        super().__init__("ISAC Radar", link, sides, [])
        self._send = {port: self._publisher(port) for port in ("detections", "maps", "trm")}
        self.picture: Picture | None = None
        self.dwells = 0

    def set_remove_static(self, remove_static: bool) -> None:
        """Switch the removal of leakage and clutter, from the next dwell on."""
        self._radar.remove_static = bool(remove_static)

    def reset(self) -> None:
        self._clock = FrameClock(self._radar.frame.samples / self._radar.geometry.sample_rate)
        self._radar.forget()

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[Array], Sequence[Tag]]:
        sent, echo = chunks
        if min(sent.valid, echo.valid) < sent.data.shape[2]:
            raise EOFError  # Part of a frame has no whole blocks to estimate from.
        checks.finite("the input", sent.data)
        checks.finite("the echo", echo.data)
        for index, time in enumerate(self._clock.times(sent)):
            looks = self._radar.look_at(sent.data[:, index], echo.data[:, index], time)
            for look in looks:
                self._send["trm"](partial(self._trm_message, look.modes, look.time))
            if picture := self._radar.add(looks):
                for detection in picture.detections:
                    self._send["detections"](to_dict(**asdict(detection)))
                self._send["maps"](partial(picture_message, picture))
                self.picture, self.dwells = picture, self.dwells + 1
        return [], []

    def _trm_message(self, modes: Array, time: float) -> pmt.pmt_base:
        taps = self._radar.estimator.taps_of(modes).astype(np.complex64)
        return to_pdu(taps, shape=np.array(taps.shape), tap_spacing="sample", time_s=time)
