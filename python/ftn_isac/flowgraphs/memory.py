"""The memory of a process that runs a flowgraph."""

from __future__ import annotations

import os
from pathlib import Path


def resident_mb() -> float:
    """What this process holds now."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6
