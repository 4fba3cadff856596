"""A study's tasks as jobs for a worker, and what runs them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping

from ...formats.link_file import identifying_fields
from ..study import Row, Settings, Study
from .journal import digest

Executor = Callable[[Mapping[str, Row]], Iterable[tuple[str, Row]]]
"""Takes jobs by key, and yields each key with its result as soon as that is ready."""
log = logging.getLogger(__name__)


class Jobs(Mapping[str, Row]):
    """The study, its revision and the arguments of a Task, under each task's key.

    They go draw by draw, and each is made when it is asked for.
    """

    def __init__(self, places: dict[str, Row], draws: int) -> None:
        self._places, self._draws = places, draws

    def __len__(self) -> int:
        return len(self._places) * self._draws

    def __iter__(self) -> Iterator[str]:
        return (f"{name}-{draw}" for draw in range(self._draws) for name in self._places)

    def __getitem__(self, key: str) -> Row:
        name, _, draw = key.rpartition("-")
        if not (draw.isdecimal() and int(draw) < self._draws):
            raise KeyError(key)
        return {**self._places[name], "draw": int(draw)}


class Selection(Mapping[str, Row]):
    """The jobs whose keys pass a test. They are counted at once, and tested again as they go."""

    def __init__(self, jobs: Mapping[str, Row], passes: Callable[[str], bool]) -> None:
        self._jobs, self._passes = jobs, passes
        self._count = sum(map(passes, jobs))

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return filter(self._passes, self._jobs)

    def __getitem__(self, key: str) -> Row:
        return self._jobs[key]


def jobs_of(study: Study, settings: Settings) -> Jobs:
    """All that a study has to run."""
    code = {"revision": study.revision}
    shared = {"study": study, **code, "seed": settings.seed, "options": dict(settings.options)}
    places = [
        {**shared, "point": point, "link": identifying_fields(study.link(settings, point))}
        for point in study.points(settings)
    ]
    return Jobs({_place_key(place, code): place for place in places}, settings.draws)


def task_key(job: Row, code: Row) -> str:
    """A name for all that a job is given, and for the `code` that runs it."""
    return f"{_place_key(job, code)}-{job['draw']}"


def _place_key(place: Row, code: Row) -> str:
    return digest(code | {name: place[name] for name in ("seed", "options", "point", "link")})


def results_of(jobs: Mapping[str, Row], executor: Executor) -> Iterator[tuple[str, Row]]:
    """What the executor yields, up to a task that has failed."""
    for key, result in executor(jobs):
        if "error" in result:
            job = jobs[key]
            log.debug("%s", result["traceback"])
            raise RuntimeError(
                f"study {job['study'].name} failed at {job['point']}, draw {job['draw']}, and the "
                f"tasks that finished are kept. {result['error']}"
            )
        yield key, result
