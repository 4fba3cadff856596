"""A study's four files: the figure twice, its table, and the settings that made them."""

from __future__ import annotations

import csv
import io
import json
import math
import os
from pathlib import Path

from ...claims import claim_output
from ...plots.canvas import canvas, check_figure_path
from ...storage import check_writable, write_text, writing
from ..study import Row, Settings, Study
from .journal import ELSEWHERE, digest

FORMAT_VERSION = 1
KINDS = ("png", "pdf", "csv", "json")


def _paths(study: Study, folder: Path) -> dict[str, Path]:
    """NAME.png, .pdf, .csv and .json, by kind."""
    return {kind: folder / f"{study.name}.{kind}" for kind in KINDS}


def check_outputs(study: Study, folder: Path) -> None:
    """Refuse, before any task runs, files that could not be made, or that the command reads."""
    paths = _paths(study, folder)
    for path in paths.values():
        check_writable(path, ELSEWHERE)
    check_figure_path(paths.pop("png"))
    for path in paths.values():
        claim_output(path, f"a result of {study.name}")


def write_outputs(
    study: Study, settings: Settings, table: list[Row], record: Row, folder: Path
) -> dict[str, str]:
    """Write the four files, each whole or not at all; their paths by kind."""
    paths = _paths(study, folder)
    text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=2) + "\n"
    _set_aside(paths, text)
    # The settings come first, so that no file ever lies beside the settings of another run.
    write_text(paths["json"], text)
    write_text(paths["csv"], _csv(table))
    with canvas(study.size, paths["png"], paths["pdf"]) as figure:
        study.plot(figure, settings, table)
    return {kind: str(path) for kind, path in paths.items()}


def _set_aside(paths: dict[str, Path], text: str) -> None:
    """Move the files of a run with other settings to earlier/, and so any that have no settings."""
    if paths["json"].is_file():
        old = paths["json"].read_text(encoding="utf-8", errors="replace")
    else:
        old = "".join(path.read_bytes().hex() for path in paths.values() if path.is_file())
    if old == text or not any(path.is_file() for path in paths.values()):
        return
    earlier = paths["json"].parent / "earlier"
    with writing(earlier, ELSEWHERE):
        earlier.mkdir(exist_ok=True)
        for path in paths.values():
            if path.exists():
                os.replace(path, earlier / f"{path.stem}-{digest(old)}{path.suffix}")


def _is_nan(cell: object) -> bool:
    return isinstance(cell, float) and math.isnan(cell)


def _csv(table: list[Row]) -> str:
    text = io.StringIO()
    names = list(dict.fromkeys(name for row in table for name in row))
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    for row in table:  # What could not be measured is an empty cell, as None is.
        writer.writerow({name: cell for name, cell in row.items() if not _is_nan(cell)})
    return text.getvalue()
