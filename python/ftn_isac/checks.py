"""Argument checks whose messages name the cause and the remedy.

A message names Python's arguments, never a flag. The command line shows the flag in place of the
refused argument, and of a name in backticks, as `gain` or `domain='taps'` (cli/flags/names.py).
"""

from __future__ import annotations

import difflib
import importlib
import math
import numbers
import re
import sys
from collections.abc import Iterable
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from .advice import bad_value
from .arrays import ComplexArray

Word = TypeVar("Word", bound=str)
PREFIXES = {"G": 9, "M": 6, "k": 3}
HERTZ = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{1,3}))? ?([GMk]?)(?:Hz|S/s|Sps)?")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A "did you mean" for a misspelt word, or the list of known ones."""
    known = list(known)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(known)}"


def pip_cure(package: str) -> str:
    """How to get an optional package."""
    return f"pip install {package} (in an environment; see docs/installing.md)"


def optional(package: str, purpose: str) -> ModuleType:
    """Import a package that only some features need."""
    try:
        return importlib.import_module(package)
    except (ImportError, ValueError) as error:  # The second is of one built for another NumPy.
        raise ImportError(
            f"{purpose} needs the package {package} ({error}): {pip_cure(package)}"
        ) from error


def choice(name: str, value: Any, known: Iterable[Word]) -> Word:
    """One of the known words, in any letter case."""
    known = list(known)
    word = str(value).strip().lower()
    if word not in known:
        raise bad_value(name, f"{value!r} is not known: {suggestion(word, known)}")
    return cast(Word, word)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number from low to high."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise bad_value(name, f"{value!r} is not a number: give one from {low:g} to {high:g}")
    huge = isinstance(value, int) and abs(value) > sys.float_info.max
    if huge or not (low <= float(value) <= high and math.isfinite(value)):
        raise bad_value(
            name, f"{value} is out of range: give a finite number from {low:g} to {high:g}"
        )
    return float(value)


def sample_rate(value: Any) -> float:
    """A radio's, in Hz."""
    return hertz("sample_rate", value, 1e3, 1e11)


def radio_frequency(value: Any) -> float:
    return hertz("frequency", value, 1e3, 1e13)


def hertz(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A frequency or a rate from low to high: a number, or text such as 5.8e9, 5.8G or 10 MS/s."""
    if isinstance(value, str):
        if not (parts := HERTZ.fullmatch(value.strip())):
            raise bad_value(name, f"{value!r} is not a number: write it like 5.8G, 10M or 250e3")
        # As one exponent, since a product could round to another number than 5.8e9 is.
        value = float(f"{parts[1]}e{int(parts[2] or 0) + PREFIXES.get(parts[3], 0)}")
    return number(name, value, low, high)


def with_prefix(value: float) -> str:
    """A frequency or a rate as `hertz` and the examples' flags read it, such as 30.72M."""
    prefix = next((key for key, power in PREFIXES.items() if abs(value) >= 10**power), "")
    return f"{value / 10 ** PREFIXES.get(prefix, 0):.9g}{prefix}"


def integer(name: str, value: Any, low: int = 0, high: int = 2**63 - 1) -> int:
    """A whole number from low to high; 1e3 counts as one."""
    if type(value) is int and low <= value <= high:  # For each packet, the rest is slow.
        return value
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= int(value) <= high:
        raise bad_value(name, f"{value!r} is not allowed: give a whole number, {low} to {high}")
    return int(value)


def octets(name: str, value: Any) -> bytes:
    """A copy of bytes, a bytearray or a memoryview."""
    if not isinstance(value, bytes | bytearray | memoryview):
        raise ValueError(f"{name} is a {type(value).__name__}: give bytes")
    return bytes(value)


def samples(name: str, value: Any, **axes: int | None) -> ComplexArray:
    """A finite complex array with the named axes; None stands for any length."""

    def wanted() -> str:
        return ", ".join(axis if size is None else f"{axis}={size}" for axis, size in axes.items())

    try:
        array = np.asarray(value)
        if array.dtype.kind not in "iufc":
            raise TypeError
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} is not an array of numbers: give one shaped ({wanted()})"
        ) from None
    if array.ndim != len(axes) or any(
        have == 0 or want not in (None, have)
        for have, want in zip(array.shape, axes.values(), strict=True)
    ):
        raise ValueError(f"{name} has shape {array.shape}: give ({wanted()})")
    array = np.ascontiguousarray(array, dtype=complex)
    return finite(name, array)


def finite(name: str, array: ComplexArray) -> ComplexArray:
    """A contiguous complex array, once it is known to hold no NaN or infinity."""
    if not np.isfinite(array.view(array.real.dtype)).all():
        raise ValueError(f"{name} holds NaN or infinity: give finite values only")
    return array
