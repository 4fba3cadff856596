"""A thread that works beside a block for as long as the block runs."""

from __future__ import annotations

import threading
from collections.abc import Callable


class Background:
    """It can be started again after each stop.

    Attributes:
        stopping: Set when the work is to return.
    """

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, work: Callable[[], None]) -> None:
        self.stopping.clear()
        self._thread = threading.Thread(target=work, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Wait until the work has returned."""
        self.stopping.set()
        if self._thread is not None:
            self._thread.join()
