"""A block that keeps messages for the program that runs the flowgraph."""

from __future__ import annotations

import threading
from typing import Any

from ..blocks.runtime.guard import GuardedBlock


class Keeper(GuardedBlock):
    """Keeps what a block's message port sends."""

    def __init__(self, flowgraph: Any, source: Any, port: str) -> None:
        super().__init__("Keeper", None, None)
        self._kept: list[Any] = []
        self._grew = threading.Condition()
        self.listen("in", self._keep)
        flowgraph.msg_connect(source, port, self, "in")

    def _keep(self, message: Any) -> None:
        with self._grew:
            self._kept.append(message)
            self._grew.notify_all()

    def wait_for(self, count: int, timeout_s: float) -> bool:
        """Whether this many messages have come, at the latest after this long."""
        with self._grew:
            return self._grew.wait_for(lambda: len(self._kept) >= count, timeout_s)

    def messages(self) -> list[Any]:
        """All of them, once the flowgraph has ended; the scheduler may leave some queued."""
        self.drain()
        return self._kept
