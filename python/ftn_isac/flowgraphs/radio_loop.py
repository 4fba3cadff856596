"""A ready base station and its users on simulated radios, each in a process of its own.

`run_radio_loop` starts radio_nodes.py inside a rehearsal, and that starts itself for each user.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

RESULT = "result.json"
PATIENCE_S = 100
"""How long the clock that waits does so for a program."""


@dataclass(frozen=True)
class RadioRun:
    """
    Attributes:
        bursts: How many to send.
        model, room, seed: The simulated radio's.
        timed: Through gr-uhd, and not gr-soapy.
        link, rate, period: The base station's.
        faults: More arguments of its simulated radio, such as "late_at=50".
        stall_every_s: So often a process is stopped for a moment, each in its turn, and a slow
            block subscribes to the base station. 0 is never.
    """

    bursts: int
    model: str = "b210"
    room: str = "still"
    seed: int = 1
    timed: bool = True
    link: str = "bench_2x2_1user"
    rate: float = 10e6
    period: float = 0.25
    faults: str = ""
    stall_every_s: float = 0.0


def run_radio_loop(run: RadioRun, real_time: bool) -> dict[str, Any]:
    """The base station's counts, and "users", each with its own. Under "series", for each status:
    its "time_s" on the air, the "frames" so far, the process's "cpu_s" and "memory_mb", and user
    0's "report_age_ms" and packets "acknowledged".

    RuntimeError, with the cause, if the rehearsal cannot run.
    """
    package = __name__.rsplit(".", 2)[0]
    line = [sys.executable, "-m", package, "rehearse"]
    line += [] if real_time else ["--wait", str(PATIENCE_S)]
    line += ["--", sys.executable, "-m", f"{__package__}.radio_nodes", json.dumps(asdict(run))]
    # A rehearsal around this one must not lend it its clock.
    environment = {key: text for key, text in os.environ.items() if key != "FTNSIM_CLOCK"}
    with tempfile.TemporaryDirectory(prefix="ftnsim-") as folder:
        done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            said = done.stderr.strip().splitlines() or [f"it ended with status {done.returncode}"]
            raise RuntimeError(said[-1])
        result: dict[str, Any] = json.loads(Path(folder, RESULT).read_text())
    return result
