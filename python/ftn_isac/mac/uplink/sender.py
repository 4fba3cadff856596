"""A user's end of the uplink: when it may send, and what goes into the burst."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence

from ...phy.coding.crc import CRC_BYTES
from ...phy.frame_log import FrameLog
from ...phy.header import Header
from ...phy.uplink.burst import BurstContents, BurstHeader
from ...phy.uplink.layout import (
    MOST_STEPS,
    PAYLOAD_STEP,
    REPORT_STEP,
    STURDIEST,
    SYMBOLS_PER_BYTE,
    Payload,
    UplinkLayout,
)
from ...phy.uplink.slots import ANYBODY, SlotGrants
from ..arq_sender import ArqSender
from ..peer import WINDOW_FRAMES
from ..rate_control import ladder
from ..report import TAG_BYTES, CsiReport
from ..segments import OVERHEAD, Segment, capacity, segment_sizes
from ..stream import Chunk
from .messages import Has, Seal, UplinkAnswer, sealed, short_report

LEAST_PAYLOAD = 16
"""Bytes of the stream. For fewer, a burst has no payload."""
MOST_CROWDED = 7
"""After so many bursts whose channel left no room for waiting packets, one leaves it out."""
ANSWER_FRAMES = 3
"""Besides the grants' delay: how long a user awaits a slot of its own before it tries again."""


class Contention:
    """Slotted ALOHA with back-off, for a user whom no frame grants a slot.

    Its first try is at once, unless the slots are busy. It then lets as many pass as its own
    number, so that users who start together do not collide.
    """

    def __init__(self, layout: UplinkLayout, user: int, seed: int) -> None:
        self._layout, self._user, self._random = layout, user, random.Random(seed << 8 | user)
        self._frames_to_wait, self._slots_to_pass, self._tries = 0, user, 0

    def note_grant(self) -> None:
        """The user is in."""
        self._frames_to_wait, self._slots_to_pass, self._tries = (
            self._layout.patience,
            self._user,
            0,
        )

    def place(self, grants: SlotGrants) -> int | None:
        """Of the slot to try, for a frame that grants the user none."""
        if self._frames_to_wait:
            self._frames_to_wait -= 1
            return None
        places = grants.places(ANYBODY)
        if places and not grants.slots[places[0]].flag and self._tries == 0:
            self._slots_to_pass = 0
        if self._slots_to_pass >= len(places):
            self._slots_to_pass -= len(places)
            return None
        place, self._frames_to_wait = places[self._slots_to_pass], 2 * grants.delay + ANSWER_FRAMES
        self._tries += 1
        window = self._layout.link.n_users * min(self._tries, 2)
        self._slots_to_pass = self._random.randrange(window)
        return place


