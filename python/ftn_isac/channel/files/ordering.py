"""The order of a channel's axes: as given, as a known program has it, or as the file shows it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import numpy as np

from . import names
from .axes import ALONG, AXES, EITHER, Axes, Order, advice, spread
from .clues import Clues
from .containers.stored import Refusal
from .tools import tool_order

USUAL = ("user", "tx", EITHER)
SNAPSHOTS_FIRST, SNAPSHOTS_LAST = ("snapshot", *USUAL), (*USUAL, "snapshot")
FLAT_DRAWS = ("snapshot", "user", "tx")
MATLAB_PATHS = ("snapshot", EITHER, "tx", "user")
USUAL_ANTENNAS = 16
"""An axis longer than this, and than the last, may well hold tones or snapshots."""
MIN_VALUES_FOR_SIGNS = 16
"""Of this many real parts, it is no chance if none is negative."""


def find_order(clues: Clues) -> tuple[Clues, Order]:
    """The order, and the channel with its parts joined if an axis holds them."""
    given = clues.options.axes
    if given and "part" in given:
        return _with_named_parts(clues, given)
    pairs = [at for at in range(len(clues.shape)) if _may_hold_parts(clues, at)]
    if not pairs:
        return clues, _order(clues)
    joinings = {}
    for at in pairs:
        with suppress(Refusal):
            joined = _joined(clues, at)
            joinings[at] = joined, _order(joined)
    try:
        plain = _order(clues)
    except Refusal:
        if not joinings:
            raise
        plain = None
    return _with_or_without_parts(clues, plain, joinings)


def _order(clues: Clues) -> Order:
    if clues.options.axes:
        return replace(_given_order(clues, clues.options.axes), is_stated=True)
    if order := tool_order(clues):
        return order
    if order := _shown_order(clues):
        return replace(order, is_stated=_is_our_own(clues, order.axes))
    remedy = f"give `axes` with {len(clues.shape)} of {','.join(AXES)} in their order"
    raise clues.contents.unclear(f"the axis order of {clues.name!r} is unclear", remedy)


def _is_our_own(clues: Clues, axes: Axes) -> bool:
    """Whether it is laid out as the manual specifies, with the link's very antennas."""
    if clues.contents.format == "Touchstone":
        return True
    is_timed = axes == SNAPSHOTS_FIRST and clues.shape[0] in clues.times and clues.is_labelled(axes)
    is_plain = not clues.cells and "pathgains" not in names.stem(clues.name)
    has_our_antennas = clues.is_labelled(axes) and clues.shape[-2] == clues.options.pairs[1]
    fits = clues.has_exactly(axes) or has_our_antennas
    return (axes == USUAL or is_timed) and is_plain and fits


def _given_order(clues: Clues, given: Axes) -> Order:
    shape = clues.shape
    if len(given) >= len(shape):
        return Order(given)
    ways = spread(given, shape)
    ways = [axes for axes in ways if clues.has_enough(axes)] or ways[:1]
    ways = [axes for axes in ways if clues.has_exactly(axes)] or ways
    if len(ways) != 1:
        cause = f"{clues.name!r} has {len(shape)} axes but `axes` names {len(given)}"
        raise clues.contents.unclear(cause, "name them all; a name may be repeated")
    return Order(ways[0])


def _shown_order(clues: Clues) -> Order | None:
    shape = clues.shape
    if len(shape) <= 3 and not clues.cells:
        return _of_few_axes(clues) or _by_lengths(clues)
    four = _of_four_axes(clues) if len(shape) == 4 else None
    if four and clues.has_enough(four.axes):
        return four
    return _without_single_axes(clues) or four or _by_lengths(clues)


