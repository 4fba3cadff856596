"""A dwell's maps and detections as a NumPy archive."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..storage import PathLike, write_bytes

VERSION = 1
COLUMNS = ("range_m", "velocity_mps", "angle_deg", "snr_db", "time_s")


def holds_maps(path: PathLike) -> bool:
    """Whether a file is one that save_maps wrote."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {"detections.npy", "format_version.npy"} <= set(archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def save_maps(path: PathLike, maps: Mapping[str, Any]) -> None:
    """From the fields of RadarMaps. Each detection is a row of COLUMNS, and a 3 x 3 covariance."""
    found = maps["detections"]
    arrays: dict[str, Any] = {
        **maps,
        "detections": np.reshape([[one[name] for name in COLUMNS] for one in found], (-1, 5)),
        "covariances": np.reshape([one["covariance"] for one in found], (-1, 3, 3)),
        "format_version": VERSION,
    }
    # In memory first: on a full disk, NumPy leaves an open archive that fails again later.
    np.savez_compressed(packed := io.BytesIO(), **arrays)
    write_bytes(path, packed.getvalue())
