"""When a base station sounds, builds and sends. Times are in seconds, on the computer's clock."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from .. import checks


class LeadRule(NamedTuple):
    """The automatic lead's range, of which it begins at the least, and its factors after a spoilt
    burst and after any other.
    """

    least_s: float
    most_s: float
    growth: float
    decay: float


PERIODIC, STREAMING = LeadRule(0.005, 0.16, 1.5, 0.995), LeadRule(0.0015, 0.012, 1.2, 0.998)
"""Trying shorter leads spoils about 1 burst in 80, and 1 in 90."""
LAG_S, MOST_EMPTY_SLOTS = 0.02, 3
"""A slot stays empty after a frame for each such time that reports are over their least age."""
AGE_CREEP_S = 1e-5
"""That least grows by this in each frame, in case the way back has become longer."""
KEPT_BUILDS, KEPT_DELAYS = 5, 4
SPARE_S = 0.02
"""A user is waited for this much longer than twice what it has lately taken."""


class Lead:
    """How long before it is due a burst is handed over, and how long a frame takes to build.

    Args:
        fixed: The lead. With 0 it grows when bursts are late or run dry, and slowly returns.
        rule: For that.
    """

    def __init__(self, fixed: float, rule: LeadRule = PERIODIC) -> None:
        fixed = checks.number("lead", fixed, 0, 1)
        self.seconds, self._automatic, self._faults = fixed or rule.least_s, not fixed, 0
        self._rule = rule
        self._builds: deque[float] = deque([0.0], KEPT_BUILDS)

    def adapt(self, faults: int) -> None:
        """Once for each frame, with the count of late bursts and underflows so far."""
        if self._automatic:
            factor = self._rule.growth if faults > self._faults else self._rule.decay
            self.seconds = min(max(self.seconds * factor, self._rule.least_s), self._rule.most_s)
        self._faults = faults

    def note_build(self, seconds: float) -> None:
        """A frame took this long."""
        self._builds.append(seconds)

    def quick_build(self) -> float:
        """The lower quartile: a frame that is ready early would wait for its time, and age."""
        return sorted(self._builds)[len(self._builds) // 4]


class Answers:
    """Whose reports of a sounding frame are worth waiting for, and for how long.

    Args:
        users: How many the link has.
        patience: The longest wait. A user who takes longer is served from an older report.
    """

    def __init__(self, users: int, patience: float) -> None:
        self._patience = patience
        self._delays: list[deque[float]] = [deque(maxlen=KEPT_DELAYS) for _ in range(users)]
        self._reported = [-1] * users
        self._frame = self._frame_before = math.inf
        self._times: dict[float, float] = {}

    def sounded(self, frame: int, time_s: float) -> None:
        """The sounding frame of this index goes on the air at this time."""
        self._frame_before, self._frame = self._frame, frame
        self._times[frame] = time_s
        if len(self._times) > KEPT_DELAYS:
            del self._times[next(iter(self._times))]

    def note(self, reported: Sequence[int | None], now: float) -> None:
        """Take the frame of each user's newest report."""
        for user, frame in enumerate(reported):
            if frame is not None and frame != self._reported[user]:
                self._reported[user] = frame
                if frame in self._times:
                    self._delays[user].append(now - self._times[frame])

    def missing(self) -> list[int]:
        """The users who were heard in the last turn, and not yet in this one."""
        frames = enumerate(self._reported)
        return [user for user, frame in frames if self._frame_before <= frame < self._frame]

    def deadline(self) -> float:
        """When to build the frame, unless more reports come first."""
        if not (missing := self.missing()):
            return -math.inf
        wait = self._patience  # Waiting costs nothing until some report is in, and begins to age.
        if self._frame in self._reported:
            delays = [self._delays[user] or [wait] for user in missing]
            usual = max((max(own) for own in delays if min(own) <= wait), default=-math.inf)
            wait = min(2 * usual + SPARE_S, wait)
        return self._times[self._frame] + wait


class Backlog:
    """Notices that the users fall behind a stream: their reports come later than they can.

    More frames would then only delay the reports further, so slots are left empty.
    """

    def __init__(self) -> None:
        self._least_age_s, self.empty_slots = math.inf, 0

    def note(self, ages_ms: Sequence[float]) -> None:
        """Take a frame's report ages, NaN for a user who is not served. The youngest counts."""
        if not (known := [age / 1e3 for age in ages_ms if not math.isnan(age)]):
            self.empty_slots = 0
            return
        self._least_age_s = min(self._least_age_s + AGE_CREEP_S, *known)
        self.empty_slots = min(int((min(known) - self._least_age_s) / LAG_S), MOST_EMPTY_SLOTS)
