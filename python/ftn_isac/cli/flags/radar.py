"""The flags and the output that the commands with a radar share."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...claims import claim_output
from ...formats.map_file import holds_maps, save_maps
from ...plots.canvas import canvas, check_figure_path
from ...plots.radar_maps import draw_maps
from ...sensing.radar import RadarMaps
from ..saving import after_result
from .link import number


def add_radar_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags of the radar's processing; Radar has their defaults and checks them."""
    add = parser.add_argument_group("radar").add_argument
    add("--taps", type=number, metavar="N", help="the range covered, in symbols (default 64)")
    add("--frames", type=number, metavar="N", help="frames in one dwell (default 32)")
    add("--false-alarms", type=float, metavar="MEAN", help="per dwell (default 0.001)")
    add("--keep-static", action="store_true", help="leave leakage and clutter in")
    add("--maps", default="out/maps.png", metavar="FILE", help="the figure; a .npz goes beside it")


def radar_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords of Radar."""
    given = {name: getattr(args, name) for name in ("taps", "frames", "false_alarms")}
    given["remove_static"] = False if args.keep_static else None
    return {name: value for name, value in given.items() if value is not None}


def _arrays_path(figure: str) -> Path:
    return Path(figure).with_suffix(".npz")


def claim_map_files(path: str) -> None:
    """Claim the figure's file, and that of the arrays beside it."""
    check_figure_path(path, "the maps")
    claim_output(_arrays_path(path), "the maps' arrays", is_earlier_output=holds_maps)


def _save_figure(path: str, maps: RadarMaps) -> None:
    with canvas((9, 4.2), path) as figure:
        draw_maps(figure, maps)


def save_figure_and_maps(path: str, maps: RadarMaps) -> list[str]:
    """Have the figure and the numbers behind it saved; the names of both files."""
    after_result(save_maps, numbers := _arrays_path(path), asdict(maps))
    after_result(_save_figure, path, maps)
    return [path, str(numbers)]


def describe_targets(targets: list[dict[str, float]]) -> list[str]:
    """A table of detections."""
    row = "{time_s:10.3f} {range_m:10.2f} {velocity_mps:15.2f} {angle_deg:12.2f} {snr_db:9.1f}"
    head = "  time (s)  range (m)  velocity (m/s)  angle (deg)  SNR (dB)"
    return [head, *(row.format(**target) for target in targets)] if targets else ["no targets"]
