"""The ISAC Tracker's messages, and how to read them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...sensing.tracking.tracker import Track
from .messages import field, to_dict

ARRAYS = {"id": int, "range_m": float, "velocity_mps": float, "angle_deg": float, "coasting": int}


def tracks_message(time_s: float, tracks: Sequence[Track]) -> Any:
    """A dwell's time, a vector for each of ARRAYS, and the "covariances", row by row."""
    arrays: dict[str, Any] = {
        name: np.array([getattr(one, name) for one in tracks], kind)
        for name, kind in ARRAYS.items()
    }
    covariances = np.array([one.covariance for one in tracks], float)
    return to_dict(time_s=float(time_s), **arrays, covariances=covariances)


def tracks_from(message: Any) -> list[Track]:
    """The tracks in a message of an ISAC Tracker's "tracks" port."""
    try:
        time_s, columns = float(field(message, "time_s")), [field(message, n) for n in ARRAYS]
        rows = zip(*columns, field(message, "covariances").reshape(-1, 3, 3), strict=True)
        return [
            Track(int(number), float(range_m), float(speed), float(angle), bool(coasts), time_s, c)
            for number, range_m, speed, angle, coasts, c in rows
        ]
    except (AttributeError, TypeError, ValueError, RuntimeError):
        raise ValueError("a message has no tracks: connect an ISAC Tracker's tracks port") from None
