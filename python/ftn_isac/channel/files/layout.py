"""A file's channel with its axes named, beside its delays or frequencies."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import ComplexArray, MaskArray, NumberArray, RealArray
from ...phy.taps import MAX_GAIN
from . import names
from .axes import ALONG, EITHER, Axes, Order, advice, length, one_snapshot, placed, placements
from .clues import Clues, find_clues
from .containers.stored import Contents, Refusal, not_finite
from .names import Along
from .options import Options
from .ordering import find_order
from .tools import DEEPMIMO, MATLAB_PATHS, SIONNA, path_filters


class TooFewAntennas(Refusal):
    """The file has only `pairs` (receive, transmit) antennas, fewer than the link."""

    def __init__(self, message: str, pairs: tuple[int, int] = (0, 0)) -> None:
        super().__init__(message)
        self.pairs = pairs


@dataclass(frozen=True)
class Snapshot:
    """The link's part of one snapshot.

    Attributes:
        values: (users, n_tx, taps or tones).
        scale: The delay or frequency of each value, in the file's unit, if the file has them.
    """

    values: ComplexArray
    scale: RealArray | None


@dataclass(frozen=True)
class Layout:
    """The whole channel.

    Attributes:
        name: Of its array.
        axes: The name of each axis of `values`.
        along: "tap" or "tone".
        tool: The program whose layout this is, if one was recognised.
        scale_name: Of the array of delays or frequencies.
        scale: That array, in the shape of `values`.
        filled: Which values are the file's own, if cells of several sizes were padded.
        filters: MATLAB's (samples, paths) filters, if they stand for the delays.
    """

    contents: Contents
    options: Options
    name: str
    values: NumberArray
    axes: Axes
    along: Along
    tool: str | None
    scale_name: str | None = None
    scale: RealArray | None = None
    filled: MaskArray | None = None
    filters: NumberArray | None = None

    @property
    def snapshots(self) -> int:
        return length(self.values.shape, self.axes, "snapshot")

    def snapshot(self, index: int) -> Snapshot:
        """The first users and antennas, as many as the link has."""
        if index >= self.snapshots:
            last = self.snapshots - 1
            raise Refusal(f"it has no snapshot {index}: give `snapshot` from 0 to {last}")
        how = (self.axes, index, self.options.radar)
        values = one_snapshot(self.values, *how)
        users, n_tx, count = values.shape
        if self.filled is not None:
            users, n_tx, count = np.argwhere(one_snapshot(self.filled, *how)).max(0, initial=-1) + 1
        self._check_antennas(int(users), int(n_tx))
        own = slice(self.options.pairs[0]), slice(self.options.pairs[1]), slice(count)
        with np.errstate(invalid="ignore", over="ignore"):
            values = values[own].astype(complex)
        if np.any(np.abs(values) > MAX_GAIN):
            raise Refusal(
                f"it holds infinity or values above {MAX_GAIN:g}: correct or rescale them"
            )
        return Snapshot(values, None if self.scale is None else one_snapshot(self.scale, *how)[own])

    def _check_antennas(self, users: int, n_tx: int) -> None:
        wanted, radar = self.options.pairs, self.options.radar
        noun, field = ("receive antennas", "n_rx") if radar else ("users", "n_users")
        counts = zip((field, "n_tx"), (users, n_tx), wanted, strict=True)
        if not (short := [f"`{name}={has}`" for name, has, needs in counts if has < needs]):
            return
        has_ports = self.contents.format == "Touchstone"
        otherwise = "other `ports`" if has_ports else "`axes` if its axes lie otherwise"
        remedy = f"give {' and '.join(short)}, or {otherwise}"
        if self.filled is not None and self.snapshots > 1:
            remedy += f", or another `snapshot`, since its cells differ in size{self._fuller()}"
        raise TooFewAntennas(
            f"it has {users} {noun} and {n_tx} transmit antennas but the link has {wanted[0]} "
            f"and {wanted[1]}: {remedy}",
            (users, n_tx),
        )

    def _fuller(self) -> str:
        """The first of the largest snapshots, for a message."""
        assert self.filled is not None
        others = tuple(at for at, axis in enumerate(self.axes) if axis != "snapshot")
        return f" (the first of the largest is {self.filled.sum(axis=others).argmax()})"


def find_layout(contents: Contents, options: Options) -> Layout:
    """The file's channel; what the file leaves open is refused, or warned of in `contents`."""
    clues, order = find_order(find_clues(contents, options))
    given_shape = clues.shape
    axes = order.axes if set(order.axes) & set(ALONG) else (*order.axes, EITHER)
    shape = clues.shape + (1,) * (len(axes) - len(clues.shape))
    clues, order = replace(clues, values=clues.values.reshape(shape)), replace(order, axes=axes)
    at = next(at for at, axis in enumerate(axes) if axis in ALONG)
    scale_name = _scale_name(clues, order, at)
    along = _along(clues, order, at, scale_name)
    named = (*axes[:at], along, *axes[at + 1 :])
    if not order.is_stated:
        like = f", as {order.tool} has them" if order.tool else ""
        what = f"the axes of {clues.name!r} {given_shape} are {', '.join(named)}{like}"
        contents.assume(what, advice(named))
    layout = Layout(contents, options, clues.name, clues.values, named, along, order.tool)
    if (filled := contents.arrays[clues.name].filled) and (mask := filled()).size == np.prod(shape):
        layout = replace(layout, filled=mask.reshape(shape))
    if scale_name is not None:
        layout = replace(layout, scale_name=scale_name, scale=_scale(clues, order, scale_name))
    elif order.tool == MATLAB_PATHS and (filters := path_filters(clues)):
        contents.used.add(filters)
        layout = replace(layout, filters=contents.read(filters))
    else:
        layout = _with_leading_delays(layout, clues, at) or layout
    if layout.scale is None and layout.filters is None:
        _refuse_scales_that_do_not_fit(layout, clues, shape[at])
    return layout