class UplinkSender:
    """Its stream belongs to one life of the base station, as the downlink's does.

    Attributes:
        arq: Its packets. It counts in bursts, as the downlink's does in frames.
        mcs: As the base station last asked.
        bursts: How many it has sent.
    """

    def __init__(self, layout: UplinkLayout, user: int, key: bytes | None, queue_len: int) -> None:
        self._layout, self._user, self._key = layout, user, key
        most = max(capacity(layout.payload, mcs) for mcs in ladder(layout.payload))
        self.arq, self.mcs = ArqSender(queue_len, WINDOW_FRAMES * most), STURDIEST
        self.bursts = self._crowded = self._life = self._station_life = 0
        self._contention: Contention | None = None
        self._burst_of_frame = FrameLog[int]()

    def answer(self, header: Header, report: CsiReport) -> BurstContents | None:
        """The burst that a frame allows, if any."""
        if (grants := SlotGrants.of(header, self._layout.slots)) is None:
            return None
        self._follow_lives(report)
        assert self._contention is not None
        if places := grants.places(self._user):
            self._contention.note_grant()
            with_channel, may_carry = grants.slots[places[0]].flag, True
        elif (place := self._contention.place(grants)) is not None:
            places, with_channel, may_carry = [place], True, False
        else:
            return None
        frame, room = self._layout.frame, self._layout.room(len(places))
        offset = frame.samples + grants.delay * frame.period + places[0] * self._layout.slot_samples
        may_carry &= bool(self._station_life) and self.arq.ready
        return BurstContents(*self._fill(header, report, room, with_channel, may_carry), offset)

    def take_controls(self, controls: Sequence[Chunk], station_life: int) -> None:
        """Those of a segment from this life of the base station."""
        for control in controls:
            answer = UplinkAnswer.from_control(self._layout.frame, control)
            if not answer or (answer.life, station_life) != (self._life, self._station_life):
                continue
            if (burst := self._burst_of_frame.get(answer.number)) is not None:
                self._burst_of_frame.forget_before(answer.number)
                self.arq.take_answer(answer.ack, burst + 1, self._layout.link.retransmit)
                self.mcs = answer.mcs

    def _follow_lives(self, report: CsiReport) -> None:
        if self._contention is None:
            self._life = report.life or 0
            self._contention = Contention(self._layout, self._user, self._life)
        if report.station_life and report.station_life != self._station_life:
            self._station_life, self.mcs = report.station_life, STURDIEST
            self._burst_of_frame = FrameLog[int]()
            self.arq.open_session()

    def _fill(
        self, frame_header: Header, report: CsiReport, room: int, with_channel: bool, carries: bool
    ) -> tuple[BurstHeader, bytes, bytes]:
        """The report goes first, and packets get the symbols that it leaves."""
        tag = 0 if frame_header.challenge is None else TAG_BYTES
        flags = Has.BACKLOG * self.arq.ready | Has.UNANSWERED * self.arq.awaits_answer
        flags |= Has.CHANNEL * (with_channel and not (carries and self._crowded >= MOST_CROWDED))
        most = min(room // SYMBOLS_PER_BYTE // REPORT_STEP, MOST_STEPS) * REPORT_STEP
        body = short_report(self._layout.frame, report, Has(flags), most - tag - CRC_BYTES)
        size = math.ceil((len(body) + tag + CRC_BYTES) / REPORT_STEP) * REPORT_STEP
        symbols = self._payload_symbols(room - SYMBOLS_PER_BYTE * size, tag) if carries else 0
        self._crowded = self._crowded + 1 if carries and not symbols else 0
        header = BurstHeader(self._user, frame_header.number, size, symbols, self.mcs)
        seal = Seal(self._key, frame_header.challenge, header)
        self.bursts += 1
        self._burst_of_frame.note(header.number, self.bursts)
        return header, sealed(body, seal), self._payload(seal) if symbols else b""

    def _payload_symbols(self, room: int, tag: int) -> int:
        """As many as the waiting bytes need, within the room."""
        bytes_per_step = self.mcs.bits_per_symbol * PAYLOAD_STEP / 8
        most = min(room // PAYLOAD_STEP, MOST_STEPS)
        if most * bytes_per_step < LEAST_PAYLOAD + OVERHEAD + tag:
            return 0
        waiting = max(self.arq.ready_bytes(int(most * bytes_per_step)), LEAST_PAYLOAD)
        return PAYLOAD_STEP * min(math.ceil((waiting + OVERHEAD + tag) / bytes_per_step), most)

    def _payload(self, seal: Seal) -> bytes:
        room, parts = Payload(self._layout.payload.link, seal.header.payload_symbols), []
        for part, size in enumerate(segment_sizes(room, self.mcs), 1):
            segment = Segment.taken(self.arq, size - seal.size, self.bursts, 0.0, ())
            if not self._layout.link.retransmit:
                self.arq.forget_sent(self.bursts)
            parts += [body := segment.to_bytes(size - seal.size), seal.tag(part, body)]
        return b"".join(parts)
