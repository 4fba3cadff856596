"""A radar's detection in a process of its own, at the lowest priority.

Detection is many short NumPy calls. In a base station's process they would take Python's lock from
the frames again and again; here they get only the time that is left.
"""

from __future__ import annotations

import os
import subprocess
import sys
import weakref
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class RadarProcess:
    """It holds a copy of this Radar, and ends with this object or with its program."""

    def __init__(self, radar: Any) -> None:
        self._pipe, theirs = Pipe()
        program = f"from {__name__} import serve; serve({theirs.fileno()})"
        with theirs:  # In a group of its own, which Ctrl-C does not reach.
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0,
            )
        weakref.finalize(self, _end, process)
        self._pipe.send(radar)
        self._answer()

    def call(self, attributes: dict[str, Any], method: str, *arguments: Any) -> Any:
        """Set these attributes of its Radar, and give what that method does."""
        return self._answer((attributes, method, arguments))

    def _answer(self, request: Any = None) -> Any:
        try:
            if request:
                self._pipe.send(request)
            answer = self._pipe.recv()
        except (EOFError, OSError):
            raise RuntimeError(
                "the radar's process has ended, perhaps for lack of memory: start the program again"
            ) from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


def serve(descriptor: int) -> None:
    """The other end, until the pipe is closed."""
    with Connection(descriptor) as pipe, suppress(EOFError, OSError):
        radar = pipe.recv()
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        pipe.send(None)
        while True:
            attributes, method, arguments = pipe.recv()
            vars(radar).update(attributes)
            try:
                answer = getattr(radar, method)(*arguments)
            except Exception as error:
                answer = error
            pipe.send(answer)
