"""Ends a flowgraph that is dropped, or whose program ends, while it runs.

GNU Radio's destructor does so too, but it keeps Python's lock as it waits, and comes too late: a
Python block then hangs, or is called after it or the interpreter has gone.
"""

from __future__ import annotations

import signal
import threading
import weakref
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .internals import blocks_kept_by, native_half, on_stop, stop_and_wait

_flowgraphs: dict[int, Watcher] = {}
"""By the id of each top block that lives, and in which a block of ours has started."""
_lock = threading.Lock()


class Watcher:
    """Of one top block, from its first start on.

    Attributes:
        flowgraph: Gives the top block, or None once it has been dropped.
    """

    def __init__(self, flowgraph: gr.top_block) -> None:
        self._id, self._native = id(flowgraph), native_half(flowgraph)
        self.flowgraph: Callable[[], Any] = weakref.ref(flowgraph, self._on_dropped)
        self._running: dict[int, object] = {}
        self._stopping = threading.Event()
        on_stop(flowgraph, self._stopping.set)

    def note_started(self, block: object, parents: object) -> None:
        """Keep both while the block runs. The collector would break their weak references first."""
        self._running[id(block)] = block, parents
        self._stopping.clear()

    def note_stopped(self, block: object) -> None:
        """From now on it may go with the top block, even if it refers to that."""
        self._running.pop(id(block), None)

    def is_running(self) -> bool:
        """Whether any block of ours is."""
        return bool(self._running)

    def is_stopping(self) -> bool:
        """Whether it has been told to stop, which a block that is deep in a solver cannot see."""
        return self._stopping.is_set()

    def end(self) -> None:
        """Stop the flowgraph for good, and wait for its threads."""
        self._stopping.set()
        kept, native, self._native = self._running.copy(), self._native, None
        self.flowgraph = lambda: None  # Or the callback might come when no module is left.
        if native is not None:
            stop_and_wait(native)
        del kept  # Not before the threads have left their blocks.

    def _on_dropped(self, _: Any) -> None:
        _flowgraphs.pop(self._id, None)
        if not threading.current_thread().daemon:  # Ours and the scheduler's are daemons.
            self.end()
        else:  # The collector may run in one of the very threads that are to be waited for.
            threading.Thread(target=self.end, daemon=False).start()


def watch(flowgraph: gr.top_block, block: object) -> Watcher:
    """Note that a block starts in this flowgraph."""
    with _lock:  # Its blocks start all at once.
        if id(flowgraph) not in _flowgraphs:
            _flowgraphs[id(flowgraph)] = Watcher(flowgraph)
    watcher = _flowgraphs[id(flowgraph)]
    watcher.note_started(block, blocks_kept_by(flowgraph))
    return watcher


def end_flowgraphs() -> None:
    """As the program ends. A block may be deep in a solver, so Ctrl-C then ends the process."""
    watchers = list(_flowgraphs.values())
    if any(watcher.is_running() for watcher in watchers):
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    for watcher in watchers:
        watcher.end()
