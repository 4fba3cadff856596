"""MMSE against one field of the link: a panel for each solver, a curve for each of a second."""

from __future__ import annotations

from typing import Any

from ...link import PAPER
from .. import draws, figures
from ..study import Row, Rows, Settings, Study, Task
from ..tables import feasible_means, groups

SOLVERS = ["minorization", "sca", "admm"]
TAUS = [0.8, 0.9, 1.0]
QUICK = {"max_iterations": 12}


def by_tau(**axis: list[Any]) -> dict[str, list[Any]]:
    """A grid with every solver and every tau along one more axis."""
    return {"solver": SOLVERS, "tau": TAUS, **axis}


class Sweep(Study):
    """The grid's three axes are the panels, the curves and the abscissa, in that order."""

    measured: tuple[str, ...] = ("mmse_db",)
    y, ylabel = "mmse_db", figures.LABELS["mmse_db"]

    def measure(self, task: Task) -> list[Row]:
        return [draws.outcome(draws.precoder(task)(draws.symbols(task)))]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        return [
            {**key, **feasible_means(some, *self.measured)}
            for key, some in groups(rows, settings.grid)
        ]

    def look(self, index: int, value: Any) -> dict[str, Any]:
        """A curve's style and its entry in the legend."""
        return figures.style(index, label=rf"$\tau={value:g}$")

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        _, series, x = settings.grid
        solvers = groups(table, ["solver"])
        panels = figures.panels(figure, len(solvers), figures.LABELS[x], sharey=False)
        for (axes, strip), (panel, rows) in zip(panels, solvers, strict=True):
            for index, (key, some) in enumerate(groups(rows, [series])):
                look = self.look(index, key[series])
                figures.curve(axes, some, x, self.y, look)
                figures.shares(strip, some, x, look)
            axes.set_title(figures.NAMES[panel["solver"]])
            strip.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10])
        panels[0][0].set_ylabel(self.ylabel)
        figures.finish(figure, self.links(settings), settings.draws)


class PerAntenna(Sweep):
    name = "per-antenna"
    title = "MMSE against Gamma, under a total and under a per-antenna budget"
    fields = PAPER
    full = Settings(
        12, {"solver": SOLVERS, "per_antenna": [False, True], "sinr_db": [0, 4, 8, 12, 15, 18]}
    )
    quick = Settings(
        2, {"solver": SOLVERS, "per_antenna": [False, True], "sinr_db": [0, 6, 12, 15, 18]}, QUICK
    )

    def look(self, index: int, value: Any) -> dict[str, Any]:
        if value:
            return figures.style(index, label="$E/N_t$ for each antenna", ls="--", mfc="none")
        return figures.style(index, label="Total energy $E$")


class MmseVsLength(Sweep):
    name = "mmse-vs-length"
    title = "MMSE against L"
    fields = PAPER | {"energy": 10**3.5}
    full = Settings(8, by_tau(block_len=[10, 15, 20, 25, 30]))
    quick = Settings(1, by_tau(block_len=[10, 15, 20, 25]), QUICK)


class MmseVsUsers(Sweep):
    name = "mmse-vs-users"
    title = "MMSE against K"
    fields = PAPER | {"n_tx": 5, "block_len": 20, "energy": 10**3.2}
    full = Settings(8, by_tau(n_users=[1, 2, 3, 4, 5]))
    quick = Settings(1, by_tau(n_users=[1, 2, 3, 4, 5]), QUICK)
