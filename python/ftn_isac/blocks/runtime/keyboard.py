"""Lines from standard input, for a flowgraph that has no window."""

from __future__ import annotations

import os
import select
import sys
import threading
from collections.abc import Callable

STDIN = 0
POLL_S = 0.1
"""How long a stop may take."""
LONGEST_LINE = 256


class Keyboard:
    """Calls `take` with each line, from a thread of its own, until the input ends or `close`."""

    def __init__(self, take: Callable[[str], None]) -> None:
        self._take, self._closing = take, threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def close(self) -> None:
        self._closing.set()
        self._reader.join()

    def _read(self) -> None:
        begun = b""
        # A program that began with its input closed has some other file under that number.
        while sys.__stdin__ is not None and not self._closing.is_set():
            try:
                if not select.select([STDIN], [], [], POLL_S)[0]:
                    continue
                if _in_background():
                    self._closing.wait(POLL_S)
                    continue
                typed = os.read(STDIN, LONGEST_LINE)
            except OSError:  # The program has no input.
                return
            if not typed:
                return
            *lines, begun = (begun[:LONGEST_LINE] + typed).split(b"\n")
            for line in lines:
                self._take(line.decode(errors="replace"))


def _in_background() -> bool:
    """A job that reads its terminal from there is suspended, radio and all."""
    try:
        return os.tcgetpgrp(STDIN) != os.getpgrp()
    except OSError:  # The input is not this program's terminal.
        return False
