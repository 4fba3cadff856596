"""From the rows of all draws to one row for each point."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

from .shelf import ShelvedRows
from .study import Row, Rows


def groups(rows: Rows, keys: Iterable[str]) -> list[tuple[Row, Rows]]:
    """The rows that agree in the keys, in the order in which they first appear."""
    keys = list(keys)
    found: dict[tuple[Any, ...], array[int]] = defaultdict(lambda: array("L"))
    for index, row in enumerate(rows := _indexed(rows)):
        found[tuple(row[key] for key in keys)].append(index)
    return [(dict(zip(keys, key, strict=True)), _at(rows, some)) for key, some in found.items()]


def where(rows: Rows, **wanted: Any) -> Rows:
    """The rows that have these values."""
    each = enumerate(rows := _indexed(rows))
    return _at(rows, (at for at, row in each if all(row[k] == v for k, v in wanted.items())))


def _indexed(rows: Iterable[Row]) -> Rows:
    return rows if isinstance(rows, Sequence) else list(rows)


def _at(rows: Rows, indices: Iterable[int]) -> Rows:
    return rows.at(indices) if isinstance(rows, ShelvedRows) else [rows[at] for at in indices]


def column(rows: Iterable[Row], key: str) -> list[Any]:
    """One value of each row."""
    return [row[key] for row in rows]


def tally(rows: Rows) -> Row:
    """How many draws there are, and the share of them that missed Gamma."""
    return {"draws": len(rows), "infeasible_share": fmean(column(rows, "infeasible"))}


def feasible_means(rows: Rows, *values: str) -> Row:
    """Each value's mean over the feasible draws (None without any), and as VALUE_all over all."""
    feasible, means = where(rows, infeasible=False), tally(rows)
    for value in values:
        means[value] = fmean(column(feasible, value)) if feasible else None
        means[f"{value}_all"] = fmean(column(rows, value))
    return means


def plain_means(rows: Rows, *values: str) -> Row:
    """Each value's mean over all draws, for studies in which an infeasible block is sent too."""
    return {**tally(rows), **{value: fmean(column(rows, value)) for value in values}}
