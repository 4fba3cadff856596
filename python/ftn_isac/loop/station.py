"""The base station: packets and channel reports in, frames of samples out."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray, listed
from ..link import Link
from ..mac.feedback import Feedback, checked_key
from ..mac.scheduler import Schedule, Scheduler
from ..mac.uplink.listener import LONGEST_INTERVAL, UplinkListener
from ..phy.boundary import Grant
from ..phy.frame import frame_of
from ..phy.header import LIVES, MAX_AGE, NUMBERS, Header
from ..phy.transmitter import assemble
from ..phy.uplink.layout import NO_UPLINK, uplink_of
from ..phy.uplink.slots import MOST_DELAY
from ..precoding.frame_builder import FrameBuilder, Rows
from ..sensing.estimation.gram import mmse_bound
from .station_uplink import StationUplink, UplinkReception

USER_COUNTS = (
    "accepted",
    "refused",
    "queued",
    "acknowledged",
    "lost",
    "restarts",
    "sent_bytes",
    "resent_bytes",
)


@dataclass(frozen=True)
class SentFrame:
    """
    Attributes:
        samples: (n_tx, samples).
        time_s: When it is on the air.
        mmse: The radar's error, averaged over the blocks.
        radar_loss_db: How far that is above the bound: what the data cost the radar.
        backed_off: How many blocks fell short of some user's margin.
        back_offs_db: For each user, how far its worst block was under the margin that it wanted.
        header: What the users are told.
        schedule: What each served user gets.
        sounded_s: For each user, when the frame of the report in use was on the air; NaN if it is
            not served.
    """

    samples: ComplexArray = field(repr=False)
    time_s: float
    mmse: float
    radar_loss_db: float
    backed_off: int
    back_offs_db: list[float]
    header: Header
    schedule: Schedule = field(repr=False)
    sounded_s: list[float] = field(repr=False)

    @property
    def report_age_ms(self) -> list[float]:
        """For each user, the time from the training that it reported to this frame's."""
        return [1e3 * (self.time_s - then) for then in self.sounded_s]


