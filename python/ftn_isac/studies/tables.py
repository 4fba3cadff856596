"""From the rows of all draws to one row for each point."""

from __future__ import annotations

from collections.abc import Iterable
from statistics import fmean
from typing import Any

from .study import Row


def groups(rows: Iterable[Row], keys: Iterable[str]) -> list[tuple[Row, list[Row]]]:
    """The rows that agree in the keys, in the order in which they first appear."""
    keys = list(keys)
    found: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        found.setdefault(tuple(row[key] for key in keys), []).append(row)
    return [(dict(zip(keys, values, strict=True)), some) for values, some in found.items()]


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """The rows that have these values."""
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: Iterable[Row], key: str) -> list[Any]:
    """One value of each row."""
    return [row[key] for row in rows]


def tally(rows: list[Row]) -> Row:
    """How many draws there are, and the share of them that missed Gamma."""
    return {"draws": len(rows), "infeasible_share": fmean(column(rows, "infeasible"))}


def feasible_means(rows: list[Row], *values: str) -> Row:
    """Each value's mean over the feasible draws (None without any), and as VALUE_all over all."""
    feasible, means = where(rows, infeasible=False), tally(rows)
    for value in values:
        means[value] = fmean(column(feasible, value)) if feasible else None
        means[f"{value}_all"] = fmean(column(rows, value))
    return means


def plain_means(rows: list[Row], *values: str) -> Row:
    """Each value's mean over all draws, for studies in which an infeasible block is sent too."""
    return {**tally(rows), **{value: fmean(column(rows, value)) for value in values}}
