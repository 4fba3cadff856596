"""Whether a track is a target of its own, or a wall's echo or a part of another: Wald's test.

Each dwell adds ln p(track | its own) - ln p(track | made by the source) to the track's odds, for
the source that explains it best. A wall's echo is weaker than its source, is no nearer, and keeps
step with it. A second person is as large as the first, and sooner or later breaks step.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..body import ROOM_M, SWING_MPS, on_body
from .track_filter import ALONG, NEAREST_M
from .track_state import TrackState

WEAKER_DB, ECHO_DB, LEVEL_DB = -2.0, -14.0, 14.0
"""An echo's highest and usual level under its source; a track is first suspected at twice the
former. The last is the spread of a level, which is wide since it hardly changes from dwell to
dwell, and so must count for little in each."""
STEP_MPS, OUT_OF_STEP = 0.3, 0.06
"""The deviation of an echo's velocity from what its source allows, and the chance that it is
unrelated even so, as that by a far wall or of a limb is."""
LOOK_S = 0.1
"""Dwells that are closer show much the same, and together count for at most one nat."""
SURE = 3.0
"""In nats: a track with such odds is its own, and one with such odds against it is a ghost."""
SETTLED = 9.0
"""The most that is remembered in a track's favour."""


def weigh(track: TrackState, others: Iterable[TrackState], step_s: float) -> bool:
    """Add a dwell's evidence to a track's `odds`; whether it counts as a target of its own."""
    ratios = [
        ratio
        for source in others
        if _could_make(source, track)
        for ratio in (_as_echo(track, source), _as_part(track, source))
        if ratio is not None
    ]
    evidence = min(max(min(ratios, default=0.0 if track.coasts else 1.0), -1), 1)
    track.odds = min(max(track.odds + evidence * min(step_s / LOOK_S, 1), -SURE), SETTLED)
    return track.odds > SURE or (not ratios and track.odds >= 0)


def _could_make(source: TrackState, track: TrackState) -> bool:
    if source is track or not (source.id or source.odds >= track.odds):
        return False
    near = abs(track.place[0] - source.place[0]) < ROOM_M
    return source.is_person or (source.may_walk and near and abs(track.velocity) < SWING_MPS)


def _as_part(track: TrackState, source: TrackState) -> float | None:
    """Two people do not stay at one place. None if the source is less sure, or elsewhere."""
    if (source.odds, source.hits) <= (track.odds, track.hits) or not track.may_walk:
        return None
    apart = (track.place - source.place) * [1, 0, 1]
    # Over a track's life, its centre is far surer than one detection is.
    variances = (track.variances + source.variances) / 10
    return -1.0 if on_body(apart, variances, source.place[0], 1.0) else None


def _as_echo(track: TrackState, source: TrackState) -> float | None:
    """By level and by velocity; None if the source is not the stronger.

    A person's level falls with the range, and an echo's is ECHO_DB wherever it seems to be. So
    what is weak and nearer is no person. An echo's way is at a slant, so it has from a third of
    its source's velocity to all of it.
    """
    if (level_db := track.snr_db - source.snr_db) > WEAKER_DB * (2 if track.odds >= 0 else 1):
        return None
    if track.coasts:
        return -0.25  # Echoes come and go.
    range_m, source_m = (max(one.place[0], NEAREST_M) for one in (track, source))
    person_db = max(20 * math.log10(source_m / range_m), ECHO_DB)
    misfits = max(level_db - ECHO_DB, 0), min(level_db - person_db, 0)
    by_level = (misfits[0] ** 2 - misfits[1] ** 2) / (2 * LEVEL_DB**2)
    low, high = sorted([source.place[1] / 3, source.place[1] * 0.9])
    beyond = track.velocity - min(max(track.velocity, low), high)
    speed = min(abs(track.velocity), SWING_MPS)
    in_step = _density(beyond, STEP_MPS, high - low) / _density(speed, ALONG[0], 0)
    return by_level - math.log(OUT_OF_STEP + (1 - OUT_OF_STEP) * in_step)


def _density(beyond: float, deviation: float, flat: float) -> float:
    """Of a variable that is even over a width `flat`, and Gaussian beyond that."""
    return math.exp(-((beyond / deviation) ** 2) / 2) / (math.sqrt(2 * math.pi) * deviation + flat)
