"""Runs the tasks that a study's journal lacks, then sums them up and writes the files."""

from __future__ import annotations

import dataclasses
import time
from collections import Counter
from pathlib import Path

from ... import __version__
from ...formats.link_file import link_fields
from ...progress import progress_bar
from ...storage import PathLike
from ..shelf import ShelvedRows
from ..study import Row, Settings, Study
from . import journal_1
from .jobs import Executor, Selection, jobs_of, results_of
from .journal import open_journal, path_of
from .outputs import write_outputs
from .resuming import set_aside_if_changed, take_over


def run_study(
    study: Study,
    settings: Settings,
    out: PathLike,
    executor: Executor,
    *,
    fresh: bool = False,
    progress: bool = False,
) -> Row:
    """Run or resume a study in the folder `out`. Returns its files, counts and notes."""
    began, folder = time.perf_counter(), Path(out)
    jobs = jobs_of(study, settings)
    identity = {
        "study": study.family or study.name,
        "seed": settings.seed,
        "given": settings.given,
        "options": settings.options,
    }
    path = path_of(folder / "journal", identity)
    with open_journal(path, {**identity, "revision": study.revision}, fresh) as journal:
        if journal.done or journal.header["revision"] != study.revision:
            set_aside_if_changed(journal, study, jobs, executor)
        elif not fresh:
            for old in journal_1.journals_of(path.parent, identity, jobs):
                take_over(journal, old, study, jobs, executor)
        missing = Selection(jobs, lambda key: key not in journal.done)
        with progress_bar(
            len(jobs), "task", progress, desc=study.name, initial=len(jobs) - len(missing)
        ) as bar:
            for key, result in results_of(missing, executor):
                journal.add(key, result)
                bar.update()
    # The order is that of the jobs and not of their arrival, so even the rounding is the same.
    each = (
        {**job["point"], "draw": job["draw"], **row}
        for key, job in jobs.items()
        for row in journal.done[key]["rows"]
    )
    rows = ShelvedRows.of(each) if study.rows_on_disk else list(each)
    table, infeasible, warnings = study.summarise(settings, rows), 0, Counter[str]()
    for result in (journal.done[key] for key in jobs):
        infeasible += any(row["infeasible"] for row in result["rows"])
        warnings.update(result["warnings"])
    report = {
        "study": study.name,
        "tasks": len(jobs),
        "infeasible_share": infeasible / len(jobs),
        "overruled": study.overruled(settings),
        "notes": study.notes(settings, table),
        "solver_warnings": dict(warnings),
    }
    record = {
        **report,
        "title": study.title,
        "version": __version__,
        "revision": study.revision,
        "seed": settings.seed,
        "settings": dataclasses.asdict(settings),
        "link": _common_fields(study, settings),
    }
    try:
        files = write_outputs(study, settings, table, record, folder)
    except ValueError as error:
        raise type(error)(f"{error}; the tasks are kept, so another try repeats none") from error
    return {
        **report,
        "files": files,
        "resumed": len(jobs) - len(missing),
        "seconds": time.perf_counter() - began,
    }


def _common_fields(study: Study, settings: Settings) -> Row:
    """The fields of the link that are the same at every point."""
    first, *others = (link_fields(link) for link in study.links(settings))
    return {key: value for key, value in first.items() if all(o.get(key) == value for o in others)}
