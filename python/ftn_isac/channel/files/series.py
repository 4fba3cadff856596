"""Every snapshot of a channel file that has their times."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...arrays import RealArray
from ...link import Link
from ..track import Track, aligned
from . import names
from .check import check_channel
from .containers.stored import Refusal
from .layout import Layout
from .options import Options
from .reader import fitted, opened
from .tones import place_tones, used_tones

MAX_SNAPSHOTS = 10_000
MAX_PLAYED_TONES = 1024
"""In the link's band. Aligning a snapshot costs the square of this."""


def read_track(link: Link, path: str | Path, options: Options) -> Track:
    """The responses from the options' snapshot on, aligned and fitted together."""
    with opened(path, options) as layout:
        first = layout.snapshot(options.snapshot)
        if layout.along != "tone":
            raise Refusal("only frequency responses are played: save one for each snapshot")
        time_s = _times(layout, options.snapshot)
        snapshots = {at: layout.snapshot(at) for at in range(options.snapshot, layout.snapshots)}
        for at, snapshot in snapshots.items():
            # Nothing could be aligned across such a snapshot.
            if not np.all(np.any(np.abs(snapshot.values) > 0, axis=(1, 2))):
                raise Refusal(f"snapshot {at} has only zeros or NaN for a user: drop it")
        tones = place_tones(link, layout, first)
        for snapshot in snapshots.values():
            used = used_tones(snapshot)
            same_grid = first.scale is None or np.array_equal(snapshot.scale, first.scale)  # type: ignore[arg-type]
            if not (same_grid and len(used) == first.values.shape[2] and used[tones.places].all()):
                raise Refusal("its snapshots do not all use the same tones: drop the damaged ones")
        if len(tones.places) > MAX_PLAYED_TONES:
            raise Refusal(f"at most {MAX_PLAYED_TONES} tones are played: save fewer")
        responses = np.stack([tones.response(snapshot) for snapshot in snapshots.values()])
        rows = np.concatenate(list(aligned(tones.frequencies, responses)))
        taps, _ = fitted(link, layout.contents, tones.frequencies, rows)
        check_channel(layout, first)
    return Track(time_s, taps.reshape(len(time_s), *options.pairs, -1))


def _times(layout: Layout, first: int) -> RealArray:
    """In seconds since the first snapshot that is played."""
    contents, count = layout.contents, layout.snapshots
    timed = (
        name
        for name, stored in contents.arrays.items()
        if names.is_time(name) and names.unit(name, names.SECONDS)
        if stored.is_vector and stored.size == count
    )
    found = names.nearest(timed, layout.name)
    name = "time_s" if "time_s" in found else found[0] if len(found) == 1 else None
    if name is None:
        raise Refusal(
            f"it has no vector 'time_s' with a time for each of its {count} snapshots: "
            "add one, or do not play the file"
        )
    if not 2 <= count - first <= MAX_SNAPSHOTS:
        raise Refusal(
            f"{count - first} snapshots would be played and 2 to {MAX_SNAPSHOTS} can be: "
            "change `snapshot`, or the file"
        )
    contents.used.add(name)
    given = contents.read(name).ravel()[first:]
    times = given.real.astype(float)
    if np.any(given.imag) or not np.all(np.abs(times) < 1e18) or np.any(np.diff(times) <= 0):
        raise Refusal(f"{name!r} is not real, finite and rising: correct it")
    return (times - times[0]) * (names.unit(name, names.SECONDS) or 1.0)
