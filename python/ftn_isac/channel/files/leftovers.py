"""Warnings of what a file holds that could change its channel, but has not been used."""

from __future__ import annotations

from . import names
from .axes import length, placements
from .layout import Layout

WEIGHT_WORDS = {"doppler", "mask", "valid", "phase", "phases", "power", "powers", "pdp"}
DESCRIBING_WORDS = {"unit", "units", "axes", "dims", "layout", "order", "mask", "valid", "null"}
TIMING_WORDS = {"rate", "fs", "dt", "ts", "period", "interval", "spacing", "resolution"}


def warn_of_leftovers(layout: Layout) -> None:
    contents = layout.contents
    unused = [name for name in contents.arrays if name not in contents.used]
    left = [name for name in unused if _could_matter(layout, name)]
    left += [name for name in contents.unreadable if _could_describe(layout, name)]
    if left:
        contents.warn(
            f"not used, though it may bear on the channel: {contents.listed(left)}; check "
            "`variable`, `axes` and `domain`, and the names that docs/channels.md lists"
        )


def _could_matter(layout: Layout, name: str) -> bool:
    stored, channel = layout.contents.arrays[name], layout.contents.arrays[layout.name]
    is_labelled = layout.scale is not None or layout.filters is not None
    count = length(layout.values.shape, layout.axes, layout.along)
    if max(stored.inner_shape, default=1) == 1 and not names.scale_kind(name):
        is_timed = is_labelled or any(map(_is_timing, layout.contents.used)) or count == 1
        return _is_timing(name) and not is_timed and not stored.cells and layout.along == "tap"
    if stored.size == 1:
        return _is_timing(name) and not is_labelled and count > 1 and layout.along == "tap"
    is_channel = stored.is_complex and not stored.is_vector
    if is_channel:
        return layout.options.variable is None and not layout.tool
    if kind := names.scale_kind(name):
        # A ray tracer's delays are already in the response that it made of them.
        return not is_labelled and not (layout.along == "tone" and kind == "tap" and layout.tool)
    if names.is_time(name) and stored.size == layout.snapshots:
        return False
    if stored.shape == channel.shape and not layout.tool:
        return layout.options.variable is None or not channel.is_complex
    fits = count > 1 and len(stored.shape) <= len(layout.axes) + 1
    fits = fits and bool(placements(stored.shape, layout.values.shape, layout.axes))
    if layout.tool:  # Its powers and phases are in its gains.
        return fits and names.has(name, {"doppler"}) and layout.snapshots == 1
    return fits and (not is_labelled or names.has(name, WEIGHT_WORDS))


def _is_timing(name: str) -> bool:
    return names.stem(name) in names.TIMING or names.has(name, TIMING_WORDS | {"bandwidth"})


def _could_describe(layout: Layout, name: str) -> bool:
    """Text, truth values and objects are never read, though they may say what the arrays mean."""
    is_scale = layout.scale is None and (names.scale_kind(name) or _is_timing(name))
    return bool(is_scale) or (names.has(name, DESCRIBING_WORDS) and not layout.tool)
