"""What is lost when the precoder knows the channel only up to an error."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...link import Link
from ...phy.modulation import amplitudes
from ...phy.pulse import shape
from ...phy.taps import convolve
from ...phy.window import receive
from ...precoding.regions import Regions
from .. import draws, figures
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, groups, plain_means
from .air import check_waveform, count_errors, error_rate, with_errors

GRID: dict[str, list[Any]] = {
    "solver": ["admm", "zf", "rzf", "comm_only"],
    "error_db": [-40, -35, -30, -25, -20, -15, -10, -5],
}


class ChannelError(Study):
    """The estimate is the channel plus Gaussian taps, error_db below it in mean power.

    `least_margin` is a block's on the true channel, over sqrt(Gamma); below 0 is an error without
    noise. It needs `model="waveform"`.
    """

    name = "channel-error"
    title = "margin and bit errors against the channel estimate's error, on the real waveform"
    full = Settings(100, GRID, {"bits": 100_000})
    quick = Settings(10, GRID, {"bits": 50_000})

    def check(self, link: Link, point: Row) -> None:
        check_waveform(link)

    def measure(self, task: Task) -> list[Row]:
        link, taps, data = task.link, draws.channel(task), draws.symbols(task)
        error = draws.channel(task, "estimate") * 10 ** (task.point["error_db"] / 20)
        block = draws.precoder(task, taps + error)(data)
        received = convolve(taps, shape(link, block.precoded))
        regions = Regions.around(link.modulation, data, amplitudes(link)[:, None])
        # Any error moves 16QAM's inner coordinates off their points; only inward moves count.
        kept = replace(regions, pinned=None).margin_ratios(receive(link, received)).min()
        counts = count_errors(task, block, data, received)
        return [{**draws.outcome(block), "least_margin": kept, **counts}]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        return [
            {**key, **plain_means(some, "mmse_db", "least_margin"), **error_rate(some)}
            for key, some in groups(rows, settings.grid)
        ]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        panels = figures.panels(figure, 2, "Error of the channel estimate (dB)", sharey=False)
        (margin, _), (ber, _) = panels
        margin.set_ylabel(r"Least margin of a block, over $\sqrt{\Gamma}$")
        ber.set(ylabel="Bit error rate", ylim=(0.5 / max(column(table, "bits")), 1))
        ber.set_yscale("log")
        for key, rows in groups(table, ["solver"]):
            look = figures.solver_style(key["solver"])
            figures.curve(margin, rows, "error_db", "least_margin", look)
            figures.curve(ber, with_errors(rows), "error_db", "ber", look)
            for _, strip in panels:
                figures.shares(strip, rows, "error_db", look)
        margin.axhline(1, label="Promised", **figures.BOUND)
        figures.finish(figure, self.links(settings), settings.draws)
