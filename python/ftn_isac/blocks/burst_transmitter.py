"""The block between a base station and a radio's sink."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pmt

from .. import checks
from ..arrays import ComplexArray
from ..hardware.converter import Tuning
from ..hardware.host_clock import PAST, host_clock
from ..link import Link
from ..phy.frame import frame_of
from ..phy.header import MAX_AGE, NUMBERS
from ..sensing.geometry import Geometry
from .parts.burst_former import LEAD_IN_S, BurstFormer
from .runtime.ports import Tag, widen_buffers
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
        self._former, self._lead = former, checks.number("lead", lead, 0, 1)
        self._period_s = former.period / former.rate
        self._busy = math.ceil(former.length / former.period)  # Turns that one burst takes
        antennas = Ports(link.n_tx, np.complex64, frame_of(link).samples)
        super().__init__(
            "ISAC Burst Transmitter", link, [antennas], [np.complex64] * link.n_tx, 0, True
        )
        # The scheduler offers half a buffer at most. Asking for a frame's room lets each burst be
        # written at once, so that no sink can start on one that is not whole.
        widen_buffers(self._worker, link.n_tx, 4 * former.length)
        self._worker.set_output_multiple(former.length)
        self._listen("clock", former.on_clock)
        self._listen("async_msgs", former.on_event)
        self._status = self._publisher("status")
        self.counts = former.counts
        self.reset()

    def _shorten_calls(self, items: int) -> None:
        self._former.check_room(items)

    def reset(self) -> None:
        host = host_clock()  # A new one awaits none of the last run's samples.
        self._former.restart(now := host.now())
        host.hold(now)
        self._host = host
        self._turn: int | None = None
        self._turns: dict[int, int] = {}

    def _earliest(self) -> int:
        """The first free turn for which a burst handed over now would be in good time."""
        radio_s = self._host.now() + self._former.clock.offset
        turn = math.ceil((radio_s + self._lead) / self._period_s)
        if self._turn is None or turn < self._turn - 1:  # The radio's clock was set back.
            return turn
        return max(turn, self._turn + self._busy)

    def _hand_over_time(self, last_turn: int) -> float:
        """The computer's time from which the burst after this turn is handed over."""
        radio_s = (last_turn + self._busy - 0.5) * self._period_s
        return radio_s - self._lead - self._former.clock.offset

    def ready(self) -> bool:
        if not self._former.knows_time(now := self._host.now()):
            return False
        if self._turn is not None and self._earliest() < self._turn:
            self._turn = None
        # Waiting with the frame, and not ahead of it, keeps the queue a frame shorter.
        if self._turn is None or now > (due := self._hand_over_time(self._turn)):
            return True
        self._host.hold(due + PAST)
        return False

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[ComplexArray], Sequence[Tag]]:
        former, size = self._former, chunks[0].data.shape[2]
        if chunks[0].valid < size:
            raise EOFError
        burst = self._room([former.length] * self.link.n_tx)
        former.fill(burst, chunks[0].data[:, 0])
        turn, carried = self._earliest(), chunks[0].carried(size)
        self.counts["missed_turns"] += 0 if self._turn is None else turn - self._turn - 1
        self.counts["bursts"] += 1
        self._turn = turn
        self._status(to_dict(source="Transmitter", **self.counts, **self._ages(turn, carried)))
        self._host.hold(self._hand_over_time(turn) + PAST, former.length)
        return burst, former.tags(former.length, turn * former.period, self._host.now(), carried)

    def _ages(self, turn: int, tags: Sequence[Tag]) -> dict[str, list[float]]:
        """The base station knows a report's age only in frames, and this block in turns."""
        status = next((value for _, key, value in tags if pmt.eq(key, FRAME_KEY)), None)
        if status is None:
            return {}
        number, turns = field(status, "number"), self._turns
        sounded = [turns.get((number - age) % NUMBERS, np.nan) for age in field(status, "ages")]
        turns[number] = turn
        if len(turns) > MAX_AGE:
            del turns[next(iter(turns))]
        return {"report_age_ms": [round(1e3 * (turn - t) * self._period_s, 1) for t in sounded]}
