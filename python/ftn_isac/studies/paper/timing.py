"""The processor time that each solver needs to reach an MMSE."""

from __future__ import annotations

import time
from statistics import fmean
from typing import Any

from ...link import PAPER
from .. import draws, figures
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, feasible_means, groups

PAPER_THRESHOLD_DBM = -15.0
"""Of the paper's objective (37), which is the MMSE for one radar antenna, without the factor Nr."""
TARGETS = ["paper", 3.0, 0.5]
"""The paper's threshold, then distances in dB from the lower bound."""
SHARES = ("missed", "stalled", "infeasible")
METHODS = {"solver": ["minorization", "sca"], "subsolver": ["pdip", "bps"]}


class TimeVsLength(Study):
    """`missed_share` is that of the runs which did not reach the threshold.

    `stalled_share` is that of all runs which missed it and also ended before the iteration limit.
    `cpu_seconds` varies from run to run.
    """

    name = "time-vs-length"
    title = "CPU time against L, for either method and subsolver"
    fields = PAPER | {"n_tx": 3, "n_users": 2, "energy": 10**3.5}
    full = Settings(
        5, {"target": TARGETS, **METHODS, "block_len": [10, 15, 20, 25, 30]}, {"max_iterations": 30}
    )
    quick = Settings(
        1, {"target": TARGETS, **METHODS, "block_len": [10, 15, 20]}, {"max_iterations": 12}
    )
    size = (7.2, 4.9)
    revision = 2

    def measure(self, task: Task) -> list[Row]:
        bound, target = draws.bound_db(task.link), task.point["target"]
        papers = PAPER_THRESHOLD_DBM + draws.db(task.link.n_rx * task.link.radar_noise_var)
        threshold = papers if target == "paper" else bound + target
        precoder = draws.precoder(task, stop_at_mmse=10 ** (threshold / 10), tolerance=0)
        data = draws.symbols(task)
        began = time.thread_time()
        block = precoder(data)
        spent = {"cpu_seconds": time.thread_time() - began, "iterations": len(block.history)}
        levels = {"bound_db": bound, "threshold_db": threshold}
        missed = draws.db(block.mmse) > threshold
        return [{**draws.outcome(block), **spent, **levels, "missed": missed}]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        limit = settings.options["max_iterations"]
        return [
            {
                **key,
                **feasible_means(some, "cpu_seconds", "iterations", "mmse_db"),
                "missed_share": fmean(column(some, "missed")),
                # A run that a subsolver ended early looks fast, and is not.
                "stalled_share": fmean(r["missed"] and 0 < r["iterations"] < limit for r in some),
                "threshold_db": some[0]["threshold_db"],
                "bound_db": some[0]["bound_db"],
            }
            for key, some in groups(rows, settings.grid)
        ]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        targets, heights = groups(table, ["target"]), {"height_ratios": [4, 1, 1, 1]}
        grid = figure.subplots(
            4, len(targets), sharex=True, sharey="row", squeeze=False, gridspec_kw=heights
        )
        for (axes, *strips), (key, rows) in zip(grid.T, targets, strict=True):
            for method, some in groups(rows, METHODS):
                solver, subsolver = method.values()
                look = figures.solver_style(solver)
                look["label"] += f", {subsolver.upper()}"
                if subsolver == "bps":
                    look |= {"linestyle": "--", "mfc": "white"}
                figures.curve(axes, some, "block_len", "cpu_seconds", look)
                for strip, share in zip(strips, SHARES, strict=True):
                    figures.shares(strip, some, "block_len", look, f"{share}_share")
            if key["target"] == "paper":
                axes.set_title(f"To the paper's ${PAPER_THRESHOLD_DBM:g}$ dBm, per antenna")
            else:
                axes.set_title(f"To {key['target']:g} dB over the bound")
            for strip, share in zip(strips, SHARES, strict=True):
                figures.share_strip(strip, "", f"{share.title()}\n(%)" * (axes is grid[0, 0]))
            strips[-1].set_xlabel(figures.LABELS["block_len"])
        limit = settings.options["max_iterations"]
        grid[0, 0].set(ylabel=f"CPU time (s),\nat most {limit} iterations", yscale="log")
        grid[0, 0].set_xticks(settings.grid["block_len"])
        figures.finish(figure, self.links(settings), settings.draws)
