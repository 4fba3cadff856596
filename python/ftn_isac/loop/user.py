"""A user: samples in; packets and channel reports out."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..link import Link
from ..mac.feedback import checked_key
from ..mac.user_mac import UserMac
from ..phy.boundary import SoftFrame, Sounding
from ..phy.frame import frame_of
from ..phy.header import Header
from ..phy.receiver.receiver import Receiver


@dataclass(frozen=True)
class ReceivedFrame:
    """A frame's soft bits, the packets that it completed, and how short its margin was planned."""

    soft: SoftFrame
    packets: list[bytes]
    back_off_db: float


@dataclass(frozen=True)
class Reception:
    """What one piece of the stream gave.

    Attributes:
        reports: For the base station's accept_report.
        frames: Those that ended in the piece.
    """

    reports: list[bytes] = field(default_factory=list)
    frames: list[ReceivedFrame] = field(default_factory=list, repr=False)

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
    """

    def __init__(self, link: Link, index: int, key: bytes | str | None = None) -> None:
        frame = frame_of(link)
        self.link, self.index = link, checks.integer("index", index, 0, link.n_users - 1)
        self._phy = Receiver(frame, self.index)
        self._make_mac = partial(UserMac, frame, self.index, checked_key(key))
        self._mac = self._make_mac()
        self._frames = self._packets = 0
        self._first_header: Header | None = None
        self._after_gap = True

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a User cannot be copied or pickled, as it is one end of a running link: "
            "pass the Link, and make a User in each worker"
        )

    def receive(self, samples: ArrayLike) -> Reception:
        """Take any piece of the stream, or one burst with silence around it.

        What comes out does not depend on how the stream is cut.
        """
        given = np.asarray(samples)
        if given.ndim != 1 or given.dtype.kind not in "iufc":
            raise ValueError(
                f"samples has shape {given.shape} and type {given.dtype}: "
                "give one antenna's complex samples, as a flat array"
            )
        result = Reception()
        for event in self._phy.feed(given):
            if isinstance(event, Sounding):
                if self._after_gap:
                    self._resume_at(event.header)
                result.reports.append(self._mac.report(event))
            else:
                packets = self._mac.packets(event)
                result.frames.append(ReceivedFrame(event, packets, self._mac.back_off_db))
        self._frames += len(result.frames)
        self._packets += len(result.packets)
        return result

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
        }
