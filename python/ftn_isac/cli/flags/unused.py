"""Finds the flags that were typed and that the command, as it was asked to run, does not use."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable, Iterator
from typing import Any

Rule = tuple[Iterable[str], str]
"""Flags, and why they have no effect."""
CLOSED_LOOP = ("--frame-blocks", "--code-rate", "--retransmit", "--no-retransmit", "--uplink-share")
RADAR = ("--taps", "--frames", "--false-alarms", "--keep-static", "--maps", "--carrier")
TRACKER = ("--acceleration-mps2", "--confirm-hits", "--tracks")
SIGNAL = (
    *("--modulation", "--sinr-db", "--energy", "--per-antenna", "--no-per-antenna", "--peak-db"),
    *("--noise-var", "--radar-noise-var", "--trm-var"),
)
NEEDS = {
    "--clutter-rcs-m2": "clutter",
    "--clutter-range-m": "clutter",
    "--loop-hz": "phase_noise_deg",
    "--droop-s": "droop_db",
}
"""The scene's flags that only shape what another one turns on."""


def _rules(args: argparse.Namespace) -> Iterator[Rule]:
    command = args.command
    if command in ("grc", "rehearse", "replay", "channel"):
        yield ["--seed"], f"{command} draws nothing at random"
    if command == "grc":
        yield (
            args.link_flags,
            "set a flowgraph's link in its FTN ISAC Link block",
        )
    if command == "rehearse":
        yield args.link_flags, "give the link to the program that is rehearsed"
    if "solver" in args and args.solver.strip().lower() not in ("sca", "minorization"):
        yield ["--subsolver"], "only --solver sca and --solver minorization have one"
    if command == "simulate":
        yield CLOSED_LOOP, "simulate has no frames, code or packets; ftn-isac link has"
    if command == "channel":
        yield (*SIGNAL, *CLOSED_LOOP), "channel sends nothing"
    if "channel" in args:
        yield from _model_rules(args)
    if command == "sense":
        for flag, needed in NEEDS.items():
            if not getattr(args, needed):
                yield [flag], f"there is no --{needed.replace('_', '-')}"
        if args.dwells == 1:
            yield ["--acceleration-mps2"], "no track moves in one dwell; raise --dwells"
    if command == "study":
        yield from _study_rules(args)
    if command == "bench" and args.soak is not None and args.only != ["radio"]:
        yield ["--only"], "--soak runs instead of the parts"
    elif command == "bench" and set(args.only or [""]) <= {"ldpc", "solvers", "radio", "frames"}:
        yield args.link_flags, "these parts have links of their own"


def _model_rules(args: argparse.Namespace) -> Iterator[Rule]:
    """The reader of channel files has its own warnings."""
    if not re.fullmatch(r"rayleigh|tdl.?[a-e]", model := args.channel.strip().lower()):
        return
    yield ["--tap-spacing"], "the channel is a model, and not a file"
    if model == "rayleigh":
        yield ["--delay-spread"], "only the TDL models have one, such as --channel tdl-a"
    if args.command == "simulate":
        yield ["--sample-rate"], "a model's delays are in T0, and not in seconds"


def _study_rules(args: argparse.Namespace) -> Iterator[Rule]:
    from ...studies.catalogue import STUDIES

    if (name := args.name.strip().lower()) == "list":
        yield args.flags - {"--json"}, "study list runs nothing"
    elif name in STUDIES and not STUDIES[name].uses_frames:
        yield CLOSED_LOOP, f"{name} has no frames, code or packets"


def _warnings(args: argparse.Namespace, rules: Iterable[Rule]) -> Iterator[str]:
    for flags, reason in rules:
        if typed := [flag for flag in args.typed if flag in flags]:
            yield f"{', '.join(typed)} {'has' if len(typed) == 1 else 'have'} no effect: {reason}"


def unused_before(args: argparse.Namespace) -> Iterator[str]:
    """Warnings of what the command line itself shows."""
    return _warnings(args, _rules(args))


def unused_after(args: argparse.Namespace, result: dict[str, Any]) -> Iterator[str]:
    """Warnings of what only the run shows: a recording says whether it is a user's or a radar's."""
    rules: dict[str, list[Rule]] = {
        "user": [((*RADAR, *TRACKER), "the recording is a user's; for a radar's, give --radar")],
        "radar": [(("--user", "--use-channel", "--output"), "a radar's recording has no packets")],
    }
    return _warnings(args, rules.get(result.get("role", ""), []))
