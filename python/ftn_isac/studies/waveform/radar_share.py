"""The paper's trade-off on the real link: goodput against the radar's error, as its share grows."""

from __future__ import annotations

from types import MappingProxyType
from typing import Any

from ...link import Link
from ...phy.frame import frame_of
from .. import draws, figures
from ..rehearsal import Rehearsal
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, groups, plain_means, where

SOLVERS = ["admm", "rzf"]
PACKET_LEN = 200
"""In bytes: short, so that a few slow frames complete several packets."""
LABELLED_SHARES = (0.1, 0.75)


class RadarShare(Study):
    """The closed loop on still Rayleigh channels, for a weak and a strong signal."""

    closed_loop = True
    name = "radar-share"
    revision = 2
    uses_frames = True
    title = "goodput against the radar's error as its share of the energy goes from 0 to 1"
    fields = MappingProxyType({"modulation": "16qam", "sinr_db": 21, "frame_blocks": 4})
    full = Settings(
        8,
        {
            "solver": SOLVERS,
            "snr_db": [5, 25],
            "radar_share": [0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1],
        },
        {"settling_frames": 8, "frames": 8},
    )
    quick = Settings(
        1,
        {"solver": SOLVERS, "snr_db": [5, 25], "radar_share": [0, 0.1, 1]},
        {"settling_frames": 4, "frames": 3},
    )
    size = (7.2, 3.6)

    def check(self, link: Link, point: Row) -> None:
        frame_of(link)

    def measure(self, task: Task) -> list[Row]:
        loop = Rehearsal(
            task.link,
            draws.channel(task),
            int(draws.stream(task, "loop").integers(2**31)),
            packet_len=PACKET_LEN,
            **{name: task.point[name] for name in ("snr_db", "solver", "radar_share")},
        )
        return [loop.settled(task.options["settling_frames"], task.options["frames"]).row()]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        return [
            {**key, **plain_means(some, "goodput", "radar_loss_db")}
            for key, some in groups(rows, ["snr_db", "solver", "radar_share"])
        ]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        levels = settings.grid["snr_db"]
        panels = figure.subplots(1, len(levels), squeeze=False)[0]
        for axes, snr_db in zip(panels, levels, strict=True):
            for key, rows in groups(where(table, snr_db=snr_db), ["solver"]):
                look = figures.solver_style(key["solver"])
                if key["solver"] == "admm":
                    look["label"] = "Symbol-level precoding"
                    _label_shares(axes, rows)
                axes.plot(column(rows, "radar_loss_db"), column(rows, "goodput"), **look)
            axes.margins(0.12)
            axes.set(title=f"SNR {snr_db:g} dB", xlabel="Radar's loss (dB)", ylim=(0, None))
        panels[0].set(ylabel="Goodput (bits per $T_0$ and user)")
        figures.finish(figure, self.links(settings), settings.draws)


def _label_shares(axes: Any, rows: Rows) -> None:
    for row in rows:
        if row["radar_share"] in LABELLED_SHARES:
            place = row["radar_loss_db"], row["goodput"]
            axes.annotate(
                f"share {row['radar_share']:g}", place, (5, 7), textcoords="offset points"
            )
