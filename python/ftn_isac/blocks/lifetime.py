"""Keeps a block's Python half alive exactly as long as its flowgraph."""

from __future__ import annotations

import inspect
import threading
import weakref
from typing import Any

from gnuradio import gr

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
            if isinstance(caller, gr.top_block):
                vars(self)["_flowgraph"] = weakref.ref(caller)
            if isinstance(caller, gr.top_block | KeptAlive) and caller is not self:
                owner = vars(caller).setdefault("_ftn_isac_blocks", [])
            elif isinstance(caller, gr.hier_block2) and caller is not self:
                owner = _unowned
        if not any(block is self for block in owner):
            owner.append(self)
        return (vars(self).get("gateway") or vars(self)["_impl"]).to_basic_block()

    def _stop_flowgraph(self) -> None:
        """Stop the top block that connected this one, if a top block did."""
        if (flowgraph := vars(self).get("_flowgraph", lambda: None)()) is not None:
            # Not from the block's own thread, for which a flowgraph that is starting would wait.
            threading.Thread(target=flowgraph.stop, daemon=True).start()


class Hierarchy(KeptAlive, gr.hier_block2):
    """A hierarchical block that can pass message ports through, and frees its buffers."""

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        gr.hier_block2.__init__(self, name, inputs.gr_io_signature(), outputs.gr_io_signature())
        self._parts: list[Any] = []

    def _expose_input(self, inner: Any, port: str, name: str | None = None) -> None:
        self.message_port_register_hier_in(name or port)
        self.msg_connect(self, name or port, inner, port)

    def _expose_output(self, inner: Any, port: str, name: str | None = None) -> None:
        self.message_port_register_hier_out(name or port)
        self.msg_connect(inner, port, self, name or port)

    def __del__(self) -> None:
        # An exposed port is a reference cycle inside GNU Radio that cannot be disconnected. It
        # would keep the parts' buffers, and the system has only so many of those.
        for part in vars(self).get("_parts", []):
            part.set_detail(None)