def _of_few_axes(clues: Clues) -> Order | None:
    """(user, tx, tap or tone) or a flat (user, tx), if nothing speaks against it."""
    shape, scales = clues.shape, clues.delays | clues.frequencies
    if len(shape) < 2:
        return None
    if shape[:2] == clues.options.pairs:
        return Order(USUAL)
    if len(shape) == 2:
        is_flat = not scales and clues.options.along != "tone" and max(shape) <= USUAL_ANTENNAS
        return Order(USUAL) if is_flat and min(clues.options.pairs) > 1 else None
    if shape[2] > 1 and clues.is_labelled(USUAL):
        return Order(USUAL)
    if any(np.prod(scale) in shape[:2] for scale in scales.values()):
        return None
    if shape[0] in clues.times and shape[0] > 1:
        return Order(FLAT_DRAWS) if clues.along != "tone" and not scales else None
    longest = shape[2] if clues.options.along == "tone" else max(shape[2], USUAL_ANTENNAS)
    if max(shape[:2]) > longest:
        return None
    if clues.along == "tone" or not (clues.has_enough(FLAT_DRAWS) and clues.has_enough(USUAL)):
        return Order(USUAL)
    choice = f"give {advice(USUAL)}, or {advice(FLAT_DRAWS)} for draws of a flat channel"
    # More users than antennas could not all be served, so draws are at least as likely.
    is_matrix = 1 < shape[1] == shape[2] or (shape[2] > 1 and clues.has_exactly(FLAT_DRAWS))
    if shape[0] > max(shape[1:]) and is_matrix and not (clues.along or clues.options.tap_spacing):
        raise clues.contents.unclear(f"the axis order of {clues.name!r} is unclear", choice)
    return Order(USUAL)


def _of_four_axes(clues: Clues) -> Order | None:
    """Snapshots come first or last."""
    shape = clues.shape
    if clues.cells:
        return _of_cells(clues)
    labelled = [
        axes
        for axes in (SNAPSHOTS_FIRST, SNAPSHOTS_LAST, MATLAB_PATHS)
        if shape[axes.index(EITHER)] > 1 and clues.is_labelled(axes)
    ]
    timed = [axes for axes in labelled if shape[axes.index("snapshot")] in clues.times]
    if not (labelled := timed or labelled):
        is_response = clues.along == "tone" and clues.has_exactly(SNAPSHOTS_FIRST)
        is_shown = shape[0] in clues.times - set(shape[1:]) or is_response
        is_long = clues.along != "tone" or shape[3] > max(shape[1:3])
        return Order(SNAPSHOTS_FIRST) if is_shown and is_long and not clues.frequencies else None
    fitting = [axes for axes in labelled if clues.has_enough(axes)] or labelled[:1]
    best = [axes for axes in fitting if clues.has_exactly(axes)] or fitting
    scales = clues.matching(clues.delays | clues.frequencies, SNAPSHOTS_FIRST)
    by_vector = any(clues.contents.arrays[name].is_vector for name in scales)
    if by_vector and SNAPSHOTS_FIRST in fitting:
        return Order(SNAPSHOTS_FIRST)
    return Order(best[0]) if len(best) == 1 and best[0] != MATLAB_PATHS else None


def _of_cells(clues: Clues) -> Order | None:
    """One cell for each packet, which holds (user, tx, tap or tone)."""
    shape = clues.shape
    if len(clues.cells) != 1:
        return None
    if names.has(clues.cells[0], names.USER_WORDS):
        return Order(("user", "rx", "tx", EITHER))
    return None if max(shape[1:3]) > max(shape[3], USUAL_ANTENNAS) else Order(SNAPSHOTS_FIRST)


def _without_single_axes(clues: Clues) -> Order | None:
    """The order of the axes that are longer than 1."""
    long = [at for at, size in enumerate(clues.shape) if size > 1]
    if len(long) == len(clues.shape) or len(long) not in (2, 3, 4):
        return None
    squeezed = replace(clues, values=clues.values.squeeze())
    order = _of_four_axes(squeezed) if len(long) == 4 else _of_few_axes(squeezed)
    if order is None:
        return None
    named = dict(zip(long, order.axes, strict=False))
    axes = tuple(named.get(at, "snapshot") for at in range(len(clues.shape)))
    # Between the others, an axis of length 1 may be a single user or antenna. So may cells.
    in_one_run = long[-1] - long[0] == len(long) - 1 and len(long) > 2 and not clues.cells
    fits = clues.has_exactly(axes) or (in_one_run and clues.has_enough(axes))
    return Order(axes) if fits else None


