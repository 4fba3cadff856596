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
    add("--on-infeasible", default="back_off", metavar="back_off|raise", help="default back_off")
    add("--backend", default="auto", metavar="auto|numpy", help="numpy skips the C++ kernel")


def solver_options(args: argparse.Namespace) -> dict[str, Any]:
    """The parsed flags as keywords of Precoder."""
    return {
        name: getattr(args, name) for name in ("solver", "subsolver", "on_infeasible", "backend")
    }
