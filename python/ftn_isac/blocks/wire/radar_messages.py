"""The ISAC Radar's messages, and how to read them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import RealArray
from ...formats.map_file import COLUMNS
from ...sensing.breathing import Breathing
from ...sensing.detection.detector import Detection
from ...sensing.detection.micro_doppler import DopplerSpectrum
from ...sensing.radar import RadarMaps
from ...sensing.report import LIMITS, DwellReport
from .messages import field, to_dict

ARRAYS = ("ranges", "velocities", "angles", "range_doppler", "range_angle")


def _rows(detections: Sequence[Detection]) -> dict[str, RealArray]:
    return {
        "detections": np.array([[getattr(one, n) for n in COLUMNS] for one in detections], float),
        "covariances": np.array([one.covariance for one in detections], float),
    }


def _detections(message: Any) -> list[Detection]:
    rows = field(message, "detections").reshape(-1, len(COLUMNS)).tolist()
    covariances = field(message, "covariances", np.full(9 * len(rows), np.nan)).reshape(-1, 3, 3)
    return [
        Detection(**dict(zip(COLUMNS, row, strict=True)), covariance=matrix)
        for row, matrix in zip(rows, covariances, strict=True)
    ]


def dwell_message(report: DwellReport) -> Any:
    """Its times and limits, "detections" as rows of COLUMNS, and their "covariances"."""
    times = {"time_s": float(report.time_s), "duration_s": float(report.duration_s)}
    return to_dict(**times, timed=report.timed, **report.limits, **_rows(report.detections))


def dwell_from(message: Any) -> DwellReport:
    """The report in a message of an ISAC Radar's "dwells" port."""
    try:
        time_s, duration_s = (float(field(message, name)) for name in ("time_s", "duration_s"))
        limits = {name: float(field(message, name)) for name in LIMITS}
        timed = bool(field(message, "timed", True))
        return DwellReport(time_s, duration_s, limits, _detections(message), timed)
    except (AttributeError, TypeError, ValueError, RuntimeError):
        raise ValueError("a message is no dwell: connect an ISAC Radar's dwells port") from None


def picture_message(
    picture: RadarMaps, spectrum: DopplerSpectrum | None = None, breathing: Breathing | None = None
) -> Any:
    """The maps, the detections as in a dwell's message, the Doppler spectrum, and any breathing."""
    arrays = {name: getattr(picture, name) for name in ARRAYS}
    if spectrum:
        arrays |= {"spectrum_velocities": spectrum.velocities, "spectrum": spectrum.power_db}
    if breathing:
        chest = {"chest_times_s": breathing.times_s, "chest": breathing.motion}
        arrays |= {**chest, "breaths_per_minute": breathing.per_minute}
    return to_dict(**arrays, **_rows(picture.detections), time_s=picture.time_s)


def spectrum_from(message: Any) -> DopplerSpectrum:
    """That in a message of maps; if it has none, the largest of its range-Doppler map's rows."""
    time_s = float(field(message, "time_s"))
    if (power_db := field(message, "spectrum")) is not None:
        return DopplerSpectrum(time_s, field(message, "spectrum_velocities"), power_db)
    picture = picture_from(message)
    return DopplerSpectrum(time_s, picture.velocities, picture.range_doppler.max(axis=0))


def picture_from(message: Any) -> RadarMaps:
    """The inverse of picture_message."""
    ranges, velocities, angles, *maps = (field(message, name) for name in ARRAYS)
    doppler, angle = (values.reshape(len(ranges), -1) for values in maps)
    found = _detections(message)
    return RadarMaps(ranges, velocities, angles, doppler, angle, found, field(message, "time_s"))
