"""The ISAC Tracker block."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..sensing.tracking.tracker import Track, Tracker
from .runtime.guard import GuardedBlock, warn_seldom
from .wire.messages import to_dict
from .wire.radar_messages import dwell_from
from .wire.track_messages import tracks_message


class tracker(GuardedBlock):
    """An ISAC Radar's "dwells" in; for each, the confirmed "tracks" and a base station's "focus".

    Args:
        **options: Passed to Tracker: acceleration_mps2, confirm_hits, coast_dwells, coast_s.

    "tracks" is a dictionary of `time_s`, and of a vector each for `id`, `range_m`, `velocity_mps`,
    `angle_deg` and `coasting` (0 or 1); `covariances` has nine numbers for each track. "focus" has
    their `angles_deg`. If time goes back, all tracks end, and that is logged.

    Attributes:
        tracks: Those of the last dwell.
        dwells: How many have been answered.
        refused: How many messages were no usable dwell.
    """

    def __init__(self, **options: Any) -> None:
        self._tracker = Tracker(**options)
        super().__init__("ISAC Tracker", None, None)
        self.listen("dwells", self._on_dwell)
        self._send_tracks, self._send_focus = self.publisher("tracks"), self.publisher("focus")
        self.tracks: list[Track] = []
        self.dwells = self.refused = self._restarts = 0

    def _on_dwell(self, message: Any) -> None:
        try:
            dwell = dwell_from(message)
            if dwell.time_s <= self._tracker.time_s:
                self._restarts += 1
                warn_seldom(self._restarts, "ISAC Tracker: time went back, so all tracks end")
                self._tracker.restart()
            limit = dwell.limits["max_velocity_mps"]
            self.tracks = tracks = self._tracker.update(dwell.time_s, dwell.detections, limit)
        except ValueError as error:
            self.refused += 1
            warn_seldom(self.refused, f"ISAC Tracker: a dwell was refused: {error}")
            return
        # A coasting track needs the power most, so it stays in focus.
        self._send_focus(to_dict(angles_deg=np.array([one.angle_deg for one in tracks], float)))
        self._send_tracks(lambda: tracks_message(dwell.time_s, tracks))
        self.dwells += 1
