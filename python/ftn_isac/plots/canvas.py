"""The look that all figures share, and saving them whole."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..checks import optional
from ..claims import claim_output
from ..storage import PathLike, first_bytes, write_bytes

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""


def check_figure_path(path: PathLike | None, role: str = "the figure") -> None:
    """Refuse, before a long run, a figure that could not be drawn or saved; claim its file."""
    if path is None:
        return
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"a figure cannot be saved as {path}: end the name in .png, .pdf or .svg")
    claim_output(path, role)
    optional("matplotlib", "a figure")


def is_figure(path: Path) -> bool:
    """Whether a PNG file is one that Matplotlib drew, which says so at its start."""
    return b"Software\0Matplotlib" in first_bytes(path, 256)


@contextmanager
def canvas(size: tuple[float, float], *paths: PathLike) -> Iterator[Any]:
    """A figure of this size in inches, saved under each path when the body ends."""
    import matplotlib
    from matplotlib import rcsetup
    from matplotlib.figure import Figure

    style: Any = {
        "font.size": 9,
        "axes.titlesize": 9,
        "legend.fontsize": 7.5,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.alpha": 0.3,
        "lines.linewidth": 1.3,
        "lines.markersize": 4,
        "pdf.fonttype": 42,
        "axes.prop_cycle": rcsetup.cycler(color=COLOURS),
    }
    with matplotlib.rc_context(style):
        figure = Figure(figsize=size, dpi=150, layout="constrained")
        yield figure
        for path in paths:
            # Drawn in memory first: Matplotlib's PDF writer garbles the error of a full disk.
            figure.savefig(drawn := io.BytesIO(), format=Path(path).suffix[1:].lower() or None)
            write_bytes(path, drawn.getvalue())
