"""The workers of a Dask cluster, behind the same interface as the local ones."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import logging
import math
import pickle
import queue
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..study import Row
from .cluster_worker import Reference
from .jobs import Executor
from .worker import arithmetic

CONNECT_SECONDS, LOOK_EVERY_S = 4, 1.0
JOBS_PER_THREAD, LEAST_JOBS = 4, 16
"""Handed to the scheduler at a time."""
KEPT = "then run the command again; finished tasks are kept"
log = logging.getLogger(__name__)


@contextlib.contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """An executor on the scheduler at this address. Its workers need gr-ftn_isac installed."""
    if not address.strip():
        raise ValueError("`address` is empty: give one such as tcp://HOST:8786")
    try:
        import distributed
    except ImportError as error:
        raise ImportError(
            f"a cluster needs Dask ({error}): pip install distributed, which is the extra "
            "'cluster' of gr-ftn_isac, or run on local `workers`"
        ) from error
    arithmetic()  # Before Dask has threads that could import an extension meanwhile.
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"no Dask scheduler answers at {address} ({error}): check the address, which looks "
            "like tcp://HOST:8786, or start one with 'dask scheduler'"
        ) from None

    # Dask would log a lost scheduler with tracebacks, beside our one line.
    dask_log = logging.getLogger("distributed")
    level = dask_log.level
    dask_log.setLevel(logging.CRITICAL + 1)
    try:
        yield _Cluster(client, address, distributed).run
    finally:
        # Closing cancels what is queued. A scheduler that is gone must not hold up Ctrl-C.
        with contextlib.suppress(TimeoutError, OSError):
            client.close(timeout=1)
        dask_log.setLevel(level)


class _Cluster:
    """Keeps the scheduler's queue short, and watches that it and its workers are there."""

    def __init__(self, client: Any, address: str, distributed: Any) -> None:
        self._client, self._address, self._dask = client, address, distributed
        self._threads: int | None = None
        self._looked_s = -math.inf

    def run(self, jobs: Mapping[str, Row]) -> Iterator[tuple[str, Row]]:
        if not jobs:
            return
        reference, waiting, call = Reference.of(jobs), iter(jobs.items()), _on_worker()
        keys: dict[Any, str] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while True:
            room = max(JOBS_PER_THREAD * self._look(), LEAST_JOBS) - len(keys)
            for key, job in itertools.islice(waiting, max(room, 0)):
                packed = self._dask.protocol.pickle.dumps((reference.execute, job))
                future = self._ask(self._client.submit, call, packed, pure=False)
                future.add_done_callback(finished.put)
                keys[future] = key
            if not keys:
                return
            try:
                future = finished.get(timeout=LOOK_EVERY_S)
            except queue.Empty:
                continue
            if "lacks" in (result := self._ask(future.result)):
                raise RuntimeError(
                    f"a worker on {result['host']} cannot run the study ({result['lacks']}): "
                    f"install gr-ftn_isac there and start the worker again, {KEPT}"
                )
            yield keys.pop(future), result

    def _look(self) -> int:
        """How many threads the workers have. It warns whenever that has fallen to none."""
        if time.monotonic() > self._looked_s + LOOK_EVERY_S:
            client, before = self._client, self._threads
            try:
                each = self._ask(client.nthreads, callback_timeout=CONNECT_SECONDS)
            except TimeoutError:
                raise self._lost() from None
            self._threads, self._looked_s = sum(each.values()), time.monotonic()
            if not self._threads and before != 0:
                state = "has no workers yet" if before is None else "has lost all its workers"
                log.warning("the scheduler at %s %s; waiting for one", self._address, state)
        return self._threads or 0

    def _ask(self, function: Callable[..., Any], *given: Any, **named: Any) -> Any:
        try:
            return function(*given, **named)
        except TimeoutError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            if self._client.status != "running" or isinstance(error, OSError):
                raise self._lost() from None
            raise RuntimeError(
                f"the cluster at {self._address} lost a task ({type(error).__name__}: {error}): "
                f"check that its scheduler and workers run, {KEPT}"
            ) from error

    def _lost(self) -> RuntimeError:
        return RuntimeError(f"the scheduler at {self._address} is gone: start it again, {KEPT}")


def _on_worker() -> Callable[[bytes], Row]:
    """A function that is sent whole, and not by its name, so a worker without us can answer."""

    def call(packed: bytes) -> Row:
        try:
            execute, job = pickle.loads(packed)  # Our own bytes, as all that Dask sends are.
        except (ImportError, AttributeError) as error:
            return {"lacks": f"{type(error).__name__}: {error}", "host": socket.gethostname()}
        return dict(execute(job))

    return call
