"""Which stored results a run may use: those that controls.py finds unchanged."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from ..study import Row, Study
from . import journal_1
from .controls import controls_of, disagreement
from .jobs import Executor, Selection, results_of
from .journal import Journal, report_damage

log = logging.getLogger(__name__)


def set_aside_if_changed(
    journal: Journal, study: Study, jobs: Mapping[str, Row], executor: Executor
) -> None:
    """Begin the journal anew, and say why, unless the study still gives its results."""
    if not (reason := _revised(study, journal.header["revision"])):
        controls = controls_of(Selection(jobs, journal.done.__contains__))
        found = dict(results_of(controls, executor))
        reason = disagreement(controls, journal.done, found, executor)
    if reason:
        _refuse(study, reason, journal.set_aside())


def take_over(
    journal: Journal,
    old: journal_1.Journal1,
    study: Study,
    jobs: Mapping[str, Row],
    executor: Executor,
) -> None:
    """Copy the results of a journal of format 1, or say why not. Its file stays as it is."""
    if reason := _revised(study, journal_1.REVISION):
        return _refuse(study, reason, old.path)
    if not old.results:
        return _refuse(study, "it has none of the tasks that the study has now", old.path)
    controls = controls_of(Selection(jobs, old.results.__contains__))
    found = dict(results_of(controls, executor))
    # With no check on its lines, damage shows only in columns that the study does not give.
    usual = set().union(*map(_columns, found.values()))
    whole = {key: result for key, result in old.results.items() if _columns(result) <= usual}
    controls = {key: job for key, job in controls.items() if key in whole} or controls
    if reason := disagreement(controls, old.results, found, executor):
        return _refuse(study, reason, old.path)
    for key, result in old.results.items():
        if key in whole:
            journal.add(key, result)
        else:
            report_damage(old.path, old.line_numbers[key])
    log.warning(
        "%d tasks are taken from %s, and %d of them were run again and agree. Its lines have no "
        "check, so a changed digit in the others would not show: give `fresh=True` to run them all",
        *(len(whole), old.path, len(controls)),
    )


def _columns(result: Row) -> set[frozenset[tuple[str, bool]]]:
    """Each row's names, and which of them hold text. No row at all counts as an empty one."""
    rows = result["rows"] or [{}]
    return {frozenset((name, isinstance(row[name], str)) for name in row) for row in rows}


def _revised(study: Study, revision: int) -> str:
    if revision == study.revision:
        return ""
    return f"it is of the study's revision {revision}, and this is revision {study.revision}"


def _refuse(study: Study, reason: str, kept_as: object) -> None:
    log.warning(
        "the journal of %s is not resumed, since the study's results have changed: %s. "
        "It is kept as %s",
        *(study.name, reason, kept_as),
    )
