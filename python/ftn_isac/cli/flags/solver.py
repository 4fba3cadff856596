"""The flags that choose how blocks are precoded."""

from __future__ import annotations

import argparse
from typing import Any

from ...precoding.region_precoder import SOLVERS


def add_solver_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags; Precoder checks their values."""
    add = parser.add_argument_group("solver").add_argument
    add("--solver", default="admm", metavar="|".join(SOLVERS), help="default admm")
    add("--subsolver", default="pdip", metavar="pdip|bps", help="for sca and minorization")
    add(
        "--on-infeasible",
        metavar="back_off|regularise|raise",
        help="for a short budget; default back_off, and regularise in the closed loop",
    )
    add(
        "--radar-share",
        type=float,
        metavar="SHARE",
        help="of the energy, the least that serves the radar; default 0, or 0.1 in the closed loop",
    )
    add("--backend", default="auto", metavar="auto|numpy", help="numpy skips the C++ kernel")


def solver_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that have a value, as keywords of Precoder."""
    names = ("solver", "subsolver", "on_infeasible", "radar_share", "backend")
    return {name: value for name in names if (value := getattr(args, name)) is not None}
