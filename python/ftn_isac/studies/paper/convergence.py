"""The MMSE from one iteration to the next: between the outer methods, and between subsolvers."""

from __future__ import annotations

from typing import Any

from ...link import PAPER
from .. import draws, figures
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, feasible_means, groups, where

SOLVERS = ["minorization", "sca"]
FIELDS = {**PAPER, "n_tx": 3, "n_users": 2}
PRIORS = [100.0, 0.01]
"""The paper's trm_var, and one at which minorization takes long steps."""


def history(task: Task, **changes: Any) -> list[Row]:
    """A row for each iteration. A solver that stops early stays at its last MMSE."""
    block = draws.precoder(task, tolerance=0, **changes)(draws.symbols(task))
    steps = [draws.db(step.mmse) for step in block.history]
    steps += [draws.db(block.mmse)] * (task.options["max_iterations"] - len(steps))
    last = draws.outcome(block)
    return [{**last, "iteration": index, "mmse_db": mmse} for index, mmse in enumerate(steps, 1)]


def _draw_history(axes: Any, rows: Rows, look: dict[str, Any]) -> None:
    every = look.pop("markevery", (0, max(len(rows) // 8, 1)))
    figures.curve(axes, rows, "iteration", "mmse_db", {**look, "markevery": every})


def _remark(axes: Any, rows: Rows) -> None:
    figures.remark(axes, f"{max(column(rows, 'infeasible_share')):.0%} of draws infeasible")


class Convergence(Study):
    name = "convergence"
    title = "MMSE against the iteration, for minorization and SCA"
    fields = FIELDS
    full = Settings(30, {"trm_var": PRIORS, "solver": SOLVERS}, {"max_iterations": 60})
    quick = Settings(3, {"trm_var": PRIORS, "solver": SOLVERS}, {"max_iterations": 30})
    size = (7.2, 3.1)

    def measure(self, task: Task) -> list[Row]:
        bound = draws.bound_db(task.link)
        return [{**row, "bound_db": bound} for row in history(task)]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        return [
            {**key, **feasible_means(some, "mmse_db"), "bound_db": min(column(some, "bound_db"))}
            for key, some in groups(rows, [*settings.grid, "iteration"])
        ]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        priors = groups(table, ["trm_var"])
        grid = figure.subplots(1, len(priors), squeeze=False)[0]
        for axes, (prior, rows) in zip(grid, priors, strict=True):
            for key, some in groups(rows, ["solver"]):
                _draw_history(axes, some, figures.solver_style(key["solver"]))
            axes.axhline(rows[0]["bound_db"], label="Lower bound", **figures.BOUND)
            title = rf"$\sigma_H^2={draws.db(prior['trm_var']):.0f}$ dBm"
            title += ", as in the paper" * (prior["trm_var"] == PRIORS[0])
            axes.set(title=title, xlabel="Iteration", ylabel=figures.LABELS["mmse_db"])
            axes.margins(y=0.12)
            _remark(axes, rows)
        figures.finish(figure, self.links(settings), settings.draws)


class BpsVsPdip(Study):
    name = "bps-vs-pdip"
    title = "MMSE against the iteration, with either subsolver"
    fields = FIELDS
    full = Settings(20, {"solver": SOLVERS}, {"max_iterations": 30})
    quick = Settings(2, {"solver": SOLVERS}, {"max_iterations": 15})
    size = (7.2, 3.1)

    def measure(self, task: Task) -> list[Row]:
        both = {name: history(task, subsolver=name) for name in ("pdip", "bps")}
        gaps = [abs(a["mmse_db"] - b["mmse_db"]) for a, b in zip(*both.values(), strict=True)]
        return [
            {**row, "subsolver": name, "gap_db": gap}
            for name, rows in both.items()
            for row, gap in zip(rows, gaps, strict=True)
        ]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        return [
            {**key, **feasible_means(some, "mmse_db"), "most_gap_db": max(column(some, "gap_db"))}
            for key, some in groups(rows, ["solver", "subsolver", "iteration"])
        ]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        left, right = figure.subplots(1, 2)
        for key, rows in groups(table, ["solver"]):
            look, name = figures.solver_style(key["solver"]), figures.NAMES[key["solver"]]
            line = {**look, "marker": None, "label": f"{name}, PDIP"}
            dots = {**look, "linestyle": "none", "mfc": "none", "label": f"{name}, BPS"}
            _draw_history(left, where(rows, subsolver="pdip"), line)
            _draw_history(left, bps := where(rows, subsolver="bps"), {**dots, "markevery": 1})
            figures.curve(right, bps, "iteration", "most_gap_db", {**look, "label": None})
        left.set(xlabel="Iteration", ylabel=figures.LABELS["mmse_db"])
        left.margins(y=0.12)
        right.set(xlabel="Iteration", ylabel="Largest difference (dB)")
        if max(column(table, "most_gap_db")) > 0:
            right.set_yscale("log", nonpositive="mask")
        for axes in (left, right):
            axes.locator_params(axis="x", integer=True)
        _remark(left, table)
        figures.finish(figure, self.links(settings), settings.draws)
