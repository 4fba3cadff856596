"""How a figure that a run could not measure is shown: as n/a in text, and as null in JSON."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any


class _Unknown(float):
    """A NaN that takes its column's width in any format."""

    def __format__(self, spec: str) -> str:
        width = re.match(r"[<>+]*(\d*)", spec)
        return format("n/a", f">{width[1] if width else ''}")

    def __str__(self) -> str:
        return "n/a"


def _with_floats(value: Any, change: Callable[[float], Any]) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _with_floats(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_floats(item, change) for item in value]
    return change(value) if isinstance(value, float) else value


def for_json(result: Any) -> Any:
    """Strict JSON: NumPy's types become Python's, and what is not finite becomes null."""
    return _with_floats(result, lambda value: value if math.isfinite(value) else None)


def for_text(result: Any) -> Any:
    """The same in Python's types, with each NaN printing as n/a."""
    return _with_floats(result, lambda value: _Unknown(value) if math.isnan(value) else value)
