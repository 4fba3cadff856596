"""The blocks inside a ready node that say each second how it fares, whatever it hears."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ...hardware import advice
from ...hardware.advice import Facts, Seen
from ...hardware.burst_former import BurstFormer
from ...hardware.level import LevelMeter
from ...hardware.monitor import History
from ...phy.frame import frame_of
from ..runtime.background import Background
from ..runtime.guard import GuardedBlock
from ..wire.messages import from_dict, to_dict

INTERVAL_S = 1.0
GAINS = ("_gain", "_range")
"""How those names end that a radio's settings pass on to the status."""


class Monitor(GuardedBlock):
    """Sends a "status" each second, and passes a file's "progress" on as one.

    Args:
        meter: On the node's input.
        rate: The sample rate.
        counts: Gives the node's counts since its start.
    """

    burst_count = "frames"
    """The count that rises with each burst."""

    def __init__(self, meter: LevelMeter, rate: float, counts: Callable[[], Facts]) -> None:
        super().__init__("ISAC Monitor", None, None)
        self._history, self._lock = History(meter, rate, counts, self.burst_count), threading.Lock()
        self._last: dict[str, Any] = {}
        self._ticker = Background()
        self._send = self.publisher("status")
        self.listen("settings", self._on_settings)
        self.listen("progress", self._on_progress)
        self.keep("frame")

    def keep(self, port: str) -> None:
        """Add an input whose last message `last` gives."""
        self.listen(port, self._keep, port)

    def last(self, port: str) -> Facts:
        """Empty if none has come."""
        return from_dict(self._last[port]) if port in self._last else {}

    def describe(self, seen: Seen, counts: Facts) -> Facts:
        """What this kind of node adds to its status."""
        raise NotImplementedError

    def advise(self, seen: Seen) -> str:
        raise NotImplementedError

    def reset(self) -> None:
        self._ticker.start(self._run)

    def stop(self) -> bool:
        self._ticker.stop()
        return super().stop()

    def _keep(self, message: Any, port: str) -> None:
        self._last[port] = message

    def _on_progress(self, message: Any) -> None:
        self._send(message)

    def _on_settings(self, message: Any) -> None:
        with self._lock:
            self._keep(message, "settings")
            self._history.restart()

    def _run(self) -> None:
        try:
            while not self._ticker.stopping.wait(INTERVAL_S):
                with self._lock:
                    status = self._status()
                self._send(status)
        except Exception as error:
            self.fail(error)

    def _status(self) -> Any:
        seen, cure = self._history.judge(self.last("settings"), self.advise)
        level = seen.level
        return to_dict(
            **self.describe(seen, self._history.totals),
            **{name: value for name, value in seen.radio.items() if name.endswith(GAINS)},
            level_db=level.level_db if level.samples else math.nan,
            floor_db=level.floor_db if level.samples else math.nan,
            mbit_s=8e-6 * seen.per_second("payload_bytes"),
            clipping=level.clipped,
            advice=cure,
        )


class UserMonitor(Monitor):
    """Of user `index`, whose "status" goes to "frame"."""

    def __init__(
        self, meter: LevelMeter, rate: float, counts: Callable[[], Facts], index: int
    ) -> None:
        super().__init__(meter, rate, counts)
        self._index = index

    def describe(self, seen: Seen, counts: Facts) -> Facts:
        frame = self.last("frame") if seen.new["frames"] else {}
        return {**frame, **counts, "source": f"User {self._index}", "user": self._index}

    def advise(self, seen: Seen) -> str:
        return advice.for_user(seen, self.last("frame"))


class StationMonitor(Monitor):
    """Of a base station, whose "status" goes to "frame", with its "radar" and its "tracks"."""

    burst_count = "bursts"

    def __init__(
        self,
        meter: LevelMeter,
        former: BurstFormer,
        counts: Callable[[], Facts],
        note_gains: Callable[[float, float], None],
    ) -> None:
        super().__init__(meter, former.rate, counts)
        self._frame_s, self._streams = frame_of(former.link).samples / former.rate, former.streams
        self._note_gains = note_gains
        self.keep("radar")
        self.keep("tracks")

    def _on_settings(self, message: Any) -> None:
        super()._on_settings(message)
        if {"tx_gain", "rx_gain"} <= (settings := self.last("settings")).keys():
            self._note_gains(settings["tx_gain"], settings["rx_gain"])

    def describe(self, seen: Seen, counts: Facts) -> Facts:
        tracks = np.size(self.last("tracks").get("id", []))
        known = {**self.last("frame"), **self.last("radar"), **counts, "tracks": tracks}
        known.pop("receipts", None)  # They are for the senders, once each.
        on_air = min(seen.per_second("bursts") * self._frame_s, 1.0)
        return {**known, "on_air": on_air, "source": "Base station"}

    def advise(self, seen: Seen) -> str:
        return advice.for_station(seen, self.last("frame"), self.last("radar"), self._streams)
