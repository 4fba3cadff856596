"""What a block needs in order to feed a radio's sink with bursts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...arrays import ComplexArray
from ...hardware.burst_former import BurstFormer
from ..runtime.guard import GuardedBlock
from ..runtime.ports import Outbox, Tag, widen_buffers
from ..wire.messages import field
from ..wire.time_tags import HOST_TIME, LEAD_IN_KEY, LENGTH_KEY, TX_TIME, sample_time
from ..wire.uhd_events import event_from

INPUTS = ("clock", "async_msgs")


class BurstOutlet:
    """The one way to a radio's sink: it sizes a block's buffers, gives it the message INPUTS, and
    forms, tags and writes its bursts.
    """

    def __init__(self, block: GuardedBlock, former: BurstFormer) -> None:
        self._former = former
        # The scheduler offers half a buffer at most. Asking for a burst's room lets each be written
        # at once, so that no sink can start on one that is not whole.
        widen_buffers(block, former.link.n_tx, (8 if former.streams else 4) * former.length)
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

    def send(
        self, outbox: Outbox, samples: ComplexArray, start: int, now: float, carried: Sequence[Tag]
    ) -> None:
        """Hand a frame with its own tags over now, in a burst that is due at this sample."""
        former = self._former
        length = former.length_for(samples.shape[1])
        burst = [outbox.room(port, length, np.complex64) for port in range(len(samples))]
        former.fill(burst, samples)
        former.events.note_burst(start, length)
        tags = [
            (0, LENGTH_KEY, pmt.from_long(length)),
            (0, LEAD_IN_KEY, pmt.from_long(former.lead_in)),
            (0, TX_TIME, sample_time(start, former.rate))
            if former.timed
            else (0, HOST_TIME, pmt.from_double(now)),
            *((former.lead_in + at, key, value) for at, key, value in carried),
        ]
        outbox.put(burst, tags)

    def _on_clock(self, message: Any) -> None:
        if self._former.timed:
            self._former.radio_clock.observe(field(message, "radio_s"), field(message, "host_s"))

    def _on_event(self, message: Any) -> None:
        self._former.events.note(*event_from(message))
