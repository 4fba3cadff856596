"""Counted bit errors against Gamma, beside the most that the margin allows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ...link import PAPER
from ...phy.pulse import shape
from ...phy.taps import convolve
from .. import draws, figures
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, groups, tally
from .air import count_errors, error_rate, with_errors

DESIGNS: dict[str, tuple[Mapping[str, Any], str]] = {
    "long": ({}, "waveform"),
    "short": (PAPER, "waveform"),
    "paper": (PAPER, "paper"),
}
"""Each panel's link and model. All three are sent on the real waveform."""
GRID: dict[str, list[Any]] = {
    "design": list(DESIGNS),
    "tau": [0.8, 0.9, 1.0],
    "sinr_db": [0, 3, 6, 8, 10, 12],
}


class BerVsGamma(Study):
    """Every block is sent and counts. A point with no counted error is left off the axis."""

    name = "ber-vs-gamma"
    title = "counted bit errors against Gamma, on the real waveform"
    full = Settings(40, GRID, {"bits": 500_000})
    quick = Settings(3, GRID, {"bits": 200_000})

    def base(self, point: Row) -> Mapping[str, Any]:
        return DESIGNS[point["design"]][0]

    def swept(self, settings: Settings, point: Row) -> Row:
        fields, model = DESIGNS[point["design"]]
        # The short blocks are dense, so a length meant for the long one would be refused.
        short = {"block_len": fields["block_len"]} if fields else {}
        return {**super().swept(settings, point), "model": model, **short}

    def measure(self, task: Task) -> list[Row]:
        taps, data = draws.channel(task), draws.symbols(task)
        block = draws.precoder(task, taps)(data)
        received = convolve(taps, shape(task.link, block.precoded))
        return [{**draws.outcome(block), **count_errors(task, block, data, received)}]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        return [
            {**key, **tally(some), **error_rate(some)} for key, some in groups(rows, settings.grid)
        ]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        designs = groups(table, ["design"])
        panels = figures.panels(figure, len(designs), figures.LABELS["sinr_db"])
        panels[0][0].set(ylabel="Bit error rate", ylim=(0.5 / max(column(table, "bits")), 1))
        panels[0][0].set_yscale("log")
        gammas = np.linspace(min(settings.grid["sinr_db"]), max(settings.grid["sinr_db"]))
        for (axes, strip), (_, rows) in zip(panels, designs, strict=True):
            for index, (key, some) in enumerate(groups(rows, ["tau"])):
                look = figures.style(index, label=rf"$\tau={key['tau']:g}$")
                figures.curve(axes, with_errors(some), "sinr_db", "ber", look)
                figures.shares(strip, some, "sinr_db", look)
            link = self.link(settings, {axis: rows[0][axis] for axis in settings.grid})
            if link.modulation == "qpsk":
                promise = special.erfc(10 ** (gammas / 20) / np.sqrt(2)) / 2
                axes.plot(gammas, promise, label=r"Promised: $Q(\sqrt{\Gamma})$", **figures.BOUND)
            model = "the paper's model" if link.model == "paper" else "the waveform"
            axes.set_title(f"$L={link.block_len}$, designed for\n{model}")
        figures.finish(figure, self.links(settings), settings.draws)
