"""The symbols that the users receive, without noise."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...checks import Array
from ...link import PAPER, Link
from ...phy.constellation import amplitudes, points
from ...phy.pulse import shape
from ...phy.taps import convolve
from ...phy.window import dense_window, fold_window, receive
from ...plots.canvas import COLOURS
from .. import draws, figures
from ..study import Row, Settings, Study, Task
from ..tables import column, tally, where

VIEWS = {
    "raw": "As the paper plots it",
    "unit": "Scaled to unit noise",
    "sent": "Through the real waveform",
}


def noise_deviations(link: Link) -> Array:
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
    size = (7.2, 3.0)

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

    def summarise(self, settings: Settings, rows: list[Row]) -> list[Row]:
        share = tally(rows)["infeasible_share"]
        return [{**row, "infeasible_share": share} for row in rows]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        links = self.links(settings)
        nominal = np.outer(np.unique(amplitudes(links[0])), points(links[0].modulation)).ravel()
        grid = figure.subplots(1, 3, sharex=True, sharey=True)
        reach = 1.05 * max(
            abs(row[f"{view}_{part}"]) for row in table for view in VIEWS for part in ("re", "im")
        )
        served, lost = where(table, infeasible=False), where(table, infeasible=True)
        label = f"backed off: {table[0]['infeasible_share']:.0%} of draws"
        for axes, (view, title) in zip(grid, VIEWS.items(), strict=True):
            for rows, look in (
                (served, {"marker": ".", "color": COLOURS[0], "label": "received"}),
                (lost, {"marker": "x", "color": COLOURS[1], "label": label}),
            ):
                place = column(rows, f"{view}_re"), column(rows, f"{view}_im")
                axes.plot(*place, linestyle="none", markersize=2.5, **look)
            axes.plot(
                nominal.real, nominal.imag, "o", color="limegreen", mec="black", label="nominal"
            )
            axes.axhline(0, color="black", linewidth=0.6)
            axes.axvline(0, color="black", linewidth=0.6)
            limits = (-max(reach, 1.2 * abs(nominal).max()), max(reach, 1.2 * abs(nominal).max()))
            axes.set(title=title, xlabel="In-phase", xlim=limits, ylim=limits, box_aspect=1)
        grid[0].set_ylabel("Quadrature")
        figures.finish(figure, links, settings.draws)