def _scale_name(clues: Clues, order: Order, at: int) -> str | None:
    contents, axis = clues.contents, order.axes[at]
    delays = [] if axis == "tone" else clues.matching(clues.delays, order.axes)
    frequencies = clues.matching(clues.frequencies, order.axes)
    if axis == "tap" or clues.shape[at] == 1:
        frequencies = []
    # A vector of frequencies or delays outweighs the channel's name; a larger array does not.
    if clues.along == "tone" or (order.tool == DEEPMIMO and clues.looks_like_response(at)):
        delays = [name for name in delays if contents.arrays[name].is_vector]
    if order.tool == SIONNA and not order.delay_axes and axis == EITHER:
        delays = [name for name in delays if contents.arrays[name].is_vector]
    # Tone numbers add nothing to frequencies.
    frequencies = [name for name in frequencies if not names.is_tone_numbers(name)] or frequencies
    found = names.nearest(delays + frequencies, clues.name)
    for other in found[1:]:
        first, second = (contents.read(name).squeeze() for name in (found[0], other))
        if not np.array_equal(first, second, equal_nan=True):
            cause = f"both {found[0]!r} and {other!r} could label the channel's taps or tones"
            raise contents.unclear(cause, "give `domain`, or save only one of them")
    contents.used.update(found)
    return found[0] if found else None


def _along(clues: Clues, order: Order, at: int, scale_name: str | None) -> Along:
    if scale_name is not None:
        return "tap" if scale_name in clues.delays else "tone"
    if clues.shape[at] == 1:  # A response on one tone is a flat channel, as one tap is.
        return "tap"
    if order.axes[at] != EITHER:
        return "tap" if order.axes[at] == "tap" else "tone"
    if along := clues.along:
        return along
    if order.tool and clues.stores(names.SPACINGS) and not clues.stores(names.RATES):
        return "tone"
    if not clues.looks_like_response(at):
        return "tap"
    if order.tool or clues.frequencies:
        clues.contents.assume("it is a frequency response", advice(order.axes, "tone"))
        return "tone"
    cause = f"{clues.name!r} may hold taps or a frequency response"
    raise clues.contents.unclear(cause, "give `domain='taps'` or `domain='response'`")


def _scale(clues: Clues, order: Order, name: str) -> RealArray:
    contents, axes = clues.contents, order.axes
    ways = placements(contents.arrays[name].shape, clues.shape, axes)
    cells = {at for at, _ in enumerate(contents.arrays[name].cells) if clues.shape[at] > 1}
    ways = [way for way in ways if cells <= set(way)] or ways
    ways = [way for way in ways if set(way) <= set(order.delay_axes)] or ways
    if len(ways) > 1:
        ways = [way for way in ways if {axes[at] for at in way} <= {"user", *ALONG}]
        has_snapshots = length(clues.shape, axes, "snapshot") in contents.arrays[name].shape
        remedy = "save it with as many axes as the channel, of length 1 where it does not change"
        if len(ways) != 1 or (has_snapshots and length(clues.shape, axes, "snapshot") > 1):
            raise contents.unclear(f"{name!r} fits the channel's axes in several ways", remedy)
        contents.assume(f"{name!r} differs by user, and not by antenna", f"{name!r} all the axes")
    return placed(_real(contents, name), ways[0], clues.shape)


def _real(contents: Contents, name: str) -> RealArray:
    values = contents.read(name)
    if np.any(values.imag):
        raise not_finite(name)
    return values.real.astype(float)


def _with_leading_delays(layout: Layout, clues: Clues, at: int) -> Layout | None:
    """DeepMIMO keeps the delays of all paths, of which its channel has the first num_paths."""
    count = clues.shape[at]
    longer = [name for name, shape in clues.delays.items() if len(shape) == 2 and shape[1] > count]
    if layout.tool != DEEPMIMO or layout.along != "tap" or count == 1 or len(longer) != 1:
        return None
    (name,) = longer
    if clues.delays[name][0] != clues.shape[0] or clues.cells:
        return None
    layout.contents.used.add(name)
    layout.contents.warn(f"{name!r} has more paths than the channel: its first {count} are used")
    places = (0, at) if clues.shape[0] > 1 else (at,)
    scale = placed(_real(layout.contents, name)[:, :count], places, clues.shape)
    return replace(layout, scale_name=name, scale=scale)


def _refuse_scales_that_do_not_fit(layout: Layout, clues: Clues, count: int) -> None:
    """Unless they may belong to another array; then they are only warned of, as left unused."""
    arrays, others = layout.contents.arrays, clues.frequencies
    if layout.along == "tap":
        others = {} if layout.tool in (SIONNA, DEEPMIMO) else others | clues.delays
    channels = [name for name, one in arrays.items() if one.is_complex and not one.is_vector]
    for name in others if len(channels) < 2 else ():
        is_per_link = arrays[name].is_vector and names.has(name, names.ARRIVAL_WORDS)
        if not is_per_link and not names.has(name, names.CARRIER_WORDS):
            cause = f"{name!r} does not match the channel's {count} taps or tones"
            raise layout.contents.unclear(cause, "correct that array, `axes` or `domain`")
