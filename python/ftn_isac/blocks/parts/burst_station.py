"""A base station that feeds a radio's sink itself, so that no frame waits in a buffer."""

from __future__ import annotations

import math
import os
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any

import pmt

from ...arrays import ComplexArray
from ...hardware.burst_former import BurstFormer
from ...hardware.burst_grid import BurstGrid
from ...hardware.burst_timing import PERIODIC, STREAMING, Backlog, Lead
from ...hardware.sounded_turns import SoundedTurns
from ...hardware.waiting_clock import host_clock
from ...loop.station import SentFrame, Station
from ...phy.frame import frame_of
from ...phy.header import MAX_AGE
from ...phy.uplink.slots import MOST_DELAY
from ...precoding.frame_builder import usable_cores
from ..runtime.guard import log
from ..runtime.ports import Outbox
from ..wire.time_tags import SOUNDING_KEY
from .burst_outlet import INPUTS, BurstOutlet
from .focus import Steering
from .station_block import StationBlock, StationWorker

LEAST_MAX_AGE, MAX_AGE_S = 16, 0.5
"""A report is in use for so many frames, of which a period has two, or so long if that is more."""
IDLE_POLL_S, ANSWER_POLL_S = 0.005, 0.0003
LONGEST_STEP_S = 0.05
"""The flowgraph can stop only between steps."""
STATUS_EVERY_S = 0.025
"""While it streams."""
STREAM_QUEUE_S, STREAM_NICE = 0.05, -10
TURN_ROUND_S = 0.012
"""From a frame's start to the first slot that it grants: the way through a user's driver, its
receiver and its driver again. The simulated radio's clock that waits needs as much once more."""
SWITCH_INTERVAL_S = 0.0005
"""A frame takes Python's lock dozens of times. The radar could keep it for 5 ms before each."""


