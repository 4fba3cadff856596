"""The base station's gate for reports: which frame each answers, and whether it is genuine."""

from __future__ import annotations

import math
import secrets
from typing import Any, NamedTuple

from ..phy.frame import Frame
from ..phy.header import CHALLENGE_BITS, LIVES, NUMBERS
from .report import VERSION, CsiReport, is_authentic

SHORTEST_KEY = 8
KEPT_FRAMES = 256
"""A report of a frame further back than this, and than the oldest in use, is out of date."""
MOST_REQUESTS = 8
"""A user who still lacks the life after so many frames may be too weak for the longer header."""


def checked_key(key: Any) -> bytes | None:
    """A shared key as bytes; None or an empty one is none."""
    if not isinstance(key, str | bytes | bytearray | None):
        raise ValueError(f"`key` is a {type(key).__name__}: give bytes, text or None")
    raw = key.encode() if isinstance(key, str) else bytes(key or b"")
    if 0 < len(raw) < SHORTEST_KEY:
        raise ValueError(f"`key` has {len(raw)} bytes: give {SHORTEST_KEY} or more, best 32 random")
    return raw or None


class _Sent(NamedTuple):
    time_s: float
    challenge: int | None


class Answer(NamedTuple):
    """A genuine report, and the index and the time of the frame that it answers."""

    report: CsiReport
    frame: int
    time_s: float


class Feedback:
    """It takes only reports that name this life of the base station.

    The life would lengthen every header, so frames announce it only until a report has named it,
    and again after each report that does not.

    Args:
        max_age: The most frames for which a report may be in use.
        life: None draws one at random.

    Attributes:
        life: As given, or as drawn.
        refused: How many reports were malformed, forged or replayed.
        must_serve_nobody: Whether the next frame needs the sturdier header of an announcement.
    """

    def __init__(
        self, frame: Frame, max_age: int, key: bytes | None, life: int | None = None
    ) -> None:
        self._frame, self._key = frame, key
        self._sent: dict[int, _Sent] = {}
        self._kept_frames, self._answered = max(KEPT_FRAMES, max_age + 1), [-1] * frame.link.n_users
        self._taken, self._newest, self.refused = [-1] * frame.link.n_users, -1, 0
        self.life = 1 + secrets.randbelow(LIVES - 1) if life is None else life
        self._life_is_known = self._life_is_wanted = self.must_serve_nobody = False
        self._requests = [0] * frame.link.n_users

    def announcement(self) -> int | None:
        """The life, if the next frame is to carry it."""
        due = self._life_is_wanted or not self._life_is_known
        self._life_is_wanted = self.must_serve_nobody = False
        return self.life if due else None

    def challenge(self, frame: int, time_s: float) -> int | None:
        """Note a frame that goes out; with a key, the challenge that its reports must answer."""
        challenge = secrets.randbits(CHALLENGE_BITS) if self._key else None
        self._sent[frame], self._newest = _Sent(time_s, challenge), frame
        self._sent.pop(frame - self._kept_frames, None)
        return challenge

    def time_of(self, frame: int) -> float:
        """When a frame whose report may be in use was on the air."""
        return self._sent[frame].time_s

    def answered_s(self, user: int) -> float:
        """When the frame of a user's newest report was on the air; NaN if that is long ago."""
        sent = self._sent.get(self._taken[user])
        return sent.time_s if sent else math.nan

    def retime(self, time_s: float) -> None:
        """Correct the newest frame's time."""
        self._sent[self._newest] = self._sent[self._newest]._replace(time_s=time_s)

    def accept(self, raw: bytes) -> Answer | None:
        """Raises ValueError for a report that is refused. With no key, an old one gives None.

        So does one that names another life of the base station, or none yet.
        """
        try:
            return self._accept(raw)
        except ValueError:
            self.refused += 1
            raise

    def recall(self, number: int) -> tuple[int, int | None] | None:
        """The index and the challenge of the last frame with this number; None if it is too old."""
        frame = self._newest - (self._newest - number) % NUMBERS
        return (frame, self._sent[frame].challenge) if frame in self._sent else None

    def _accept(self, raw: bytes) -> Answer | None:
        report = CsiReport.from_bytes(self._frame, raw)
        frame, challenge = self.recall(report.number) or (-1, None)
        if frame <= self._answered[report.user]:
            if self._key:
                raise ValueError("it is replayed or out of date: check the feedback path")
            return None
        if self._key and not is_authentic(raw, self._key, challenge or 0):
            raise ValueError("it is not authentic: give the user the base station's `key`")
        if report.station_life in (None, self.life):
            self._answered[report.user] = frame
        return self.take(report, frame)

    def take(self, report: CsiReport, frame: int) -> Answer | None:
        """A genuine report, from the network or the uplink; None if the other was quicker."""
        if frame <= self._taken[report.user]:
            return None
        if report.version == VERSION:
            if report.station_life != self.life:
                self._request_life(report.user)
                return None
            self._life_is_known, self._requests[report.user] = True, 0
        self._taken[report.user] = frame
        return Answer(report, frame, self._sent[frame].time_s)

    def _request_life(self, user: int) -> None:
        self._requests[user] += not self._life_is_wanted
        self._life_is_wanted = True
        self.must_serve_nobody |= self._requests[user] == MOST_REQUESTS
        self._requests[user] %= MOST_REQUESTS
