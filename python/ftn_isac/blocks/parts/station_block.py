"""What the base station blocks share: a Station's message ports, its status and its settings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ... import checks
from ...loop.admission import Admission, Offer
from ...loop.station import SentFrame, Station
from ...mac.packets import MAX_PACKET
from ...mac.segments import capacity
from ..runtime.guard import GuardedBlock, warn_seldom
from ..runtime.lifetime import Hierarchy
from ..runtime.ports import signature
from ..wire.messages import field, from_pmt, pdu_bytes, split_pdu, to_dict, to_pdu
from .focus import Steering

PACED_KEY = pmt.intern("paced")


def _offer_of(packet: bytes, meta: Any) -> Offer:
    ticket = field(meta, "ticket")
    return Offer(
        packet, ticket if isinstance(ticket, int) else None, pmt.dict_has_key(meta, PACED_KEY)
    )


class StationWorker(GuardedBlock):
    """Gives a Station its messages. When to send a frame is left to a subclass."""

    def __init__(self, station: Station, steering: Steering, queue_s: float) -> None:
        super().__init__("ISAC Base Station", None, signature([np.complex64] * station.link.n_tx))
        self.station, self.steering = station, steering
        self._admission = Admission(station, checks.number("queue_s", queue_s, 0))
        for user in range(station.link.n_users):
            self.listen(f"packets{user}", self._on_packet, user)
        self.listen("reports", self._on_report)
        self.listen("focus", self._on_focus)
        self.listen("uplink", self._on_uplink)
        self._status, self._deliver = self.publisher("status"), self.publisher("uplink_packets")

    def counts(self) -> dict[str, Any]:
        return {**self.station.counts(), "refused_focus": self.steering.refused}

    def set_focus(self, angles_deg: Any, share: float | None) -> None:
        self.station.set_focus(self.steering.vectors(angles_deg), share)

    def _on_focus(self, message: Any) -> None:
        self.steering.take(message, self.set_focus)

    def _on_packet(self, message: Any, port: int) -> None:
        users, meta = self.station.link.n_users, split_pdu(message)[0]
        meta = meta if pmt.is_dict(meta) else pmt.PMT_NIL
        user, packet = field(meta, "to_user", port), pdu_bytes(message)
        if not (isinstance(user, int) and 0 <= user < users):
            self._refuse(port, f"there is no user {user}: give a to_user below {users}")
        elif packet is None:
            self._refuse(user, "it is no PDU of bytes: send a dictionary and a u8 vector")
        elif not self._admission.offer(user, _offer_of(packet, meta)):
            too_long = f"it has {len(packet)} bytes: send at most {MAX_PACKET}"
            full = "its queue is full: send no faster than the link carries"
            self._refuse(user, too_long if len(packet) > MAX_PACKET else full)

    def _refuse(self, user: int, cause: str) -> None:
        text = f"ISAC Base Station: a packet for user {user} was refused because {cause}"
        warn_seldom(self.station.count_refusal(user), text)

    def _on_report(self, message: Any) -> None:
        try:
            self.station.accept_report(pdu_bytes(message) or b"")
        except ValueError as error:
            refused = self.station.counts()["refused_reports"]
            warn_seldom(refused, f"ISAC Base Station: a report was refused: {error}")

    def _on_uplink(self, message: Any) -> None:
        (meta, data), n_rx = split_pdu(message), self.station.link.n_rx
        if not pmt.is_c32vector(data) or pmt.length(data) % n_rx:
            raise ValueError(
                f"a message on uplink is not the samples of {n_rx} antennas: send a PDU of complex "
                "samples, one antenna's after another's"
            )
        first = field(meta, "first_sample") if pmt.is_dict(meta) else None
        for user, packet in self.station.receive(from_pmt(data).reshape(n_rx, -1), first).packets:
            self._deliver(to_pdu(packet, user=user))

    def _describe(self, sent: SentFrame, **more: Any) -> pmt.pmt_base:
        station, schedule, schemes = self.station, sent.schedule, sent.header.mcs
        busy = dict(zip((g.user for g in schedule.grants), schedule.busy_bytes, strict=True))
        status = to_dict(
            receipts=self._admission.take_receipts(),
            held=self._admission.held(),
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
        self._admission.admit_held()  # After the status, whose room lets every source send.
        return status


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
        self._expose_input(sender, "uplink")
        self._expose_output(sender, "status")
        self._expose_output(sender, "uplink_packets")

    def set_sinr_db(self, sinr_db: Any) -> None:
        """Change Gamma from the next frame on; None is the link's."""
        station = self._sender.station
        station.set_sinr_db(station.link.sinr_db if sinr_db is None else sinr_db)

    def set_radar_share(self, radar_share: float) -> None:
        """Change the radar's least share of the energy from the next frame on."""
        self._sender.station.set_radar_share(radar_share)

    def set_focus(self, angles_deg: Any, share: float | None = None) -> None:
        """Favour these angles from the next frame on; a share of None stays as it is."""
        self._sender.set_focus(angles_deg, share)

    def set_transmit_chains(self, gains: Callable[[], Any]) -> None:
        """Have each new focus allow for a radio's transmit chains, whose gains this gives."""
        self._sender.steering.chains = gains

    def counts(self) -> dict[str, Any]:
        """Frames sent, messages refused, and for each user what became of its packets."""
        return self._sender.counts()
