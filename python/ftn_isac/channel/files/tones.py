"""Where the tones of a frequency response lie in the link's band."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import ComplexArray, IndexArray, MaskArray, RealArray
from ...link import Link
from ...phy.delay import occupied_band
from . import names, wifi
from .clues import MIN_TONES
from .containers.stored import Refusal, not_finite
from .layout import Layout, Snapshot
from .likelihood import DECISIVE, channel_costs, some_rows
from .quantities import stored_carrier, stored_rate, stored_spacing
from .tone_order import order_by_gaps, order_by_smoothness
from .tools import INTEL, INTEL_TONES, LOWEST_TONE_FIRST

MAX_TONES = 8192
BY_FREQUENCIES = "it a vector f of their frequencies"
ORDERS = {"centred": "lowest first", "fft": "DC first"}


@dataclass(frozen=True)
class Tones:
    """The tones that are in use and cover the link's band, in rising order.

    Attributes:
        places: Their indices in the file.
        frequencies: In cycles per sample.
        turns: What their values are multiplied by.
        rate: The link's sample rate in Hz, if that is known.
    """

    places: IndexArray
    frequencies: RealArray
    turns: ComplexArray
    rate: float | None

    def response(self, snapshot: Snapshot) -> ComplexArray:
        """(users, n_tx, tones)."""
        return snapshot.values[..., self.places] * self.turns


def used_tones(snapshot: Snapshot) -> MaskArray:
    """Those that are NaN on no antenna pair, and not zero on all."""
    values = snapshot.values
    return np.asarray(~np.isnan(values).any(axis=(0, 1)) & values.any(axis=(0, 1)))


def place_tones(link: Link, layout: Layout, snapshot: Snapshot) -> Tones:
    used = used_tones(snapshot)
    if used.sum() < MIN_TONES:
        raise Refusal(
            f"{used.sum()} of its {len(used)} tones are in use (neither NaN nor zero) and "
            f"{MIN_TONES} to {MAX_TONES} are needed: check `axes` and `snapshot`"
        )
    if not used.all():
        layout.contents.note(f"{np.sum(~used)} of its {len(used)} tones are NaN or zero")
    if snapshot.scale is None:
        positions, unit = _numbered(layout, snapshot.values, used)
    else:
        positions, unit = _labelled(layout, snapshot.scale, snapshot.values)
    unit = unit or layout.options.tone_spacing
    places = np.flatnonzero(used)[np.argsort(positions[used])]
    if np.any(np.diff(positions[places]) == 0):
        raise Refusal("two of its tones have the same frequency: correct its frequency vector")
    kept, turns, is_wifi = _cleaning(layout, positions, unit, places, snapshot.values)
    places, turns = places[kept], turns[kept]
    if unit is None and (stored := stored_spacing(layout, len(used))):
        layout.contents.used.add(stored.name)
        layout.contents.note(f"by {stored.name!r}, its tones lie {stored.value:g} Hz apart")
        unit = stored.value
    unit = unit or (wifi.SPACING_HZ if is_wifi else None)
    inside, frequencies, rate = _in_band(link, layout, positions[places], unit)
    if len(frequencies) > MAX_TONES:
        raise Refusal(
            f"the link's band holds {len(frequencies)} of its tones and the limit is {MAX_TONES}: "
            "save fewer, or lower `sample_rate`"
        )
    return Tones(places[inside], frequencies, turns[inside], rate)


def _labelled(
    layout: Layout, scale: RealArray, values: ComplexArray
) -> tuple[RealArray, float | None]:
    """The file's own frequencies or tone numbers, and their unit in Hz if they have one."""
    contents, options, name = layout.contents, layout.options, str(layout.scale_name)
    positions = scale[0, 0]
    if not np.all(np.abs(scale) < 1e18):
        raise not_finite(name)
    if np.any(scale != positions):
        raise Refusal(f"{name!r} differs between antenna pairs: save all on the same tones")
    unit = names.unit(name, names.HERTZ) or (None if names.is_tone_numbers(name) else 1.0)
    if options.tone_order:
        contents.warn(f"`tone_order` has no effect, since {name!r} places the tones")
    if options.tone_spacing and unit:
        contents.warn(f"`tone_spacing` has no effect, since {name!r} holds frequencies")
    steps = np.diff(positions)
    if np.allclose(steps, steps[0]) and order_by_smoothness(values) == "fft":
        contents.warn(
            f"the response breaks off in its middle, as if it began at DC although {name!r} "
            "does not: if so, correct that vector"
        )
    return positions, unit


