"""Whether results that were made elsewhere, or earlier, are those that this code gives.

A version or a digest of the source would change with code that moves no number, and would miss a
change in a user's own solver. So the key to a study's results has two parts:

- its `revision`, which its author raises when the numbers move, and
- the rows of a few of its tasks, the controls, which are run again and compared.

resuming.py checks a journal by both, and cluster_worker.py a cluster's workers.

The controls hold every value of every axis, and there are at least six. Their numbers must agree to
0.1%. A column that does not repeat from one run to the next is not compared.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..study import Row
from .jobs import Executor, results_of
from .journal import digest

LEAST_CONTROLS = 6
"""A task may give little to compare, such as whether a target was found."""
RELATIVE_ROUNDING, ABSOLUTE_ROUNDING = 1e-3, 1e-9
"""Numbers that are this close agree: processors and libraries round the solvers' steps apart."""
REPEATABLE = 1e-6
"""A column that differs by more between two runs in one place, as a time does, is not compared."""


def controls_of(jobs: Mapping[str, Row]) -> dict[str, Row]:
    """A few jobs that have every value of every axis among them, by greedy set cover.

    Where that takes fewer than LEAST_CONTROLS, more are spread evenly over the rest.
    """
    firsts: dict[str, str] = {}
    for key, job in jobs.items():
        firsts.setdefault(repr(job["point"]), key)
    values = {key: set(map(digest, jobs[key]["point"].items())) for key in firsts.values()}
    chosen, uncovered = [], set().union(*values.values())
    while uncovered:
        chosen.append(best := max(values, key=lambda key: len(values[key] & uncovered)))
        uncovered -= values[best]
    rest = len(jobs) - len(chosen)
    count = min(LEAST_CONTROLS - len(chosen), rest)
    places = [rest - 1 - index * rest // count for index in range(count)]
    others = enumerate(key for key in jobs if key not in chosen)
    chosen += [key for place, key in others if place in places][::-1] if places else []
    return {key: jobs[key] for key in chosen}


def disagreement(
    controls: Mapping[str, Row],
    expected: Mapping[str, Row],
    found: Mapping[str, Row],
    executor: Executor,
) -> str:
    """The first difference between the controls' results, in words; empty if there is none.

    `found` is what the executor gave. It runs them once more if they differ from `expected`.
    """
    if not (differences := list(_differences(controls, expected, found, RELATIVE_ROUNDING))):
        return ""
    again = dict(results_of(controls, executor))
    unrepeatable = {column for column, _ in _differences(controls, found, again, REPEATABLE)}
    return next((text for column, text in differences if column not in unrepeatable), "")


def _differences(
    controls: Mapping[str, Row], before: Mapping[str, Row], now: Mapping[str, Row], share: float
) -> Iterator[tuple[str, str]]:
    """The column and a description of each cell that differs by more than this share."""
    for key, job in controls.items():
        where = f"at {job['point']}, draw {job['draw']}"
        old_rows, new_rows = before[key]["rows"], now[key]["rows"]
        if len(old_rows) != len(new_rows):
            yield "", f"{where}, there are {len(new_rows)} rows and not {len(old_rows)}"
        for old_row, new_row in zip(old_rows, new_rows, strict=False):
            for column in old_row | new_row:
                old, new = old_row.get(column, "missing"), new_row.get(column, "missing")
                if not agree(old, new, share):
                    yield column, f"{where}, {column} is {new} and not {old}"


def agree(old: Any, new: Any, share: float = RELATIVE_ROUNDING) -> bool:
    """Whether two JSON values are equal but for rounding."""
    if isinstance(old, int | float) and isinstance(new, int | float):
        close = math.isclose(old, new, rel_tol=share, abs_tol=ABSOLUTE_ROUNDING)
        return close or (math.isnan(old) and math.isnan(new))
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(agree, old, new, [share] * len(old)))
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(agree(old[k], new[k], share) for k in old)
    return bool(old == new)
