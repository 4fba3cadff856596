"""What a block needs in order to feed a radio's sink with bursts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pmt

from ...hardware.burst_former import BurstFormer
from ..runtime.guard import GuardedBlock
from ..runtime.ports import Tag, widen_buffers
from ..wire.messages import field
from ..wire.time_tags import HOST_TIME, LEAD_IN_KEY, LENGTH_KEY, TX_TIME, sample_time
from ..wire.uhd_events import event_from

INPUTS = ("clock", "async_msgs")


class BurstOutlet:
    """Sizes a block's buffers, gives it the message INPUTS, and tags its bursts."""

    def __init__(self, block: GuardedBlock, former: BurstFormer) -> None:
        self._former = former
        # The scheduler offers half a buffer at most. Asking for a burst's room lets each be written
        # at once, so that no sink can start on one that is not whole.
        widen_buffers(block, former.link.n_tx, 4 * former.length)
        block.set_output_multiple(former.length)
        block.listen("clock", self._on_clock)
        block.listen("async_msgs", self._on_event)

    def check_room(self, items: int) -> None:
        """Refuse output buffers of twice so many items, unless a burst can be written at once."""
        if items < (length := self._former.length):
            raise ValueError(
                f"output buffers of {2 * items} samples cannot take a burst at once: "
                f"give {2 * length} or more, or leave the maximum at 0"
            )

    def tags(self, length: int, start: int, now: float, carried: Sequence[Tag]) -> list[Tag]:
        """Of a burst that is handed over now, due at this sample, with its frame's own tags."""
        former = self._former
        return [
            (0, LENGTH_KEY, pmt.from_long(length)),
            (0, LEAD_IN_KEY, pmt.from_long(former.lead_in)),
            (0, TX_TIME, sample_time(start, former.rate))
            if former.timed
            else (0, HOST_TIME, pmt.from_double(now)),
            *((former.lead_in + at, key, value) for at, key, value in carried),
        ]

    def _on_clock(self, message: Any) -> None:
        if self._former.timed:
            self._former.radio_clock.observe(field(message, "radio_s"), field(message, "host_s"))

    def _on_event(self, message: Any) -> None:
        self._former.note_event(*event_from(message))
