"""ftn-isac study: reproduce a figure of the paper, or all of them."""

from __future__ import annotations

import argparse
import logging
import sys
import time
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from .. import checks
from ..advice import Remedy, message_of
from ..formats.link_file import FIELDS
from ..studies.catalogue import STUDIES
from ..studies.engine.cluster import dask_cluster
from ..studies.engine.jobs import Executor
from ..studies.engine.outputs import check_outputs
from ..studies.engine.pool import local_pool
from ..studies.engine.runner import run_study
from ..studies.study import Settings, Study
from .flags.link import given_fields, number

log = logging.getLogger(__name__)


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help=f"all, list, or one of {', '.join(STUDIES)}")
    add("--out", default="out/studies", metavar="DIR", help="default out/studies")
    add("--quick", action="store_true", help="fewer draws, points and iterations")
    add("--draws", type=number, metavar="N", help="random draws at each point")
    add("--fresh", action="store_true", help="run finished tasks again")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=number, metavar="N", help="processes; default one for each core")
    where("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def _plan(args: argparse.Namespace, studies: list[Study]) -> list[tuple[Study, Settings]]:
    """Each study with its settings. A refusal offers only what all of them then accept."""
    given = given_fields(args)

    def plan(fields: dict[str, Any]) -> list[tuple[Study, Settings]]:
        options = {"quick": args.quick, "draws": args.draws, "seed": args.seed, "given": fields}
        return [(study, study.settings(**options)) for study in studies]

    def works(remedy: Remedy) -> bool:
        if not (changes := dict(remedy.settings)):
            return True
        try:
            return changes.keys() <= set(FIELDS) and bool(plan(given | changes))
        except ValueError:
            return False

    try:
        return plan(given)
    except ValueError as error:
        own = "leave out the link's flags, since a study sets part of the link itself"
        raise ValueError(message_of(error).narrowed(works, own)) from None


def run(args: argparse.Namespace) -> dict[str, Any]:
    name = checks.choice("study", args.name, [*STUDIES, "all", "list"])
    if name == "list":
        return {"available": {study.name: study.title for study in STUDIES.values()}}
    began = time.perf_counter()
    plans = _plan(args, list(STUDIES.values()) if name == "all" else [STUDIES[name]])
    for study, settings in plans:
        check_outputs(study, Path(args.out))
        if overruled := study.overruled(settings):
            log.warning("%s", _overruled(study.name, overruled))
    reports, families = [], set()
    with _executor(args) as executor:
        for index, (study, settings) in enumerate(plans, 1):
            if len(plans) > 1:
                print(f"[{index}/{len(plans)}] {study.name}", file=sys.stderr)
            family = study.family or study.name
            fresh = args.fresh and family not in families
            families.add(family)
            reports.append(
                run_study(study, settings, args.out, executor, fresh=fresh, progress=True)
            )
    return {"studies": reports, "out": args.out, "seconds": time.perf_counter() - began}


def summary(result: dict[str, Any]) -> str:
    if "available" in result:
        return "\n".join(f"{name:21}{title}" for name, title in result["available"].items())
    lines = []
    for report in result["studies"]:
        lines.append(
            "{study:21}{tasks:5} tasks, {resumed} resumed, {infeasible_share:.0%} infeasible, "
            "{seconds:.0f} s: {files[png]}".format(**report)
        )
        notes = list(report["notes"])
        if report["overruled"]:
            notes.append(_overruled(report["study"], report["overruled"]))
        if warned := report["solver_warnings"]:
            notes.append(f"{sum(warned.values())} solver warnings, such as: {next(iter(warned))}")
        lines += [f"  note: {note}" for note in notes]
    lines.append("Figures, tables and settings are in {out} ({seconds:.0f} s).".format(**result))
    return "\n".join(lines)


def _executor(args: argparse.Namespace) -> AbstractContextManager[Executor]:
    return local_pool(args.workers) if args.scheduler is None else dask_cluster(args.scheduler)


def _overruled(name: str, fields: list[str]) -> str:
    return f"{name} sweeps {', '.join(fields)} itself; what you gave is not used where it does"
