"""The flags and the output of the tracker, for the commands with a radar."""

from __future__ import annotations

import argparse
from itertools import chain
from pathlib import Path
from typing import Any

from ...claims import claim_output
from ...formats.track_file import holds_tracks, save_tracks
from ...plots.canvas import canvas, is_figure
from ...plots.tracks import History, draw_history
from ..saving import after_result
from .link import number

KEYS = ("id", "range_m", "velocity_mps", "angle_deg")


def add_track_flags(parser: argparse.ArgumentParser) -> Any:
    """Add the flags, and return their group; Tracker has their defaults and checks them."""
    add = (group := parser.add_argument_group("tracker")).add_argument
    add(
        "--acceleration-mps2",
        type=float,
        metavar="M/S^2",
        help="of targets, in m/s^2 rms (default 2)",
    )
    add("--confirm-hits", type=number, metavar="N", help="dwells that confirm a track (default 3)")
    add(
        "--tracks",
        metavar="FILE",
        help="a .csv, with a .png beside it. By default tracks.csv beside the maps, if there is "
        "more than one dwell",
    )
    return group


def tracker_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords of Tracker."""
    names = ("acceleration_mps2", "confirm_hits")
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def track_paths(args: argparse.Namespace) -> tuple[Path, Path]:
    """Of the table and the picture."""
    maps = Path(args.maps)
    default = maps.with_name("tracks-2.csv" if maps.stem == "tracks" else "tracks.csv")
    if (table := Path(args.tracks or default)).suffix.lower() != ".csv":
        raise ValueError(f"tracks cannot be saved as {table}: end the name in .csv")
    return table, table.with_suffix(".png")


def claim_track_files(args: argparse.Namespace) -> None:
    """Claim the table's file, and that of the picture beside it."""
    table, picture = track_paths(args)
    claim_output(table, "the tracks", is_earlier_output=None if args.tracks else holds_tracks)
    claim_output(picture, "the tracks' picture", is_earlier_output=is_figure)


def _save_picture(path: Path, history: History) -> None:
    with canvas((9, 6.5), path) as figure:
        draw_history(figure, history)


def track_outcome(args: argparse.Namespace, history: History) -> dict[str, Any]:
    """Have each dwell's tracks saved; entries for the command's result, with those of the last."""
    files = []
    if len(history) > 1 or args.tracks:
        table, picture = track_paths(args)
        after_result(save_tracks, table, chain.from_iterable(history))
        after_result(_save_picture, picture, history)
        files = [str(table), str(picture)]
    last = [one for tracks in history[-1:] for one in tracks]
    return {
        "tracks": [{key: getattr(one, key) for key in KEYS} for one in last],
        "coasting": [one.id for one in last if one.coasting],
        "track_files": files,
    }


def describe_tracks(result: dict[str, Any]) -> list[str]:
    """A table of a track_outcome's tracks; nothing for a single dwell."""
    if not result["track_files"]:
        return []
    row = "{id:10d} {range_m:10.2f} {velocity_mps:15.2f} {angle_deg:12.2f}"
    rows = [
        row.format(**one) + "  coasting" * (one["id"] in result["coasting"])
        for one in result["tracks"]
    ]
    head = "     track  range (m)  velocity (m/s)  angle (deg)"
    table = [head, *rows] if rows else ["no confirmed track at the end"]
    return ["", *table, "", "tracks  {}, {}".format(*result["track_files"])]
