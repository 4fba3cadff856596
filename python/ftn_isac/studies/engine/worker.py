"""Runs one job."""

from __future__ import annotations

import json
import logging
import platform
import threading
import traceback
from functools import cache

import numpy as np
import scipy
from threadpoolctl import ThreadpoolController

from ...link import Link
from ..study import Row, Task

_looking_for_blas = threading.Lock()
"""That holds the loader's lock, and deadlocks with a thread that imports an extension meanwhile.
So it happens once, while all other tasks wait."""


class _Warnings(logging.Handler):
    """Collects what a solver reports on this thread, so that it is kept with the result."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._thread = threading.get_ident()
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.texts.append(record.getMessage())


def execute(job: Row) -> Row:
    """A job's {"rows", "warnings"}, or its {"error", "traceback"}."""
    log, collector = logging.getLogger("ftn_isac"), _Warnings()
    log.addHandler(collector)
    try:
        task = Task(Link(**job["link"]), job["point"], job["draw"], job["seed"], job["options"])
        rows = json.dumps(job["study"].measure(task), default=lambda value: value.item())
        return {"rows": json.loads(rows), "warnings": collector.texts}
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}", "traceback": traceback.format_exc()}
    finally:
        log.removeHandler(collector)


def execute_on_one_thread(job: Row) -> Row:
    """The same, with BLAS on one thread. The limit stays, since other threads rely on it too."""
    with _looking_for_blas:
        _limit_blas()
    return execute(job)


def arithmetic() -> str:
    """What decides how this machine rounds: its processor and its numerical libraries."""
    with _looking_for_blas:
        kernels = sorted({one.get("architecture", "") for one in _blas().info()} - {""})
    versions = f"NumPy {np.__version__}", f"SciPy {scipy.__version__}"
    return ", ".join([platform.machine(), *kernels, *versions])


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _limit_blas() -> None:
    _blas().limit(limits=1)
