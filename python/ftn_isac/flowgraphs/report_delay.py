"""Times how long a report waits for the frame that uses it."""

from __future__ import annotations

import time
from typing import Any

from ..blocks.runtime.guard import GuardedBlock
from ..blocks.wire.messages import field, pdu_bytes
from ..mac.report import CsiReport
from ..phy.frame import frame_of
from ..phy.header import NUMBERS
from .closed_loop import ClosedLoop


class ReportDelay(GuardedBlock):
    """Listens to user 0's reports and to the base station.

    Attributes:
        delays_s: From a report leaving the user until a frame made from it is ready.
    """

    def __init__(self, loop: ClosedLoop) -> None:
        super().__init__("Report Delay", None, None)
        self._frame, self._left_at = frame_of(loop.link), dict[int, float]()
        self.delays_s: list[float] = []
        self.listen("report", self._on_report)
        self.listen("status", self._on_status)
        loop.flowgraph.msg_connect(loop.users[0], "report", self, "report")
        loop.flowgraph.msg_connect(loop.station, "status", self, "status")

    def _on_report(self, message: Any) -> None:
        now = time.perf_counter()
        self._left_at[CsiReport.from_bytes(self._frame, pdu_bytes(message) or b"").number] = now

    def _on_status(self, status: Any) -> None:
        used = (field(status, "number") - int(age := field(status, "ages")[0])) % NUMBERS
        if age and (left_at := self._left_at.pop(used, None)) is not None:
            self.delays_s.append(time.perf_counter() - left_at)
