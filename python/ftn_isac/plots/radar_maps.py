"""The range-Doppler and range-angle maps, with the detections marked."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import RealArray
from ..sensing.radar import RadarMaps

FLOOR_DB, SPAN_DB = 8.0, 55.0
"""The colours start above the noise's own peaks, and span no more than the sidelobes allow."""


def _edges(centres: RealArray) -> RealArray:
    if len(centres) == 1:
        return centres + np.array([-1.0, 1.0])
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def draw_maps(figure: Any, maps: RadarMaps) -> None:
    """Both maps on an empty figure."""
    both, count = figure.subplots(1, 2, sharey=True), len(maps.detections)
    figure.suptitle(f"{count} target{'s' * (count != 1)} at {maps.time_s:.3f} s", fontsize=10)
    top = max(float(maps.range_doppler.max()), FLOOR_DB + 20)
    panels = [
        ("Range-Doppler", "velocity (m/s)", maps.velocities, maps.range_doppler, "velocity_mps"),
        ("Range-angle", "angle (degrees)", maps.angles, maps.range_angle, "angle_deg"),
    ]
    for axes, (title, label, across, values, key) in zip(both, panels, strict=True):
        limits = {"vmin": max(FLOOR_DB, top - SPAN_DB), "vmax": top}
        image = axes.pcolorfast(_edges(across), _edges(maps.ranges), values, **limits)
        places = [(getattr(one, key), one.range_m) for one in maps.detections]
        axes.plot(*np.reshape(places, (-1, 2)).T, "o", ms=13, mfc="none", mec="red", mew=1.3)
        axes.set(title=title, xlabel=label)
        axes.grid(False)
    both[0].set(ylabel="range (m)", ylim=(0, maps.ranges[-1]))
    figure.colorbar(image, ax=both, label="dB over the noise")
