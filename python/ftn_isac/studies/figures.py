"""The parts that the studies' figures share. Above all, how infeasible draws are shown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ..link import Link
from ..plots.canvas import COLOURS
from .draws import db
from .study import Rows
from .tables import column

NAMES = {
    "minorization": "Minorization",
    "sca": "SCA",
    "admm": "ADMM",
    "zf": "Zero forcing",
    "rzf": "Regularised ZF",
    "comm_only": "Communication only",
    "sensing_only": "Sensing only",
}
LABELS = {
    "mmse_db": "MMSE (dBm)",
    "sinr_db": r"$\Gamma$ (dB)",
    "block_len": "Block length $L$",
    "n_users": "Users $K$",
    "tau": r"$\tau$",
}
MARKERS = "os^vDP*"
BOUND = {"color": "black", "linestyle": ":", "linewidth": 1.0}
CROSS = {"marker": "x", "linestyle": "none"}
CROSS_LABEL = "no feasible draw: backed off"


def style(index: int, **changes: Any) -> dict[str, Any]:
    """The colour and marker of a figure's index-th curve."""
    return {"color": COLOURS[index % 7], "marker": MARKERS[index % 7], **changes}


def solver_style(solver: str, **changes: Any) -> dict[str, Any]:
    """A solver has the same colour and marker in every figure."""
    return style(list(NAMES).index(solver), **{"label": NAMES[solver], **changes})


def panels(
    figure: Any, count: int, xlabel: str, sharex: bool = True, sharey: bool = True
) -> list[tuple[Any, Any]]:
    """Panels side by side, each as (axes, the strip below it for the infeasible share)."""
    heights = {"height_ratios": [4, 1]}
    grid = figure.subplots(2, count, sharex=sharex and "col", squeeze=False, gridspec_kw=heights)
    for index, (axes, strip) in enumerate(grid.T):
        share_strip(strip, xlabel, "Infeasible\n(%)" if index == 0 else "")
        if sharey and index:
            axes.sharey(grid[0, 0])
            axes.tick_params(labelleft=False)
            strip.tick_params(labelleft=False)
    return [(axes, strip) for axes, strip in grid.T]


def share_strip(strip: Any, xlabel: str, ylabel: str) -> None:
    """Make axes fit for a percentage."""
    strip.set(xlabel=xlabel, ylabel=ylabel, ylim=(-15, 115), yticks=[0, 50, 100])


def values(rows: Rows, key: str) -> list[float]:
    """A column in which None leaves a gap in the curve."""
    return [math.nan if value is None else value for value in column(rows, key)]


def curve(axes: Any, rows: Rows, x: str, y: str, look: dict[str, Any]) -> None:
    """The mean of the feasible draws; where there is none, a cross for what was sent instead."""
    axes.plot(values(rows, x), values(rows, y), **look)
    if lost := [row for row in rows if row[y] is None and f"{y}_all" in row]:
        across = x if lost[0][x] is not None else f"{x}_all"
        axes.plot(column(lost, across), column(lost, f"{y}_all"), color=look["color"], **CROSS)
        axes.plot([], [], color="grey", label=CROSS_LABEL, **CROSS)


def shares(
    strip: Any, rows: Rows, x: str, look: dict[str, Any], y: str = "infeasible_share"
) -> None:
    """A curve's share of infeasible draws."""
    thin = {**look, "label": None, "linewidth": 0.9, "markersize": 3}
    strip.plot(column(rows, x), [100 * share for share in column(rows, y)], **thin)


def remark(axes: Any, text: str) -> None:
    """A short statement in the axes' top right corner."""
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
    place = {"ha": "right", "va": "top", "transform": axes.transAxes}
    axes.text(0.97, 0.97, text, fontsize=7.5, bbox=box, **place)


def finish(figure: Any, links: Sequence[Link], draws: int, columns: int = 5) -> None:
    """Put the parameters above the panels and one legend below them."""
    figure.suptitle(f"{caption(links)}; {draws} draw{'s' * (draws != 1)}", fontsize=8)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    labels = sorted(entries, key=lambda label: label == CROSS_LABEL)
    if not labels:
        return
    lines = math.ceil(len(labels) / columns)
    # Matplotlib before 3.7 leaves no room for a figure's legend by itself.
    room = (0.08 + 0.16 * lines) / figure.get_figheight()
    figure.get_layout_engine().set(rect=(0, room, 1, 1 - room))
    handles = [entries[label] for label in labels]
    across = math.ceil(len(labels) / lines)
    figure.legend(handles, labels, loc="lower center", ncol=across, frameon=False)


def caption(links: Sequence[Link]) -> str:
    """The parameters that all of a figure's links share."""
    described = [_described(link) for link in links]
    return ", ".join(part for part in described[0] if all(part in other for other in described))


def _described(link: Link) -> list[str]:
    targets = link.sinr_db if isinstance(link.sinr_db, tuple) else (link.sinr_db,)
    return [
        f"$N_t={link.n_tx}$",
        f"$K={link.n_users}$",
        f"$L={link.block_len}$",
        f"$P={link.n_taps}$",
        f"$Q={link.pulse_span}$",
        rf"$\tau={link.tau:g}$",
        rf"$\alpha={link.rolloff:g}$",
        rf"$\Gamma={'/'.join(f'{target:g}' for target in targets)}$ dB",
        f"$E={db(link.energy):.3g}$ dBm",
        link.modulation.upper(),
        "the paper's model" if link.model == "paper" else "real waveform",
    ]
