"""Tracks with their trails: from above, and against time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import RealArray
from ..sensing.tracking.tracker import Track
from .canvas import COLOURS

History = Sequence[Sequence[Track]]
"""The tracks of each dwell, oldest first."""
MARGIN = 1.15
"""The view reaches this much farther than the farthest trail."""
EMPTY_RANGE_M = 10.0
OUTLINE_SIGMAS = 2.45
"""A Gaussian in two dimensions has 95% within this many deviations."""


def trails_of(history: History) -> dict[int, list[Track]]:
    """Each identity's states, oldest first."""
    trails: dict[int, list[Track]] = {}
    for tracks in history:
        for one in tracks:
            trails.setdefault(one.id, []).append(one)
    return trails


def colour_of(number: int) -> str:
    """Of a track."""
    return COLOURS[(number - 1) % len(COLOURS)]


def in_plane(range_m: Any, angle_deg: Any) -> tuple[RealArray, RealArray]:
    """(x, y) = range (sin(angle), cos(angle))."""
    angles = np.radians(angle_deg)
    return range_m * np.sin(angles), range_m * np.cos(angles)


def outline_of(track: Track) -> tuple[RealArray, RealArray]:
    """The (x, y) of the error ellipse that holds the target 95 times in 100.

    In range and angle it is the mean + OUTLINE_SIGMAS L (cos t, sin t), for the Cholesky factor L
    of their covariance.
    """
    turns = np.linspace(0, 2 * np.pi, 49)
    root = np.linalg.cholesky(track.covariance[::2, ::2])
    ranges, angles = OUTLINE_SIGMAS * root @ [np.cos(turns), np.sin(turns)]
    return in_plane(np.maximum(track.range_m + ranges, 0), track.angle_deg + angles)


def reach_of(history: History) -> float:
    """The range of a view that fits the trails."""
    farthest = max((one.range_m for tracks in history for one in tracks), default=0)
    return MARGIN * farthest or EMPTY_RANGE_M


def draw_tracks(axes: Any, history: History) -> None:
    """The view from above on empty axes, with the radar at the origin, looking up.

    A live track has a dot, hollow while it coasts, and its 95% region; one that ended, a cross.
    """
    trails, live = trails_of(history), {one.id for tracks in history[-1:] for one in tracks}
    for number, trail in trails.items():
        x, y = in_plane(*np.transpose([(one.range_m, one.angle_deg) for one in trail]))
        colour, last = colour_of(number), trail[-1]
        axes.plot(x, y, color=colour, alpha=0.8 if number in live else 0.35)
        if number in live:
            axes.fill(*outline_of(last), color=colour, alpha=0.2, linewidth=0)
        face, marker = "white" if last.coasting else colour, "o" if number in live else "x"
        axes.plot(x[-1], y[-1], marker, color=colour, mfc=face, ms=5)
        axes.annotate(number, (x[-1], y[-1]), (5, 5), textcoords="offset points", color=colour)
    reach = reach_of(history)
    axes.plot(0, 0, "^", color="black", ms=8, clip_on=False)
    axes.set(xlim=(-reach, reach), ylim=(0, reach), aspect="equal", title="Tracks from above")
    axes.set(xlabel="along the array (m)", ylabel="ahead (m)")


def draw_history(figure: Any, history: History) -> None:
    """On an empty figure: the view from above, and each coordinate against time."""
    labels = {"range_m": "range (m)", "velocity_mps": "velocity (m/s)", "angle_deg": "angle (deg)"}
    panels = figure.subplot_mosaic([["above"] * 3, [*labels]], height_ratios=[2, 1])
    draw_tracks(panels["above"], history)
    trails = trails_of(history)
    for name, label in labels.items():
        for number, trail in trails.items():
            times, values = np.transpose([(one.time_s, getattr(one, name)) for one in trail])
            seen = [not one.coasting for one in trail]
            panels[name].plot(times, values, ":", color=colour_of(number))
            panels[name].plot(times[seen], values[seen], ".", color=colour_of(number))
        panels[name].set(xlabel="time (s)", ylabel=label)