class Station:
    """The base station of the closed loop. It needs no GNU Radio.

    Args:
        link: The link.
        queue_len: Packets that may wait for each user.
        max_age: A user whose last report is more frames old than this is not served. An
            uplink adds the frames that a report may have to wait for its slot.
        sample_rate: In Hz. It only says how long a frame lasts, where one follows the last.
        key: A secret shared with the users. With one, only their own fresh reports are taken.
        threads: The most that share a frame's blocks; 0 is one for each core that the process may
            use. The samples do not depend on it.
        life: Tells this base station from the one before a restart, and is in the header of its
            first frames. None draws it at random. Give one, from 1 to 2^24 - 1, only where the
            samples must repeat and no user outlives the base station.
        uplink_delay: A frame grants the slots after the frame that is so many periods later, from 0
            to 15. Users behind radios need that time to turn round.
        **options: Passed to Precoder, such as `focus` and `objective`. With the solvers that can,
            `on_infeasible` is "regularise" by default here, and `radar_share` 0.1.

    The stations of a process share their threads, which only `solver="admm"` uses. Where several
    processes already fill the cores, give each `threads=1`. It cannot be copied or pickled: pass
    the link, and make one in each worker.
    """

    def __init__(
        self,
        link: Link,
        queue_len: int = 256,
        max_age: int = 8,
        *,
        sample_rate: float = 10e6,
        key: bytes | str | None = None,
        threads: int = 0,
        life: int | None = None,
        uplink_delay: int = 0,
        **options: Any,
    ) -> None:
        self.frame, self.link, self.sent = frame_of(link), link, 0
        self._build = FrameBuilder(self.frame, threads, **options)
        max_age = checks.integer("max_age", max_age, 1, MAX_AGE)
        delay = checks.integer("uplink_delay", uplink_delay, 0, MOST_DELAY)
        if link.uplink_share:
            max_age = min(max_age + uplink_of(link).patience + LONGEST_INTERVAL + delay, MAX_AGE)
        self.scheduler = Scheduler(
            self.frame,
            checks.integer("queue_len", queue_len, 1, 100_000),
            max_age,
            self._build.linear,
            self._build.options.radar_share,
        )
        life = None if life is None else checks.integer("life", life, 1, LIVES - 1)
        self._feedback = Feedback(self.frame, max_age, key := checked_key(key), life)
        self._uplink: StationUplink | None = None
        if link.uplink_share:
            mac = UplinkListener(
                layout := uplink_of(link), self._feedback, self.scheduler, key, delay
            )
            self._uplink = StationUplink(layout, mac)
        self._rate = checks.hertz("sample_rate", sample_rate, 1, 1e12)
        self._bound = mmse_bound(link)
        self._last_time_s: float | None = None
        self._last_samples = self._soundings = 0

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a Station cannot be copied or pickled, as it is one end of a running link: "
            "pass the Link, and make a Station in each worker"
        )

    @property
    def time_s(self) -> float:
        """When the last frame is on the air; 0 before the first."""
        return self._last_time_s or 0.0

    def offer(self, user: int, packet: bytes) -> bool:
        """Queue a packet for a user; False if it is too long or the queue is full."""
        index = checks.integer("user", user, 0, self.link.n_users - 1)
        return self.scheduler.peers[index].arq.offer(checks.octets("packet", packet))

    def has_room(self, user: int) -> bool:
        """Whether a user's queue can take another packet."""
        return self.scheduler.peers[user].arq.has_room

    def queued(self, user: int) -> int:
        """How many of a user's packets have not yet been sent whole."""
        return self.scheduler.peers[user].arq.queued

    def accepted(self, user: int) -> int:
        """How many packets a user's queue has taken since the start."""
        return self.scheduler.peers[user].arq.accepted

    def count_refusal(self, user: int) -> int:
        """Count a packet that could not be offered; how many of this user's were refused so far."""
        sender = self.scheduler.peers[user].arq
        sender.refused += 1
        return sender.refused

    def accept_report(self, raw: bytes) -> None:
        """Take a user's report; ValueError if it is malformed, forged or replayed."""
        if answer := self._feedback.accept(checks.octets("raw", raw)):
            self.scheduler.accept(answer)

    def receive(self, samples: ArrayLike, first_sample: int | None = None) -> UplinkReception:
        """Take any piece of the (n_rx, samples) stream, and the users' bursts in it.

        It takes their reports itself. `first_sample` numbers the piece's first, so that a gap in
        the stream shows; None follows the last piece.
        """
        if self._uplink is None:
            raise ValueError(NO_UPLINK)
        return self._uplink.receive(samples, first_sample)

    def reported_frames(self) -> list[int | None]:
        """For each user, the frame of its newest report, counted as `sent` is; None with none."""
        return [peer.reported for peer in self.scheduler.peers]

    def answer_ages_ms(self, frame: SentFrame) -> list[float]:
        """As its `report_age_ms`, but an uplink's reports that leave the channel out count too."""
        return [
            1e3 * (frame.time_s - self._feedback.answered_s(user)) if age else math.nan
            for user, age in enumerate(frame.header.ages)
        ]

    def counts(self) -> dict[str, Any]:
        """Since the start: frames, refused reports, and what became of each user's packets."""
        senders = [peer.arq for peer in self.scheduler.peers]
        return {
            "frames": self.sent - self._soundings,
            "refused_reports": self._feedback.refused,
            **{name: [getattr(sender, name) for sender in senders] for name in USER_COUNTS},
            "queue_len": senders[0].capacity,
            **(self._uplink.counts() if self._uplink else {}),
        }

    def set_sinr_db(self, sinr_db: Any) -> None:
        """Change Gamma from the next frame on; the users need not be told."""
        self.scheduler.set_sinr_db(sinr_db)

    def set_radar_share(self, radar_share: float) -> None:
        """Change the radar's least share of the energy from the next frame on."""
        self._build.set_radar_share(radar_share)
        self.scheduler.set_radar_share(self._build.options.radar_share)

    def set_focus(self, focus: ArrayLike | None, focus_share: float | None = None) -> None:
        """Favour these directions from the next frame on, as in Precoder; None or [] for none."""
        self._build.set_focus(focus, focus_share)

    def warm_up(self) -> None:
        """Make the blocks for nobody now. Under a peak limit they would delay the first frame."""
        users = self.link.n_users
        self._build.idle(Header(0, (0,) * users, (None,) * users), 0, list(self._room()))

    def next_frame(self, time_s: float | None = None) -> SentFrame:
        """Build the frame that will be on the air at this time; None is straight after the last,
        and after the gap that an uplink has.
        """
        samples = self._room()
        return self._write_frame(time_s, list(samples), samples)

    def write_frame(self, out: Rows) -> SentFrame:
        """Build the frame that follows the last, in one array of complex64 for each antenna.

        That saves a copy, as into a block's output buffers. The record has no samples.
        """
        return self._write_frame(None, out, np.empty((len(out), 0), np.complex64))

    def _room(self) -> ComplexArray:
        return np.empty((self.link.n_tx, self.frame.samples), np.complex64)

    def _write_frame(self, time_s: float | None, out: Rows, samples: ComplexArray) -> SentFrame:
        index, time_s = self.sent, self._air_time(time_s)
        if self._feedback.must_serve_nobody:
            schedule = Schedule([], [], [], None)
        else:
            schedule = self.scheduler.schedule(index, time_s)
        header = self._header(index, time_s, schedule.grants)
        if self._uplink:
            slots = self._uplink.mac.grants(index).to_extension()
            header = replace(header, other_extensions=(slots,))
        backed_off, back_offs_db = 0, [0.0] * self.link.n_users
        if grants := schedule.grants:
            precoded = self._build(header, grants, out)
            mmse, backed_off, scales = precoded.mmse, precoded.backed_off, listed(precoded.scales.T)
            means = [sum(own) / len(own) for own in scales]
            self.scheduler.precoded(index, time_s, schedule, means, precoded.energy_needed)
            for grant, wanted_db, own in zip(grants, schedule.wanted_db, scales, strict=True):
                reached_db = 20 * math.log10(grant.margin * max(min(own), 1e-9))
                back_offs_db[grant.user] = max(round(wanted_db - reached_db, 2), 0.0)
        else:
            mmse = self._build.idle(header, index, out)
        self.sent, self._last_time_s, self._last_samples = index + 1, time_s, self.frame.period
        loss_db = 10 * math.log10(mmse / self._bound)
        sounded_s = [self._feedback.time_of(index - age) if age else np.nan for age in header.ages]
        return SentFrame(
            samples, time_s, mmse, loss_db, backed_off, back_offs_db, header, schedule, sounded_s
        )

    def next_sounding(self, time_s: float | None = None) -> ComplexArray:
        """The samples of a frame with no blocks, which only asks the users for new reports."""
        index, time_s = self.sent, self._air_time(time_s)
        header = replace(self._header(index, time_s, []), has_blocks=False)
        samples = assemble(self.frame, header, np.zeros((self.link.n_tx, 0), np.complex64))
        self.sent, self._last_time_s, self._last_samples = index + 1, time_s, samples.shape[1]
        self._soundings += 1
        return samples

    def postpone(self, frame: SentFrame, time_s: float) -> SentFrame:
        """Note that the frame which was just built goes on the air later than it was meant to."""
        if frame.header.number != (self.sent - 1) % NUMBERS:
            raise ValueError("`frame` is not the last that was built: postpone a frame at once")
        return replace(frame, time_s=self._retime(time_s))

    def postpone_sounding(self, time_s: float) -> None:
        """The same for the sounding which was just built."""
        self._retime(time_s)

    def _retime(self, time_s: float) -> float:
        self._last_time_s = time_s = self._air_time(time_s)
        self._feedback.retime(time_s)
        return time_s

    def _air_time(self, time_s: float | None) -> float:
        last = self._last_time_s
        if time_s is None:
            return 0.0 if last is None else last + self._last_samples / self._rate
        time_s = checks.number("time_s", time_s)
        if last is not None and time_s < last:
            raise ValueError(
                f"time_s={time_s} is before the last frame's {last}: give times that rise"
            )
        return time_s

    def _header(self, index: int, time_s: float, served: list[Grant]) -> Header:
        challenge, life = self._feedback.challenge(index, time_s), self._feedback.announcement()
        by_user = {grant.user: grant for grant in served}
        grants = [by_user.get(user) for user in range(self.link.n_users)]
        ages = tuple(grant.age if grant else 0 for grant in grants)
        mcs = tuple(grant.mcs if grant else None for grant in grants)
        return Header(index % NUMBERS, ages, mcs, challenge, life=life)
