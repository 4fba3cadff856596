"""The flags that describe a link, which every subcommand takes."""

from __future__ import annotations

import argparse
import re
from typing import Any

from ... import checks
from ...formats.link_file import FIELDS, read_link_fields
from ...link import CHOICES, PAPER, SWITCHES, UNLIMITED, Link

UNITS = {
    "block_len": ("SYMBOLS", "symbols"),
    "n_taps": ("SYMBOLS", "symbols"),
    "radar_taps": ("SYMBOLS", "symbols"),
    "pulse_span": ("SYMBOLS", "symbols"),
    "window_delay": ("SYMBOLS", "symbols"),
    "sps": ("SAMPLES", "samples"),
    "frame_blocks": ("BLOCKS", "blocks"),
    "tau": ("RATIO", "no unit"),
    "rolloff": ("RATIO", "no unit, 0 to 1"),
    "uplink_share": ("SHARE", "of the time, 0 to 0.9"),
    "sinr_db": ("DB", "dB"),
    "peak_db": ("DB|none", "dB"),
    "energy": ("ENERGY", "mW T0, linear"),
    "noise_var": ("MW", "mW, linear"),
    "radar_noise_var": ("MW", "mW, linear"),
    "trm_var": ("GAIN", "a power gain, linear"),
}
"""Of the fields that are numbers and not counts of antennas or users: the metavar, and in words."""


def number(text: str) -> float | int:
    """A number as typed; Link decides whether it must be whole."""
    try:
        value = float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def numbers(text: str) -> list[float]:
    """Numbers separated by commas."""
    return [number(part) for part in text.split(",")]


def hertz(text: str) -> float:
    """A frequency or a rate, such as 5.8G. Whoever takes it checks its range."""
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return checks.hertz("it", text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 5.8G or 1e6") from None


def limit(text: str) -> float | str:
    """A number, or a word for no limit, which overrides a link file's."""
    return text if text.strip().lower() in UNLIMITED else number(text)


def add_link_flags(parser: argparse.ArgumentParser) -> None:
    """Add --link, --paper and one flag for each field, explained by Link's own docstring."""
    add = parser.add_argument_group("link").add_argument
    add("--link", metavar="FILE", help="a link file; the flags below override it")
    add("--paper", action="store_true", help="start from the paper's 15-symbol link")
    texts = dict(re.findall(r"^\s+(\w+): (.*)$", Link.__doc__ or "", re.MULTILINE))
    for name in FIELDS:
        metavar, unit = UNITS.get(name, ("N", ""))
        options: dict[str, Any] = {"type": number, "metavar": metavar}
        if name in CHOICES:
            options = {"metavar": "|".join(CHOICES[name])}
        elif name == "sinr_db":
            options |= {"type": numbers, "nargs": "+"}
        elif name == "peak_db":
            options |= {"type": limit}
        elif name in SWITCHES:
            options = {"action": argparse.BooleanOptionalAction}
        default = getattr(Link, name)
        facts = "; ".join(filter(None, [unit, "" if default is None else f"default {default}"]))
        add("--" + name.replace("_", "-"), help=f"{texts.get(name, '')} [{facts}]", **options)


def given_fields(args: argparse.Namespace) -> dict[str, Any]:
    """The fields that the user set, by --paper, by file or by flag."""
    flags = {name: getattr(args, name) for name in FIELDS if getattr(args, name) is not None}
    if "sinr_db" in flags:
        targets = [value for group in flags["sinr_db"] for value in group]
        flags["sinr_db"] = targets[0] if len(targets) == 1 else targets
    given = read_link_fields(args.link, flags) if args.link else flags
    return {**(PAPER if args.paper else {}), **given}


def describe(fields: dict[str, Any]) -> str:
    """One line about a link, for a command's summary."""
    return (
        "link    {n_tx} antennas, {n_users} users, {modulation}, tau {tau:g}, "
        "{block_len} symbols a block, {n_taps} taps".format(**fields)
    )


def link_from(args: argparse.Namespace) -> Link:
    """The link that the command line describes."""
    return Link(**given_fields(args))
