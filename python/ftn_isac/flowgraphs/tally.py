"""The closed loop's score."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pmt

from ..arrays import ComplexArray, RealArray
from ..blocks.runtime.guard import GuardedBlock
from ..blocks.wire import messages
from ..link import Link
from ..phy.frame import frame_of

RECENT = 31
ESTIMATES = ("snr_db", "cfo", "clock_ppm")


@dataclass
class UserScore:
    """
    Attributes:
        offered, delivered, delivered_bytes: Of packets that were sent to it.
        skipped: Packets sent to it that a later one has overtaken.
        blocks: That held its packets, or that passed, once it had been served, while they waited.
        schemes, sinrs_db: How often each MCS served it, and the SINR of the last such frames.
        estimates: What it found of its input in the last frames.
        symbols: Its decision samples of one frame.
        expected: The hashes of the packets that are on their way.
    """

    offered: int = 0
    delivered: int = 0
    delivered_bytes: int = 0
    skipped: int = 0
    blocks: int = 0
    schemes: Counter[str] = field(default_factory=Counter)
    sinrs_db: deque[float] = field(default_factory=lambda: deque(maxlen=RECENT))
    estimates: deque[dict[str, float]] = field(default_factory=lambda: deque(maxlen=RECENT))
    symbols: ComplexArray = field(default_factory=lambda: np.zeros(0, complex))
    expected: deque[int] = field(default_factory=deque)


class Tally(GuardedBlock):
    """Compares what the users deliver with what was sent to them.

    Attributes:
        stalled: Frames since anything new was sent or delivered.
        mmse, radar_loss_db: Of the last frame that carried packets.
    """

    def __init__(self, link: Link) -> None:
        super().__init__("Tally", None, None)
        self._frame, self.users = frame_of(link), [UserScore() for _ in range(link.n_users)]
        self.delivered = self.corrupt = self.backed_off = self.frames = self.stalled = 0
        self.mmse = self.radar_loss_db = math.nan
        self._sent_bytes, self.offering = 0, True
        self.listen("station", self._on_station)
        self.listen("packets", self._on_packet)
        self.listen("status", self._on_status)
        for index in range(link.n_users):
            self.listen(f"symbols{index}", self._on_symbols, index)

    def noting(self, index: int, packets: Iterator[bytes]) -> Iterator[bytes]:
        """The same packets, each noted as it is sent, for as long as `offering` is true."""
        for packet in packets:
            if not self.offering:
                return
            self.users[index].offered += 1
            self.users[index].expected.append(hash(packet))
            yield packet

    def heard_from_all(self) -> bool:
        """Whether both ends have told of each user's packets, which can overtake that news."""
        return all(one.schemes and one.blocks for one in self.users if one.delivered)

    def net_bits_per_t0(self) -> RealArray:
        """Each user's delivered bits, over its blocks and their share of the frames' heads."""
        link = self._frame.link
        block_t0 = self._frame.period / link.frame_blocks / link.sps * link.tau
        return np.array(
            [8 * one.delivered_bytes / max(one.blocks * block_t0, 1) for one in self.users]
        )

    def _on_packet(self, message: Any) -> None:
        packet = messages.pdu_bytes(message) or b""
        score, wanted = self.users[messages.field(pmt.car(message), "user")], hash(packet)
        # Packets keep their order, so those noted before this one are lost for good.
        place = next((i for i in range(len(score.expected)) if score.expected[i] == wanted), None)
        if place is None:
            self.corrupt += 1
            return
        for _ in range(place + 1):
            score.expected.popleft()
        self.delivered, self.stalled = self.delivered + 1, 0
        score.delivered, score.skipped = score.delivered + 1, score.skipped + place
        score.delivered_bytes += len(packet)

    def _on_station(self, status: Any) -> None:
        busy, room, queued, sent = (
            messages.counts(status, key)
            for key in ("busy_bytes", "capacity_bytes", "queued", "sent_bytes")
        )
        blocks = self._frame.link.frame_blocks
        for index, score in enumerate(self.users):
            if queued[index] and sent[index]:
                score.blocks += blocks
            elif busy[index]:
                score.blocks += math.ceil(blocks * busy[index] / room[index])
        self.backed_off += messages.field(status, "backed_off")
        self.frames += 1
        self.stalled = 0 if sum(sent) > self._sent_bytes else self.stalled + 1
        self._sent_bytes = sum(sent)
        if any(busy):
            self.mmse = messages.field(status, "mmse")
            self.radar_loss_db = messages.field(status, "radar_loss_db")

    def _on_status(self, status: Any) -> None:
        score = self.users[messages.field(status, "user")]
        score.estimates.append({key: messages.field(status, key) for key in ESTIMATES})
        if messages.field(status, "age"):
            score.schemes[messages.field(status, "mcs")] += 1
            score.sinrs_db.append(messages.field(status, "sinr_db"))

    def _on_symbols(self, message: Any, index: int) -> None:
        if not len(self.users[index].symbols):
            self.users[index].symbols = messages.from_pmt(pmt.cdr(message))