class BurstStation(StationBlock):
    """Packets and reports in; bursts out, as from an ISAC Burst Transmitter.

    With a period, it sends a sounding frame, waits for the users' reports of that, builds a frame
    from them and sends it at once. With a period of 0 it streams, from the newest reports.

    Args:
        former: Has the link, and how its frames become bursts.
        lead: How many seconds before it is due a burst is handed over. 0 finds that by itself.
        **options: Passed to Station, such as `key`.

    Messages: the inputs of both blocks, and the Base Station's "status" with "report_age_ms",
    "lead_ms", "build_ms" and the frame's "time_s".

    Attributes:
        burst_counts: The Burst Transmitter's `counts`.
    """

    def __init__(self, former: BurstFormer, lead: float = 0.0, **options: Any) -> None:
        steering = Steering("ISAC Base Station", former.link, former.geometry)
        frames = math.ceil(MAX_AGE_S * former.rate / former.period) * former.streams
        options.setdefault("max_age", min(max(frames, LEAST_MAX_AGE), MAX_AGE))
        if former.streams:  # The driver and the radar need the other cores.
            options.setdefault("threads", max(usable_cores() // 2, 1))
        if former.link.uplink_share:
            options.setdefault("uplink_delay", _uplink_delay(former))
        queue_s = options.pop("queue_s", STREAM_QUEUE_S * former.streams)
        station = Station(former.link, **options)
        station.warm_up()
        kind, rule = (_StreamSender, STREAMING) if former.streams else (_PeriodicSender, PERIODIC)
        super().__init__(sender := kind(station, steering, queue_s, former, Lead(lead, rule)))
        for port in INPUTS:
            self._expose_input(sender, port)
        self._outlet, self.burst_counts = sender.outlet, former.counts

    def _shorten_calls(self, items: int) -> None:
        self._outlet.check_room(items)


def _uplink_delay(former: BurstFormer) -> int:
    turn_round = TURN_ROUND_S * former.rate * (1 if host_clock().is_real else 2)
    periods = math.ceil((turn_round - frame_of(former.link).samples) / former.period)
    if periods > MOST_DELAY:
        raise ValueError(
            f"{MOST_DELAY} frames pass before a user can answer one: raise `frame_blocks`, or "
            "lower the sample rate"
        )
    return max(periods, 0)


class _BurstSender(StationWorker):
    """Waits for the time to send, and takes messages meanwhile."""

    def __init__(
        self, station: Station, steering: Steering, queue_s: float, former: BurstFormer, lead: Lead
    ) -> None:
        super().__init__(station, steering, queue_s)
        self._former, self._lead, self.outlet = former, lead, BurstOutlet(self, former)
        self.allow_waking()
        self._switch_interval = sys.getswitchinterval()
        self.reset()

    def _sleep_s(self) -> float:
        """How long to sleep before asking again; 0 if the next burst is to be made now."""
        raise NotImplementedError

    def _send(self) -> None:
        raise NotImplementedError

    def reset(self) -> None:
        self._outbox = Outbox(self)
        self._unpublished: SentFrame | None = None

    def start(self) -> bool:
        self._switch_interval = sys.getswitchinterval()
        sys.setswitchinterval(min(self._switch_interval, SWITCH_INTERVAL_S))
        return super().start()

    def stop(self) -> bool:
        sys.setswitchinterval(self._switch_interval)
        return super().stop()

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        self._publish_status()
        self._outbox.open(outputs)
        if self._wait():
            self._send()
        else:
            self.stay_awake()
        return self._outbox.close()

    def _publish_status(self) -> None:
        """Only once the sink has the burst: those who listen would take Python's lock from it."""
        if (sent := self._unpublished) is not None:
            self._unpublished, lead = None, self._lead
            times_ms = {
                "report_age_ms": sent.report_age_ms,
                "lead_ms": 1e3 * lead.seconds * self._former.timed,
                "build_ms": 1e3 * lead.quick_build(),
            }
            self._status(self._describe(sent, time_s=sent.time_s, **times_ms))

    def _wait(self) -> bool:
        """Whether the next burst is to be made now; it waits a little for that."""
        end = time.monotonic() + LONGEST_STEP_S
        while sleep_s := self._sleep_s():
            if time.monotonic() > end:
                return False
            time.sleep(sleep_s)
            self.drain()
        return True


class _PeriodicSender(_BurstSender):
    def reset(self) -> None:
        super().reset()
        # A new clock awaits none of the last run's samples.
        self._turns = SoundedTurns(self._former, self._lead, host_clock())

    def _on_report(self, message: Any) -> None:
        super()._on_report(message)
        reported = self.station.reported_frames()
        # A report that came while a frame was built must not make its user seem slow.
        turns = self._turns
        came_s = turns.clock.now() if self._unpublished is None else turns.frame_begun_s
        turns.note_reports(reported, came_s)

    def _sleep_s(self) -> float:
        if self._turns.is_due():
            return 0.0
        return ANSWER_POLL_S if self._turns.sounded else IDLE_POLL_S

    def _send(self) -> None:
        turns, length_for, tags = self._turns, self._former.length_for, []
        if turns.sounded:
            sent = self.station.next_frame(planned_s := turns.plan_frame())
            samples = sent.samples
            start_s = turns.place_frame(planned_s, length_for(samples.shape[1]))
            self._unpublished = self.station.postpone(sent, start_s)
        else:
            index, planned_s = self.station.sent, turns.plan_sounding()
            samples, tags = self.station.next_sounding(planned_s), [(0, SOUNDING_KEY, pmt.PMT_T)]
            start_s = turns.place_sounding(index, planned_s, length_for(samples.shape[1]))
            self.station.postpone_sounding(start_s)
        self.outlet.send(self._outbox, samples, turns.sample_at(start_s), turns.clock.now(), tags)


class _StreamSender(_BurstSender):
    """Each frame is built while those before it wait in the radio, for its own time on the air."""

    _last_s = _set_back_s = 0.0

    def reset(self) -> None:
        super().reset()
        self._grid, self._published_s = BurstGrid(self._former, 0.0, host_clock()), -math.inf
        self._backlog = Backlog()

    def start(self) -> bool:
        try:
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), STREAM_NICE)
        except PermissionError:
            log.warning(
                "ISAC Base Station: frames are built at the usual priority, so a busy computer "
                "leaves more slots empty: allow a nice of %d in /etc/security/limits.conf",
                STREAM_NICE,
            )
        return super().start()

    def _sleep_s(self) -> float:
        return min(self._grid.wait_s(), self._grid.clock.longest_sleep_s)

    def _send(self) -> None:
        grid, lead, former = self._grid, self._lead, self._former
        lead.adapt(former.counts["late"] + former.counts["underflows"])
        grid.lead_s, grid.build_s = lead.seconds * former.timed, lead.quick_build()
        begun_s, planned = grid.clock.now(), grid.next_start()
        sent = self.station.next_frame(self._station_time(planned))
        if grid.clock.is_real:
            self._backlog.note(self.station.answer_ages_ms(sent))
        length = former.length_for(sent.samples.shape[1])
        start = grid.take_turn(length, planned, self._backlog.empty_slots)
        if start != planned:
            sent = self.station.postpone(sent, self._station_time(start))
        lead.note_build((now := grid.clock.now()) - begun_s)
        self.outlet.send(self._outbox, sent.samples, start, now, [])
        if now >= self._published_s + STATUS_EVERY_S:
            self._unpublished, self._published_s = sent, now

    def _station_time(self, start: int) -> float:
        """The radio's time, but one that goes on where that is set back."""
        radio_s = start / self._former.rate
        if radio_s + self._set_back_s <= self._last_s:
            self._set_back_s = self._last_s + MAX_AGE_S - radio_s
        self._last_s = radio_s + self._set_back_s
        return self._last_s
