"""A user: samples in; packets and channel reports out."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..link import Link
from ..mac.feedback import checked_key
from ..mac.user_mac import UserMac
from ..phy.boundary import SoftFrame, Sounding
from ..phy.frame import frame_of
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
        self._mac = UserMac(frame, self.index, checked_key(key))
        self._frames = self._packets = 0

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
                result.reports.append(self._mac.report(event))
            else:
                packets = self._mac.packets(event)
                result.frames.append(ReceivedFrame(event, packets, self._mac.back_off_db))
        self._frames += len(result.frames)
        self._packets += len(result.packets)
        return result

    def counts(self) -> dict[str, int]:
        """Since the start: frames, packets, and what was lost or failed its check."""
        return {
            "frames": self._frames,
            "bad_headers": self._phy.bad_headers,
            "packets": self._packets,
            "bad_samples": self._phy.stream.bad_samples,
            "damaged": self._mac.arq.reader.damaged,
            "bad_segments": self._mac.bad_segments,
            "lost": self._mac.arq.lost,
        }
