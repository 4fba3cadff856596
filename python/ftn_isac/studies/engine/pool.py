"""Worker processes on this machine, which can be stopped in the middle of a task.

They are joblib's. Those of concurrent.futures would run a user's script again as they start, and
could not be sent a study that is defined in a script or a notebook.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent import futures
from multiprocessing import resource_tracker

from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.process_executor import TerminatedWorkerError

from ... import checks
from ...precoding.frame_builder import usable_cores
from ..study import Row
from .jobs import Executor
from .worker import execute_on_one_thread

MAX_WORKERS = 1024
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
JOBS_PER_WORKER = 2
"""Handed out at a time: one that runs, and one that spares the wait for the next."""
ORPHAN_SECONDS = 0.2
"""How long a worker may outlive a command that was killed."""


@contextlib.contextmanager
def local_pool(workers: int | None = None) -> Iterator[Executor]:
    """An executor with this many processes, or one for each core. They start when needed."""
    most = usable_cores() if workers is None else checks.integer("workers", workers, 1, MAX_WORKERS)
    with contextlib.ExitStack() as running:
        pool, size = None, 0

        def run(jobs: Mapping[str, Row]) -> Iterator[tuple[str, Row]]:
            nonlocal pool, size
            if size < min(most, len(jobs)):
                running.close()
                size = min(most, len(jobs))
                pool = _pool(size)
                running.callback(pool.shutdown, kill_workers=True)
            try:
                yield from _as_completed(pool, jobs, JOBS_PER_WORKER * size)
            except BaseException as error:
                running.close()  # The tasks that were handed out end, and the next jobs begin anew.
                size = 0
                if isinstance(error, TerminatedWorkerError):
                    raise _death_of_a_worker(error) from error
                raise

        yield run


def _pool(size: int) -> ProcessPoolExecutor:
    # A worker finds modules where we do, and not first in the current folder.
    paths = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    # joblib's tracker starts now. It frees the semaphores of a command that is killed, and need
    # not warn of each.
    sys.warnoptions.append("ignore:resource_tracker")
    try:
        return ProcessPoolExecutor(
            size, initializer=_prepare_worker, initargs=(os.getpid(),), env=ONE_THREAD | paths
        )
    finally:
        sys.warnoptions.pop()


def _death_of_a_worker(error: TerminatedWorkerError) -> RuntimeError:
    # joblib gives the workers' exit codes only within its text.
    status = "".join(re.findall(r"\{(.*)\}", str(error))) or "an unknown status"
    return RuntimeError(
        f"a worker ended with {status}, perhaps for lack of memory: "
        "finished tasks are kept, so run the command again with fewer `workers`"
    )


def _as_completed(
    pool: ProcessPoolExecutor, jobs: Mapping[str, Row], at_once: int
) -> Iterator[tuple[str, Row]]:
    waiting = iter(jobs.items())
    keys: dict[futures.Future[Row], str] = {}
    while True:
        for key, job in itertools.islice(waiting, at_once - len(keys)):
            with _ctrl_c_held_back():
                keys[pool.submit(execute_on_one_thread, job)] = key
        if not keys:
            return
        finished = futures.wait(keys, return_when=futures.FIRST_COMPLETED).done
        for future in sorted(finished, key=lambda one: one.exception() is not None):
            yield keys.pop(future), future.result()


@contextlib.contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Workers that start meanwhile inherit that, and so never get Ctrl-C; we stop them."""
    resource_tracker.ensure_running()  # Its start, with the first worker, would end the hold.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(parent: int) -> None:
    os.dup2(2, 1)  # A library that prints must not spoil the command's output.

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(ORPHAN_SECONDS)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
