"""What every Python block needs so that an error ends the run and does not hang it."""

from __future__ import annotations

import atexit
import itertools
import logging
import sys
import threading
import traceback
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from types import MethodType
from typing import Any, cast

import pmt
import threadpoolctl
from gnuradio import gr

from ... import claims
from ...arrays import StreamArray
from ...native import Abandoned, abandon_when
from .internals import (
    WORK_DONE,
    PythonBlock,
    flowgraph_starting,
    force_exit_status,
    forget_ends,
    publishers_to,
)
from .watcher import Watcher, end_flowgraphs, watch

Publisher = Callable[[Any], None]
STOP_PATIENCE_S = 1.0
"""How long a failed block waits for its flowgraph to be stopped. A flowgraph that is being
unlocked cannot be stopped until its blocks have ended, so the wait needs a limit."""
MOST_WAITING, COUNT_EVERY = 4096, 64
"""Messages that may wait at an input, and after how many they are counted. GNU Radio has no limit.
Packets are never dropped here: a base station refuses and counts those that do not fit."""
log = logging.getLogger("ftn_isac")
_unreported: list[BlockError] = []


class BlockError(RuntimeError):
    """A block failed while its flowgraph ran; __cause__ holds the original error."""


def raise_block_error() -> None:
    """Raise the first error of any block since the last call. Call it after the flowgraph ends.

    A program that ends with such an error still unraised exits with status 1.
    """
    if _unreported:
        first = _unreported[0]
        _unreported.clear()
        raise first


def warn_seldom(count: int, text: str) -> None:
    """Log the first few of a kind of refusal, then ever fewer, so that a flood stays readable."""
    if count <= 10 or count & (count - 1) == 0:
        log.warning("%s (%d so far)", text, count)


def warn_rarely(count: int, text: str) -> None:
    """For a state that lasts: log the first time, the hundredth, the ten-thousandth and so on."""
    if count in (1, 10**2, 10**4, 10**6, 10**8):
        log.warning("%s%s", text, f" ({count} times so far)" if count > 1 else "")


def any_block_failed() -> bool:
    """Whether raise_block_error would raise."""
    return bool(_unreported)


def print_refusals_in_one_line() -> None:
    """For a program that Companion wrote: a ValueError of ours ends it without a traceback."""
    usual, package = sys.excepthook, Path(__file__).parents[2]

    def tell(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        frames = traceback.extract_tb(trace)
        if (
            isinstance(error, ValueError)
            and frames
            and package in Path(frames[-1].filename).parents
        ):
            print(f"ftn_isac: {error}", file=sys.stderr)
        else:
            usual(kind, error, trace)

    sys.excepthook = tell


@atexit.register
def _end_program() -> None:
    end_flowgraphs()
    if _unreported:  # Companion's generated main() has no place to return a status from.
        force_exit_status(1)
        print(f"ftn_isac: the flowgraph failed in {_unreported[0]}", file=sys.stderr)


class _SingleThreadedBlas:
    """Holds BLAS to one thread while any block runs: its pool would fight the scheduler's."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    def enter(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._limit = threadpoolctl.threadpool_limits(1, "blas")

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


_blas = _SingleThreadedBlas()


class GuardedBlock(PythonBlock):
    """A block that ends its flowgraph with the cause when any of its work or handlers raises.

    Samples still in the buffers are dropped, as with `stop()`. If the error falls between `lock()`
    and `unlock()`, GNU Radio does not wake a `wait()` that another thread had already begun.
    """

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        super().__init__(name, inputs, outputs)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._label, self.failed, self._floods = name, False, 0
        self._watcher: Watcher | None = None
        self._stopper: threading.Thread | None = None

    def step(self, inputs: Sequence[StreamArray], outputs: Sequence[StreamArray]) -> int:
        """The block's general_work."""
        raise NotImplementedError

    def reset(self) -> None:
        """Forget what was in flight: the flowgraph starts with empty buffers."""

    def listen(self, port: str, handler: Callable[..., None], *extra: Any) -> None:
        """Add a message input whose handler, a bound method, gets the message and the extras."""
        # Weak references: a cycle would keep the flowgraph's buffers until the next collection.
        method = cast(MethodType, handler)
        function, owner, block = method.__func__, weakref.ref(method.__self__), weakref.proxy(self)

        turns = itertools.repeat(1) if port.startswith("packets") else itertools.count()

        def guarded(message: Any) -> None:
            try:
                if next(turns) % COUNT_EVERY == 0:
                    block._drop_oldest(port)
                if (alive := owner()) is not None:
                    function(alive, message, *extra)
            except Exception as error:
                block.fail(error)

        self.handle_messages(port, guarded)

    def _drop_oldest(self, port: str) -> None:
        key = pmt.intern(port)
        if (excess := self.nmsgs(key) - MOST_WAITING) > 0:
            for _ in range(excess):
                self.delete_head_nowait(key)
            self._floods += 1
            text = f"{self._label}: messages on {port} come too fast, and the oldest were dropped"
            warn_seldom(self._floods, f"{text}: send fewer")

    def publisher(self, port: str) -> Publisher:
        """Add a message output. It takes a message, or a function that is called to build one
        only if something subscribes.
        """
        key, subscribers, send = pmt.intern(port), self.message_subscribers, self.message_port_pub
        self.message_port_register_out(key)

        def publish(message: Any) -> None:
            if subscribers(key) is not pmt.PMT_NIL:
                send(key, message() if callable(message) else message)

        return publish

    def publishers(self, port: str) -> list[str]:
        """The aliases of the blocks that feed a message input. Call it while the block runs."""
        flowgraph = self._watcher.flowgraph() if self._watcher else None
        return [] if flowgraph is None else publishers_to(flowgraph, self, port)

    def fail(self, cause: Exception) -> None:
        """Record an error, and stop the whole flowgraph."""
        error = BlockError(f"{self._label}: {str(cause) or type(cause).__name__}")
        error.__cause__ = cause
        self.failed = True
        _unreported.append(error)
        log.error(
            "%s", error, exc_info=None if isinstance(cause, ValueError | RuntimeError) else cause
        )
        self.stop_flowgraph()

    def stop_flowgraph(self, after_s: float = 0.0) -> None:
        """Stop the whole flowgraph, after this long."""
        flowgraph = self._watcher.flowgraph() if self._watcher else None
        if flowgraph is not None and self._stopper is None:
            # Not from the block's own thread, for which a flowgraph that is starting would wait.
            stopper = threading.Timer(after_s, flowgraph.stop)
            stopper.daemon = True
            stopper.start()
            self._stopper = stopper

    def general_work(self, inputs: Sequence[StreamArray], outputs: Sequence[StreamArray]) -> int:
        try:
            return WORK_DONE if self.failed else self.step(inputs, outputs)
        except Abandoned:
            return WORK_DONE

    def start(self) -> bool:
        flowgraph = flowgraph_starting(self)
        self._watcher = None if flowgraph is None else watch(flowgraph, self)
        self._stopper = None
        abandon_when(self._watcher.is_stopping if self._watcher else bool)
        forget_ends(self)
        _blas.enter()
        self.failed = False
        try:
            self.reset()  # After unlock() too, which empties the buffers and zeroes their counts.
        except Exception as error:
            self.fail(error)
        return super().start()

    def stop(self) -> bool:
        _blas.leave()
        claims.release(self)
        if self._stopper is not None:  # If it came late, it would stop the next run.
            self._stopper.join(STOP_PATIENCE_S)
        if self._watcher is not None:
            self._watcher.note_stopped(self)
        return super().stop()