def _numbered(
    layout: Layout, values: ComplexArray, used: MaskArray
) -> tuple[RealArray, float | None]:
    """The numbers of tones that have no frequencies, and their spacing if a Wi-Fi card's."""
    contents, given = layout.contents, layout.options.tone_order
    count = len(used)
    numbers: RealArray = np.arange(-(count // 2), count - count // 2).astype(float)
    if given != "fft" and used.all() and (listed := _listed_by_card(layout, numbers, values)):
        return listed
    by_gaps = order_by_gaps(values, used)
    shown = by_gaps or order_by_smoothness(values)
    if given and shown and given != shown:
        sign = "unused tones show" if by_gaps else "smoothness shows"
        raise Refusal(
            f"its {sign} the order {ORDERS[shown]}, against `tone_order='{given}'`: "
            f"give `tone_order='{shown}'`, or save its frequencies beside it"
        )
    order = given or by_gaps
    if order is None and layout.tool in LOWEST_TONE_FIRST and shown != "fft":
        order = "centred"
    if order is None:
        raise Refusal(
            f"it holds {count} tones with no frequencies, and their order is unclear: "
            "give `tone_order='centred'` (lowest first) or `tone_order='fft'` (DC first)"
            + (f"; it looks like {shown}" if shown else "")
        )
    contents.note(text := f"its tones are evenly spaced, {ORDERS[order]}")
    if not given and (contents.assumptions or not layout.tool):
        contents.assume(text, f"`tone_order='{order}'`")
    if used.all() and count % 2 == 0 and count.bit_count() > 1 and not layout.tool:
        contents.assume(f"DC is not missing from its {count} tones", BY_FREQUENCIES)
    return numbers if order == "centred" else np.fft.ifftshift(numbers), None


def _listed_by_card(
    layout: Layout, even: RealArray, values: ComplexArray
) -> tuple[RealArray, float] | None:
    """Many cards list only the tones in use, which then are not evenly spaced."""
    lists, options, rows = wifi.listed_tones(len(even)), layout.options, some_rows(values)
    if not lists or not len(rows):
        return None

    def cost(numbers: RealArray) -> float:
        return channel_costs(numbers / np.median(np.diff(numbers)), rows)[0]

    costs = [cost(tones.astype(float)) for _, tones in lists]
    (width, tones), (least, *others) = lists[int(np.argmin(costs))], sorted(costs)
    spacing = options.tone_spacing or wifi.SPACING_HZ
    is_csi = names.has(layout.name, {"csi"}) and not options.tone_order
    is_csi = (is_csi or layout.tool == INTEL) and spacing == wifi.SPACING_HZ
    if least > cost(even) - DECISIVE and not (is_csi and len(even) == INTEL_TONES):
        return None
    text = f"its {len(even)} tones are those that Wi-Fi lists at {width} MHz, with none at DC"
    layout.contents.note(text)
    if layout.tool != INTEL or any(least > other - DECISIVE for other in others):
        layout.contents.assume(text, BY_FREQUENCIES)
    return tones.astype(float), spacing


def _cleaning(
    layout: Layout,
    positions: RealArray,
    unit: float | None,
    places: IndexArray,
    values: ComplexArray,
) -> tuple[MaskArray, ComplexArray, bool]:
    """Only an OFDM estimate is cleaned, whose tones lie on a grid."""
    untouched = np.ones(len(places), bool), np.ones(len(places), complex), False
    step = np.diff(np.unique(positions)).min()
    numbers = positions[places] / step
    if not positions.min() < 0 < positions.max():
        # Counted from the middle tone, or from the upper of two, as an FFT's are.
        numbers -= positions.min() / step + np.ceil(np.ptp(positions) / step / 2 - 0.01)
    if layout.contents.format == "Touchstone" or np.abs(numbers - np.round(numbers)).max() > 0.01:
        return untouched
    may_be_wifi = unit is None or bool(np.isclose(step * unit, wifi.SPACING_HZ, rtol=0.01))
    result = wifi.cleaning(layout.contents, np.round(numbers), values[..., places], may_be_wifi)
    if result[2] and values.shape[1] > 1:
        layout.contents.warn(
            "these are raw Wi-Fi estimates, so the cyclic shifts that the transmitter gives its "
            "streams stay in the channel, as delays of up to 750 ns between the antennas"
        )
    return result


def _in_band(
    link: Link, layout: Layout, positions: RealArray, unit: float | None
) -> tuple[slice, RealArray, float | None]:
    """The tones that cover the link's band, their frequencies per sample, and the link's rate."""
    contents, rate = layout.contents, layout.options.sample_rate
    low, high, band = positions[0], positions[-1], occupied_band(link)
    if rate is None:
        rate = None if unit is None else float((high - low) * unit / band)
        text = "the link's band fills the measured band" + (f", at {rate:g} Hz" if rate else "")
        if stored := stored_rate(layout):
            contents.used.add(stored.name)
            advice = f"give `sample_rate={stored.value:g}` for that of {stored.name!r}"
            contents.warn(f"{text}: {advice}")
        else:
            contents.note(text)
        return slice(None), ((positions - low) / (high - low) - 0.5) * band, rate
    if unit is None:
        raise Refusal("it has no frequencies to set against `sample_rate`: give `tone_spacing`")
    hertz = (positions - _middle(layout, low, high, unit, band * rate / 2)) * unit
    reach = min(-hertz[0], hertz[-1])
    if band * rate / 2 > reach * (1 + 1e-5):
        raise Refusal(
            f"the link needs +-{band * rate / 2:g} Hz and the file covers +-{reach:g} Hz: "
            f"lower `sample_rate` to {2 * reach / band:g}, or leave it out to fill that band"
        )
    inside = np.flatnonzero(np.abs(hertz) <= band * rate / 2)
    if len(inside) < MIN_TONES:
        raise Refusal(
            f"the link's band holds {len(inside)} of its tones and {MIN_TONES} are needed: "
            "raise `sample_rate`"
        )
    # One more tone on each side, so that the band's edges are not extrapolated.
    kept = slice(max(inside[0] - 1, 0), inside[-1] + 2)
    return kept, hertz[kept] / rate, rate


def _middle(layout: Layout, low: float, high: float, unit: float, reach_hz: float) -> float:
    """The position that the link's band is centred on: DC, a stored carrier, or the middle."""
    if low < 0 < high:
        return 0.0
    middle, carrier = (low + high) / 2, stored_carrier(layout)
    # A carrier on the middle tone of an even number is half a spacing off, which is no matter.
    if carrier and abs(carrier.value / unit - middle) > 0.02 * (high - low):
        if low * unit <= carrier.value - reach_hz and carrier.value + reach_hz <= high * unit:
            layout.contents.used.add(carrier.name)
            middle = carrier.value / unit
        elif low * unit <= carrier.value <= high * unit:
            layout.contents.warn(f"its tones do not cover the link's band around {carrier.name!r}")
    layout.contents.note(f"the link's band is centred on {middle * unit:.9g} Hz")
    return middle
