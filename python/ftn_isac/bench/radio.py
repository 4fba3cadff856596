"""What users get behind the radio's driver, in real time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.link_file import load_link
from ..link import Link
from ..mac.packets import USUAL_PACKET
from ..phy.frame import frame_of
from .table import CannotRun, Row

LINK, RATE = "stream_2x2_2users", 5e6
METHOD = (
    f"A ready base station streams {LINK} to two ready users. Each is a process with a simulated "
    "B210 behind gr-uhd, in real time and in a network namespace of their own. A report's age is "
    "from the training that was reported to that of the frame which uses it, both on the air. A "
    "process's share of a core includes its simulated radio."
)
CASES = {
    "still": ("still", RATE, LINK),
    "walking": ("walking", RATE, LINK),
    "fast": ("still", 2 * RATE, LINK),
    "uplink": ("still", RATE, "uplink_2x2_2users"),
    "uplink_walking": ("walking", RATE, "uplink_2x2_2users"),
}
SECONDS = 12.0
SOAK_METHOD = (
    f"The same stream at {RATE / 1e6:g} MS/s. Every few seconds one of the three processes is "
    "stopped for 0.2 s, which brings late bursts and overflows; once, the base station misses the "
    "restart of its reception; and a block that is too slow subscribes to its tracks."
)
STALL_EVERY_S = 3.0


def streamed(seconds: float, rate: float, link: str = LINK, **settings: Any) -> dict[str, Any]:
    """The result of `run_radio_loop` for about so long, with the share of the time "on_air"."""
    from ..flowgraphs.radio_loop import RadioRun, run_radio_loop

    frame_s = frame_of(load_link(link)).samples / rate
    run = RadioRun(round(seconds / frame_s), link=link, rate=rate, period=0, **settings)
    try:
        found = run_radio_loop(run, real_time=True)
    except RuntimeError as error:
        raise CannotRun(str(error)) from None
    frames, times_s = found["series"]["frames"], found["series"]["time_s"]
    return {**found, "on_air": frame_s * np.ptp(frames) / np.ptp(times_s)}


def rows_of(key: str, label: str, found: dict[str, Any]) -> list[Row]:
    """A stream's figures."""
    series, users = found["series"], found["users"]
    seconds, ages = np.ptp(series["time_s"]), np.array(series["report_age_ms"])
    served = ages[~np.isnan(ages)]
    median, high = np.percentile(served, [50, 90]) if len(served) else (np.nan, np.nan)
    payload = 8e-6 * USUAL_PACKET * min(user["packets"] for user in users) / seconds
    return [
        Row(f"{key}mbit_s", f"{label}: the slower user's payload", payload, "Mbit/s"),
        Row(f"{key}on_air", "  on the air", 100 * found["on_air"], "% of the time"),
        Row(f"{key}age_ms", "  a report's age, median", float(median), "ms"),
        Row(f"{key}age_90_ms", "  the same, 90th percentile", float(high), "ms"),
        Row(f"{key}served", "  statuses that served user 0", len(served), f"of {len(ages)}"),
        Row(f"{key}spoilt", "  bursts late or run dry", found["late"] + found["underflows"], ""),
        Row(f"{key}dwells", "  dwells", found["dwells"], f"and {found['skipped']} skipped"),
        Row(f"{key}station_cores", "  base station", np.ptp(series["cpu_s"]) / seconds, "cores"),
        Row(f"{key}user_cores", "  each user", max(user["cores"] for user in users), "cores"),
    ]


def measure(link: Link, seed: int, effort: float) -> list[Row]:
    rows = []
    for name, (room, rate, shipped) in CASES.items():
        found = streamed(max(SECONDS * effort, 1), rate, shipped, room=room, seed=seed)
        key = "radio_" if name == "still" else f"radio_{name}_"
        label = f"{room}, {rate / 1e6:g} MS/s" + ", reports by uplink" * (shipped != LINK)
        rows += rows_of(key, label, found)
    # The first case has the keys that the ages were released with.
    released = {"radio_age_ms": "report_age_ms", "radio_age_90_ms": "report_age_90_ms"}
    return [replace(row, key=released.get(row.key, row.key)) for row in rows]


def soak(seed: int, seconds: float) -> list[Row]:
    """The stream with faults, for about so long."""
    from ..flowgraphs.radio_nodes import STALL_S

    found = streamed(seconds, RATE, seed=seed, faults="stop_at=300", stall_every_s=STALL_EVERY_S)
    series, users = found["series"], found["users"]
    times_s, memory_mb = np.array(series["time_s"]), np.array(series["memory_mb"])
    settled = memory_mb[times_s >= times_s[0] + min(60, np.ptp(times_s) / 2)]
    wrong = sum(user["wrong"] + user["lost"] for user in users)
    return [
        *rows_of("radio_", "with faults", found),
        Row("packets", "packets", sum(user["packets"] for user in users), ""),
        Row("packets_out_of_place", "  lost, repeated or out of order", wrong, ""),
        Row("overflows", "overflows", sum(node["overflows"] for node in (found, *users)), ""),
        Row(
            "recovery_s", "the longest silence, less a stall", np.diff(times_s).max() - STALL_S, "s"
        ),
        Row(
            "memory_growth_mb", "memory after the first minute", settled[-1] - settled[0], "MB more"
        ),
    ]
