"""Sample-spaced taps from a file's impulse response: paths with delays, or evenly spaced taps."""

from __future__ import annotations

import numpy as np

from ...arrays import ComplexArray, RealArray
from ...link import Link
from ...phy.delay import REACH, longest_channel, occupied_band, path_taps
from ...phy.taps import MAX_GAIN, spread_taps, tap_step
from . import names
from .clues import LONGEST_DELAY_S
from .containers.stored import Refusal, not_finite
from .layout import Layout, Snapshot
from .quantities import Quantity, stored_bandwidth, stored_rate
from .tools import DEEPMIMO, SIONNA

MAX_PATHS = 4096
NO_PATH = -1
"""The delay that Sionna gives the places that no path fills. DeepMIMO gives them NaN."""
USUAL_SPAN = 16
"""Tap numbers that span more than this may well be nanoseconds."""


def impulse_taps(
    link: Link, layout: Layout, snapshot: Snapshot
) -> tuple[ComplexArray, float | None]:
    """The taps (users, n_tx, taps), and their rate in Hz if that is known."""
    gains, delays = snapshot.values, snapshot.scale
    if delays is not None:
        gains, delays = _without_padding(layout, gains, delays)
    elif layout.filters is not None:
        if layout.filters.ndim != 2 or not np.all(np.abs(layout.filters) < MAX_GAIN):
            raise Refusal("its path filters are not a finite matrix: correct them")
        gains = gains @ layout.filters.T.astype(complex)
    if np.isnan(gains).any():
        raise Refusal("its taps hold NaN: correct them, or give `domain='response'`")
    if delays is not None:
        return _of_paths(link, layout, gains, delays)
    count = int(np.flatnonzero(gains.any(axis=(0, 1))).max(initial=0)) + 1
    if count == 1:
        return gains[..., :1], layout.options.sample_rate
    is_sampled = layout.tool == SIONNA or layout.filters is not None
    step, rate = _spacing(link, layout, is_sampled)
    if step != int(step):
        return _delayed(link, gains[..., :count], np.arange(count) * step), rate
    length = (count - 1) * int(step) + 1
    if length > longest_channel(link):
        raise Refusal(
            f"its taps span {length} samples and the limit is {longest_channel(link)}: "
            "cut them short, or check `tap_spacing` and `domain`"
        )
    return spread_taps(gains[..., :count], int(step)), rate


def _spacing(link: Link, layout: Layout, is_sampled: bool) -> tuple[float, float | None]:
    """The link's samples from one of the file's taps to the next, and the link's rate.

    `is_sampled` says that the taps are known to be samples, if not at what rate.
    """
    contents, options = layout.contents, layout.options
    stored = stored_rate(layout)
    if stored is None and (is_sampled or options.sample_rate):
        stored = stored_bandwidth(layout)
    if options.tap_spacing:
        step = tap_step(link, options.tap_spacing)
        contents.note(f"taps lie one {options.tap_spacing} apart, as given")
        rate = options.sample_rate or (stored.value * step if stored else None)
        contents.used.update([stored.name] if stored else [])
        if stored and not (rate and np.isclose(rate, stored.value * step)):
            contents.warn(
                f"`tap_spacing` overrides {stored.name!r}, {stored.value:g} Hz: leave it out, "
                "and the taps are resampled from that rate"
            )
        return step, rate
    if stored:
        return _at_stored_rate(link, layout, stored)
    spacing = "sample" if is_sampled else "symbol"
    contents.note(text := f"its taps lie one {spacing} apart")
    if layout.scale is None and not is_sampled and _may_be_paths(layout):
        contents.assume(f"{text}, as {layout.name!r} has no delays", f"`tap_spacing='{spacing}'`")
    elif is_sampled or options.sample_rate or contents.assumptions:
        contents.assume(text, f"`tap_spacing='{spacing}'`")
    return tap_step(link, spacing), options.sample_rate


def _may_be_paths(layout: Layout) -> bool:
    return layout.tool == DEEPMIMO or names.has(layout.name, names.PATH_GAIN_WORDS)


def _at_stored_rate(link: Link, layout: Layout, stored: Quantity) -> tuple[float, float]:
    layout.contents.used.add(stored.name)
    layout.contents.note(f"{stored.name!r} says that its taps were sampled at {stored.value:g} Hz")
    rate = layout.options.sample_rate or stored.value
    step = rate / stored.value
    # Single precision, or a stored period, leaves equal rates slightly apart.
    step = round(step) if np.isclose(step, round(step), rtol=1e-6, atol=0) else step
    # Taps one symbol apart are the paper's own model, although the pulse is a little wider.
    if step * occupied_band(link) > 1 and step != link.sps:
        raise Refusal(
            f"the link needs {rate * occupied_band(link):g} Hz and taps sampled at "
            f"{stored.name!r} cover {stored.value:g} Hz: lower `sample_rate` to "
            f"{np.floor(stored.value / occupied_band(link)):.0f}, or leave it out"
        )
    return step, rate


