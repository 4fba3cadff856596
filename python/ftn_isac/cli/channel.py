"""ftn-isac channel: how a channel file is read, and what its channel looks like."""

from __future__ import annotations

import argparse
import textwrap
from typing import Any

import numpy as np

from ..arrays import RealArray
from ..channel.files.axes import antennas
from ..channel.files.layout import TooFewAntennas
from ..channel.files.options import checked_options
from ..channel.files.reader import Reading, read_file
from ..link import Link
from ..phy.delay import band_gain, occupied_band
from ..phy.taps import symbols_spanned
from ..plots.canvas import check_figure_path
from ..plots.channel_figure import decibels, delay_profile, response, save_channel_figure
from .flags.channel import add_file_flags, file_options
from .flags.link import given_fields
from .flags.names import with_flags
from .saving import after_result

COLUMNS, ROWS = 64, 6
"""Of a chart in the terminal."""
PROFILE_RANGE_DB, RESPONSE_RANGE_DB = 42, 18


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .npy, .npz, .mat, HDF5 or Touchstone file")
    parser.add_argument("--figure", metavar="FILE", help="save the delay profile and the response")
    add_file_flags(parser.add_argument_group("file").add_argument)


def run(args: argparse.Namespace) -> dict[str, Any]:
    check_figure_path(args.figure)
    link, reading = _read(args)
    layout, taps = reading.layout, reading.channel.taps
    contents = layout.contents
    if args.figure:
        shown = taps, reading.rate, reading.measured, args.file
        after_result(save_channel_figure, args.figure, link, *shown)
    frequencies = np.linspace(-0.5, 0.5, COLUMNS) * occupied_band(link)
    power = np.mean(np.abs(response(taps, frequencies)) ** 2, axis=(0, 1))
    profile, spread = delay_profile(link, taps, reading.measured is not None)
    users, n_tx = antennas(layout.values.shape, layout.axes)
    return {
        "file": args.file,
        "format": contents.format,
        "tool": layout.tool,
        "variable": layout.name,
        "shape": layout.values.shape,
        "axes": layout.axes,
        "domain": "response" if layout.along == "tone" else "taps",
        "file_users": users,
        "file_antennas": n_tx,
        "snapshots": layout.snapshots,
        "snapshot": args.snapshot,
        "used": sorted(contents.used),
        "unused": sorted({*contents.arrays, *contents.unreadable} - contents.used),
        "notes": [with_flags(text, args.flags) for text in contents.notes],
        "warnings": [with_flags(text, args.flags) for text in contents.warnings],
        "n_users": link.n_users,
        "n_tx": link.n_tx,
        "sample_rate": reading.rate,
        "taps": taps.shape[2],
        "n_taps": symbols_spanned(link, taps.shape[2]),
        "fit_error_db": reading.channel.fit_error_db,
        "gain_db": decibels(band_gain(link, taps)),
        "delay_spread_samples": spread,
        "delay_profile_db": decibels(profile.mean(axis=0)),
        "frequencies": frequencies,
        "response_db": decibels(power),
        "figure": args.figure,
    }


def _read(args: argparse.Namespace) -> tuple[Link, Reading]:
    """A file with fewer antennas than the default link is shown whole, rather than refused."""
    fields = given_fields(args)
    link = Link(**fields)
    try:
        return link, read_file(link, args.file, checked_options(link, **file_options(args)))
    except TooFewAntennas as refusal:
        users, n_tx = refusal.pairs
        if not (users and n_tx):
            raise
        link = Link(**{"n_users": min(users, link.n_users), "n_tx": min(n_tx, link.n_tx), **fields})
    return link, read_file(link, args.file, checked_options(link, **file_options(args)))


def summary(result: dict[str, Any]) -> str:
    rate, spread, count = result["sample_rate"], result["delay_spread_samples"], result["taps"]
    axes = ", ".join(f"{a} {size}" for a, size in zip(result["axes"], result["shape"], strict=True))
    tool = f", laid out as {result['tool']}" if result["tool"] else ""
    rows = [
        ("file", f"{result['file']}: {result['format']}{tool}"),
        ("channel", f"{result['variable']!r} ({axes})"),
        ("used", _some(result["used"])),
        ("unused", _some(result["unused"])),
        *(("read", note) for note in result["notes"]),
        (
            "taken",
            "{n_users} of {file_users} users, {n_tx} of {file_antennas} antennas, "
            "snapshot {snapshot} of {snapshots}".format(**result),
        ),
        (
            "taps",
            f"{count}{f' at {rate / 1e6:.6g} MS/s' if rate else ''}; rms delay spread "
            f"{f'{spread / rate * 1e9:.3g} ns' if rate else f'{spread:.3g} samples'}; "
            f"gain {result['gain_db']:.1f} dB",
        ),
        ("link", "--n-users {n_users} --n-tx {n_tx} --n-taps {n_taps}".format(**result)),
        ("figure", result["figure"]),
    ]
    lines = [
        textwrap.fill(f"{label:8}{text}", 100, subsequent_indent=" " * 8)
        for label, text in rows
        if text
    ]
    edge = result["frequencies"][-1]
    span = len(result["delay_profile_db"]) - 1
    last = f"{span / rate * 1e9:.4g} ns" if rate else f"{span} samples"
    top = f"{edge * rate / 1e6:.3g} MHz" if rate else f"{edge:.3g} of the sample rate"
    lines += _chart("delay profile", result["delay_profile_db"], PROFILE_RANGE_DB, "0", last)
    lines += _chart("response", result["response_db"], RESPONSE_RANGE_DB, f"-{top}", f"+{top}")
    return "\n".join(lines)


def _some(names: list[str]) -> str:
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")


def _chart(title: str, levels_db: RealArray, range_db: float, left: str, right: str) -> list[str]:
    """Bars below the highest level. A column that stands for several values shows the largest."""
    starts = np.arange(COLUMNS) * len(levels_db) // COLUMNS
    columns = np.maximum.reduceat(levels_db, starts) - np.max(levels_db)
    lines = ["", f"{title}, mean of all antenna pairs"]
    for row in range(ROWS):
        level = -row * range_db / ROWS
        bars = "".join(np.where(columns > level - range_db / ROWS / 2, "#", " "))
        lines.append(f"{level:4.0f} dB |{bars}".rstrip())
    return [*lines, f"{'':9}{left}{right:>{COLUMNS - len(left)}}"]
