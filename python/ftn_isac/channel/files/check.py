"""The one place where what was read is checked as a channel, however it was read."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...arrays import ComplexArray, RealArray
from . import names
from .axes import length
from .containers.stored import Contents, Refusal
from .layout import Layout, Snapshot
from .leftovers import warn_of_leftovers

POOR_FIT_DB, WORST_FIT_DB = -15.0, -6.0
STRETCH, EMPTY_DB, MISFIT_DB = 0.12, -25.0, -20.0
"""The share of the band that is judged at a time. It is empty so far under the strongest, and
misses the file with such an error, if the rest has a tenth of it."""
PART_WORDS = {"real", "imag", "re", "im", "abs", "mag", "magnitude", "amplitude", "phase", "db"}
COUNTS = {
    ("user", "rx"): {"nrx", "numrx", "nusers", "numusers", "numreceiveantennas"},
    ("tx",): {"ntx", "numtx", "numtransmitantennas"},
}


def check_channel(layout: Layout, snapshot: Snapshot) -> None:
    """Warn of what makes it no channel between the link's antennas."""
    contents, values = layout.contents, np.nan_to_num(snapshot.values)
    warn_of_leftovers(layout)
    _check_counts(layout)
    if not np.iscomplexobj(layout.values) and _may_be_no_gains(layout):
        contents.warn(
            f"{layout.name!r} is read as real numbers: if it holds a table, magnitudes or a real "
            "part, save the complex channel; if an axis holds both parts, call that part in `axes`"
        )
    for axis, text in ((0, "nothing reaches receiver"), (1, "nothing comes from transmit antenna")):
        rows = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
        if (live := rows.any(axis=1)).any() and not live.all():
            dead = ", ".join(map(str, np.flatnonzero(~live)))
            contents.warn(f"{text} {dead}: check `axes`, or give the link fewer")
        elif np.any(rows != rows[:, :1]) and len({row.tobytes() for row in rows}) < len(rows):
            noun = ("receivers", "transmit antennas")[axis]
            contents.warn(f"some {noun} have the same values, as repeats would: check `axes`")
    if layout.along == "tap" and layout.scale is None:
        _check_last_taps(contents, np.sum(np.abs(values) ** 2, axis=(0, 1)))


def check_fit(
    contents: Contents, frequencies: RealArray, response: ComplexArray, fitted: ComplexArray
) -> float:
    """The fit's error in dB, as the users' mean. It must hold over the whole band."""
    levels = np.mean(np.abs(response) ** 2, axis=(1, 2), keepdims=True) + 1e-300
    errors, powers = (
        np.sum(np.abs(one) ** 2 / levels, (0, 1)) for one in (fitted - response, response)
    )
    error_db = float(10 * np.log10(max(errors.sum() / powers.sum(), 1e-30)))
    text = f"taps fit its response only to {error_db:.1f} dB"
    if error_db > WORST_FIT_DB:
        raise Refusal(f"{text}: check `domain`, `axes` and `tone_order`, or lower `sample_rate`")
    width, places = max(round(STRETCH * len(powers)), 2), frequencies / np.ptp(frequencies)
    strongest = ndimage.maximum_filter1d(powers, width)
    local = ndimage.uniform_filter1d(errors, width) / powers.mean()
    if (
        strongest.min() < powers.max() * 10 ** (EMPTY_DB / 10)
        or np.diff(places).max() > 2 * STRETCH
    ):
        contents.warn(
            "part of the link's band holds only noise or nothing, as around a narrow frame in a "
            "wide capture: save only the tones in use, or lower `sample_rate`"
        )
    elif error_db > POOR_FIT_DB:
        contents.warn(
            f"{text}: unless it is that noisy, check `axes` and `tone_order`, and set the tones "
            "that carry nothing to NaN"
        )
    elif local.max() > max(10 ** (MISFIT_DB / 10), 10 * np.median(local)):
        contents.warn(
            f"the response breaks off at {places[local.argmax()]:+.0%} of the band, as where "
            "a tone such as DC is missing from the list: save the tones' frequencies as f"
        )
    return error_db


def _may_be_no_gains(layout: Layout) -> bool:
    """Whether a real array may be a table, or part of a channel, or both parts on an axis."""
    free = ("snapshot",) if layout.options.axes or layout.scale is not None else ("snapshot", "tap")
    lengths = zip(layout.values.shape, layout.axes, strict=True)
    has_pair = any(size == 2 and axis in free for size, axis in lengths)
    is_table = layout.values.squeeze().ndim == 2 and not layout.options.axes
    return layout.along == "tone" or has_pair or is_table or names.has(layout.name, PART_WORDS)


def _check_counts(layout: Layout) -> None:
    contents = layout.contents
    for axes, stems in COUNTS.items():
        sizes = {
            length(layout.values.shape, layout.axes, *some)
            for some in (axes, *zip(axes, strict=False))
        }
        for name in (name for name in contents.arrays if names.stem(name) in stems):
            if contents.arrays[name].size == 1 and contents.read(name).item() not in sizes:
                contents.warn(f"{name!r} is not the length of its {axes[0]} axis: give `axes`")


def _check_last_taps(contents: Contents, power: RealArray) -> None:
    """An inverse FFT puts negative delays at the end, after a stretch of next to nothing."""
    middle = power[len(power) // 4 : -len(power) // 4].mean() if len(power) >= 16 else np.inf
    if power[-2:].mean() > max(10 * middle, 1e-3 * power.sum()) and power[:2].mean() > 10 * middle:
        contents.warn(
            "its last taps are strong, as an inverse FFT leaves them, and count as late paths: "
            "if they are early ones, save the response itself"
        )
