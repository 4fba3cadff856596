"""Which array of a file is the channel, and what the rest of the file says about it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import NumberArray
from . import names
from .axes import MAX_AXES, Axes, Shape, antennas, placements
from .containers.stored import Contents, Refusal, Stored
from .names import Along
from .options import Options

MIN_TONES = 8
LONGEST_DELAY_S = 1e-3
"""Paths a thousandth of a tap apart would be one path, so smaller figures are seconds."""
MOST_ROWS_JUDGED = 1024


@dataclass(frozen=True)
class Clues:
    """The channel's array, and the shapes of those that could label its axes.

    Attributes:
        name: Of the channel.
        values: The channel, with the parts joined if they were an axis.
        delays, frequencies: Their shapes, by name. Those that the options rule out are left out.
        times: The lengths of the vectors that could hold the times of snapshots.
    """

    contents: Contents
    options: Options
    name: str
    values: NumberArray
    delays: dict[str, Shape]
    frequencies: dict[str, Shape]
    times: set[int]

    @property
    def shape(self) -> Shape:
        return self.values.shape

    @property
    def cells(self) -> tuple[str, ...]:
        return self.contents.arrays[self.name].cells

    @property
    def along(self) -> Along | None:
        """What the options say that the channel runs along, or else its name."""
        return self.options.along or names.channel_kind(self.name)

    def matching(self, scales: dict[str, Shape], axes: Axes) -> list[str]:
        """Those of these delays or frequencies that fit the channel, if these are its axes."""
        return [name for name, shape in scales.items() if placements(shape, self.shape, axes)]

    def stores(self, stems: set[str]) -> bool:
        """Whether the file has a single figure of such a name."""
        arrays = self.contents.arrays
        return any(arrays[name].size == 1 and names.stem(name) in stems for name in arrays)

    def is_labelled(self, axes: Axes) -> bool:
        return bool(self.matching(self.delays | self.frequencies, axes))

    def has_enough(self, axes: Axes) -> bool:
        """Whether these axes give the link its antennas."""
        (users, n_tx), wanted = antennas(self.shape, axes), self.options.pairs
        return users >= wanted[0] and n_tx >= wanted[1]

    def has_exactly(self, axes: Axes) -> bool:
        return antennas(self.shape, axes) == self.options.pairs

    def looks_like_response(self, axis: int) -> bool:
        """Whether this axis has NaN, or fills far more places than its transform does."""
        if axis >= len(self.shape) or self.shape[axis] < MIN_TONES:
            return False
        every = np.moveaxis(self.values, axis, -1).reshape(-1, self.shape[axis])
        rows = every[every.any(axis=1)][:MOST_ROWS_JUDGED].astype(complex)
        if not rows.size or not np.isfinite(rows).all():
            return bool(rows.size)
        rows /= np.abs(rows).max()
        return _places(rows) > 2 * _places(np.fft.ifft(rows))


def _places(rows: NumberArray) -> float:
    power = np.sum(np.abs(rows) ** 2, axis=0)
    return float(power.sum() ** 2 / np.sum(power**2))


def find_clues(contents: Contents, options: Options) -> Clues:
    name = _channel_name(contents, options)
    channel = contents.arrays[name]
    if len(channel.shape) > MAX_AXES:
        raise Refusal(f"{name!r} has over {MAX_AXES} axes: save it with fewer")
    if parts := [part for part, whole in contents.wholes.items() if whole == name]:
        contents.note(f"{parts[0]!r} and {parts[1]!r} are the real and imaginary parts")
    contents.used.add(name)
    scales: dict[Along | None, dict[str, Shape]] = {"tap": {}, "tone": {}, None: {}}
    times = set()
    for other, stored in contents.arrays.items():
        if other == name or stored.size == 1 or len(stored.shape) > MAX_AXES:
            continue
        # What other cells hold does not describe this channel.
        if stored.cells and stored.cells != channel.cells[: len(stored.cells)]:
            continue
        kind = _scale_kind(contents, other, channel)
        scales[kind if options.along in (None, kind) else None][other] = stored.shape
        if kind is None and stored.is_vector and names.is_time(other):
            times.add(stored.size)
    return Clues(contents, options, name, contents.read(name), scales["tap"], scales["tone"], times)


def _scale_kind(contents: Contents, name: str, channel: Stored) -> Along | None:
    stored = contents.arrays[name]
    if stored.is_complex and not stored.is_vector:
        return None
    if kind := names.scale_kind(name):
        one_for_each_cell = stored.cells and max(stored.inner_shape, default=1) == 1
        return None if one_for_each_cell and max(channel.inner_shape[2:], default=1) > 1 else kind
    # numpy.savez calls an array with no name arr_1, and a sounder calls its delays t or time.
    unnamed = names.words(name) == ["arr"]
    if unnamed or (names.is_time(name) and stored.is_vector and stored.size == channel.shape[-1]):
        values = contents.read(name).real.astype(float)
        seconds = values[values >= 0] * (names.unit(name, names.SECONDS) or 1.0)
        could_time_snapshots = not unnamed and stored.size == channel.shape[0]
        if 0 < seconds.max(initial=0) < LONGEST_DELAY_S / 10 and not could_time_snapshots:
            return "tap"
    return None


def _channel_name(contents: Contents, options: Options) -> str:
    arrays = contents.arrays
    if options.variable is not None:
        name = contents.wholes.get(options.variable, options.variable)
        if name in arrays:
            return name
        # A struct or a cell array stands for the channel within it.
        arrays = {one: stored for one, stored in arrays.items() if one.startswith(f"{name}.")}
        if not arrays and name in contents.unreadable:
            raise Refusal(f"{contents.listed([name])} is not read: save it as a plain array")
        if not arrays and contents.arrays:
            raise contents.unclear(f"it has no array {options.variable!r}", "correct `variable`")
    if not arrays:
        held = f", only {contents.listed(list(contents.unreadable))}" if contents.unreadable else ""
        raise Refusal(
            f"it holds no array of numbers{held}: save the channel as a plain array, "
            "or a QuaDRiGa channel with its mat_save"
        )
    found = _candidates(arrays)
    if not found and options.pairs[0] == 1:  # One user's channel may be a vector.
        found = [name for name, stored in arrays.items() if stored.is_complex]
    if not found and options.axes is None:
        remedy = "give an array shaped (users, tx, taps), or name one pair's `axes`"
        raise contents.unclear("a vector is not a channel between arrays of antennas", remedy)
    found = found or [name for name in arrays if arrays[name].size > 1] or list(arrays)
    # Each test narrows the choice only if something passes it.
    found = [one for one in found if arrays[one].is_complex or not names.scale_kind(one)] or found
    found = [one for one in found if arrays[one].is_complex or names.channel_kind(one)] or found
    found = [one for one in found if ".basestation." not in one] or found  # Of DeepMIMO.
    if len(found) > 1:
        raise Refusal(
            f"several arrays could be the channel ({contents.listed(found)}): give `variable`"
        )
    return found[0]


def _candidates(arrays: dict[str, Stored]) -> list[str]:
    """Plain arrays of three axes or more; failing those, cells of them; failing those, matrices."""
    plain, in_cells, matrices = [], [], []
    for name, stored in arrays.items():
        if stored.cells:
            long = sum(size > 1 for size in stored.inner_shape)
            if long > 1 or (stored.is_complex and not stored.is_vector):
                in_cells.append(name)
        elif len(stored.shape) >= 3 and (stored.is_complex or not names.scale_kind(name)):
            plain.append(name)
        elif not stored.is_vector:
            matrices.append(name)
    return plain or in_cells or matrices
