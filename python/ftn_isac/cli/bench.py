"""ftn-isac bench: speed, memory and endurance, with the machine and the method."""

from __future__ import annotations

import argparse
import importlib
import textwrap
from typing import Any

from .. import checks
from ..bench import radio, soak
from ..bench.table import CannotRun, Row, machine
from ..phy.frame import frame_of
from ..progress import progress_bar
from .flags.link import link_from

PARTS = (
    "flowgraph",
    "closed_loop",
    "frames",
    "ends",
    "arrays",
    "precoder",
    "ldpc",
    "solvers",
    "radar",
    "radio",
)
FRAMED = {"closed_loop", "ends", "arrays", "radar"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--only", nargs="+", choices=PARTS, help="run only these parts")
    add("--quick", action="store_true", help="a tenth of the work; noisier")
    add(
        "--soak",
        nargs="?",
        type=float,
        const=600.0,
        metavar="SECONDS",
        help="instead, run the closed loop with faults for ten minutes, or this long; with "
        "--only radio, the stream behind simulated radios",
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    link, effort = link_from(args), 0.1 if args.quick else 1.0
    result: dict[str, Any] = {"machine": machine(), "methods": {}, "table": {}}

    def note(name: str, method: str, rows: list[Row]) -> None:
        result.update({row.key: row.value for row in rows})
        result["methods"][name], result["table"][name] = method, [str(row) for row in rows]

    if args.soak is not None:
        seconds = checks.number("--soak", args.soak, 1, 1e7) * effort
        if args.only == ["radio"]:
            note("soak", radio.SOAK_METHOD, radio.soak(args.seed, seconds))
            return {**result, "failed": bool(result["packets_out_of_place"])}
        note("soak", soak.METHOD, soak.measure(link, args.seed, seconds, not args.json))
        return {
            **result,
            "failed": bool(
                result["hangs"] or result["packets_corrupt"] or result["packets_unexplained"]
            ),
        }
    if FRAMED.intersection(args.only or PARTS):
        frame_of(link)  # Refuses now, and not after the first parts have run.
    with progress_bar(len(args.only or PARTS), "part", not args.json) as bar:
        for name in args.only or PARTS:
            part = importlib.import_module(f"..bench.{name}", __package__)
            try:
                note(name, part.METHOD, part.measure(link, args.seed, effort))
            except CannotRun as error:
                result.setdefault("not_run", {})[name] = str(error)
                result["failed"] = bool(args.only)  # Only a part that was asked for by name.
            bar.update()
    return result


def summary(result: dict[str, Any]) -> str:
    lines = [f"machine: {result['machine']}"]
    for name, rows in result["table"].items():
        lines += ["", textwrap.fill(f"{name}: {result['methods'][name]}", 96), *rows]
    for name, cause in result.get("not_run", {}).items():
        lines += ["", textwrap.fill(f"{name} did not run: {cause}", 96)]
    return "\n".join(lines)
