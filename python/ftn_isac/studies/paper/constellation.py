"""The symbols that the users receive, without noise."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import ComplexArray, RealArray
from ...link import PAPER, Link
from ...phy.modulation import amplitudes, points
from ...phy.pulse import shape
from ...phy.taps import convolve
from ...phy.window import dense_window, fold_window, receive
from ...plots.canvas import COLOURS
from .. import draws, figures
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, tally, where

VIEWS = {
    "raw": "Before scaling, as in the paper",
    "unit": "Scaled to unit noise",
    "sent": "Through the real waveform",
}


def noise_deviations(link: Link) -> RealArray:
    """Each decision sample's noise before it is scaled to 1; the paper's sigma_C sqrt(Lambda)."""
    if link.circulant:
        return fold_window(link).deviation * link.noise_var**0.5
    return link.noise_var**0.5 / np.linalg.norm(dense_window(link).combiner, axis=1)


class Constellation(Study):
    name = "constellation"
    title = "the received symbols without noise"
    fields = PAPER
    full = Settings(12, {"solver": ["sca"]})
    quick = Settings(6, {"solver": ["sca"]}, {"max_iterations": 30})
    size = (7.2, 5.3)

    def measure(self, task: Task) -> list[Row]:
        link, taps, data = task.link, draws.channel(task), draws.symbols(task)
        precoder = draws.precoder(task, taps)
        block, deviations = precoder(data), noise_deviations(link)
        unit = precoder.decide(block.precoded)
        sent = receive(link, convolve(taps, shape(link, block.precoded)))
        views = {"data": data, "raw": unit * deviations, "unit": unit, "sent": sent}
        return [
            {
                "infeasible": block.status != "ok",
                "user": user,
                "symbol": index,
                "noise_deviation": deviations[index],
                **{f"{name}_re": view[user, index].real for name, view in views.items()},
                **{f"{name}_im": view[user, index].imag for name, view in views.items()},
            }
            for user, index in np.ndindex(data.shape)
        ]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        share = tally(rows)["infeasible_share"]
        return [{**row, "infeasible_share": share} for row in rows]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        links = self.links(settings)
        nominal = np.outer(np.unique(amplitudes(links[0])), points(links[0].modulation)).ravel()
        parts = [f"{view}_{part}" for view in VIEWS for part in ("re", "im")]
        close = 1.5 * abs(nominal).max()
        whole = max(close, 1.05 * max(abs(row[part]) for row in table for part in parts))
        grid = figure.subplots(2, len(VIEWS), sharex="row", sharey="row")
        for (top, bottom), (view, title) in zip(grid.T, VIEWS.items(), strict=True):
            for axes, reach in ((top, whole), (bottom, close)):
                _scatter(axes, table, view, nominal)
                axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
            top.set_title(title)
            bottom.set_xlabel("In-phase")
        grid[0, 0].set_ylabel("Quadrature")
        grid[1, 0].set_ylabel("Quadrature, enlarged")
        figures.finish(figure, links, settings.draws)


def _scatter(axes: Any, table: list[Row], view: str, nominal: ComplexArray) -> None:
    lost = f"Backed off: {table[0]['infeasible_share']:.0%} of draws"
    for infeasible, marker, label in ((False, ".", "Received"), (True, "x", lost)):
        rows = where(table, infeasible=infeasible)
        place = column(rows, f"{view}_re"), column(rows, f"{view}_im")
        axes.plot(*place, marker, color=COLOURS[infeasible], markersize=2.5, label=label)
    axes.plot(nominal.real, nominal.imag, "o", color="limegreen", mec="black", label="Nominal")
    axes.axhline(0, color="black", linewidth=0.6)
    axes.axvline(0, color="black", linewidth=0.6)
