"""A base station that feeds a radio's sink itself, so that no frame waits in a buffer."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...arrays import ComplexArray
from ...hardware.burst_former import BurstFormer
from ...hardware.burst_timing import Lead
from ...hardware.sounded_turns import SoundedTurns
from ...hardware.waiting_clock import host_clock
from ...loop.station import SentFrame, Station
from ..runtime.ports import Outbox, Tag
from ..wire.time_tags import SOUNDING_KEY
from .burst_outlet import INPUTS, BurstOutlet
from .focus import Steering
from .station_block import StationBlock, StationWorker

MAX_AGE = 16
"""In frames, of which each turn has two."""
IDLE_POLL_S, ANSWER_POLL_S = 0.005, 0.0003
LONGEST_STEP_S = 0.05
"""The flowgraph can stop only between steps."""
SWITCH_INTERVAL_S = 0.0005
"""A turn takes Python's lock dozens of times. The radar could keep it for 5 ms before each."""


class BurstStation(StationBlock):
    """Packets and reports in; bursts out, as from an ISAC Burst Transmitter.

    In each period it sends a sounding frame, waits for the users' reports of that, builds a frame
    from them and sends it at once.

    Args:
        former: Has the link, and how its frames become bursts.
        lead: How many seconds before it is due a burst is handed over. 0 finds that by itself.
        **options: Passed to Station, such as `key`.

    Messages: the inputs of both blocks, and the Base Station's "status" with "report_age_ms" and
    "lead_ms".

    Attributes:
        burst_counts: The Burst Transmitter's `counts`.
    """

    def __init__(self, former: BurstFormer, lead: float = 0.0, **options: Any) -> None:
        steering = Steering("ISAC Base Station", former.link, former.geometry)
        station = Station(former.link, max_age=MAX_AGE, **options)
        station.warm_up()
        super().__init__(sender := _BurstSender(station, steering, former, Lead(lead)))
        for port in INPUTS:
            self._expose_input(sender, port)
        self._outlet, self.burst_counts = sender.outlet, former.counts

    def _shorten_calls(self, items: int) -> None:
        self._outlet.check_room(items)


class _BurstSender(StationWorker):
    def __init__(
        self, station: Station, steering: Steering, former: BurstFormer, lead: Lead
    ) -> None:
        super().__init__(station, steering)
        self._former, self._lead, self.outlet = former, lead, BurstOutlet(self, former)
        self.allow_waking()
        self._switch_interval = sys.getswitchinterval()
        self.reset()

    def reset(self) -> None:
        # A new clock awaits none of the last run's samples.
        self._turns = SoundedTurns(self._former, self._lead, host_clock())
        self._outbox = Outbox(self)
        self._unpublished: SentFrame | None = None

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
        turns = self._turns
        came_s = turns.clock.now() if self._unpublished is None else turns.frame_begun_s
        turns.note_reports(reported, came_s)

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        self._publish_status()
        self._outbox.open(outputs)
        if not self._wait():
            self.stay_awake()
        elif self._turns.sounded:
            self._send_frame()
        else:
            self._send_sounding()
        return self._outbox.close()

    def _publish_status(self) -> None:
        """Only once the sink has the burst: those who listen would take Python's lock from it."""
        if (sent := self._unpublished) is not None:
            self._unpublished, lead_ms = None, 1e3 * self._turns.lead_s()
            self._status(self._describe(sent, report_age_ms=sent.report_age_ms, lead_ms=lead_ms))

    def _wait(self) -> bool:
        """Whether the next burst is to be made now; it waits a little for that."""
        end = time.monotonic() + LONGEST_STEP_S
        while not self._turns.is_due():
            if time.monotonic() > end:
                return False
            time.sleep(ANSWER_POLL_S if self._turns.sounded else IDLE_POLL_S)
            self.drain()
        return True

    def _send_sounding(self) -> None:
        index, planned_s = self.station.sent, self._turns.plan_sounding()
        burst = self._formed(self.station.next_sounding(planned_s))
        start_s = self._turns.place_sounding(index, planned_s, len(burst[0]))
        self.station.postpone_sounding(start_s)
        self._put(burst, start_s, [(0, SOUNDING_KEY, pmt.PMT_T)])

    def _send_frame(self) -> None:
        planned_s = self._turns.plan_frame()
        sent = self.station.next_frame(planned_s)
        burst = self._formed(sent.samples)
        start_s = self._turns.place_frame(planned_s, len(burst[0]))
        self._unpublished = self.station.postpone(sent, start_s)
        self._put(burst, start_s, [])

    def _formed(self, samples: ComplexArray) -> list[ComplexArray]:
        length = self._former.length_for(samples.shape[1])
        burst = [self._outbox.room(port, length, np.complex64) for port in range(len(samples))]
        self._former.fill(burst, samples)
        return burst

    def _put(self, burst: list[ComplexArray], start_s: float, tags: list[Tag]) -> None:
        start, now = self._turns.sample_at(start_s), self._turns.clock.now()
        self._outbox.put(burst, self.outlet.tags(len(burst[0]), start, now, tags))
