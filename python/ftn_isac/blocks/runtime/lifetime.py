"""A hierarchical block that lives exactly as long as its flowgraph.

GNU Radio never frees one with message ports, nor its buffers, so this one disconnects its parts
when it is dropped. A maximum buffer shorter than two of a block's calls would end in an error or a
hang, so its parts then ask for less at once; one that writes whole bursts refuses.
"""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .internals import KeptAlive, native_half


class Hierarchy(KeptAlive, gr.hier_block2):
    """A hierarchical block that can pass message ports through, and frees its buffers."""

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        gr.hier_block2.__init__(self, name, inputs.gr_io_signature(), outputs.gr_io_signature())
        self._exposed_in: list[tuple[str, Any, str]] = []
        self._exposed_out: list[tuple[Any, str, str]] = []

    def set_max_output_buffer(self, *port_and_items: int) -> None:
        """As for any block. Short buffers cost speed."""
        native_half(self).set_max_output_buffer(*port_and_items)
        if (items := port_and_items[-1]) > 0:
            self._shorten_calls(max(items // 2, 1))

    def _shorten_calls(self, items: int) -> None:
        """Have no part ask the scheduler for more items at once than this: half a buffer."""

    def _expose_input(self, inner: Any, port: str, name: str | None = None) -> None:
        self.message_port_register_hier_in(name or port)
        self.msg_connect(self, name or port, inner, port)
        self._exposed_in.append((name or port, inner, port))

    def _expose_output(self, inner: Any, port: str, name: str | None = None) -> None:
        self.message_port_register_hier_out(name or port)
        self.msg_connect(inner, port, self, name or port)
        self._exposed_out.append((inner, port, name or port))

    def __del__(self, exiting: Callable[[], bool] = sys.is_finalizing) -> None:
        # An exposed port is a reference cycle inside GNU Radio. It would keep the parts' buffers,
        # and the system has only so many of those. At exit, modules such as sys may be gone.
        if exiting() or "_exposed_out" not in vars(self):  # The constructor may have raised.
            return
        for name, inner, port in self._exposed_in:
            # GNU Radio removes the connection, and then finds no subscription to go with it.
            with contextlib.suppress(RuntimeError):
                self.msg_disconnect(self, name, inner, port)
        for inner, port, name in self._exposed_out:
            with contextlib.suppress(RuntimeError):  # Likewise, if the part has ports both ways.
                self.msg_disconnect(inner, port, self, name)
        self.disconnect_all()
