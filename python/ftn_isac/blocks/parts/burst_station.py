"""A base station that feeds a radio's sink itself, so that no frame waits in a buffer."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...arrays import ComplexArray
from ...hardware.burst_timing import Answers, Lead
from ...hardware.converter import Tuning
from ...hardware.host_clock import PAST, host_clock
from ...link import Link, check_link
from ...loop.station import SentFrame, Station
from ...sensing.geometry import Geometry
from ..runtime.ports import Outbox, Tag, widen_buffers
from ..wire.time_tags import SOUNDING_KEY
from .burst_former import LEAD_IN_S, BurstFormer
from .focus import Steering
from .station_block import StationBlock, StationWorker

MAX_AGE = 16
"""In frames, of which each turn has two."""
FIRST_TURN_S = 0.1
"""After the radio's time first came; the best of several readings is then known."""
EARLY_S = 0.02
"""A timed sounding is begun this much before its lead. That costs no freshness, whereas one that
is late leaves the frame with the last turn's reports."""
IDLE_POLL_S, ANSWER_POLL_S = 0.005, 0.0003
LONGEST_STEP_S = 0.05
"""The flowgraph can stop only between steps."""
SWITCH_INTERVAL_S = 0.0005
"""A turn takes Python's lock dozens of times. The radar could keep it for 5 ms before each."""
REAL_PATIENCE_S = 5.0
"""How long a clock that waits is stopped for a report, which travels in real time."""


class BurstStation(StationBlock):
    """Packets and reports in; bursts out, as from an ISAC Burst Transmitter.

    In each period it sends a sounding frame, waits for the users' reports of that, builds a frame
    from them and sends it at once.

    Args:
        link, geometry, tuning, period, back_off_db, timed, lead_in: As for the Burst Transmitter.
        lead: How many seconds before it is due a burst is handed over. 0 finds that by itself.
        queue_len, max_age, focus_deg, **options: As for the Base Station.

    Messages: the inputs of both blocks, and the Base Station's "status" with "report_age_ms" and
    "lead_ms".

    Attributes:
        burst_counts: The Burst Transmitter's `counts`.
    """

    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        tuning: Tuning,
        period: float = 0.25,
        lead: float = 0.0,
        back_off_db: float | None = None,
        timed: bool = True,
        lead_in: float = LEAD_IN_S,
        *,
        queue_len: int = 256,
        max_age: int = 0,
        focus_deg: Any = None,
        **options: Any,
    ) -> None:
        check_link(link)
        former = BurstFormer(link, geometry, tuning, period, back_off_db, timed, lead_in)
        steering = Steering("ISAC Base Station", link, geometry)
        options = steering.with_focus(focus_deg, options)
        station = Station(link, queue_len, max_age or MAX_AGE, **options)
        station.warm_up()
        super().__init__(sender := _BurstSender(station, steering, former, Lead(lead)))
        self._expose_input(sender, "clock")
        self._expose_input(sender, "async_msgs")
        self._former, self.burst_counts = former, former.counts

    def _shorten_calls(self, items: int) -> None:
        self._former.check_room(items)


