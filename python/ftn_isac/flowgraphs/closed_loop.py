"""The closed loop in one flowgraph."""

from __future__ import annotations

import threading
import time
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from gnuradio import gr

from ..arrays import ComplexArray, listed
from ..blocks.base_station import base_station, usual_age
from ..blocks.mimo_channel import mimo_channel
from ..blocks.packet_source import random_packets
from ..blocks.parts.paced_source import PacedSource
from ..blocks.user import user
from ..link import Link
from ..phy.frame import frame_of
from ..phy.uplink.layout import uplink_of
from .faults import ReportDropper, SampleDropper
from .pacer import LONGEST_WAIT_S, Pacer
from .runner import run_flowgraph
from .tally import Tally
from .uplink_tally import UplinkTally

QUEUED_FRAMES = 8
"""A queue holds this many frames of packets, so that it never runs dry while it is topped up."""
PATIENCE = 4
"""Round trips that may pass with nothing new sent or delivered before a run gives up."""
BURST_BYTES = 16
"""The fewest that an uplink's burst carries."""


def _may_send(pacer: Pacer, primed: threading.Event, frames: int) -> bool:
    """The first frame asks for packets, and the second waits for them, so that runs repeat."""
    return (not frames or primed.wait(LONGEST_WAIT_S)) and pacer.wait(frames)


class ClosedLoop:
    """Packet sources, base station, channel and users.

    On a link with an uplink, the reports come back through the channel, with as many packets.

    Args:
        link: The link.
        taps: The users' channel, one tap per sample.
        packets: For each user; None never ends.
        length: Bytes in a packet.
        seed: Of packets, noise and fading.
        impairments: Keywords of mimo_channel.
        faulty: Put `droppers` before the users and `gates` after their reports.
        report_age: The oldest that a report is when it is used, in frames, if nothing is lost. With
            1, a seed always gives the same frames; with 2, all the blocks work at once.
        **options: Passed to base_station.
    """

    def __init__(
        self,
        link: Link,
        taps: ComplexArray,
        packets: int | None,
        length: int = 1500,
        seed: int = 0,
        impairments: dict[str, Any] | None = None,
        faulty: bool = False,
        report_age: int = 1,
        **options: Any,
    ) -> None:
        self.link, self.seconds, self._wanted = link, 0.0, (packets or 0) * link.n_users
        self.flowgraph = flowgraph = gr.top_block("closed loop")
        frame_bytes = frame_of(link).coded_bits(link.modulation) // 8
        room = min(max(QUEUED_FRAMES * frame_bytes // (length + 6), 8), 100_000)
        self.station = base_station(link, room, seed=seed, life=1, **options)
        self.tally = Tally(link)
        air: dict[str, Any] = {
            "tap_spacing": "sample",
            "seed": seed,
            "low_latency": False,
            **(impairments or {}),
        }
        self.air = mimo_channel(link, taps, **air)
        self.users = [user(link, index) for index in range(link.n_users)]
        clocks_ppm = listed(np.broadcast_to(air.get("clock_ppm", 0.0), link.n_users))
        pacer = Pacer(link, clocks_ppm, report_age)
        for index, receiver in enumerate(self.users):
            receiver.on_samples_read(partial(pacer.note_read, index))
        spoilt = range(link.n_users if faulty else 0)
        self.droppers = [SampleDropper(partial(pacer.note_dropped, index)) for index in spoilt]
        self.gates = [ReportDropper() for _ in spoilt]
        for antenna in range(link.n_tx):
            flowgraph.connect((self.station, antenna), (self.air, antenna))
        flowgraph.msg_connect(self.station, "status", self.tally, "station")
        noted = {
            index: self.tally.noting(index, islice(random_packets(seed, index, length), packets))
            for index in range(link.n_users)
        }
        source = PacedSource("Packet Source", link, noted)
        self.may_send = partial(_may_send, pacer, source.primed)
        self.station.pace(self.may_send)
        flowgraph.msg_connect(self.station, "status", source, "status")
        flowgraph.msg_connect(source, "packets", self.station, "packets")
        for index, receiver in enumerate(self.users):
            flowgraph.connect((self.air, index), *self.droppers[index : index + 1], receiver)
            if faulty:
                receiver.gate_reports(self.gates[index].passes)
            if not link.uplink_share:
                flowgraph.msg_connect(receiver, "report", self.station, "reports")
            flowgraph.msg_connect(receiver, "packets", self.tally, "packets")
            flowgraph.msg_connect(receiver, "status", self.tally, "status")
        self.uplink = UplinkTally(link, packets, length, seed) if link.uplink_share else None
        self._length = length
        if self.uplink:
            self._wire_uplink(self.uplink)

    def _wire_uplink(self, tally: UplinkTally) -> None:
        connect = self.flowgraph.msg_connect
        for index, receiver in enumerate(self.users):
            connect(receiver, "bursts", self.air, "bursts")
            connect(receiver, "status", tally, "status")
            connect(tally, f"packets{index}", receiver, "uplink_packets")
        connect(self.air, "uplink", self.station, "uplink")
        connect(self.station, "status", tally, "station")
        connect(self.station, "uplink_packets", tally, "packets")

    def keep_symbols(self) -> None:
        """Have the tally keep each user's decision samples of one frame."""
        for index, receiver in enumerate(self.users):
            self.flowgraph.msg_connect(receiver, "symbols", self.tally, f"symbols{index}")

    def run(self, progress: bool = False) -> Tally:
        """Until every packet has arrived, or none is left that could."""
        tally, began = self.tally, time.perf_counter()
        patience = (usual_age(self.link) + 4) * (PATIENCE if self.link.retransmit else 1)

        if self.uplink:  # Users must first get in, and then each packet takes many bursts.
            patience += uplink_of(self.link).patience * (PATIENCE**2 + self._length // BURST_BYTES)

        def finished() -> bool:
            if (up := self.uplink) and sum(up.delivered) < self._wanted and up.stalled <= patience:
                return False
            arrived = tally.delivered >= self._wanted and tally.heard_from_all()
            return arrived or tally.stalled > patience

        run_flowgraph(
            self.flowgraph, lambda: tally.delivered, self._wanted, "packet", progress, finished
        )
        self.seconds = time.perf_counter() - began
        return tally

    def symbols_per_second(self) -> float:
        """For each user, counting the blocks of the frames that the users have received."""
        frames = max(receiver.counts()["frames"] for receiver in self.users)
        return frames * self.link.frame_blocks * self.link.block_len / self.seconds
