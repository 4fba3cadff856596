"""Progress bars that suit both a terminal and a log."""

from __future__ import annotations

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(total: int, unit: str, shown: bool = True, **options: Any) -> Any:
    """A tqdm bar on standard error; it is redrawn seldom where that is not a terminal."""
    interval = 0.1 if sys.stderr.isatty() else 10.0
    options = {"mininterval": interval, "delay": interval, "leave": False, **options}
    return tqdm(total=total, unit=unit, disable=not shown, **options)
