"""The one place where what was read is checked as a channel, however it was read."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...arrays import ComplexArray, RealArray
from . import names
from .axes import antennas, length
from .containers.stored import Contents, Refusal
from .layout import Layout, Snapshot
from .leftovers import warn_of_leftovers

POOR_FIT_DB, WORST_FIT_DB = -15.0, -6.0
STRETCH, EMPTY_DB, MISFIT_DB = 0.12, -25.0, -20.0
"""The share of the band that is judged at a time. It is empty so far under the strongest, and
misses the file with such an error, if the rest has a tenth of it."""
PART_WORDS = {"real", "imag", "re", "im", "abs", "mag", "magnitude", "amplitude", "phase", "db"}
PART_WORDS |= {"power", "powers", "pdp"}
MANY_VALUES, MANY_TAPS = 24, 80
"""So many values do not share their sign by chance, and so many taps of a channel fade away."""
COUNTS = {
    ("user", "rx"): {"nrx", "numrx", "nusers", "numusers", "numreceiveantennas"},
    ("tx",): {"ntx", "numtx", "numtransmitantennas"},
}


def check_channel(layout: Layout, snapshot: Snapshot) -> None:
    """Warn of what makes it no channel between the link's antennas."""
    contents, values = layout.contents, np.nan_to_num(snapshot.values)
    warn_of_leftovers(layout)
    _check_antennas(layout)
    if not np.iscomplexobj(layout.values) and _may_be_no_gains(layout, values.real):
        contents.warn(
            f"{layout.name!r} is read as real numbers: if it holds a table, powers or a real "
            "part, save the complex channel; if an axis holds both parts, call that part in `axes`"
        )
    # A far user may be very weak, but an array's antennas are all at one place.
    sides = ("nothing reaches receiver", 1e-14), ("nothing comes from transmit antenna", 1e-5)
    for axis, (text, least) in enumerate(sides):
        rows = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
        powers = np.sum(np.abs(rows) ** 2, axis=1)
        if dead := ", ".join(map(str, np.flatnonzero(powers < least * powers.max()))):
            contents.warn(f"{text} {dead}: check `axes`, or give the link fewer")
        elif np.any(rows != rows[:, :1]) and len({row.tobytes() for row in rows}) < len(rows):
            noun = ("receivers", "transmit antennas")[axis]
            contents.warn(f"some {noun} have the same values, as repeats would: check `axes`")
    square = values.shape[1] == values.shape[2] > 1 and values.imag.any()
    if square and np.allclose(values, values.swapaxes(1, 2).conj(), atol=0):
        contents.warn("it holds Hermitian matrices, as covariances are: save the channel itself")
    if layout.along == "tap" and layout.scale is None:
        _check_profile(layout, np.sum(np.abs(values) ** 2, axis=(0, 1)))


def check_fit(
    contents: Contents, frequencies: RealArray, response: ComplexArray, fitted: ComplexArray
) -> float:
    """The fit's error in dB, as the users' mean. It must hold over the whole band."""
    levels = np.mean(np.abs(response) ** 2, axis=(1, 2), keepdims=True) + 1e-300
    misfit, power = (np.abs(one) ** 2 / levels for one in (fitted - response, response))
    errors, powers = misfit.sum(axis=(0, 1)), power.sum(axis=(0, 1))
    by_antenna = misfit.sum(axis=(0, 2)) / (power.sum(axis=(0, 2)) + 1e-300)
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
    elif by_antenna.max() > 10 ** (WORST_FIT_DB / 10):
        contents.warn(f"transmit antenna {by_antenna.argmax()} has only noise: leave it out")
    return error_db


def _may_be_no_gains(layout: Layout, values: RealArray) -> bool:
    """Whether a real array may be a table, powers, part of a channel, or both parts on an axis."""
    free = ("snapshot",) if layout.options.axes or layout.scale is not None else ("snapshot", "tap")
    lengths = zip(layout.values.shape, layout.axes, strict=True)
    has_pair = any(size == 2 and axis in free for size, axis in lengths)
    is_table = layout.values.squeeze().ndim == 2 and not layout.options.axes
    sizes = np.unique(values[values % 1 > 0])
    has_one_sign = len(sizes) >= MANY_VALUES and sizes[0] * sizes[-1] > 0
    is_named = names.has(layout.name, PART_WORDS)
    return layout.along == "tone" or has_pair or is_table or has_one_sign or is_named


def _check_antennas(layout: Layout) -> None:
    contents, shape, axes = layout.contents, layout.values.shape, layout.axes
    for side, stems in COUNTS.items():
        sizes = {length(shape, axes, *side), *(length(shape, axes, one) for one in side)}
        for name in (name for name in contents.arrays if names.stem(name) in stems):
            if contents.arrays[name].size == 1 and contents.read(name).item() not in sizes:
                contents.warn(f"{name!r} is not the length of its {side[0]} axis: give `axes`")
    users, each = length(shape, axes, "user"), length(shape, axes, "rx")
    if users > 1 and each > 1 and not layout.options.radar:
        contents.warn(
            f"its {users} receivers have {each} antennas each, and the link's users have one: "
            "the first antenna of every receiver is taken before any second one"
        )
    stations = [size for size, axis in zip(shape, axes, strict=True) if axis == "tx" and size > 1]
    if layout.tool and len(stations) > 1 and layout.options.pairs[1] > stations[-1]:
        whole = f"the {antennas(shape, axes)[1]} antennas of its {stations[0]} transmitters"
        contents.warn(f"{whole} are taken for one array")


def _check_profile(layout: Layout, power: RealArray) -> None:
    """Paths fade with delay. An inverse FFT puts early ones at the end, and draws do not fade."""
    middle = power[len(power) // 4 : -len(power) // 4].mean() if len(power) >= 16 else np.inf
    is_said = layout.options.along or layout.options.tap_spacing or names.channel_kind(layout.name)
    if power[-2:].mean() > max(10 * middle, 1e-3 * power.sum()) and power[:2].mean() > 10 * middle:
        layout.contents.warn(
            "its last taps are strong, as an inverse FFT leaves them, and count as late paths: "
            "if they are early ones, save the response itself"
        )
    elif len(power) >= MANY_TAPS and not is_said and np.percentile(power, 25) > power.mean() / 3:
        layout.contents.assume("its even powers are taps, not draws or samples", "`domain='taps'`")