class _BurstSender(StationWorker):
    """Times are on the computer's clock, and are those of a burst's first sample."""

    def __init__(
        self, station: Station, steering: Steering, former: BurstFormer, lead: Lead
    ) -> None:
        super().__init__(station, steering)
        self._former, self._lead, self._period = former, lead, former.period / former.rate
        # Each burst is written at once, so that no sink can start on one that is not whole.
        widen_buffers(self, station.link.n_tx, 4 * former.length)
        self.set_output_multiple(former.length)
        self.listen("clock", former.on_clock)
        self.listen("async_msgs", former.on_event)
        self.allow_waking()
        self._switch_interval = sys.getswitchinterval()
        self.reset()

    def reset(self) -> None:
        host = host_clock()  # A new one awaits none of the last run's samples.
        self._former.restart(now := host.now())
        host.hold(now)
        self._host, self._outbox = host, Outbox(self)
        self._answers = Answers(self.station.link.n_users, self._period / 2)
        self._turn_s: float | None = None
        self._air_free_s = self._offset = self._built_from = -math.inf
        self._sounded, self._stopped_at = False, math.inf
        self._untold: SentFrame | None = None

    def start(self) -> bool:
        self._switch_interval = sys.getswitchinterval()
        sys.setswitchinterval(min(self._switch_interval, SWITCH_INTERVAL_S))
        return super().start()

    def stop(self) -> bool:
        sys.setswitchinterval(self._switch_interval)
        return super().stop()

    def _on_report(self, message: Any) -> None:
        super()._on_report(message)
        reported = self.station.reported_frames()
        # A report that came while a frame was built must not make its user seem slow.
        self._answers.note(reported, self._host.now() if self._untold is None else self._built_from)

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        self._tell()
        self._outbox.open(outputs)
        if not self._wait():
            self.stay_awake()
        elif self._sounded:
            self._send_frame()
        else:
            self._send_sounding()
        return self._outbox.close()

    def _tell(self) -> None:
        """Only once the sink has the burst: those who listen would take Python's lock from it."""
        if (sent := self._untold) is not None:
            self._untold, lead_ms = None, 1e3 * self._lead_s()
            self._status(self._describe(sent, report_age_ms=sent.report_age_ms, lead_ms=lead_ms))

    def _wait(self) -> bool:
        """Whether the next burst is to be made now; it waits a little for that."""
        is_due = self._answers_are_in if self._sounded else self._turn_has_come
        end = time.monotonic() + LONGEST_STEP_S
        while not is_due():
            if time.monotonic() > end:
                return False
            time.sleep(ANSWER_POLL_S if self._sounded else IDLE_POLL_S)
            self.drain()
        return True

    def _lead_s(self) -> float:
        return self._lead.seconds if self._former.timed else 0.0

    def _sounding_lead_s(self) -> float:
        return self._lead.seconds + EARLY_S if self._former.timed else 0.0

    def _turn_has_come(self) -> bool:
        if not self._former.knows_time(now := self._host.now()):
            return False
        if self._turn_s is None:
            self._turn_s = now + FIRST_TURN_S + self._lead_s()
        self._host.hold((due := self._turn_s - self._sounding_lead_s()) + PAST)
        return now > due

    def _heard_time(self) -> float:
        """When every simulated user has been given the sounding."""
        return self._air_free_s + self._host.longest_delay(self._former.timed)

    def _answers_are_in(self) -> bool:
        now = self._host.now()
        if not self._host.waits:
            return now > self._answers.deadline()
        if now <= self._heard_time():
            return False
        self._stopped_at = min(self._stopped_at, time.monotonic())
        return not self._answers.missing() or time.monotonic() > self._stopped_at + REAL_PATIENCE_S

    def _send_sounding(self) -> None:
        # One reading of the radio's clock serves both bursts, so the time between them is exact.
        self._offset, index = self._former.clock.offset, self.station.sent
        planned_s = max(self._host.now() + self._sounding_lead_s(), self._air_free_s)
        burst = self._formed(self.station.next_sounding(planned_s))
        # The radar may have kept Python busy meanwhile.
        start_s = max(planned_s, self._host.now() + self._sounding_lead_s())
        self.station.postpone_sounding(start_s)
        self._put(burst, start_s, [(0, SOUNDING_KEY, pmt.PMT_T)])
        self._answers.sounded(index, start_s)
        self._sounded, self._stopped_at = True, math.inf
        self._host.hold(self._heard_time() + PAST, len(burst[0]))

    def _send_frame(self) -> None:
        assert self._turn_s is not None
        began, counts, lead = self._host.now(), self._former.counts, self._lead
        self._built_from = began
        lead.adapt(counts["late"] + counts["underflows"])
        planned_s = max(began + lead.quick_build() + self._lead_s(), self._air_free_s)
        sent = self.station.next_frame(planned_s)
        burst = self._formed(sent.samples)
        lead.note_build(self._host.now() - began)
        self.station.set_low_effort(lead.is_slow())
        if not self._former.timed:  # No radio will hold it back.
            time.sleep(max(planned_s - self._host.now(), 0))
        start_s = max(planned_s, self._host.now() + self._lead_s())
        self._untold = sent = self.station.postpone(sent, start_s)
        self._put(burst, start_s, [])
        turns = max(math.ceil((self._air_free_s - self._turn_s) / self._period), 1)
        counts["bursts"] += 1
        counts["missed_turns"] += turns - 1
        self._turn_s, self._sounded = self._turn_s + turns * self._period, False
        self._host.hold(self._turn_s - self._sounding_lead_s() + PAST, len(burst[0]))

    def _formed(self, samples: ComplexArray) -> list[ComplexArray]:
        length = self._former.length_for(samples.shape[1])
        burst = [self._outbox.room(port, length, np.complex64) for port in range(len(samples))]
        self._former.fill(burst, samples)
        return burst

    def _put(self, burst: list[ComplexArray], start_s: float, tags: list[Tag]) -> None:
        former, length = self._former, len(burst[0])
        start = round((start_s + self._offset) * former.rate)
        self._outbox.put(burst, former.tags(length, start, self._host.now(), tags))
        self._air_free_s = start_s + (length + 1) / former.rate  # One more, for the rounding.
