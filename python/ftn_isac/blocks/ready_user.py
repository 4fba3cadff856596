"""The ISAC Ready User block: all that a user needs behind a radio."""

from __future__ import annotations

from functools import partial

import numpy as np

from .. import checks, claims
from ..link import Link, check_link
from ..storage import PathLike
from .file_receiver import file_receiver
from .parts.feedback import ADDRESS, is_networked
from .parts.monitor import UserMonitor
from .parts.user_outlet import UserOutlet
from .report_sender import report_sender
from .runtime.lifetime import Hierarchy
from .runtime.ports import in_pieces, signature
from .user import user as receiver

PIECE_S = 0.001
"""Longer pieces of the stream would save calls into Python, but delay the reports."""


class ready_user(Hierarchy):
    """A radio's samples in; packets or a file out, and reports back to the base station.

    Args:
        link: The link.
        sample_rate: The radio's, in Hz.
        user: Which user this is, from 0.
        feedback: The base station's address for reports. With an uplink, it may be empty.
        key: The base station's, if it has one.
        file: Where to write the file that the base station sends. The flowgraph then ends.
        record: The name of a SigMF recording of all that it hears.

    Messages: an ISAC Radio's "settings" in; "packets" and "symbols" out, and each second a "status"
    that says what to change next. On a link with an uplink, PDUs on "uplink_packets" go to the base
    station, and "bursts" goes to the ISAC Radio's port of that name.

    The "status" has `source`, `level_db`, `floor_db`, `clipping`, `advice` and `mbit_s`; the gains
    and ranges of "settings"; and the ISAC User's last status. A file's progress leaves there too.
    Long uplink packets are refused while the first in the queue has waited for 0.1 s.

    Attributes:
        user, reports: The ISAC User and the ISAC Report Sender inside, if there is one.
    """

    @claims.released_on_error()
    def __init__(
        self,
        link: Link,
        sample_rate: float | str,
        user: int = 0,
        *,
        feedback: str = ADDRESS,
        key: bytes | str | None = None,
        file: PathLike | None = None,
        record: PathLike | None = None,
    ) -> None:
        rate = checks.sample_rate(sample_rate)
        saver = file_receiver(file, end=True) if file else None
        check_link(link)
        networked = is_networked(link, feedback)
        reports = report_sender(feedback, authenticated=bool(key)) if networked else None
        inner = receiver(link, user, record, key)
        super().__init__("ISAC Ready User", signature([np.complex64]), signature([]))
        self.user, self.reports = inner, reports
        monitor = UserMonitor(inner.level_meter(), rate, partial(_counts, inner), int(user))
        self.connect(self, in_pieces(1, rate, PIECE_S), inner)
        if reports:
            self.msg_connect(inner, "report", reports, "in")
        if link.uplink_share:
            inner.send_bursts_by(UserOutlet(link, rate))
        self.msg_connect(inner, "status", monitor, "frame")
        if saver:
            self.msg_connect(inner, "packets", saver, "packets")
            self.msg_connect(saver, "progress", monitor, "progress")
        self._expose_input(monitor, "settings")
        self._expose_output(monitor, "status")
        self._expose_output(inner, "packets")
        self._expose_output(inner, "symbols")
        self._expose_input(inner, "uplink_packets")
        self._expose_output(inner, "bursts")

    def counts(self) -> dict[str, int]:
        """Those of the ISAC User."""
        return self.user.counts()


def _counts(inner: receiver) -> dict[str, int]:
    return {**inner.counts(), "payload_bytes": inner.payload_bytes()}
