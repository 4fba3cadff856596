"""The block between a base station and a radio's sink."""

from __future__ import annotations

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
from ..phy.frame import frame_of
from ..sensing.geometry import Geometry
from .parts.burst_outlet import INPUTS, BurstOutlet
from .runtime.ports import Tag
from .runtime.stage import Chunk, Ports, Stage
from .wire.messages import FRAME_KEY, field, to_dict


class burst_transmitter(Stage):
    """Frames in; whole bursts out, within full scale and tagged "packet_len" and "tx_time".

    The frames wait in buffers, so the reports that they use are about three periods old.

    Args:
        link, geometry: Give a frame's duration.
        tuning: The frequency and gain that the user chose; there is no default.
        period: Seconds from one burst to the next. A frame that is not ready takes a later turn.
        lead: How many seconds before it is due a burst is handed over.
        back_off_db: How far the mean power of an antenna lies under full scale. None is 1 dB more
            than the link's `peak_db`, or 16 dB if it has none.
        timed: False for a sink with no timed transmit; bursts then leave as they come, each
            followed by zeros.
        lead_in: Seconds of zeros before each frame, in which the amplifier settles. Zeros follow
            it too. With 0, a timed burst is the bare frame.

    Messages: the ISAC Echo Matcher's "clock", which timed bursts need, and a USRP Sink's
    "async_msgs" come in. The counts and "report_age_ms" leave on "status".

    Attributes:
        counts: Bursts, clipped samples, turns missed, and bursts that were late or ran dry.
    """

    one_at_a_time = True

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
        self._former, self._lead_s = former, checks.number("lead", lead, 0, 1)
        antennas = Ports(link.n_tx, np.complex64, frame_of(link).samples)
        super().__init__(
            "ISAC Burst Transmitter", link, [antennas], [np.complex64] * link.n_tx, 0, True
        )
        self._outlet = BurstOutlet(self._worker, former)
        for port in INPUTS:
            self._expose_input(self._worker, port)
        self._status = self._publisher("status")
        self.counts = former.counts
        self.reset()

    def _shorten_calls(self, items: int) -> None:
        self._outlet.check_room(items)

    def reset(self) -> None:
        # A new clock awaits none of the last run's samples.
        self._grid = BurstGrid(self._former, self._lead_s, host_clock())

    def blocks_allowed(self) -> int:
        return int(self._grid.is_due())

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[ComplexArray], Sequence[Tag]]:
        former, size = self._former, chunks[0].data.shape[2]
        if chunks[0].valid < size:
            raise EOFError
        burst = self._room([former.length] * self.link.n_tx)
        former.fill(burst, chunks[0].data[:, 0])
        start, carried = self._grid.take_turn(), chunks[0].carried(size)
        self._status(to_dict(source="Transmitter", **self.counts, **self._ages(carried)))
        return burst, self._outlet.tags(former.length, start, self._grid.clock.now(), carried)

    def _ages(self, tags: Sequence[Tag]) -> dict[str, list[float]]:
        """The base station knows a report's age only in frames, and this block in turns."""
        status = next((value for _, key, value in tags if pmt.eq(key, FRAME_KEY)), None)
        if status is None:
            return {}
        number, ages = field(status, "number"), field(status, "ages")
        return {"report_age_ms": self._grid.report_ages_ms(number, ages)}
