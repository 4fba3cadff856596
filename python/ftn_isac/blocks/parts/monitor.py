"""The blocks inside a ready node that say each second how it fares, whatever it hears."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...hardware import advice
from ...hardware.advice import Facts, Seen
from ...hardware.level import Level, LevelMeter
from ..runtime.background import Background
from ..runtime.guard import GuardedBlock
from ..wire.messages import from_dict, to_dict

INTERVAL_S = 1.0
LEAST_S, MOST_S = 0.9, 3.0
"""Of samples, to judge by: the least, and the most in which to look for a frame."""
SETTLE_S = 0.1
"""Of samples after a change of gain: those in the radio's buffers still have the last one."""
SILENT_TICKS = 3
"""Intervals with no sample at all, after which the radio is at fault."""
MOST_TICKS = 600
GAINS = ("_gain", "_range")
"""How those names end that a radio's settings pass on to the status."""


class _Tick(NamedTuple):
    level: Level
    new: Facts


class Monitor(GuardedBlock):
    """Sends a "status" each second, and passes a file's "progress" on as one.

    It judges by the radio's time, which it counts in samples, and only by what came after the
    last change of gain.

    Args:
        meter: On the node's input.
        rate: The sample rate.
        counts: Gives the node's counts since its start.
    """

    pulse = "frames"
    """The count that rises with each burst."""

    def __init__(self, meter: LevelMeter, rate: float, counts: Callable[[], Facts]) -> None:
        super().__init__("ISAC Monitor", None, None)
        self._meter, self._rate, self._counts = meter, rate, counts
        self._last: dict[str, Any] = {}
        self._ticks: deque[_Tick] = deque(maxlen=MOST_TICKS)
        self._before, self._silent, self._lock = counts(), 0, threading.Lock()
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
            self._tick()
            self._ticks.clear()
            self._meter.restart(round(SETTLE_S * self._rate))

    def _run(self) -> None:
        try:
            while not self._ticker.stopping.wait(INTERVAL_S):
                with self._lock:
                    status = self._status()
                self._send(status)
        except Exception as error:
            self.fail(error)

    def _tick(self) -> None:
        counts, before = self._counts(), self._before
        # A count that has fallen belongs to a part that has started again.
        new = {name: max(count - before[name], 0) for name, count in counts.items()}
        self._ticks.append(_Tick(self._meter.take(), new))
        self._before = counts

    def _recent(self) -> Seen:
        level, new = Level(), dict.fromkeys(self._before, 0)
        for tick in reversed(self._ticks):
            level += tick.level
            new = {name: count + tick.new[name] for name, count in new.items()}
            if level.samples >= (LEAST_S if new[self.pulse] else MOST_S) * self._rate:
                break
        return Seen(level, new, self.last("settings"))

    def _status(self) -> Any:
        self._tick()
        self._silent = 0 if self._ticks[-1].level.samples else self._silent + 1
        seen = self._recent()
        level = seen.level
        if self._silent >= SILENT_TICKS:
            level, cure = Level(), advice.NO_SAMPLES
        elif level.samples < LEAST_S * self._rate:
            cure = advice.WAIT
        else:
            cure = self.advise(seen)
        return to_dict(
            **self.describe(seen, self._before),
            **{name: value for name, value in seen.radio.items() if name.endswith(GAINS)},
            level_db=level.level_db if level.samples else math.nan,
            floor_db=level.floor_db if level.samples else math.nan,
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

    pulse = "bursts"

    def __init__(
        self,
        meter: LevelMeter,
        rate: float,
        counts: Callable[[], Facts],
        note_gains: Callable[[float, float], None],
    ) -> None:
        super().__init__(meter, rate, counts)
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
        return {**known, "source": "Base station"}

    def advise(self, seen: Seen) -> str:
        return advice.for_station(seen, self.last("frame"), self.last("radar"))
