"""The names of a channel's axes, and how other arrays lie against them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations
from typing import Any

import numpy as np

from ... import checks
from ...advice import bad_value

Shape = tuple[int, ...]
Axes = tuple[str, ...]

AXES = ("snapshot", "user", "rx", "tx", "tap", "tone", "part")
ALIASES = {
    **dict.fromkeys(("packet", "time", "batch", "draw", "frame", "symbol"), "snapshot"),
    **dict.fromkeys(("path", "delay"), "tap"),
    **dict.fromkeys(("subcarrier", "freq", "frequency"), "tone"),
    **dict.fromkeys(("complex", "iq", "reim"), "part"),
    "antenna": "tx",
    "ue": "user",
}
EITHER = "tap or tone"
"""Stands for the axis along the channel while its domain is not yet known."""
ALONG = ("tap", "tone", EITHER)
MAX_AXES = 10
"""Sionna's seven, parts and cells. Searches over the axes grow fast with their number."""


@dataclass(frozen=True)
class Order:
    """A way to read an array.

    Attributes:
        axes: A name for each axis. Names beyond the array's last axis have length 1.
        tool: The program that saves its channels so, if one is recognised.
        delay_axes: The axes that the delays of that program run over.
        is_stated: Whether the options or the file's own names say so; if not, it is a guess.
    """

    axes: Axes
    tool: str | None = None
    delay_axes: tuple[int, ...] = ()
    is_stated: bool = False


def axis_names(axes: str | Sequence[str]) -> Axes:
    """The checked axis names of "snapshot,tone,user,tx", or of a sequence of such words."""
    names = []
    for word in re.findall(r"\w+", str(axes).lower()):
        word = word.removesuffix("es" if word == "batches" else "s")
        names.append(checks.choice("axes", ALIASES.get(word, word), AXES))
    once = [name for name in names if name in ALONG]
    if not 0 < len(names) <= MAX_AXES or len(once) > 1 or names.count("part") > 1:
        raise bad_value(
            "axes",
            f"{axes!r} is not allowed: name each axis, from snapshot, user, rx and tx, "
            "and at most one as tap or tone and one as part",
        )
    return tuple(names)


def advice(axes: Sequence[str], along: str = "tap") -> str:
    """These axes as a message gives them."""
    return f"`axes='{','.join(along if axis == EITHER else axis for axis in axes)}'`"


def length(shape: Shape, axes: Axes, *names: str) -> int:
    """The product of the lengths of the axes with these names."""
    return math.prod(size for size, axis in zip(shape, axes, strict=False) if axis in names)


def antennas(shape: Shape, axes: Axes) -> tuple[int, int]:
    """How many receive and how many transmit."""
    return length(shape, axes, "user", "rx"), length(shape, axes, "tx")


def spread(names: Axes, shape: Shape) -> list[Axes]:
    """Each way to lay the names, in order, over the axes so that only those of length 1 lack one.

    Ways that differ only in the axes of length 1 count once.
    """
    long = [at for at, size in enumerate(shape) if size > 1]
    ways: dict[Axes, Axes] = {}
    for places in combinations(range(len(shape)), len(names)):
        if set(long) <= set(places):
            named = dict(zip(places, names, strict=True))
            axes = tuple(named.get(at, "snapshot") for at in range(len(shape)))
            ways.setdefault(tuple(axes[at] for at in long), axes)
    return list(ways.values())


def placements(scale: Shape, shape: Shape, axes: Axes) -> list[tuple[int, ...]]:
    """The ways in which delays or frequencies can broadcast against the channel.

    Each gives, for each of their axes that is longer than 1, the channel's axis. The axis along
    the channel is always among them. The strictest sense that has a way counts: all their axes in
    order, then the long ones in order, then the long ones in any order.
    """
    along = {at for at, size in enumerate(shape) if size > 1 and axes[at] in ALONG}
    long = tuple(size for size in scale if size > 1)
    if len(scale) == 2:  # Whether a vector is a row or a column says nothing.
        scale = long
    for sizes, choose in ((scale, combinations), (long, combinations), (long, permutations)):
        if choose is permutations and len(sizes) > 4:
            break
        ways = {
            tuple(at for at, size in zip(places, sizes, strict=True) if size > 1)
            for places in choose(range(len(shape)), len(sizes))
            if all(size in (1, shape[at]) for at, size in zip(places, sizes, strict=True))
        }
        if found := sorted(way for way in ways if along <= set(way)):
            return found
    return []


def placed(scale: Any, places: tuple[int, ...], shape: Shape) -> Any:
    """A view of the delays or frequencies in the channel's shape."""
    in_order = scale.squeeze().transpose(np.argsort(places))
    lengths = [size if at in places else 1 for at, size in enumerate(shape)]
    return np.broadcast_to(in_order.reshape(lengths), shape)


def one_snapshot(values: Any, axes: Axes, snapshot: int, by_receiver: bool) -> Any:
    """(receive antennas, transmit antennas, taps or tones) of an array with these axes.

    Axes of one name count together, the last fastest. The first antenna (rx) of every user comes
    before any second one, unless `by_receiver` keeps each user's antennas together.
    """
    groups = ["snapshot", *(("user", "rx") if by_receiver else ("rx", "user")), "tx", *ALONG]
    order = sorted(range(values.ndim), key=lambda at: groups.index(axes[at]))
    counts = [size for size, axis in zip(values.shape, axes, strict=False) if axis == "snapshot"]
    index = np.unravel_index(snapshot, counts) if counts else ()
    return np.reshape(values.transpose(order)[index], (*antennas(values.shape, axes), -1))
