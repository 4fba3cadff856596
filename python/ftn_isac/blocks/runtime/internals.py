"""All that leans on how GNU Radio or the interpreter is built inside, and not on its interface.

This is the file to read against GNU Radio's source when a new version comes out.

A trick for speed stays only where it saves a tenth of some flowgraph's CPU time. Without the kept
thread state the closed loop takes 14 to 20% more. `simulate` takes 11% more without the direct view
of the buffers, and 22% more without `plain_block`.
"""

from __future__ import annotations

import contextlib
import ctypes
import inspect
import re
import sys
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import pmt
from gnuradio import gr

from ...arrays import StreamArray
from ...native import kernel

WORK_DONE, WORK_CALLED_PRODUCE = -1, -2
"""The gateway takes these as plain integers, and not as GNU Radio's own enumeration."""

_SYSTEM_PORT, _ENDED_PORT = pmt.intern("system"), pmt.intern("ftn_ended")
_WAKE_PORT = pmt.intern("ftn_wake")
_STARTERS = (gr.top_block.start.__code__, gr.top_block.unlock.__code__)
_BLOCKS = "_ftn_isac_blocks"
_unowned: list[object] = []


class KeptAlive:
    """Hands itself to the flowgraph that connects it.

    GNU Radio holds no reference to a block's Python half, and crashes if that is collected. Under
    a hierarchical block of someone else's, whose own life is unknown, it is kept for good.
    """

    def to_basic_block(self) -> Any:
        owner: list[object] = []
        frame = inspect.currentframe()
        while frame is not None and (frame := frame.f_back) is not None:
            # Only GNU Radio's own frames are read, since reading a frame pins its variables.
            if frame.f_globals.get("__name__") != gr.hier_block2.__module__:
                break
            caller = frame.f_locals.get("self")
            if isinstance(caller, gr.top_block | KeptAlive) and caller is not self:
                owner = vars(caller).setdefault(_BLOCKS, [])
            elif isinstance(caller, gr.hier_block2) and caller is not self:
                owner = _unowned
        if not any(block is self for block in owner):
            owner.append(self)
        return (vars(self).get("gateway") or vars(self)["_impl"]).to_basic_block()

    def __reduce_ex__(self, protocol: Any) -> NoReturn:
        """A copy would share the one C++ half."""
        raise TypeError(
            f"the block {type(self).__name__} cannot be copied or pickled: make a new one from the "
            "same arguments, in each worker that needs it"
        )


