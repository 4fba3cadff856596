"""Lines from standard input, for a flowgraph that has no window."""

from __future__ import annotations

import os
import select
import sys
import threading
from collections.abc import Iterator

STDIN = 0
POLL_S = 0.1
"""How long a stop may take."""
LONGEST_LINE = 256


def typed_lines(stopping: threading.Event) -> Iterator[str]:
    """Each line as it comes, until the input ends or `stopping` is set."""
    begun = b""
    # A program that began with its input closed has some other file under that number.
    while sys.__stdin__ is not None and not stopping.is_set():
        try:
            if not select.select([STDIN], [], [], POLL_S)[0]:
                continue
            if _in_background():
                stopping.wait(POLL_S)
                continue
            typed = os.read(STDIN, LONGEST_LINE)
        except OSError:  # The program has no input.
            return
        if not typed:
            return
        *lines, begun = (begun[:LONGEST_LINE] + typed).split(b"\n")
        yield from (line.decode(errors="replace") for line in lines)


def _in_background() -> bool:
    """A job that reads its terminal from there is suspended, radio and all."""
    try:
        return os.tcgetpgrp(STDIN) != os.getpgrp()
    except OSError:  # The input is not this program's terminal.
        return False
