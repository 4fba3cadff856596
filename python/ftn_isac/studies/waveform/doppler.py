"""Where the closed loop fails: packet loss and goodput against Doppler and feedback delay."""

from __future__ import annotations

from statistics import fmean
from types import MappingProxyType
from typing import Any

from ...channel.impairments import per_user_spread
from ...link import Link
from ...phy.frame import frame_of
from .. import draws, figures
from ..rehearsal import Rehearsal
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, groups, tally

GRID: dict[str, list[Any]] = {
    "feedback_delay": [1, 2, 4],
    "doppler": [3e-8, 1e-7, 2e-7, 4e-7, 8e-7, 1.6e-6, 3.2e-6],
}


class Doppler(Study):
    """1500-byte packets over fading Rayleigh channels, with carrier and clock offsets.

    Retransmission is off, or it would hide the loss. The rate adapts, which the goodput shows.
    """

    closed_loop = True
    name = "doppler"
    revision = 4
    uses_frames = True
    title = "packet loss against Doppler and feedback delay, in the closed loop"
    fields = MappingProxyType({"retransmit": False})
    full = Settings(12, GRID, {"frames": 8})
    quick = Settings(1, GRID, {"frames": 3})
    size = (7.2, 4.0)

    def check(self, link: Link, point: Row) -> None:
        frame_of(link)

    def measure(self, task: Task) -> list[Row]:
        seed, delay = int(draws.stream(task, "loop").integers(2**31)), task.point["feedback_delay"]
        given = {"cfo": 0.05, "clock_ppm": 20, "doppler": task.point["doppler"]}
        impairments = per_user_spread(task.link.n_users, seed, **given)
        loop = Rehearsal(task.link, draws.channel(task), seed, delay, **impairments)
        goodput = loop.settled(delay + 1, task.options["frames"]).goodput
        outcome = loop.run(0)
        counts = {name: getattr(outcome, name) for name in ("sent", "delivered", "corrupt")}
        return [{"infeasible": outcome.backed_off > 0, **counts, "goodput": goodput}]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        table = []
        for key, some in groups(rows, settings.grid):
            sums = {name: sum(column(some, name)) for name in ("sent", "delivered", "corrupt")}
            loss = 1 - sums["delivered"] / sums["sent"]
            goodput = fmean(column(some, "goodput"))
            table.append({**key, **tally(some), **sums, "loss": loss, "goodput": goodput})
        return table

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        xlabel = "Largest Doppler shift over the symbol rate"
        (axes, strip), (rate, rate_strip) = figures.panels(figure, 2, xlabel, sharey=False)
        rate.set(ylabel="Goodput (bits per $T_0$ and user)", xscale="log")
        axes.set(ylabel="Packets lost (%)", xscale="log")
        for index, (key, rows) in enumerate(groups(table, ["feedback_delay"])):
            delay = key["feedback_delay"]
            look = figures.style(index, label=f"report {delay} frame{'s' * (delay > 1)} old")
            axes.plot(column(rows, "doppler"), [100 * row["loss"] for row in rows], **look)
            rate.plot(column(rows, "doppler"), column(rows, "goodput"), **look)
            figures.shares(strip, rows, "doppler", look)
            figures.shares(rate_strip, rows, "doppler", look)
        rate.set_ylim(bottom=0)
        figures.finish(figure, self.links(settings), settings.draws)
        figure.suptitle(f"Closed loop, 1500-byte packets; {settings.draws} draws", fontsize=8)
