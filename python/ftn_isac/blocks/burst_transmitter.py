"""The block between a base station and a radio's sink."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np
import pmt

from .. import checks
from ..arrays import ComplexArray
from ..hardware.burst_former import LEAD_IN_S, BurstFormer
from ..hardware.burst_grid import BurstGrid
from ..hardware.converter import Tuning
from ..hardware.waiting_clock import host_clock
from ..link import Link
from ..sensing.geometry import Geometry
from .parts.burst_outlet import INPUTS, BurstOutlet
from .parts.frame_reader import FrameReader
from .runtime.guard import GuardedBlock
from .runtime.lifetime import Hierarchy
from .runtime.ports import Outbox, Tag, signature, tags_on
from .wire.messages import FRAME_KEY, field, to_dict

NAME = "ISAC Burst Transmitter"
POLL_S = 0.002


class burst_transmitter(Hierarchy):
    """A base station's or a Framer's frames in; bursts out, tagged "packet_len" and "tx_time".

    The frames wait in buffers, so the reports that they use are about three periods old.

    Args:
        link, geometry: Give a frame's duration.
        tuning: The frequency and gain that the user chose; there is no default.
        period: Seconds from one burst to the next. A frame that is not ready takes a later turn.
            0 streams: the turns are as short as the link's longest frame allows.
        lead: How many seconds before it is due a burst is handed over.
        back_off_db: How far the mean power of an antenna lies under full scale. None is 1 dB more
            than the link's `peak_db`, or 16 dB if it has none.
        timed: False for a sink with no timed transmit; bursts then leave as they come, each
            followed by zeros.
        lead_in: Seconds of zeros before each frame, in which the amplifier settles. Zeros follow
            it too. With 0, a timed burst is the bare frame.

    Messages: the ISAC Echo Matcher's "clock", which timed bursts need, and a USRP Sink's
    "async_msgs" come in. The counts and "report_age_ms" leave on "status".

    The counts are `bursts`, `clipped`, `missed_turns`, `late` and `underflows`. A burst's first
    sample also has the tag "ftn_lead_in", the zeros before its frame. One that is not timed has
    "ftn_host_time", when it was handed over by `time.monotonic()`, in place of "tx_time".

    A B210 switches its amplifier on with a burst's first sample, and how long that takes to settle
    has not been measured. So `lead_in` is 500 us, and 250 us in a ready base station's stream. 128
    zeros after the frame flush the radio's filters, and the next slot begins 16 samples later, on
    an even sample. Without timed transmit, 32768 zeros push the frame's end out of the driver's
    last buffer.

    Attributes:
        counts: Bursts, clipped samples, turns missed, and bursts that were late or ran dry.
    """

    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        tuning: Tuning,
        period: float = 0.25,
        lead: float = 0.1,
        back_off_db: float | None = None,
        timed: bool = True,
        lead_in: float = LEAD_IN_S,
    ) -> None:
        former = BurstFormer(link, geometry, tuning, period, back_off_db, timed, lead_in)
        worker = _Transmitter(former, checks.number("lead", lead, 0, 1))
        ports = signature([np.complex64] * link.n_tx)
        super().__init__(NAME, ports, ports)
        self._worker, self.counts = worker, former.counts
        for antenna in range(link.n_tx):
            self.connect((self, antenna), (worker, antenna), (self, antenna))
        for port in INPUTS:
            self._expose_input(worker, port)
        self._expose_output(worker, "status")

    def _shorten_calls(self, items: int) -> None:
        self._worker.outlet.check_room(items)


class _Transmitter(GuardedBlock):
    def __init__(self, former: BurstFormer, lead_s: float) -> None:
        ports = [np.complex64] * former.link.n_tx
        super().__init__(NAME, ports, ports)
        self._former, self._lead_s, self.outlet = former, lead_s, BurstOutlet(self, former)
        self._status = self.publisher("status")
        self.reset()

    def reset(self) -> None:
        # A new clock awaits none of the last run's samples.
        self._grid = BurstGrid(self._former, self._lead_s, host_clock())
        self._frame, self._outbox = FrameReader(self._former.link), Outbox(self)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._frame.is_whole() else 1] * ninputs

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        self._outbox.open(outputs)
        if not self._frame.is_whole():
            used = self._frame.take(inputs, tags_on(self, 0, min(map(len, inputs))))
            self.consume_each(used)
        elif self._grid.is_due():
            self._send(self._frame.samples, self._frame.tags)
            self._frame.clear()
        else:
            time.sleep(POLL_S)
        return self._outbox.close()

    def _send(self, samples: ComplexArray, carried: Sequence[Tag]) -> None:
        start = self._grid.take_turn(self._former.length_for(samples.shape[1]))
        self._status(to_dict(source="Transmitter", **self._former.counts, **self._ages(carried)))
        self.outlet.send(self._outbox, samples, start, self._grid.clock.now(), carried)

    def _ages(self, tags: Sequence[Tag]) -> dict[str, list[float]]:
        """The base station knows a report's age only in frames, and this block in turns."""
        status = next((value for _, key, value in tags if pmt.eq(key, FRAME_KEY)), None)
        if status is None:
            return {}
        number, ages = field(status, "number"), field(status, "ages")
        return {"report_age_ms": self._grid.report_ages_ms(number, ages)}
