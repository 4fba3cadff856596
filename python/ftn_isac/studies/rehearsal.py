"""The closed loop with no GNU Radio, a frame at a time, so that feedback has an exact delay."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import ComplexArray
from ..channel.air import AirLike, air_of
from ..channel.impairments import Impairments
from ..channel.medium import Medium
from ..link import Link
from ..loop.station import SentFrame, Station
from ..loop.user import ReceivedFrame, User

DRAIN_ROUND_TRIPS = 4


@dataclass
class Outcome:
    """Counts over all users, and the frames that each received."""

    sent: int = 0
    delivered: int = 0
    corrupt: int = 0
    backed_off: int = 0
    frames: list[list[ReceivedFrame]] = field(default_factory=list)


@dataclass(frozen=True)
class Settled:
    """The loop over some frames with full queues.

    Attributes:
        goodput: Bits of delivered packets for each user and T0 that those frames are on the air.
        radar_loss_db: The mean over those frames.
        backed_off: Whether any of their blocks fell short of a margin.
    """

    goodput: float
    radar_loss_db: float
    backed_off: bool

    def row(self) -> dict[str, Any]:
        """As a study's columns."""
        measured = {"goodput": self.goodput, "radar_loss_db": self.radar_loss_db}
        return {"infeasible": self.backed_off, **measured}


class Rehearsal:
    """A station, a medium and the users, with queues that are kept full.

    Args:
        link: The link.
        taps: The users' channel, one tap per sample.
        seed: Of packets, noise and fading.
        feedback_delay: The age, in frames, of the report that a frame is precoded for.
        packet_len: In bytes.
        air: The conditions, as for mimo_channel. To play a file, get them from load_air.
        snr_db: As for mimo_channel.
        solver, radar_share: As for Station.
        **impairments: As for Impairments.for_each.
    """

    def __init__(
        self,
        link: Link,
        taps: ComplexArray,
        seed: int = 0,
        feedback_delay: int = 1,
        packet_len: int = 1500,
        *,
        air: AirLike = None,
        snr_db: Any = None,
        solver: str = "admm",
        radar_share: float | None = None,
        **impairments: Any,
    ) -> None:
        self.air = air = air_of(air, snr_db=snr_db)
        self.station = Station(
            link,
            queue_len=100_000,
            max_age=feedback_delay + 7,
            sample_rate=air.rate,
            life=1,
            solver=solver,
            radar_share=radar_share,
        )
        self.users = [User(link, user) for user in range(link.n_users)]
        each = Impairments.for_each(link.n_users, **impairments)
        self.medium = Medium(link, taps, link.noise_var, [seed], each, air)
        self.outcome = Outcome(frames=[[] for _ in self.users])
        self._rng, self._packet_len = np.random.default_rng([seed, 1]), packet_len
        self._in_flight: deque[list[bytes]] = deque([] for _ in range(feedback_delay))
        self._expected: list[set[bytes]] = [set() for _ in self.users]

    def transmit(self, offer: bool = True) -> tuple[SentFrame, list[ComplexArray]]:
        """Send a frame; what each user would hear of it."""
        station = self.station
        for raw in self._in_flight.popleft():
            station.accept_report(raw)
        full = station.frame.coded_bits(station.link.modulation) // 8
        for user in range(station.link.n_users):
            while offer and (station.queued(user) - 1) * self._packet_len < full:
                self._expected[user].add(packet := self._rng.bytes(self._packet_len))
                self.outcome.sent += station.offer(user, packet)
        sent = station.next_frame(self.air.frame_time_s(station.sent))
        self.medium.mark(0, round(sent.time_s * self.air.rate))
        self.outcome.backed_off += sent.backed_off
        return sent, self._through(sent.samples)

    def deliver(self, received: list[ComplexArray], lose_reports: bool = False) -> None:
        """Let the users hear these samples."""
        reports = []
        for user, samples in zip(self.users, received, strict=True):
            result = user.receive(samples)
            reports += result.reports
            for frame in result.frames:
                self._score(user.index, frame)
        self._in_flight.append([] if lose_reports else reports)

    def run(self, frames: int) -> Outcome:
        """Send this many frames of packets, then a few more for those that are left."""
        for _ in range(frames):
            self.deliver(self.transmit()[1])
        for _ in range(DRAIN_ROUND_TRIPS * (len(self._in_flight) + 2)):
            if self._unfinished():
                self.deliver(self.transmit(offer=False)[1])
        self.deliver(self._through(np.zeros((self.station.link.n_tx, 4096), np.complex64)))
        return self.outcome

    def settled(self, settling_frames: int, frames: int) -> Settled:
        """Let the rates and the predictions settle, then measure over `frames` more."""
        for _ in range(settling_frames):
            self.deliver(self.transmit()[1])
        delivered, backed_off = self.outcome.delivered, self.outcome.backed_off
        losses_db = []
        for _ in range(frames):
            sent, received = self.transmit()
            self.deliver(received)
            losses_db.append(sent.radar_loss_db)
        link = self.station.link
        bits = 8 * self._packet_len * (self.outcome.delivered - delivered)
        duration = frames * self.station.frame.period * link.tau / link.sps
        return Settled(
            goodput=bits / link.n_users / duration,
            radar_loss_db=float(np.mean(losses_db)),
            backed_off=self.outcome.backed_off > backed_off,
        )

    def _unfinished(self) -> bool:
        if self.station.link.retransmit:
            return self.outcome.delivered < self.outcome.sent
        return any(self.station.counts()["queued"])

    def _through(self, samples: ComplexArray) -> list[ComplexArray]:
        pieces = np.array_split(samples, -(-samples.shape[1] // 2048), axis=1)
        received = [self.medium(piece[:, None]) for piece in pieces]
        return [np.concatenate(rows) for rows in zip(*received, strict=True)]

    def _score(self, user: int, frame: ReceivedFrame) -> None:
        outcome = self.outcome
        outcome.frames[user].append(frame)
        for packet in frame.packets:
            outcome.delivered += packet in self._expected[user]
            outcome.corrupt += packet not in self._expected[user]
            self._expected[user].discard(packet)
