"""When each capture of a SigMF recording began, and how far that can be trusted."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction
from typing import Any

from .. import checks

INDEX, DATE = "core:global_index", "core:datetime"
RFC_3339 = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.(\d{1,30}))?(Z|[+-]\d\d:\d\d)?")
COARSE = 0.02
"""Of a frame. A time that errs by this much turns the fastest target's echo by some degrees."""
NO_TIMES = (
    "the recording does not say when its frames were sent, so any pause that was cut out makes the "
    f"velocities wrong: give each capture a {INDEX}"
)
SOME_TIMES = f"captures whose time is not known are left out: give each a {INDEX}"
COARSE_TIMES = (
    f"{DATE} is too coarse to time the frames, so the velocities may be wrong: give it more "
    f"digits, or give each capture a {INDEX}"
)
TWO_TIMES = (
    f"{INDEX} and {DATE} disagree, and the first is used, so the velocities may be wrong: remove "
    "the one that is false"
)
OVERLAP = "a capture begins before the last has ended, so their times may be wrong: mend them"


@dataclass(frozen=True)
class Run:
    """Samples with no pause among them.

    Attributes:
        start, stop: In the dataset.
        time: Of the first, in samples; None if it is not known.
        capture: SigMF's.
    """

    start: int
    stop: int
    time: int | None
    capture: dict[str, Any]


def timed_runs(
    captures: list[dict[str, Any]], length: int, rate: float, frame: int
) -> tuple[list[Run], list[str]]:
    """The runs of a dataset of this length, each with its time, and the warnings of those times.

    Where fewer than two captures have a time, they are taken to follow each other at once.
    """
    if not captures or captures[0]["core:sample_start"] > 0:
        captures = [{"core:sample_start": 0}, *captures]
    starts = [int(capture["core:sample_start"]) for capture in captures]
    runs = [
        Run(max(start, 0), min(stop, length), max(-start, 0), capture)
        for start, stop, capture in zip(starts, [*starts[1:], length], captures, strict=True)
        if max(start, 0) < min(stop, length)
    ]
    times, warnings = _stated([run.capture for run in runs], rate, frame)
    # A capture may have begun before the dataset was cut from a longer one.
    runs = [
        replace(run, time=None if time is None else time + (run.time or 0))
        for run, time in zip(runs, times, strict=True)
    ]
    timed = [(run.start, run.time - run.start) for run in runs if run.time is not None]
    if len(timed) < min(2, len(runs)):
        lead = max(timed[0][1], 0) if timed else 0
        return [replace(run, time=run.start + lead) for run in runs], [*warnings, NO_TIMES]
    if any(later < lead for (_, lead), (_, later) in itertools.pairwise(timed)):
        warnings.append(OVERLAP)
    return _bridged(runs), warnings


def _bridged(runs: list[Run]) -> list[Run]:
    """Runs with no time get one if the times on both sides leave no room for a pause."""
    runs = list(runs)
    leads = {at: run.time - run.start for at, run in enumerate(runs) if run.time is not None}
    for before, after in itertools.pairwise(leads):
        if leads[before] == leads[after]:
            for at in range(before + 1, after):
                runs[at] = replace(runs[at], time=runs[at].start + leads[before])
    return runs


def _stated(
    captures: list[dict[str, Any]], rate: float, frame: int
) -> tuple[list[int | None], list[str]]:
    """Each capture's time in samples: by its index, which is exact, or else by its date."""
    indices = {
        at: checks.integer(INDEX, one[INDEX]) for at, one in enumerate(captures) if INDEX in one
    }
    texts = {at: one[DATE] for at, one in enumerate(captures) if DATE in one}
    seconds, resolution = _dates(list(texts.values()))
    dates = {at: round(time * Fraction(rate)) for at, time in zip(texts, seconds, strict=True)}
    slack, warnings = resolution * rate + 1, []
    if shifts := [indices[at] - dates[at] for at in indices if at in dates]:
        warnings += [TWO_TIMES] * (max(shifts) - min(shifts) > max(slack, COARSE * frame))
        times = {at: time + shifts[0] for at, time in dates.items()} | indices
    elif len(dates) > len(indices):  # Nothing relates the two clocks, so only one can be used.
        first = min(dates.values())
        times, indices = {at: time - first for at, time in dates.items()}, {}
    else:
        times = indices
    if len(times) > max(len(indices), 1) and slack > COARSE * frame:
        warnings.append(COARSE_TIMES)
    # Rounding must not make a capture begin before the last has ended.
    for before, at in itertools.pairwise(sorted(times)):
        between = captures[at]["core:sample_start"] - captures[before]["core:sample_start"]
        if not (at in indices and before in indices):
            end = times[before] + int(between)
            times[at] = end if 0 < end - times[at] <= slack else times[at]
    earliest = min(0, *times.values()) if times else 0
    return [times[at] - earliest if at in times else None for at in range(len(captures))], warnings


def _dates(texts: list[Any]) -> tuple[list[Fraction], float]:
    """Seconds since 1970, exactly, and the step to which they are rounded."""
    seconds, written, used = [], 0, 0
    for text in texts:
        try:
            if not (match := RFC_3339.fullmatch(str(text).strip().upper())):
                raise ValueError
            zone = (match[3] or "Z").replace("Z", "+00:00")
            whole, digits = (
                round(datetime.fromisoformat(match[1] + zone).timestamp()),
                match[2] or "",
            )
        except (ValueError, OverflowError):
            raise ValueError(
                f"{DATE}={text!r} is no time: write it as 2026-01-31T12:00:00.123456789Z"
            ) from None
        seconds.append(whole + Fraction(int(digits or 0), 10 ** len(digits)))
        written, used = max(written, len(digits)), max(used, len(digits.rstrip("0")))
    # Zeros at the end may be mere padding, unless the captures follow an exact period.
    steps = {later - time for time, later in itertools.pairwise(seconds)}
    return seconds, 10.0 ** -(written if len(steps) == 1 and 0 not in steps else used)
