"""The workers of a Dask cluster, behind the same interface as the local ones."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator, Mapping

from ..study import Row
from .cluster_worker import Reference
from .jobs import Executor
from .worker import arithmetic

CONNECT_SECONDS = 4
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

    def run(jobs: Mapping[str, Row]) -> Iterator[tuple[str, Row]]:
        if not jobs:
            return
        if not client.nthreads():
            log.warning("the scheduler at %s has no workers yet; waiting for one", address)
        futures = client.map(Reference.of(jobs).execute, list(jobs.values()), pure=False)
        keys = {future.key: key for future, key in zip(futures, jobs, strict=True)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                raise RuntimeError(
                    f"the cluster at {address} lost a task ({type(error).__name__}: {error}): "
                    "check that its scheduler and workers run and have gr-ftn_isac, then run "
                    "the command again; finished tasks are kept"
                ) from error
            yield keys[future.key], result

    try:
        yield run
    finally:
        # Closing cancels what is queued. A scheduler that is gone must not hold up Ctrl-C.
        with contextlib.suppress(TimeoutError):
            client.close(timeout=1)
