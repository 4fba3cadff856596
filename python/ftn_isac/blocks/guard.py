"""What every Python block needs so that an error ends the run and does not hang it."""

from __future__ import annotations

import atexit
import ctypes
import logging
import os
import sys
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import pmt
import threadpoolctl
from gnuradio import gr

from ..checks import Array
from .lifetime import KeptAlive

Publisher = Callable[[Any], None]
WORK_DONE, WORK_CALLED_PRODUCE = -1, -2
log = logging.getLogger("ftn_isac")
_unreported: list[BlockError] = []
_turn = threading.Lock()
"""Blocks take turns. NumPy drops the GIL in every call, and a dozen threads that trade it at that
rate spend more time waking each other than working. A precoder runs beside them, in its kernel."""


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


def any_block_failed() -> bool:
    """Whether raise_block_error would raise."""
    return bool(_unreported)


@atexit.register
def _exit_with_failure() -> None:
    # Companion's generated main() has no place to return a status from.
    if _unreported:
        print(f"ftn_isac: the flowgraph failed in {_unreported[0]}", file=sys.stderr, flush=True)
        sys.stdout.flush()
        logging.shutdown()
        os._exit(1)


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
_Memory: Any = ctypes.c_char * (2**31 - 1)
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _view(capsule: Any, dtype: np.dtype, count: int) -> Array:
    return np.frombuffer(_Memory.from_address(_address(capsule, None)), dtype, count)


class GuardedBlock(KeptAlive, gr.basic_block):
    """A block that ends its flowgraph with the cause when `step` or a handler raises."""

    def __init__(self, name: str, inputs: Any, outputs: Any, takes_turns: bool = True) -> None:
        gr.basic_block.__init__(self, name, inputs, outputs)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._label, self.failed = name, False
        self._has_streams = inputs is not None or outputs is not None
        self._turn: AbstractContextManager[Any] = _turn if takes_turns else nullcontext()

    def step(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        """The block's general_work."""
        raise NotImplementedError

    def reset(self) -> None:
        """Forget what was in flight: the flowgraph starts with empty buffers."""

    def listen(self, port: str, handler: Callable[..., None], *extra: Any) -> None:
        """Add a message input whose handler, a bound method, gets the message and the extras."""
        # Weak references: a cycle would keep the flowgraph's buffers until the next collection.
        method, block = weakref.WeakMethod(handler), weakref.proxy(self)

        def guarded(message: Any) -> None:
            try:
                if (bound := method()) is not None:
                    bound(message, *extra)
            except Exception as error:
                block.fail(error)

        guarded.__name__ = f"on_{port}"  # The gateway finds its handlers by name.
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def publisher(self, port: str) -> Publisher:
        """Add a message output. It takes a message, or a function that is called to build one
        only if something subscribes.
        """
        key, gateway = pmt.intern(port), self.gateway
        gateway.message_port_register_out(key)

        def publish(message: Any) -> None:
            if not pmt.is_null(gateway.message_subscribers(key)):
                gateway.message_port_pub(key, message() if callable(message) else message)

        return publish

    def drain(self) -> None:
        """Handle the messages that were still queued when the block was stopped."""
        for port, handler in self.msg_handlers.items():
            while (message := self.gateway.delete_head_nowait(port)) is not None:
                handler(message)

    def fail(self, cause: Exception) -> None:
        """Record an error; the block ends at its next turn."""
        error = BlockError(f"{self._label}: {cause or type(cause).__name__}")
        error.__cause__ = cause
        self.failed = True
        _unreported.append(error)
        log.error(
            "%s", error, exc_info=None if isinstance(cause, ValueError | RuntimeError) else cause
        )
        if not self._has_streams:  # It has no turn in which to end, and no stream to end others by.
            self._stop_flowgraph()

    def handle_general_work(
        self, room: int, counts: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> int:
        """The gateway's entry point. Its own version defines a class for every port and call."""
        in_types = self.in_sig().port_types(len(inputs))
        out_types = self.out_sig().port_types(len(outputs))
        return self.general_work(
            list(map(_view, inputs, in_types, counts)),
            list(map(_view, outputs, out_types, [room] * len(outputs))),
        )

    def general_work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        try:
            with self._turn:
                return WORK_DONE if self.failed else self.step(inputs, outputs)
        except Exception as error:
            self.fail(error)
            return WORK_DONE

    def start(self) -> bool:
        _blas.enter()
        # Freeing one large array makes glibc keep later ones, and not fault them in each block.
        np.empty(1 << 24, np.uint8)
        detail = self.detail()
        # After lock() and unlock() the buffers and their counts survive; after stop() they do not.
        read = sum(self.nitems_read(port) for port in range(detail.ninputs()))
        if read == 0 and (detail.noutputs() == 0 or self.nitems_written(0) == 0):
            self.failed = False
            try:
                self.reset()
            except Exception as error:
                self.fail(error)
        return True

    def stop(self) -> bool:
        _blas.leave()
        return True
