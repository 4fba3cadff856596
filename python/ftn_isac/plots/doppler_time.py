"""The Doppler-against-time picture, or spectrogram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..sensing.detection.micro_doppler import DopplerSpectrum

FLOOR_DB, SPAN_DB = 8.0, 45.0
"""The colours start above the noise's own peaks, and reach from a trunk to well under a foot."""
LONGEST_COLUMN = 2.5
"""In usual steps between dwells: a longer gap stays empty."""


def draw_doppler_time(
    axes: Any, spectra: Sequence[DopplerSpectrum], span_s: float, max_speed: float = 0
) -> None:
    """Spectra, oldest first, on empty axes that end with the newest and go back at most span_s.

    A `max_speed` of 0 shows all that is unambiguous.
    """
    times, velocities = np.array([one.time_s for one in spectra]), spectra[-1].velocities
    step = float(np.median(np.diff(times))) if len(times) > 1 else span_s / 100
    columns = np.array([np.interp(velocities, one.velocities, one.power_db) for one in spectra])
    middles = (times[1:] + times[:-1]) / 2
    reach = LONGEST_COLUMN * step / 2
    starts = np.maximum(np.append(times[0] - step / 2, middles), times - reach)
    ends = np.minimum(np.append(middles, times[-1] + step / 2), times + reach)
    values = np.full((len(velocities), 2 * len(times) - 1), np.nan)
    values[:, ::2] = columns.T
    half = (velocities[1] - velocities[0]) / 2 or 0.5
    rows = np.linspace(velocities[0] - half, velocities[-1] + half, len(velocities) + 1)
    top = max(float(columns.max()), FLOOR_DB + 20)
    colours = {"vmin": max(FLOOR_DB, top - SPAN_DB), "vmax": top, "cmap": "inferno"}
    axes.pcolorfast(np.column_stack([starts, ends]).ravel(), rows, values, **colours)
    speed = max_speed or rows[-1]
    axes.set(xlim=(starts[0], max(ends[-1], starts[0] + span_s / 4)), ylim=(-speed, speed))
    axes.set(title="Doppler against time", xlabel="time (s)", ylabel="velocity (m/s)")
    axes.set_facecolor("0.15")
    axes.grid(False)
