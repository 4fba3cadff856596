"""The ISAC Base Station block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..arrays import ComplexArray
from ..link import Link, check_link
from ..loop.station import SentFrame, Station, write_frame
from ..mac.packets import MAX_PACKET
from ..mac.segments import capacity
from ..phy.frame import frame_of
from ..phy.header import MAX_AGE
from ..sensing.geometry import Geometry
from .parts.focus import Steering
from .runtime.guard import WORK_DONE, GuardedBlock, warn_seldom
from .runtime.lifetime import Hierarchy
from .runtime.ports import BUFFER_ITEMS, Outbox, buffer_items, signature, widen_buffers
from .wire.messages import FRAME_KEY, field, pdu_bytes, split_pdu, to_dict

BUFFERED_SAMPLES = 2**17
"""More than lie between a station and its users in one flowgraph."""


def usual_age(link: Link) -> int:
    """The oldest that a report gets, in frames, while nothing is wrong."""
    return min(max(8, BUFFERED_SAMPLES // frame_of(link).samples), MAX_AGE)


class StationWorker(GuardedBlock):
    """Gives a Station its messages. When to send a frame is left to a subclass."""

    def __init__(self, station: Station, steering: Steering) -> None:
        super().__init__("ISAC Base Station", None, signature([np.complex64] * station.link.n_tx))
        self.station, self._steering = station, steering
        self._receipts: list[tuple[int, int]] = []
        for user in range(station.link.n_users):
            self.listen(f"packets{user}", self._on_packet, user)
        self.listen("reports", self._on_report)
        self.listen("focus", self._on_focus)
        self._status = self.publisher("status")

    def counts(self) -> dict[str, Any]:
        return {**self.station.counts(), "refused_focus": self._steering.refused}

    def set_focus(self, angles_deg: Any, share: float | None) -> None:
        self.station.set_focus(self._steering.vectors(angles_deg), share)

    def _on_focus(self, message: Any) -> None:
        self._steering.take(message, self.set_focus)

    def _on_packet(self, message: Any, user: int) -> None:
        peers, meta = self.station.scheduler.peers, split_pdu(message)[0]
        wanted = field(meta, "to_user", user) if pmt.is_dict(meta) else user
        if not (isinstance(wanted, int) and 0 <= wanted < len(peers)):
            peers[user].arq.refused += 1
            cause = f"there is no user {wanted}: give a to_user below {len(peers)}"
        elif (packet := pdu_bytes(message)) is None:
            peers[user := wanted].arq.refused += 1
            cause = "it is no PDU of bytes: send a dictionary and a u8 vector"
        elif self._offer(user := wanted, packet, meta):
            return
        elif len(packet) > MAX_PACKET:
            cause = f"it has {len(packet)} bytes: send at most {MAX_PACKET}"
        else:
            cause = "its queue is full: send no faster than the link carries"
        text = f"ISAC Base Station: a packet for user {user} was refused because {cause}"
        warn_seldom(peers[user].arq.refused, text)

    def _offer(self, user: int, packet: bytes, meta: Any) -> bool:
        accepted = self.station.offer(user, packet)
        if pmt.is_dict(meta) and isinstance(ticket := field(meta, "ticket"), int):
            place = self.station.scheduler.peers[user].arq.accepted
            self._receipts.append((ticket, place if accepted else 0))
        return accepted

    def _on_report(self, message: Any) -> None:
        try:
            self.station.accept_report(pdu_bytes(message) or b"")
        except ValueError as error:
            refused = self.station.counts()["refused_reports"]
            warn_seldom(refused, f"ISAC Base Station: a report was refused: {error}")

    def _describe(self, sent: SentFrame, **more: Any) -> pmt.pmt_base:
        station, schedule, schemes = self.station, sent.schedule, sent.header.mcs
        busy = dict(zip((g.user for g in schedule.grants), schedule.busy_bytes, strict=True))
        receipts, self._receipts = self._receipts, []
        return to_dict(
            receipts=receipts,
            number=sent.header.number,
            ages=sent.header.ages,
            back_off_db=sent.back_offs_db,
            backed_off=sent.backed_off,
            mmse=sent.mmse,
            radar_loss_db=sent.radar_loss_db,
            bits_per_symbol=[mcs.bits_per_symbol if mcs else 0.0 for mcs in schemes],
            capacity_bytes=[capacity(station.frame, mcs) if mcs else 0 for mcs in schemes],
            busy_bytes=[busy.get(user, 0) for user in range(len(schemes))],
            **self.counts(),
            **more,
        )


class StationBlock(Hierarchy):
    """The ports and the settings of a StationWorker."""

    def __init__(self, sender: StationWorker) -> None:
        link = sender.station.link
        super().__init__("ISAC Base Station", signature([]), signature([np.complex64] * link.n_tx))
        self._sender = sender
        for antenna in range(link.n_tx):
            self.connect((sender, antenna), (self, antenna))
        for user in range(link.n_users):
            self._expose_input(sender, f"packets{user}")
        # Companion leaves the number off a port that is the only one of its kind.
        self._expose_input(sender, "packets0", "packets")
        self._expose_input(sender, "reports")
        self._expose_input(sender, "focus")
        self._expose_output(sender, "status")

    def set_sinr_db(self, sinr_db: Any) -> None:
        """Change Gamma from the next frame on; None is the link's."""
        station = self._sender.station
        station.set_sinr_db(station.link.sinr_db if sinr_db is None else sinr_db)

    def set_focus(self, angles_deg: Any, share: float | None = None) -> None:
        """Favour these angles from the next frame on; a share of None stays as it is."""
        self._sender.set_focus(angles_deg, share)

    def counts(self) -> dict[str, Any]:
        """Frames sent, messages refused, and for each user what became of its packets."""
        return self._sender.counts()


