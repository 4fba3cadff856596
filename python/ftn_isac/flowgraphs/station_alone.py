"""A base station with no air: its users' reports are replayed to it, acknowledging all."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from gnuradio import blocks, gr

from ..blocks.base_station import base_station
from ..blocks.packet_source import packet_source
from ..blocks.runtime.guard import GuardedBlock
from ..blocks.wire.messages import field, to_pdu
from ..link import Link
from ..mac.report import CsiReport
from ..mac.stream import OFFSETS, Acknowledgement
from ..phy.frame import frame_of
from .runner import run_flowgraph


class _Reporter(GuardedBlock):
    def __init__(self, reports: list[CsiReport]) -> None:
        super().__init__("Reporter", None, None)
        self._reports, self.served, self._sent = reports, 0, 0
        self.listen("status", self._on_status)
        self._send = self.publisher("reports")

    def _on_status(self, status: Any) -> None:
        sent = field(status, "sent_bytes")
        self.served += bool((sent > self._sent).all())
        self._sent = sent
        for report in self._reports:
            ack = Acknowledgement(int(sent[report.user]) % OFFSETS, (), 0)
            self._send(to_pdu(replace(report, number=field(status, "number"), ack=ack).to_bytes()))


def run_station_alone(link: Link, reports: list[bytes], frames: int, **options: Any) -> int:
    """Send this many frames; how many of them had fresh data for every user."""
    read = [CsiReport.from_bytes(frame_of(link), raw) for raw in reports]
    reporter = _Reporter(read)
    flowgraph = gr.top_block("station")
    station = base_station(link, queue_len=32, frames=frames, life=read[0].station_life, **options)
    for antenna in range(link.n_tx):
        flowgraph.connect((station, antenna), blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.msg_connect(station, "status", reporter, "status")
    flowgraph.msg_connect(reporter, "reports", station, "reports")
    source = packet_source(link)
    flowgraph.msg_connect(station, "status", source, "status")
    flowgraph.msg_connect(source, "packets", station, "packets")
    run_flowgraph(flowgraph, lambda: 0, 1, "run", progress=False)
    return reporter.served
