"""ftn-isac bench: speed and memory, with the machine and the method."""

from __future__ import annotations

import argparse
import importlib
import textwrap
from typing import Any

from ..bench.table import machine
from ..progress import progress_bar
from .link_flags import link_from

PARTS = ("flowgraph", "closed_loop", "precoder", "solvers", "radar")


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", nargs="+", choices=PARTS, help="run only these parts")
    parser.add_argument("--quick", action="store_true", help="a tenth of the work; noisier")


def run(args: argparse.Namespace) -> dict[str, Any]:
    link, parts = link_from(args), args.only or PARTS
    result: dict[str, Any] = {"machine": machine(), "methods": {}, "table": {}}
    with progress_bar(len(parts), "part", not args.json) as bar:
        for name in parts:
            part = importlib.import_module(f"..bench.{name}", __package__)
            rows = part.measure(link, args.seed, 0.1 if args.quick else 1.0)
            result.update({row.key: row.value for row in rows})
            result["methods"][name], result["table"][name] = part.METHOD, [str(row) for row in rows]
            bar.update()
    return result


def summary(result: dict[str, Any]) -> str:
    lines = [f"machine: {result['machine']}"]
    for name, rows in result["table"].items():
        lines += ["", textwrap.fill(f"{name}: {result['methods'][name]}", 96), *rows]
    return "\n".join(lines)