class base_station(StationBlock):
    """Packets and channel reports in; frames out, one stream for each antenna.

    Args:
        link: The link.
        queue_len: Packets that may wait for each user; more are refused.
        max_age: A user whose last report is more frames old than this is not served. 0 is 8,
            or more where frames are so short that a flowgraph's buffers hold many.
        frames: End after this many; 0 never ends.
        geometry: Turns angles into steering vectors; None is the default Geometry.
        focus_deg: The angles that get more power, in degrees from broadside.
        **options: Passed to Station: `key`, `threads`, `focus_share`, and those of Precoder.

    Messages: PDUs for user k on "packets<k>" (or on any, with "to_user" in their dictionary),
    the users' reports on "reports", angles on "focus", and a dictionary for each frame on "status",
    which is also its "ftn_frame" tag.
    """

    def __init__(
        self,
        link: Link,
        queue_len: int = 256,
        max_age: int = 0,
        frames: int = 0,
        *,
        geometry: Geometry | None = None,
        focus_deg: Any = None,
        **options: Any,
    ) -> None:
        check_link(link)
        steering = Steering("ISAC Base Station", link, geometry)
        options = steering.with_focus(focus_deg, options)
        station = Station(link, queue_len, max_age or usual_age(link), **options)
        super().__init__(_Sender(station, steering, checks.integer("frames", frames)))

    def _shorten_calls(self, items: int) -> None:
        if items < self._sender.output_multiple():
            self._sender.set_output_multiple(1)


def steer_through(station: StationBlock, chains: Callable[[], Any]) -> None:
    """Have each new focus allow for a radio's transmit chains, whose gains `chains` gives."""
    station._sender._steering.chains = chains


def pace(station: base_station, wait: Callable[[int], bool]) -> None:
    """Begin each frame only when `wait` allows it, given the number that have been sent."""
    sender = station._sender
    sender.wait = wait
    widen_buffers(sender, sender.station.link.n_tx)


class _Sender(StationWorker):
    def __init__(self, station: Station, steering: Steering, frames: int) -> None:
        super().__init__(station, steering)
        self._frames = frames
        self.wait: Callable[[int], bool] | None = None
        # A frame that fits is built in the buffers, while at most one other waits there.
        if station.frame.samples <= buffer_items(station.link) // 2:
            self.set_output_multiple(station.frame.samples)
        else:
            widen_buffers(self, station.link.n_tx, min(station.frame.samples, BUFFER_ITEMS))
        self.reset()

    def reset(self) -> None:
        self._outbox, self._made = Outbox(self), 0

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        # A frame is begun only once the last has left, so that it has the newest reports.
        idle = not self._outbox
        self._outbox.open(outputs)
        if idle and self._may_send():
            self._made += 1
            if not self._frames or self._made <= self._frames:
                length = self.station.frame.samples
                rows = [self._outbox.room(i, length, np.complex64) for i in range(len(outputs))]
                status = self._describe(write_frame(self.station, rows))
                self._outbox.put(rows, [(0, FRAME_KEY, status)])
                self._status(status)
            elif self._made == self._frames + 1:  # Silence lets the last frame out of the channel.
                silence = np.zeros((len(outputs), self.station.frame.blocks_at), np.complex64)
                self._outbox.put(list(silence), [])
            else:
                return WORK_DONE
        return self._outbox.close()

    def _may_send(self) -> bool:
        ended = 0 < self._frames <= self._made  # The silence after the last frame needs no report.
        if self.wait is None or ended:
            return True
        allowed = self.wait(self._made)
        # The reports that came meanwhile cannot be left to the next call: a source that gives
        # nothing is put to sleep for 250 ms, unless a message wakes it.
        self.drain()
        return allowed
