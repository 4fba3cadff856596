"""A tracker behind a radar, and the way back from it to the base station."""

from __future__ import annotations

import time
from typing import Any

from ..blocks.radar import radar
from ..blocks.tracker import tracker
from ..blocks.wire.track_messages import tracks_from
from ..sensing.tracking.tracker import Track
from .closed_loop import ClosedLoop
from .keeper import Keeper
from .pacer import LONGEST_WAIT_S, STUCK_S


class Tracking:
    """Adds a tracker, with these keywords, to a radar's flowgraph, and keeps its tracks."""

    def __init__(self, flowgraph: Any, sensor: radar, options: dict[str, Any]) -> None:
        self._tracker = tracker(**options)
        flowgraph.msg_connect(sensor, "dwells", self._tracker, "dwells")
        self._keeper = Keeper(flowgraph, self._tracker, "tracks")

    def steer(self, loop: ClosedLoop, frames: int) -> None:
        """Focus the loop's base station on the tracks.

        Each dwell of this many frames waits for the tracks of the last, so that the result does
        not depend on the machine's speed; but, like the pacer, not for ever.
        """
        loop.flowgraph.msg_connect(self._tracker, "focus", loop.station, "focus")
        keeper, users_ready = self._keeper, loop.may_send
        asked: tuple[int, float] = (-1, 0.0)

        def wait(sent: int) -> bool:
            nonlocal asked
            if asked[0] != sent:
                asked = sent, time.monotonic()
            if sent % frames == 0 and time.monotonic() < asked[1] + STUCK_S:
                return keeper.wait_for(sent // frames, LONGEST_WAIT_S) and users_ready(sent)
            return users_ready(sent)

        loop.station.pace(wait)

    def history(self) -> list[list[Track]]:
        """The tracks of each dwell, once the flowgraph has ended."""
        self._tracker.drain()
        return [tracks_from(message) for message in self._keeper.messages()]
