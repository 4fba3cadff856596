"""Whether a track is a target of its own, or a wall's echo or a part of another: Wald's test.

Each dwell adds ln p(track | its own) - ln p(track | made by the source) to the track's odds, for
the source that explains it best. A wall's echo is weaker than its source, lies beyond it, comes
and goes, and keeps step with it. A second person sooner or later breaks step.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from scipy import special

from ..body import ROOM_M, SWING_MPS, on_body
from .track_filter import NEAREST_M
from .track_state import FADING_DB, TrackState

ECHO_DB = -8.0
"""A wall's echo against its source, at its strongest: concrete, on the way out or back."""
BEYOND = 1.2, 0.3
"""How much further away, in m, and further from broadside, in radians, an echo mostly is."""
LOOK_S = 0.15
"""Dwells that are closer show much the same. Levels and places take three times as long."""
SURE, SETTLED = 4.0, 16.0
"""In nats: the odds that make a track its own, and the most that is remembered in its favour."""


def weigh(track: TrackState, others: Iterable[TrackState], step_s: float) -> bool:
    """Add a dwell's evidence to a track's `odds`; whether it now counts as a target of its own.

    A track that nothing casts doubt on counts at once. One that counts goes on doing so, until its
    odds are against it by a nat.
    """
    looks = min(step_s / LOOK_S, 2)
    sources = [source for source in others if _could_make(source, track)]
    ratios = (_evidence(track, source, looks) for source in sources)
    evidence = min(ratios, default=0.0 if track.coasts else looks / 3)
    track.odds = min(max(track.odds + evidence, -1), SETTLED)
    if track.id:
        return track.odds > -1
    doubts = [source for source in sources if _raises_doubt(track, source)]
    track.doubted |= track.odds == -1 or any(source.is_person for source in doubts)
    return track.odds > SURE or not (doubts or track.doubted)


def _could_make(source: TrackState, track: TrackState) -> bool:
    """A person could. So could a slow track nearby, if this one is weaker or lies on it."""
    if source is track or not (source.id or source.odds >= track.odds):
        return False
    near = abs(track.place[0] - source.place[0]) < ROOM_M and abs(track.velocity) < SWING_MPS
    is_lesser = _is_weaker(track, source) or _is_part(track, source)
    return source.is_person or (source.may_walk and near and is_lesser)


def _raises_doubt(track: TrackState, source: TrackState) -> bool:
    is_behind_a_wall = min(_beyond(track, source)) > 1 / 4
    return is_behind_a_wall or _is_weaker(track, source) or _is_part(track, source)


def _is_weaker(track: TrackState, source: TrackState) -> bool:
    return track.snr_db < source.snr_db - FADING_DB * 2 / 3


def _evidence(track: TrackState, source: TrackState, looks: float) -> float:
    """In nats, over so many times LOOK_S. An echo is missed three times as often as a person."""
    if _is_part(track, source):
        return -looks / 3 - min(looks, 1)
    standing = max(_by_level(track, source) + _by_place(track, source), -1) * looks / 3
    if track.coasts:
        return min(standing, 0) - math.log(3) * min(looks, 1)
    return standing + _by_step(track, source) * min(looks, 1)


def _is_part(track: TrackState, source: TrackState) -> bool:
    """Two people do not stay at one place, so the less sure of two such tracks is a part."""
    if (source.odds, source.hits) <= (track.odds, track.hits) or not track.may_walk:
        return False
    if _by_step(track, source) > 0:  # A limb never goes back.
        return False
    apart = (track.place - source.place) * [1, 0, 1]
    # Over a track's life, its centre is far surer than one detection is.
    return bool(on_body(apart, (track.variances + source.variances) / 10, source.place[0], 1.0))


def _by_level(track: TrackState, source: TrackState) -> float:
    """A person's level follows the radar equation, and an echo's is ECHO_DB or less anywhere.

    So what is weak and nearer is no person. Both tracks fade, and people differ as much again.
    """
    level_db = track.snr_db - source.snr_db
    range_m, source_m = (max(one.place[0], NEAREST_M) for one in (track, source))
    person_db = max(40 * math.log10(source_m / range_m), ECHO_DB)
    misfits = max(level_db - ECHO_DB, 0), min(level_db - person_db, 0)
    return (misfits[0] ** 2 - misfits[1] ** 2) / (2 * (2 * FADING_DB) ** 2)


def _beyond(track: TrackState, source: TrackState) -> tuple[float, float]:
    """How much further away it is, and further from broadside, in units of BEYOND."""
    (range_m, _, angle), (source_m, _, source_angle) = track.place, source.place
    return (range_m - source_m) / BEYOND[0], (abs(angle) - abs(source_angle)) / BEYOND[1]


def _by_place(track: TrackState, source: TrackState) -> float:
    """An image lies behind its wall. On each axis, a person is beyond another half of the time,
    and an echo is so seven times in eight.
    """
    chances = (1 / 8 + 6 / 8 * special.expit(3 * (each - 1)) for each in _beyond(track, source))
    return sum(math.log(0.5 / chance) for chance in chances)


def _by_step(track: TrackState, source: TrackState) -> float:
    """An echo goes its source's way, but for the faint one of a far wall. Two people do so half
    of the time, and for seconds on end, so one such dwell says little. Nor does one at a turn.
    """
    if source.coasts or min(abs(track.velocity), abs(source.velocity)) < SWING_MPS / 10:
        return 0.0
    if max(track.velocity * source.velocity, track.velocity * source.place[1]) > 0:
        return -SURE / 20
    return SURE if track.snr_db - source.snr_db > 2 * ECHO_DB else 0.0
