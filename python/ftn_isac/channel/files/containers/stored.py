"""What every reader of channel files returns, and the limits that they share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ....arrays import MaskArray, NumberArray

MAX_BYTES = 2**28
"""Largest file, and most bytes that the variables of a MATLAB v5 file may unpack to."""
MAX_VALUES = 2**24
"""Most values in an array that is read."""
MAX_VARIABLES = 1024
MAX_LISTED = 12
"""Most names in one message."""


class Refusal(ValueError):
    """A file that is not read, for a reason that the message gives with its remedy."""


def not_finite(name: str | None) -> Refusal:
    return Refusal(f"{name!r} is not real and finite: correct it or leave it out")


@dataclass(frozen=True)
class Stored:
    """A numeric array in a file.

    Attributes:
        shape: As the file declares it.
        read: Reads the values.
        is_complex: Whether its type is.
        cells: For each leading axis that runs over MATLAB cells or structs, the name of these.
        filled: If the cells differ in size: tells their values from the zeros that pad them.
    """

    shape: tuple[int, ...]
    read: Callable[[], NumberArray]
    is_complex: bool = False
    cells: tuple[str, ...] = ()
    filled: Callable[[], MaskArray] | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def inner_shape(self) -> tuple[int, ...]:
        """The shape of the array in one cell."""
        return self.shape[len(self.cells) :]

    @property
    def is_vector(self) -> bool:
        """Whether at most one axis is longer than 1; MATLAB has no arrays of fewer than two."""
        return sum(length > 1 for length in self.shape) <= 1


Listing = dict[str, Stored | str]
"""A file's variables by name: each an array, or in words what it is instead, such as "text"."""


@dataclass
class Contents:
    """A file's variables, and the account of how they are being read.

    Attributes:
        format: "NumPy", "MATLAB", "HDF5" or "Touchstone".
        arrays: The numeric ones, in the axis order that their maker saw.
        unreadable: What each of the others is.
        wholes: For a real or an imaginary part, the name of the array that the two make.
        used: The names of those that have been used.
        notes: What the file settled, and what was done with it.
        assumptions: What it did not settle, each with the option that would.
        warnings: What is wrong with the channel, or was left unused although it could matter.
    """

    format: str
    arrays: dict[str, Stored]
    unreadable: dict[str, str] = field(default_factory=dict)
    wholes: dict[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    assumptions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _values: dict[str, NumberArray] = field(default_factory=dict)

    def assume(self, what: str, option: str) -> None:
        """Note a guess, and the option that would say so."""
        self.assumptions[what] = option

    def read(self, name: str) -> NumberArray:
        """The values of one array, unless it is past the size limit."""
        if name not in self._values:
            stored = self.arrays[name]
            if stored.size > MAX_VALUES:
                raise Refusal(
                    f"an array of shape {stored.shape} is past the limit of {MAX_VALUES} values: "
                    "save fewer snapshots"
                )
            with reading(), np.errstate(invalid="ignore"):
                self._values[name] = stored.read()
        return self._values[name]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def listed(self, names: list[str]) -> str:
        """These variables for a message, each with its shape or its kind."""
        held = [
            f"{name[:60]!r} {self.arrays[name].shape}"
            if name in self.arrays
            else f"{name[:60]!r} ({self.unreadable[name]})"
            for name in names[:MAX_LISTED]
        ]
        more = f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
        return ", ".join(held) + more

    def unclear(self, cause: str, remedy: str) -> Refusal:
        """A refusal that says what the file holds, with the arrays of most axes first."""
        names = sorted(self.arrays, key=lambda name: -len(self.arrays[name].shape))
        return Refusal(f"{cause} (it holds {self.listed(names)}): {remedy}")


def typed(name: str, shape: tuple[int, ...], dtype: Any, read: Callable[[], Any]) -> Listing:
    """An array of this NumPy type. Each field of a compound type is one, named array.field."""
    if dtype.kind in "iufc":
        return {name: Stored(shape, read, dtype.kind == "c")}
    if dtype.names is None or dtype.hasobject or dtype.itemsize * math.prod(shape) > MAX_BYTES:
        kinds = {"b": "true or false", "O": "pickled objects or text", "S": "text", "U": "text"}
        return {name: kinds.get(dtype.kind, "not plain numbers")}
    if dtype.names == ("real", "imag") and {dtype[0].kind, dtype[1].kind} <= set("iuf"):
        return {name: Stored(shape, lambda: _complex(read()), is_complex=True)}  # As MATLAB's.
    found: Listing = {}
    for key in dtype.names:
        values = partial(lambda key: read()[key], key)
        found |= typed(f"{name}.{key}", shape + dtype[key].shape, dtype[key].base, values)
    return found


def _complex(pairs: Any) -> Any:
    return pairs["real"] + 1j * pairs["imag"]


@contextmanager
def reading() -> Iterator[None]:
    """Turn whatever a parser raises into a refusal."""
    try:
        yield
    except Refusal:
        raise
    except PermissionError:
        raise Refusal("it may not be read: change its permissions") from None
    except Exception as error:  # zipfile, zlib, NumPy and HDF5 share no narrower base class.
        cause = " ".join(str(error).split())[:80] or type(error).__name__
        raise Refusal(f"it is damaged or cut short ({cause}): copy or save it again") from error


def check_count(count: int) -> None:
    """Refuse a file with more variables than the limit."""
    if count > MAX_VARIABLES:
        raise Refusal(f"it holds over {MAX_VARIABLES} variables: save the channel by itself")
