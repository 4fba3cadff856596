"""Journals of format 1, which version 0.1.0 wrote. They are read and never written.

Their names and their tasks' keys hold the package's version where format 2 has the study's
revision, and their lines have no check.

Such a file counts as revision 1. If its controls agree, its tasks are copied to a new journal. A
changed digit is noticed only in a control, and the command warns of that.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..study import Row
from .jobs import task_key
from .journal import parsed, path_of, report_damage

VERSION = {"version": "0.1.0"}
REVISION = 1
"""Of every study in that version."""
FRAME_OPTION = {"frame_version": 2}
"""`doppler` had this among its options, for want of a revision."""


@dataclass(frozen=True)
class Journal1:
    """
    Attributes:
        results: Those of the jobs that were asked for, by their keys of today.
        line_numbers: Where each of them stands.
    """

    path: Path
    results: dict[str, Row]
    line_numbers: dict[str, int]


def journals_of(folder: Path, identity: Row, jobs: Mapping[str, Row]) -> Iterator[Journal1]:
    """Those in the folder that have these settings."""
    for options in (identity["options"], {**identity["options"], **FRAME_OPTION}):
        if (path := path_of(folder, {**identity, **VERSION, "options": options})).is_file():
            keys = {task_key({**job, "options": options}, VERSION): k for k, job in jobs.items()}
            yield _read(path, keys)


def _read(path: Path, keys: Mapping[str, str]) -> Journal1:
    journal = Journal1(path, {}, {})
    # The name says what the header does, and what follows the last line's end is unfinished.
    for number, line in enumerate(path.read_bytes().split(b"\n")[1:-1], 2):
        match parsed(line):
            case {"task": str(task), "result": {"rows": [*rows], "warnings": [*_]} as result} if (
                all(isinstance(row, dict) for row in rows)
            ):
                if (key := keys.get(task)) in journal.line_numbers:
                    # No task was written twice, so one of the two lines has a damaged key.
                    journal.results.pop(key, None)
                    report_damage(path, number)
                elif key:
                    journal.results[key], journal.line_numbers[key] = result, number
            case _:
                report_damage(path, number)
    return journal
