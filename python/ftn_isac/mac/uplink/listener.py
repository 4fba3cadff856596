"""The base station's end of the uplink: it grants slots, and takes reports and packets."""

from __future__ import annotations

from ...phy.coding.crc import crc_holds
from ...phy.coding.frame_coder import coding_of
from ...phy.header import VERSION
from ...phy.uplink.layout import STURDIEST, Payload, UplinkLayout
from ...phy.uplink.receiver import SoftBurst
from ...phy.uplink.slots import SlotGrants
from ..arq_receiver import ArqReceiver
from ..feedback import Feedback
from ..link_quality import MOST_BONUS_DB, Quality, bit_entropy, effective_sinr_db
from ..rate_control import RateControl
from ..report import CsiReport
from ..scheduler import Scheduler
from ..segments import Segment, decoded
from .messages import Has, Seal, UplinkAnswer, read_report
from .slot_scheduler import Need, SlotScheduler

LONGEST_INTERVAL = 16
"""Frames from one report of a steady channel to the next."""
COUNTS = ("bursts", "bad_reports", "bad_segments", "packets", "payload_bytes")


class UplinkPeer:
    """What the base station knows of one user's uplink.

    Attributes:
        arq, rates: Its stream and its link adaptation.
        life: The user's, whose stream that is.
        heard: The frame that allowed its last genuine burst; None before the first.
        has_packets: As that burst said.
        interval: Frames from one report of its channel to the next.
        sinr_db, mean_sinr_db: Of its last burst; and of about the last 16, which is far surer.
        counts: Since the start.
    """

    def __init__(self, layout: UplinkLayout) -> None:
        self.arq, self.rates = ArqReceiver(), RateControl(layout.payload)
        self.life: int | None = None
        self.heard: int | None = None
        self.has_packets, self.interval = False, 1
        self.sinr_db = self.mean_sinr_db = -99.0
        self.counts = dict.fromkeys(COUNTS, 0)


class UplinkListener:
    """Reports go the way of those from a network, to the downlink's scheduler.

    Args:
        delay: Periods by which a gap lags the frame that grants its slots.

    Attributes:
        peers: One for each user.
        slots: Who gets them.
    """

    def __init__(
        self,
        layout: UplinkLayout,
        feedback: Feedback,
        scheduler: Scheduler,
        key: bytes | None,
        delay: int,
    ) -> None:
        self._layout, self._feedback, self._scheduler = layout, feedback, scheduler
        self._key, self._delay = key, delay
        self.peers = [UplinkPeer(layout) for _ in range(layout.link.n_users)]
        self.slots = SlotScheduler(layout)
        self._asked = [-LONGEST_INTERVAL] * len(self.peers)

    def grants(self, frame: int) -> SlotGrants:
        """For the frame of this index."""
        needs = {
            user: Need(peer.has_packets, self._channel_slots(user, frame))
            for user, peer in enumerate(self.peers)
            if self._is_in(peer, frame)
        }
        slots = self.slots.slots(frame, needs)
        for slot in slots:
            if slot.flag and slot.user in needs:
                self._asked[slot.user] = frame
        return SlotGrants(self._delay, slots)

    def _is_in(self, peer: UplinkPeer, frame: int) -> bool:
        return peer.heard is not None and frame - peer.heard <= self._scheduler.max_age

    def _channel_slots(self, user: int, frame: int) -> int:
        """A steady channel is reported seldom, and finely."""
        slots = self._layout.slots_for_channel(self.peers[user].interval > 1, bool(self._key))
        return slots * self._wants_channel(user, frame)

    def _wants_channel(self, user: int, frame: int) -> bool:
        """It is asked for again at once if a later burst has come without it."""
        known, peer = self._scheduler.peers[user], self.peers[user]
        if known.reported is None or known.life != peer.life:
            return True
        on_its_way = self._asked[user] > (peer.heard or 0)
        last = max(known.reported, self._asked[user]) if on_its_way else known.reported
        return frame - last >= peer.interval

    def receive(self, burst: SoftBurst) -> list[bytes]:
        """The packets that it completes; ValueError if it is forged, replayed or malformed."""
        header = burst.header
        if header.user >= len(self.peers) or not (sent := self._feedback.recall(header.number)):
            return []
        (frame, challenge), peer = sent, self.peers[header.user]
        raw = coding_of(burst.report.size, STURDIEST.code_rate).decode(burst.report)
        if not crc_holds(raw):
            peer.counts["bad_reports"] += 1
            self.slots.note_contender()
            return []
        seal = Seal(self._key, challenge, header)
        report, flags = read_report(self._layout.frame, raw, seal)
        if peer.heard is not None and frame <= peer.heard:
            if self._key:
                raise ValueError("it is replayed: check what else transmits")
            return []
        if not self._is_in(peer, frame):
            self.slots.note_contender()
        peer.heard, peer.has_packets, peer.sinr_db = frame, Has.BACKLOG in flags, burst.sinr_db
        peer.counts["bursts"] += 1
        peer.mean_sinr_db += (burst.sinr_db - peer.mean_sinr_db) / min(peer.counts["bursts"], 16)
        self._take_report(report, frame)
        if report.station_life != self._feedback.life:
            return []
        if report.life != peer.life:
            peer.life = report.life
            peer.arq.begin(VERSION, from_start=True)
        packets = self._take_payload(burst, seal, frame) if header.payload_symbols else []
        if flags & (Has.BACKLOG | Has.UNANSWERED):
            mcs = peer.rates.best_at_fixed_power(frame, self._feedback.time_of(frame), peer.sinr_db)
            answer = UplinkAnswer(peer.life or 0, header.number, mcs, peer.arq.acknowledgement())
            self._scheduler.peers[header.user].control = answer.to_control(self._layout.frame)
        return packets

    def _take_report(self, report: CsiReport, frame: int) -> None:
        """A steady channel is asked for half as often each time; a failure, at once."""
        peer, predictor = self.peers[report.user], self._scheduler.peers[report.user].predictor
        if not (answer := self._feedback.take(report, frame)):
            if report.station_life == self._feedback.life:  # A network is quicker.
                peer.interval = LONGEST_INTERVAL
            return
        self._scheduler.accept(answer)
        if report.quality and report.quality.received < 1:
            peer.interval = 1
        elif report.taps.size:
            peer.interval = min(2 * peer.interval, LONGEST_INTERVAL) if predictor.is_steady() else 1

    def _take_payload(self, burst: SoftBurst, seal: Seal, frame: int) -> list[bytes]:
        header, peer = burst.header, self.peers[burst.header.user]
        room = Payload(self._layout.payload.link, header.payload_symbols)
        parts = enumerate(decoded(room, header.mcs, burst.payload), 1)
        segments = [Segment.from_bytes(seal.opened(part, raw) or b"") for part, raw in parts]
        packets = []
        for segment in filter(None, segments):
            packets += peer.arq.receive(segment.base, segment.chunks)
        peer.counts["bad_segments"] += (failed := segments.count(None))
        peer.counts["packets"] += len(packets)
        peer.counts["payload_bytes"] += sum(map(len, packets))
        effective_db = effective_sinr_db(header.mcs.modulation, bit_entropy(burst.payload))
        effective_db = min(effective_db, burst.sinr_db + MOST_BONUS_DB)
        quality = Quality(header.number, burst.sinr_db, effective_db, 1 - failed / len(segments))
        peer.rates.learn(frame, self._feedback.time_of(frame), header.mcs, 0.0, quality)
        return packets
