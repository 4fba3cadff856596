"""What the closed loop delivers: goodput against SNR and against speed, beside zero forcing."""

from __future__ import annotations

from types import MappingProxyType
from typing import Any

from ...channel.air import air_of
from ...link import Link
from ...phy.frame import frame_of
from .. import draws, figures
from ..rehearsal import Rehearsal
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, groups, plain_means, where

SOLVERS = ["admm", "zf"]
SWEEPS = {"snr_db": "SNR (dB), still", "speed_mps": "Speed (m/s), four blocks every 5 ms"}
PACKET_LEN = 500
"""In bytes: short, so that a few slow frames complete several packets."""


class Goodput(Study):
    """Two sweeps over Rayleigh channels: the SNR of still users, and the speed in "walking" air.

    Packets have 500 bytes, and the scheduler picks any rate up to uncoded 16QAM. A still link
    settles for 6 frames and is measured over 4. A walking one, with four blocks every 5 ms, takes
    20 and 16. `goodput` is the bits delivered to each user over the frames' time on the air, in T0.
    `radar_loss_db` is the radar's MMSE over its bound. A draw is infeasible if any block fell short
    of a margin.
    """

    closed_loop = True
    name = "goodput"
    revision = 4
    uses_frames = True
    title = "goodput against SNR and speed in the closed loop, beside zero forcing"
    fields = MappingProxyType({"modulation": "16qam", "sinr_db": 21})  # These allow every rate.
    full = Settings(
        12,
        {"solver": SOLVERS, "snr_db": [0, 5, 10, 15, 20, 30], "speed_mps": [0, 0.5, 1, 1.5, 2, 3]},
        {
            "settling_frames": {"snr_db": 6, "speed_mps": 20},
            "frames": {"snr_db": 4, "speed_mps": 16},
        },
    )
    quick = Settings(
        1,
        {"solver": SOLVERS, "snr_db": [5, 20], "speed_mps": [0, 1]},
        {"settling_frames": {"snr_db": 3, "speed_mps": 6}, "frames": {"snr_db": 2, "speed_mps": 4}},
    )
    size = (7.2, 5.2)

    def points(self, settings: Settings) -> list[Row]:
        return [
            {"sweep": sweep, "solver": solver, **dict.fromkeys(SWEEPS), sweep: value}
            for sweep in SWEEPS
            for solver in settings.grid["solver"]
            for value in settings.grid[sweep]
        ]

    def base(self, point: Row) -> Row:
        return {**self.fields, **air_of(_conditions(point)).link_fields}

    def check(self, link: Link, point: Row) -> None:
        frame_of(link)

    def measure(self, task: Task) -> list[Row]:
        point, seed = task.point, int(draws.stream(task, "loop").integers(2**31))
        loop = Rehearsal(
            task.link,
            draws.channel(task),
            seed,
            packet_len=PACKET_LEN,
            air=_conditions(point),
            solver=point["solver"],
        )
        lengths = (task.options[name][point["sweep"]] for name in ("settling_frames", "frames"))
        return [loop.settled(*lengths).row()]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        return [
            {**key, **plain_means(some, "goodput", "radar_loss_db")}
            for key, some in groups(rows, ["sweep", "solver", *SWEEPS])
        ]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        heights = {"height_ratios": [4, 2, 1]}
        grid = figure.subplots(3, 2, sharex="col", sharey="row", gridspec_kw=heights)
        for (rate, radar, strip), (sweep, label) in zip(grid.T, SWEEPS.items(), strict=True):
            figures.share_strip(strip, label, "")
            for key, rows in groups(where(table, sweep=sweep), ["solver"]):
                look = figures.solver_style(key["solver"])
                if key["solver"] == "admm":
                    look["label"] = "Symbol-level precoding"
                rate.plot(column(rows, sweep), column(rows, "goodput"), **look)
                radar.plot(column(rows, sweep), column(rows, "radar_loss_db"), **look)
                figures.shares(strip, rows, sweep, look)
        grid[0, 0].set(ylabel="Goodput (bits per $T_0$ and user)", ylim=(0, None))
        grid[1, 0].set(ylabel="Radar's loss (dB)")
        grid[2, 0].set(ylabel="Infeasible\n(%)")
        figures.finish(figure, self.links(settings), settings.draws)


def _conditions(point: Row) -> list[Any]:
    sweep = point["sweep"]
    return ["walking" if sweep == "speed_mps" else "clean", {sweep: point[sweep]}]
