"""The plumbing of a block that works on whole blocks, however the scheduler cuts the stream."""

from __future__ import annotations

import time
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr, pdu

from ...arrays import StreamArray
from ...link import Link
from .guard import GuardedBlock, Publisher
from .internals import WORK_DONE, announce_end, forget_ends, has_ended, plain_block
from .lifetime import Hierarchy
from .ports import BUFFER_ITEMS, Outbox, Tag, buffer_items, signature, widen_buffers

VALID_KEY = pmt.intern("ftn_valid")
LONGEST_STEP_S = 0.2
"""A flowgraph can stop, and messages come in, only between steps."""
MOST_BLOCKS = 128
"""In one call of `process`, so that a step of short blocks keeps to that time too."""
Output = tuple[Sequence[StreamArray], Sequence[Tag]]
"""One array for each output, and the tags for the first."""


@dataclass(frozen=True)
class Ports:
    """Inputs that move in step: how many, their item type, and the items in one block."""

    count: int
    dtype: Any
    length: int


@dataclass
class Chunk:
    """Whole blocks from one set of ports.

    A block that its input left short comes alone, with zeros after its `valid` items.

    Attributes:
        rows: Each port's (blocks, length). They may lie in the input buffers, so they are only
            for reading, and only until `process` returns.
    """

    rows: Sequence[StreamArray]
    valid: int
    tags: list[Tag]

    @cached_property
    def data(self) -> StreamArray:
        """The rows as one array (count, blocks, length), which may be changed and kept."""
        return np.asarray(self.rows)

    def carried(self, length: int) -> list[Tag]:
        """Its tags at the same places in blocks of another length, and one that marks padding."""
        size = self.rows[0].shape[1]
        moved = [(at * length // size, key, value) for at, key, value in self.tags]
        return moved if self.valid >= size else [(0, VALID_KEY, pmt.from_long(self.valid)), *moved]


class Stage(Hierarchy):
    """A block whose `process` gets the same number of whole blocks from every input.

    A Python block cannot ask whether its input has ended, and the scheduler ends one that waits on
    such an input, so it could not flush a last, partial block. Each set of ports therefore passes
    through a stock Copy block, which announces its end, and a starved worker waits on one more
    input that stays silent. News on any input wakes it.
    """

    one_at_a_time = False
    """Hand each block on as soon as it is made."""
    in_batches = False
    """A block is less work than a call from the scheduler, so the buffers hold dozens."""
    few_outputs = False
    """A block gives few items. A buffer keeps the tags of as many items as it can hold, even once
    they are read, so long ones would keep those of very many blocks."""

    def __init__(
        self,
        name: str,
        link: Link,
        groups: Sequence[Ports],
        out_types: Sequence[Any],
        optional: int = 0,
        low_latency: bool = False,
    ) -> None:
        ins = signature([group.dtype for group in groups for _ in range(group.count)])
        super().__init__(name, ins, signature(out_types))
        self.link, self._out_types = link, out_types
        # The scheduler ends a sink as soon as any one input has ended, so the worker is never one.
        self._worker = _Worker(name, self, groups, signature(out_types or [np.uint8], optional))
        if not out_types:
            self.connect(self._worker, blocks.null_sink(1))
        if not low_latency:
            items = buffer_items(link) if self.in_batches else BUFFER_ITEMS
            self._worker.widen_inputs(items)
            if not self.few_outputs:
                self._worker.widen_outputs(items)
        port = 0
        for group, entry in zip(groups, self._worker.entries, strict=True):
            for row in range(group.count):
                self.connect((self, port), (entry, row), (self._worker, port))
                port += 1
        self.connect(self._worker.silence, (self._worker, port))
        for port in range(len(out_types)):
            self.connect((self._worker, port), (self, port))

    def process(self, chunks: Sequence[Chunk]) -> Output:
        """What these blocks give. EOFError ends the block."""
        raise NotImplementedError

    def blocks_allowed(self) -> int:
        """How many blocks `process` can take now."""
        return 1 if self.one_at_a_time else MOST_BLOCKS

    def has_own_output(self, starved: bool) -> bool:
        """Whether `own_output` is due. A block that waits for input is asked every 250 ms."""
        return False

    def own_output(self) -> Output:
        """What needs no input."""
        raise NotImplementedError

    def last_output(self) -> Output | None:
        """What is left to send when the inputs have ended."""
        return None

    def reset(self) -> None:
        """Called when the flowgraph starts afresh."""

    def _shorten_calls(self, items: int) -> None:
        self._worker.shorten(items)

    def _room(self, counts: Sequence[int]) -> list[StreamArray]:
        """Arrays for `process` to fill and return, one for each output."""
        room, types = self._worker.outbox.room, self._out_types
        return [room(port, count, types[port]) for port, count in enumerate(counts)]

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        self._worker.listen(port, handler)
        self._expose_input(self._worker, port)

    def _publishers(self, port: str) -> list[str]:
        return self._worker.publishers(port)

    def _is_connected(self, output: int) -> bool:
        return output < self._worker.outbox.ports()

    def _publisher(self, port: str) -> Publisher:
        publish = self._worker.publisher(port)
        self._expose_output(self._worker, port)
        return publish


class _Worker(GuardedBlock):
    def __init__(self, name: str, stage: Stage, groups: Sequence[Ports], outs: Any) -> None:
        types = [group.dtype for group in groups for _ in range(group.count)]
        super().__init__(name, signature([*types, np.uint8]), outs)
        self._stage, self._groups = weakref.proxy(stage), groups
        self._first = [sum(g.count for g in groups[:i]) for i in range(len(groups))]
        self.entries = [plain_block(blocks.copy(np.dtype(g.dtype).itemsize)) for g in groups]
        for entry in self.entries:
            entry.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
            announce_end(entry, entry)
        self.silence = pdu.pdu_to_tagged_stream(gr.types.byte_t)  # It is never sent a PDU.
        announce_end(self, self.silence)
        # A starved block's forecast is called again for each halving, down to this size.
        self.set_output_multiple(2048)
        self._spacious = [False] * len(groups)
        self._clear()

    def widen_inputs(self, items: int) -> None:
        for group, entry in zip(self._groups, self.entries, strict=True):
            widen_buffers(entry, group.count, items)
        # Where a buffer has room to spare, data wait in it until a whole block can be done.
        self._spacious = [group.length <= items // 4 for group in self._groups]

    def widen_outputs(self, items: int) -> None:
        widen_buffers(self, len(list(self.out_sig())), items)
        self.set_output_multiple(items // 4)

    def shorten(self, items: int) -> None:
        self.set_output_multiple(min(self.output_multiple(), items))
        self._spacious = [False] * len(self._groups)

    def _clear(self) -> None:
        self.outbox, self._taken = Outbox(self), [0] * len(self._groups)
        self._held = [np.zeros((group.count, 0), group.dtype) for group in self._groups]
        self._tags: list[list[Tag]] = [[] for _ in self._groups]
        self._block_output, self._ended = 1, False

    def start(self) -> bool:
        for part in (*self.entries, self.silence):
            forget_ends(part)
        return super().start()

    def reset(self) -> None:
        self._clear()
        self._stage.reset()

    def _hungry(self) -> list[int]:
        """The sets of ports that hold less than a block, and have not ended."""
        return [
            i
            for i, (group, entry) in enumerate(zip(self._groups, self.entries, strict=True))
            if self._held[i].shape[1] < group.length
            and not (has_ended(entry) and entry.nitems_written(0) == self._taken[i])
        ]

    def _holds_input(self) -> bool:
        return any(held.size for held in self._held)

    def _is_fed(self, i: int) -> bool:
        """Whether a hungry set of ports has enough waiting to be worth a call."""
        entry = self.entries[i]
        waiting = entry.nitems_written(0) - self._taken[i]
        missing = self._groups[i].length - self._held[i].shape[1] if self._spacious[i] else 1
        return bool(waiting >= missing or (waiting > 0 and has_ended(entry)))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        needed = [0] * ninputs
        if not (self.failed or self.outbox) and (hungry := self._hungry()):
            fed = list(filter(self._is_fed, hungry))
            if len(fed) < len(hungry):
                fed = [i for i in fed if not self._spacious[i]]
            if fed:
                needed[self._first[fed[0]] + self._groups[fed[0]].count - 1] = 1
            elif not self._stage.has_own_output(starved=True):
                needed[-1] = 1  # The silent input.
        return needed

    def step(self, inputs: Sequence[StreamArray], outputs: Sequence[StreamArray]) -> int:
        # Each call from the scheduler is dear, so it does every block that it has input for.
        self.outbox.open(outputs)
        rest = [inputs[i : i + g.count] for i, g in zip(self._first, self._groups, strict=True)]
        end = time.monotonic() + LONGEST_STEP_S
        try:
            going = not self.outbox and self._process_next(rest)
            while going and self._blocks_ready(rest) and time.monotonic() < end:
                going = self._process_next(rest)
        except EOFError:
            self.outbox.close()
            return WORK_DONE
        for first, group, rows in zip(self._first, self._groups, rest, strict=True):
            if used := len(inputs[first]) - len(rows[0]):
                for port in range(first, first + group.count):
                    self.consume(port, used)
        return self.outbox.close()

    def _blocks_ready(self, rest: list[Sequence[StreamArray]]) -> int:
        """How many whole blocks every input has, and the outputs have room for."""
        whole = (
            (held.shape[1] + min(map(len, rows))) // group.length
            for group, held, rows in zip(self._groups, self._held, rest, strict=True)
        )
        return 0 if self.outbox else min(self.outbox.space() // self._block_output, *whole)

    def _process_next(self, rest: list[Sequence[StreamArray]]) -> bool:
        """Process what is there, or gather towards a block. True if more may follow at once."""
        stage, whole = self._stage, self._blocks_ready(rest)
        if self._ended:
            raise EOFError
        if self._has_own_output(rest):
            self.outbox.put(*stage.own_output())
            return False
        if whole and not self._holds_input() and stage.blocks_allowed():
            count = min(whole, stage.blocks_allowed())
            chunks = [self._borrow(i, rest, count) for i in range(len(rest))]
        else:
            count = 1
            for i in range(len(rest)):
                self._gather(i, rest)
            if self._hungry():
                return False
            if not self._holds_input():
                self._ended = True
                self.outbox.put(*(stage.last_output() or ([], [])))
                return False
            if not stage.blocks_allowed():
                time.sleep(0.002)  # The scheduler would otherwise spin until the message comes.
                return False
            chunks = [self._release(i) for i in range(len(rest))]
        rows, tags = stage.process(chunks)
        self._block_output = max(1, max(map(len, rows), default=0) // count)
        self.outbox.put(rows, tags)
        return not stage.one_at_a_time

    def _has_own_output(self, rest: list[Sequence[StreamArray]]) -> bool:
        """Never once the inputs have ended, and all that came is done."""
        starved = not any(len(rows[0]) for rows in rest)
        return self._stage.has_own_output(starved) and bool(self._hungry() or self._holds_input())

    def _take(
        self, i: int, rest: list[Sequence[StreamArray]], count: int, at: int = 0
    ) -> tuple[list[StreamArray], list[Tag]]:
        """The next items of a set of ports, and their tags as if the items began at `at`."""
        rows, taken = rest[i], self._taken[i]
        rest[i], self._taken[i] = [row[count:] for row in rows], taken + count
        tags = self.get_tags_in_range(self._first[i], taken, taken + count)
        return [row[:count] for row in rows], [
            (t.offset - taken + at, t.key, t.value) for t in tags
        ]

    def _borrow(self, i: int, rest: list[Sequence[StreamArray]], count: int) -> Chunk:
        """Whole blocks, where they lie."""
        items = count * self._groups[i].length
        rows, tags = self._take(i, rest, items)
        return Chunk([row.reshape(count, -1) for row in rows], items, tags)

    def _gather(self, i: int, rest: list[Sequence[StreamArray]]) -> None:
        """Copy items until the set holds a block."""
        have = self._held[i].shape[1]
        if (count := min(self._groups[i].length - have, *map(len, rest[i]))) > 0:
            rows, tags = self._take(i, rest, count, have)
            self._held[i] = np.concatenate([self._held[i], rows], axis=1)
            self._tags[i] += tags

    def _release(self, i: int) -> Chunk:
        held, tags, valid = self._held[i], self._tags[i], self._held[i].shape[1]
        self._held[i], self._tags[i] = held[:, :0].copy(), []
        if missing := self._groups[i].length - valid:
            held = np.pad(held, ((0, 0), (0, missing)))
        return Chunk(list(held[:, None]), valid, tags)