class PythonBlock(KeptAlive, gr.basic_block):
    """A general block that is cheap to call, and from which no exception reaches the scheduler."""

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        super().__init__(name, inputs, outputs)
        self._thread_state: tuple[int, int] | None = None

    def start(self) -> bool:
        """Keep Python's state of the block's thread until `stop`.

        The gateway would make it anew for each call. That maps and unmaps memory, and so
        interrupts every core.
        """
        if self._thread_state is None:
            self._thread_state = threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure()
        return True

    def stop(self) -> bool:
        if self._thread_state is not None and self._thread_state[0] == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(self._thread_state[1])
            self._thread_state = None
        return True

    def fail(self, cause: Exception) -> None:
        """Take an exception from `forecast` or `general_work`."""
        raise NotImplementedError

    def handle_messages(self, port: str, handler: Any) -> None:
        """Add a message input whose handler is a function, and no method of the block."""
        key = pmt.intern(port)
        handler.__name__ = f"on_{port}"  # The gateway looks its handlers up by name.
        setattr(self, handler.__name__, handler)
        self.message_port_register_in(key)
        self.set_msg_handler(key, handler)

    def drain(self) -> None:
        """Handle the messages that are queued now, from the block's own thread or once it ended."""
        for port, handler in self.msg_handlers.items():
            while (message := self.delete_head_nowait(port)) is not None:
                handler(message)

    def allow_waking(self) -> None:
        """Prepare for `stay_awake`, before the flowgraph starts."""
        self.handle_messages(str(_WAKE_PORT), lambda message: None)

    def stay_awake(self) -> None:
        """A source that gives nothing is put to sleep for 250 ms, unless it has a message."""
        self.gateway.to_basic_block()._post(_WAKE_PORT, pmt.PMT_T)

    def handle_forecast(self, room: int, ports: int) -> list[int]:
        try:
            return self.forecast(room, ports)
        except Exception as error:
            self.fail(error)
            return [0] * ports

    def handle_general_work(
        self, room: int, counts: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> int:
        """The gateway's entry point. Its own version defines a class for every port and call."""
        try:
            in_types = self.in_sig().port_types(len(inputs))
            out_types = self.out_sig().port_types(len(outputs))
            return self.general_work(
                list(map(_view, inputs, in_types, counts)),
                list(map(_view, outputs, out_types, [room] * len(outputs))),
            )
        except Exception as error:
            self.fail(error)
            return WORK_DONE


def _view(capsule: Any, dtype: np.dtype, count: int) -> StreamArray:
    return np.frombuffer(kernel().memory_at(capsule, count * dtype.itemsize), dtype)


def flowgraph_starting(block: Any) -> gr.top_block | None:
    """The top block that runs a block, however deep it is nested. Call it from the block's start.

    A block has no way to its parents. But a top block's `start` and `unlock` return only once every
    block has started, so some thread is waiting in one of them now.
    """
    innermost = sys._current_frames()
    try:
        starting = [f.f_locals["self"] for f in innermost.values() if f.f_code in _STARTERS]
    finally:
        innermost.clear()  # It holds this frame too, which would make a reference cycle.
    if len(starting) > 1:
        endpoint = re.compile(f"(^|->){re.escape(block.alias())}:", re.MULTILINE)
        starting = [top for top in starting if endpoint.search(_edges(top))]
    return starting[0] if starting else None


def companion_element(kind: str = "block") -> Any:
    """The "block" or the "port" of Companion's for which an expression in our YAML is evaluated.

    Companion gives such an expression only the values of the block's parameters.
    """
    frame = inspect.currentframe()
    while frame is not None and (frame := frame.f_back) is not None:
        if frame.f_globals.get("__name__", "").startswith("gnuradio.grc."):
            for name in ("instance", "variable_block", "self"):
                element = frame.f_locals.get(name)
                if getattr(element, f"is_{kind}", False):
                    return element
    raise RuntimeError("this is only for the blocks' definitions in Companion")


def wires_being_loaded() -> list[list[str]]:
    """Those of the file that Companion is opening, which it makes only after the ports."""
    frame = inspect.currentframe()
    while frame is not None and (frame := frame.f_back) is not None:
        if frame.f_code.co_qualname == "FlowGraph.import_data":
            return list(frame.f_locals["data"].get("connections") or [])
    return []


def blocks_kept_by(flowgraph: gr.top_block) -> object:
    """What keeps the Python halves of our blocks in a flowgraph alive."""
    return vars(flowgraph).get(_BLOCKS)


def on_stop(flowgraph: gr.top_block, note: Callable[[], None]) -> None:
    """Have a top block's `stop` call this first. The scheduler tells a block only between calls."""
    owner, stop = weakref.ref(flowgraph), type(flowgraph).stop

    def noted_stop() -> None:
        note()
        if (alive := owner()) is not None:
            stop(alive)

    vars(flowgraph)["stop"] = noted_stop


def stop_and_wait(native: Any) -> None:
    """End the run of a top block's native half, which may have outlived its Python half."""
    gr.gr_python.top_block_stop_unlocked(native)
    with contextlib.suppress(RuntimeError):  # A wait never ends while it is locked.
        while True:
            gr.gr_python.top_block_unlock_unlocked(native)
    gr.gr_python.top_block_wait_unlocked(native)
    # Each `wait` has a daemon thread in C++, which aborts if it returns as the interpreter ends.
    for thread in threading.enumerate():
        if getattr(thread, "tb", None) is native and thread is not threading.current_thread():
            thread.join()


def force_exit_status(status: int) -> None:
    """Have the process end with this status, once the interpreter has cleaned up in full.

    Python's own exit handlers cannot change the status, and run before files are closed. C's run
    after that, and glibc lets one call `exit` anew: the remaining handlers still run.
    """
    libc = ctypes.CDLL(None)
    libc["__cxa_atexit"](libc.exit, ctypes.c_void_p(status), None)


def _edges(flowgraph: gr.top_block) -> str:
    """A line "alias:port->alias:port" for each connection, with all hierarchy flattened."""
    return f"{flowgraph.edge_list()}\n{flowgraph.msg_edge_list()}"


def publishers_to(flowgraph: gr.top_block, block: Any, port: str) -> list[str]:
    """The aliases of the blocks that a flowgraph connects to this block's message input."""
    edge = f"^(.*):[^:]*->{re.escape(block.alias())}:{port}$"
    return re.findall(edge, flowgraph.msg_edge_list(), re.MULTILINE)


def native_half(block: gr.hier_block2) -> Any:
    """What has a hierarchical block's methods. `super` does not find them."""
    return vars(block)["_impl"]


def plain_block(block: Any) -> Any:
    """A stock block as a gr.block, whose methods cost 0.4 us a call and not 50.

    Given the block's own class, pybind11 searches every class of block on each call.
    """
    return gr.gr_python.cast_to_block_sptr(block.to_basic_block())


def announce_end(block: Any, listener: Any) -> None:
    """Have the scheduler tell a listener when a block has ended; an idle source then ends too.

    It tells all who subscribe to any port of the block, by a message to their "system" port.
    """
    block.message_port_register_out(_ENDED_PORT)
    block.message_port_sub(_ENDED_PORT, pmt.cons(listener.alias_pmt(), _SYSTEM_PORT))


def has_ended(block: Any) -> bool:
    """Whether a block that announces its end to itself has ended: it never takes that message."""
    return not block.empty_p(_SYSTEM_PORT)


def forget_ends(block: Any) -> None:
    """Drop the announcements that an earlier run left with a block."""
    while block.delete_head_nowait(_SYSTEM_PORT) is not None:
        pass
