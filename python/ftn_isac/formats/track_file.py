"""Tracks as CSV: a header, then a row for each confirmed track in each dwell."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..arrays import listed
from ..sensing.tracking.tracker import Track
from ..storage import PathLike, first_bytes, write_text

VERSION = 1
FIELDS = ("time_s", "id", "range_m", "velocity_mps", "angle_deg")
COVARIANCES = (
    *("var_range", "cov_range_velocity", "cov_range_angle"),
    *("var_velocity", "cov_velocity_angle", "var_angle"),
)
"""The covariance's upper triangle, row by row."""


def holds_tracks(path: PathLike) -> bool:
    """Whether a file is one that save_tracks wrote."""
    header = ",".join([*FIELDS, "coasting"]).encode()
    return first_bytes(path, len(header)) == header


def save_tracks(path: PathLike, tracks: Iterable[Track]) -> None:
    """The version is a column, so that any CSV reader opens the file with no options."""
    rows: list[Iterable[object]] = [(*FIELDS, "coasting", *COVARIANCES, "format_version")]
    for one in tracks:
        triangle = listed(one.covariance[np.triu_indices(3)])
        rows.append([*(getattr(one, n) for n in FIELDS), int(one.coasting), *triangle, VERSION])
    write_text(path, "".join(",".join(map(str, row)) + "\n" for row in rows))