def _by_lengths(clues: Clues) -> Order | None:
    """Any order, if just one has the link's very antennas and fits the delays or frequencies."""
    shape = clues.shape
    long = [at for at, size in enumerate(shape) if size > 1]
    found = set()
    for chosen in permutations(SNAPSHOTS_FIRST, len(long)):
        named = dict(zip(long, chosen, strict=True))
        axes = tuple(named.get(at, "snapshot") for at in range(len(shape)))
        if EITHER in axes and clues.has_exactly(axes) and clues.is_labelled(axes):
            found.add(axes)
    return Order(found.pop()) if len(found) == 1 else None


def _may_hold_parts(clues: Clues, at: int) -> bool:
    """Whether this axis of a real array is a pair, but not plainly of magnitudes or phases."""
    values = clues.values
    if np.iscomplexobj(values) or values.shape[at] != 2 or not np.any(values < 0):
        return False
    first = values.take(0, at)
    return bool(np.any(first < 0)) or np.count_nonzero(first) < MIN_VALUES_FOR_SIGNS


def _joined(clues: Clues, at: int) -> Clues:
    real, imag = np.moveaxis(clues.values, at, 0)
    with np.errstate(invalid="ignore"):
        return replace(clues, values=np.asarray(real + 1j * imag))


def _with_named_parts(clues: Clues, given: Axes) -> tuple[Clues, Order]:
    axes = _given_order(clues, given).axes
    at = axes.index("part")
    if np.iscomplexobj(clues.values) or clues.shape[at : at + 1] != (2,):
        cause = f"the axis called part does not hold two real parts of {clues.name!r}"
        raise clues.contents.unclear(cause, "correct `axes`")
    clues.contents.note(f"axis {at} holds the real and imaginary parts")
    return _joined(clues, at), Order(axes[:at] + axes[at + 1 :], is_stated=True)


def _with_or_without_parts(
    clues: Clues, plain: Order | None, joinings: dict[int, tuple[Clues, Order]]
) -> tuple[Clues, Order]:
    """Choose between a real channel and the complex ones that its axes of length 2 would make."""
    contents, given = clues.contents, clues.options.axes
    if plain and given and len(given) >= len(clues.shape):
        for at, size in enumerate(clues.shape):
            if "tone" in given and given[at] == "snapshot" and _may_hold_parts(clues, at):
                raise Refusal(
                    f"a response is complex, but {clues.name!r} is real and has an axis of {size}: "
                    f"give {advice((*given[:at], 'part', *given[at + 1 :]))}"
                )
        return clues, plain
    fitting = {at: one for at, one in joinings.items() if one[0].has_enough(one[1].axes)}
    stands = plain if plain and clues.has_enough(plain.axes) else None
    could_join = bool(fitting)
    if stands:
        # Two users or antennas, and two taps or snapshots that are said to be such, are not parts.
        said = clues.along == "tap" or clues.options.tap_spacing or clues.is_labelled(stands.axes)
        are_snapshots = 2 in clues.times or clues.options.snapshot > 0
        free = [*([] if are_snapshots else ["snapshot"]), *([] if said else ALONG)]
        fitting = {at: one for at, one in fitting.items() if stands.axes[at] in free}
    if len(fitting) > 1:
        cause = f"several axes of {clues.name!r} could hold real and imaginary parts"
        raise contents.unclear(cause, "give `axes`, and call that one part")
    if not fitting and plain:
        return clues, replace(plain, is_stated=plain.is_stated and not could_join)
    at, (joined, order) = next(iter((fitting or joinings).items()))
    axes = order.axes[: len(joined.shape)]
    along = "tone" if joined.along == "tone" or joined.frequencies else "tap"
    what = f"axis {at} of the real array {clues.name!r} holds real and imaginary parts"
    contents.assume(what, advice((*axes[:at], "part", *axes[at:]), along))
    return joined, replace(order, is_stated=True)
