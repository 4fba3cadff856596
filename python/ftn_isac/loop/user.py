"""A user: samples in; packets, channel reports and the uplink's bursts out."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray
from ..link import Link
from ..mac.feedback import checked_key
from ..mac.uplink.sender import UplinkSender
from ..mac.user_mac import UserMac
from ..phy.boundary import SoftFrame, Sounding
from ..phy.frame import frame_of
from ..phy.header import Header
from ..phy.receiver.receiver import Receiver
from ..phy.uplink.burst import burst_samples
from ..phy.uplink.layout import NO_UPLINK, uplink_of

UPLINK_COUNTS = ("accepted", "refused", "queued", "acknowledged", "lost", "resent_bytes")


@dataclass(frozen=True)
class ReceivedFrame:
    """A frame's soft bits, the packets that it completed, and how short its margin was planned."""

    soft: SoftFrame
    packets: list[bytes]
    back_off_db: float


@dataclass(frozen=True)
class Burst:
    """What a user is to send.

    Attributes:
        samples: A flat array.
        start: When its first sample is due, in samples of the user's receive stream.
        number: Of the frame that allows it.
        offset: The samples from that frame's start to its own.
    """

    samples: ComplexArray = field(repr=False)
    start: int
    number: int
    offset: int


@dataclass(frozen=True)
class Reception:
    """What one piece of the stream gave.

    Attributes:
        reports: For the base station's accept_report.
        frames: Those that ended in the piece.
        bursts: On a link with an uplink, those that the headers in the piece allow.
    """

    reports: list[bytes] = field(default_factory=list)
    frames: list[ReceivedFrame] = field(default_factory=list, repr=False)
    bursts: list[Burst] = field(default_factory=list)

    @property
    def packets(self) -> list[bytes]:
        """The user's packets, in order."""
        return [packet for frame in self.frames for packet in frame.packets]


class User:
    """One user of the closed loop. It needs no GNU Radio, and nothing but the link and samples.

    Args:
        link: The link.
        index: Which user this is, from 0.
        key: The base station's, if it has one.
        queue_len: Packets that may wait for the uplink.
    """

    def __init__(
        self, link: Link, index: int, key: bytes | str | None = None, *, queue_len: int = 256
    ) -> None:
        frame = frame_of(link)
        self.link, self.index = link, checks.integer("index", index, 0, link.n_users - 1)
        self._phy = Receiver(frame, self.index)
        self._key, queue_len = checked_key(key), checks.integer("queue_len", queue_len, 1, 100_000)
        self._make_mac = partial(UserMac, frame, self.index, self._key, queue_len)
        self._mac = self._make_mac()
        self._frames = self._packets = self._skipped = 0
        self._first_header: Header | None = None
        self._after_gap = True

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a User cannot be copied or pickled, as it is one end of a running link: "
            "pass the Link, and make a User in each worker"
        )

    def offer(self, packet: bytes) -> bool:
        """Queue a packet for the base station; False if it is too long or the queue is full."""
        return self._uplink().arq.offer(checks.octets("packet", packet))

    def queued(self) -> int:
        """How many of its packets have not yet been sent whole."""
        return self._uplink().arq.queued

    def _uplink(self) -> UplinkSender:
        if self._mac.uplink is None:
            raise ValueError(NO_UPLINK)
        return self._mac.uplink

    def receive(self, samples: ArrayLike, first_sample: int | None = None) -> Reception:
        """Take any piece of the stream, or one burst with silence around it.

        What comes out does not depend on how the stream is cut. `first_sample` numbers the piece's
        first, so that a gap in the stream shows; None follows the last piece.
        """
        given = np.asarray(samples)
        if given.ndim != 1 or given.dtype.kind not in "iufc":
            raise ValueError(
                f"samples has shape {given.shape} and type {given.dtype}: "
                "give one antenna's complex samples, as a flat array"
            )
        if first_sample is not None:
            skipped = checks.integer("first_sample", first_sample) - self._phy.stream.end
            if skipped != self._skipped:
                self._skipped = skipped
                self.note_gap()
        result = Reception()
        for event in self._phy.feed(given):
            if isinstance(event, Sounding):
                if self._after_gap:
                    self._resume_at(event.header)
                self._answer(event, result)
            else:
                packets = self._mac.packets(event)
                result.frames.append(ReceivedFrame(event, packets, self._mac.back_off_db))
        self._frames += len(result.frames)
        self._packets += len(result.packets)
        return result

    def _answer(self, sounding: Sounding, result: Reception) -> None:
        header, report, uplink = sounding.header, self._mac.report(sounding), self._mac.uplink
        result.reports.append(report.to_bytes(self._key, header.challenge))
        if uplink and (contents := uplink.answer(header, report)):
            samples, offset = burst_samples(uplink_of(self.link), contents), contents.offset
            start = self._skipped + sounding.start + offset
            result.bursts.append(Burst(samples, start, header.number, offset))

    def note_gap(self) -> None:
        """The next samples do not follow the last, as when a flowgraph was stopped between them.

        The frame that the gap cuts is dropped. The user keeps its place in its packets.
        """
        self._phy.drop_frame()
        self._after_gap = True

    def _resume_at(self, header: Header) -> None:
        """A recording that is played again, from the same frame, gives its packets again."""
        if header == self._first_header:
            self._mac, self._frames, self._packets = self._make_mac(), 0, 0
        self._first_header, self._after_gap = header, False

    def counts(self) -> dict[str, int]:
        """Frames, packets, and what failed its check; `lost` is of the base station's last life."""
        return {
            "frames": self._frames,
            "bad_headers": self._phy.bad_headers,
            "packets": self._packets,
            "bad_samples": self._phy.stream.bad_samples,
            "damaged": self._mac.arq.reader.damaged,
            "bad_segments": self._mac.bad_segments,
            "lost": self._mac.arq.lost,
            **self._uplink_counts(),
        }

    def _uplink_counts(self) -> dict[str, int]:
        if (uplink := self._mac.uplink) is None:
            return {}
        packets = {f"uplink_{name}": getattr(uplink.arq, name) for name in UPLINK_COUNTS}
        return {"uplink_bursts": uplink.bursts, **packets}