def _of_paths(
    link: Link, layout: Layout, gains: ComplexArray, delays: RealArray
) -> tuple[ComplexArray, float | None]:
    contents, name = layout.contents, str(layout.scale_name)
    if not np.all(np.abs(delays) < 1e18):
        raise not_finite(name)
    span, rate = float(np.ptp(delays)), layout.options.sample_rate
    unit = names.unit(name, names.DELAY_UNITS) or (1.0 if 0 < span < LONGEST_DELAY_S else None)
    if unit is None:
        step, rate = _numbered(link, layout, delays) if span else (1, rate)
        return _delayed(link, gains, delays * step), rate
    if rate is None and (stored := stored_rate(layout)):
        contents.used.add(stored.name)
        contents.note(f"{stored.name!r} gives the sample rate, {stored.value:g} Hz")
        rate = stored.value
    if rate is None:
        raise Refusal("its delays are times, not tap numbers: give `sample_rate`")
    if layout.options.tap_spacing == "sample":
        contents.warn(f"`tap_spacing` has no effect, since {name!r} gives the delays as times")
    first, last = delays.min() * unit, delays.max() * unit
    contents.note(f"{name!r} gives delays from {first:.4g} to {last:.4g} s")
    return _delayed(link, gains, delays * unit * rate), rate


def _numbered(link: Link, layout: Layout, delays: RealArray) -> tuple[float, float | None]:
    """The samples in one unit of delays that are not times, and the link's rate."""
    name, options = str(layout.scale_name), layout.options
    in_samples = names.has(name, {"sample", "samples", "samp"})
    if not options.tap_spacing:
        if names.has(name, {"symbol", "symbols"}) or (in_samples and not stored_rate(layout)):
            return 1 if in_samples else link.sps, options.sample_rate
        is_plain = np.all(delays == np.round(delays)) and np.ptp(delays) <= USUAL_SPAN
        if not (is_plain or in_samples or names.has(name, {"tap", "taps", "lag", "lags"})):
            what = f"{name!r}, which has no unit as delay_ns would, counts taps"
            layout.contents.assume(what, "`tap_spacing='symbol'`")
    return _spacing(link, layout, is_sampled=False)


def _without_padding(
    layout: Layout, gains: ComplexArray, delays: RealArray
) -> tuple[ComplexArray, RealArray]:
    """The paths, less those that only fill the array. The delays are a vector if all share them."""
    marked = delays == NO_PATH
    rest = delays[~marked & np.isfinite(delays)]
    # Among tap numbers, -1 is a delay like any other.
    in_seconds = rest.size and 0 < np.abs(rest).max() < LONGEST_DELAY_S
    absent = ~np.isfinite(delays) | (marked if in_seconds else False)
    silent = (gains == 0) | (np.isnan(gains) & (absent | (delays <= 0)))
    if lost := np.count_nonzero(absent & ~silent):
        if not np.all(marked[absent & ~silent]):
            raise not_finite(layout.scale_name)
        layout.contents.warn(f"{lost} gains are left out, since their delay of -1 marks no path")
    padding, first = absent | silent, delays[0, 0]
    if not absent.any() and np.all(delays == first) and np.all(np.diff(first) > 0):
        return gains, first
    if padding.all():
        return np.zeros_like(gains[..., :1]), np.zeros(1)
    if padding.any():
        layout.contents.note(f"{padding.sum()} of {padding.size} places hold no path")
    kept = ~padding.all(axis=(0, 1))
    gains = np.where(padding, 0, gains)[..., kept]
    delays = np.where(padding, delays[~padding].min(), delays)[..., kept]
    return gains, delays[0, 0] if np.all(delays == delays[0, 0]) else delays


def _delayed(link: Link, gains: ComplexArray, samples: RealArray) -> ComplexArray:
    if gains.shape[2] > MAX_PATHS:
        raise Refusal(f"it has over {MAX_PATHS} paths: save only the strongest")
    span = float(np.ptp(samples))
    try:
        return path_taps(link, gains, samples)
    except ValueError:
        raise Refusal(
            f"its paths span {span + 2 * REACH:.0f} samples and the limit is "
            f"{longest_channel(link)}: lower `sample_rate`, or check the unit of its delays"
        ) from None
