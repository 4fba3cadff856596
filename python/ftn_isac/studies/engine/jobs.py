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


def jobs_of(study: Study, settings: Settings) -> dict[str, Row]:
    """The study, its revision and the arguments of a Task, under each task's key."""
    code = {"revision": study.revision}
    shared = {"study": study, **code, "seed": settings.seed, "options": dict(settings.options)}
    places = [
        {**shared, "point": point, "link": identifying_fields(study.link(settings, point))}
        for point in study.points(settings)
    ]
    named = [(_place_key(place, code), place) for place in places]
    return {
        f"{name}-{draw}": {**place, "draw": draw}
        for draw in range(settings.draws)
        for name, place in named
    }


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
