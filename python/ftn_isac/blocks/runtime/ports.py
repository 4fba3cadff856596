"""Stream ports of Python blocks: their signatures, their buffers, and output that has to wait."""

from __future__ import annotations

import math
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ...arrays import StreamArray
from ...link import Link
from .guard import GuardedBlock
from .internals import WORK_CALLED_PRODUCE

Tag = tuple[int, Any, Any]
"""An offset from the first item of an array, a key and a value."""
BUFFER_ITEMS = 1 << 16
LONGEST_PIECE = 1 << 14
FEW_STREAMS = 16
"""Up to this many antennas and users, a flowgraph's buffers may be twice as long."""


def signature(types: Sequence[Any], optional: int = 0) -> Any:
    """Ports of these item types, the last few of which may be left unconnected."""
    return gr.py_io_signature(len(types) - optional, len(types), types)


def buffer_items(link: Link) -> int:
    """The items in a long buffer: fewer with more antennas, so that all fit in bounded memory."""
    streams = max(link.n_tx + link.n_rx + link.n_users, FEW_STREAMS)
    return 2 * BUFFER_ITEMS >> math.ceil(math.log2(streams / FEW_STREAMS))


def widen_buffers(block: Any, ports: int, items: int = BUFFER_ITEMS) -> None:
    """Longer buffers mean fewer calls into Python. The form for all ports at once logs a line."""
    for port in range(ports):
        block.set_min_output_buffer(port, items)


def in_pieces(ports: int, rate: float, piece_s: float, items: int = BUFFER_ITEMS) -> Any:
    """A block that hands a radio's stream on in pieces this long, and not in each of its packets.

    So many items can wait behind it while Python is busy.
    """
    block = blocks.copy(gr.sizeof_gr_complex)
    block.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
    block.set_output_multiple(min(LONGEST_PIECE, int(piece_s * rate) + 1))
    widen_buffers(block, ports, items)
    return block


def tags_on(block: Any, port: int, count: int) -> list[Tag]:
    """Those on the next so many items of an input."""
    first = block.nitems_read(port)
    return [(t.offset - first, t.key, t.value) for t in block.get_tags_in_window(port, 0, count)]


class Outbox:
    """Items and tags that wait for room in a block's output buffers."""

    def __init__(self, block: GuardedBlock) -> None:
        self._block = weakref.proxy(block)
        self._rows: list[StreamArray] = []
        self._outputs: list[StreamArray] = []
        self._written: list[int] = []

    def __bool__(self) -> bool:
        return any(map(len, self._rows))

    def open(self, outputs: Sequence[StreamArray]) -> None:
        """Begin a call of general_work, and write what was left from the last."""
        self._outputs, self._written = list(outputs), [0] * len(outputs)
        self._write()

    def ports(self) -> int:
        """How many outputs are connected, during a call."""
        return len(self._outputs)

    def space(self) -> int:
        """How many more items every output can take in this call."""
        return len(self._outputs[0]) - max(self._written)

    def room(self, port: int, count: int, dtype: Any) -> StreamArray:
        """An array to fill and then `put`: the output's own buffer if it fits, to save a copy."""
        if port < len(self._outputs):
            rest = self._outputs[port][self._written[port] :]
            if count <= len(rest):
                return rest[:count]
        return np.empty(count, dtype)

    def put(self, rows: Sequence[StreamArray], tags: Sequence[Tag]) -> None:
        """Send one array to each output; the box must be empty.

        Tags are placed on the first array, and go to the same relative place on the others.
        """
        self._rows, size = list(rows[: len(self._outputs)]), max(len(rows[0]) if rows else 0, 1)
        add_tag = self._block.add_item_tag
        for port, row in enumerate(self._rows):
            if tags and (length := len(row)):
                start = self._block.nitems_written(port) + self._written[port]
                for at, key, value in tags:
                    add_tag(port, start + min(at * length // size, length - 1), key, value)
        self._write()

    def close(self) -> int:
        """End the call, and give its return value."""
        for port, count in enumerate(self._written):
            if count:
                self._block.produce(port, count)
        self._outputs = []
        return WORK_CALLED_PRODUCE

    def _write(self) -> None:
        for port, row in enumerate(self._rows):
            room = self._outputs[port][self._written[port] :]
            if count := min(len(row), len(room)):
                room[:count] = row[:count]  # NumPy skips this where the two are one.
                self._written[port] += count
                self._rows[port] = row[count:]
