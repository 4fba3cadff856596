"""MMSE against the budget, from many starting points on one channel and one block of data."""

from __future__ import annotations

from dataclasses import replace
from statistics import stdev
from typing import Any

import numpy as np

from ...link import PAPER
from .. import draws, figures
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, feasible_means, groups, where

SOLVERS = ["minorization", "sca"]


class MmseVsEnergy(Study):
    """A draw is a starting point, on one channel and one block. `sigma_db` is their deviation."""

    name = "mmse-vs-energy"
    title = "MMSE against E, with the 2-sigma band over starting points and the lower bound"
    fields = PAPER | {"n_tx": 3, "n_users": 3, "block_len": 20}
    full = Settings(30, {"solver": SOLVERS, "energy_dbm": [28, 30, 32, 34, 36, 38, 40]})
    quick = Settings(
        4, {"solver": SOLVERS, "energy_dbm": [28, 31, 34, 37, 40]}, {"max_iterations": 15}
    )

    def swept(self, settings: Settings, point: Row) -> Row:
        return {"energy": 10 ** (point["energy_dbm"] / 10)}

    def measure(self, task: Task) -> list[Row]:
        # Here a draw is a starting point: the channel and the data stay those of draw 0.
        first = replace(task, draw=0)
        block = draws.precoder(task, draws.channel(first))(draws.symbols(first))
        return [{**draws.outcome(block), "bound_db": draws.bound_db(task.link)}]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        table = []
        for key, some in groups(rows, settings.grid):
            reached = column(where(some, infeasible=False), "mmse_db")
            spread = {"sigma_db": stdev(reached) if len(reached) > 1 else None}
            bound = {"bound_db": some[0]["bound_db"]}
            table.append({**key, **feasible_means(some, "mmse_db"), **spread, **bound})
        return table

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        whole, close = figures.panels(figure, 2, "$E$ (dBm)", sharey=False)
        for (axes, strip), rows in ((whole, table), (close, [_over_bound(r) for r in table])):
            for key, some in groups(rows, ["solver"]):
                look, energies = figures.solver_style(key["solver"]), column(some, "energy_dbm")
                mean, sigma = (np.array(figures.values(some, k)) for k in ("mmse_db", "sigma_db"))
                band = {"color": look["color"], "alpha": 0.2, "linewidth": 0}
                figures.curve(axes, some, "energy_dbm", "mmse_db", look)
                axes.fill_between(energies, mean - 2 * sigma, mean + 2 * sigma, **band)
                figures.shares(strip, some, "energy_dbm", look)
            axes.plot(energies, column(some, "bound_db"), label="Lower bound", **figures.BOUND)
        close[0].fill_between([], [], color="grey", alpha=0.3, lw=0, label=r"$2\sigma$ over starts")
        whole[0].set_ylabel(figures.LABELS["mmse_db"])
        close[0].set_ylabel("MMSE over the bound (dB)")
        figures.finish(figure, self.links(settings), settings.draws)


def _over_bound(row: Row) -> Row:
    levels = [key for key in ("mmse_db", "mmse_db_all", "bound_db") if row[key] is not None]
    return {**row, **{key: row[key] - row["bound_db"] for key in levels}}
