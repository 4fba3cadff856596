"""One line of a benchmark's table, and the machine that it ran on."""

from __future__ import annotations

import math
import os
import platform
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..native import kernel


class CannotRun(RuntimeError):
    """A part needs something that this machine lacks."""


@dataclass(frozen=True)
class Row:
    """A measured value; `key` is its name in the JSON."""

    key: str
    label: str
    value: float
    unit: str

    def __str__(self) -> str:
        value = f"{self.value:,.0f}" if abs(self.value) >= 1000 else f"{self.value:.3g}"
        value = "n/a" if math.isnan(self.value) else value
        return f"  {self.label:<46}{value:>11} {self.unit}".rstrip()


def machine() -> str:
    """The processor and the software."""
    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{name[1] if name else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"kernel on {kernel().instruction_set()}, Python {platform.python_version()}, "
        f"NumPy {np.__version__}"
    )
