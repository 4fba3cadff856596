"""What a study declares, and the settings and tasks that follow from it."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from .. import checks
from ..advice import message_of
from ..formats.link_file import FIELDS
from ..link import Link, check_all_at_once
from ..precoding.paper.outer import check_size
from ..precoding.region_precoder import refuse_peak_limit

Row = dict[str, Any]
"""Names and the numbers, words or None that JSON and CSV can hold."""
Rows = Sequence[Row]
MAX_DRAWS = 100_000


@dataclass(frozen=True)
class Settings:
    """All that a study's result depends on, in types that JSON holds.

    Attributes:
        draws: Random draws at each point.
        grid: The values along each axis. An axis named as a field of Link sets that field.
        options: Whatever else the study's tasks read.
        seed: The root of every random stream.
        given: The fields of Link that the user set.
    """

    draws: int
    grid: Mapping[str, Sequence[Any]]
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    given: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    """One draw at one point of the grid."""

    link: Link
    point: Row
    draw: int
    seed: int
    options: Mapping[str, Any]


class Study(ABC):
    """One figure: independent tasks, the table that sums them up, and its plot.

    Attributes:
        name: On the command line and of the files.
        title: One line for `study list`.
        revision: Raise it with every change, here or in the package, that moves the rows of
            `measure`. Journals and a cluster's workers of another revision are not used.
        family: Studies of one family have the same tasks, and share their journal.
        fields: The study's link, as arguments of Link.
        full: The default settings.
        quick: Those of a quick run.
        closed_loop: Whether its users take turns, so that they may outnumber the antennas.
        uses_frames: Whether it sends the closed loop's frames.
        rows_on_disk: Whether `summarise` can do with rows that it may only read. They then stay
            on the disk, however many draws there are. Otherwise it gets a list.
        size: Of the figure, in inches.
    """

    name: str
    title: str
    revision = 1
    family: str | None = None
    fields: Mapping[str, Any] = {}
    full: Settings
    quick: Settings
    closed_loop = False
    uses_frames = False
    rows_on_disk = False
    size = (7.2, 3.7)

    @abstractmethod
    def measure(self, task: Task) -> list[Row]:
        """Rows that depend on the task alone, each with a true or false "infeasible".

        The task's point and its "draw" are added to each.
        """

    @abstractmethod
    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        """The table that is saved and plotted; it has an "infeasible_share"."""

    @abstractmethod
    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        """Draw the table on a Matplotlib figure."""

    def notes(self, settings: Settings, table: list[Row]) -> list[str]:
        """What a reader of the figure must be told about this run."""
        return []

    def points(self, settings: Settings) -> list[Row]:
        """Where to measure; by default at every combination of the grid's values."""
        combinations = itertools.product(*settings.grid.values())
        return [dict(zip(settings.grid, values, strict=True)) for values in combinations]

    def base(self, point: Row) -> Mapping[str, Any]:
        """The fields of the link at a point that the user may change."""
        return self.fields

    def swept(self, settings: Settings, point: Row) -> Row:
        """The fields of the link that the point itself sets."""
        return {name: value for name, value in point.items() if name in FIELDS}

    def check(self, link: Link, point: Row) -> None:
        """Refuse, before anything runs, a link that the study cannot measure."""
        if point.get("solver") in ("sca", "minorization"):
            refuse_peak_limit(link, point["solver"])
            check_size(link)

    def link(self, settings: Settings, point: Row) -> Link:
        """The study's link, changed by the user and then by the point."""
        try:
            link = Link(**{**self.base(point), **settings.given, **self.swept(settings, point)})
            if not self.closed_loop:
                check_all_at_once(link)
            self.check(link, point)
        except ValueError as error:
            raise ValueError(message_of(error).within(f"study {self.name}")) from None
        return link

    def links(self, settings: Settings) -> list[Link]:
        """The link at every point."""
        return [self.link(settings, point) for point in self.points(settings)]

    def overruled(self, settings: Settings) -> list[str]:
        """The fields that the user set and that the study sets itself at some point."""
        own = {name for point in self.points(settings) for name in self.swept(settings, point)}
        return sorted(own.intersection(settings.given))

    def settings(
        self,
        *,
        quick: bool = False,
        draws: int | None = None,
        seed: int = 0,
        given: Mapping[str, Any] | None = None,
    ) -> Settings:
        """The default or the quick settings with the user's changes, checked at every point."""
        start = self.quick if quick else self.full
        settings = replace(
            start,
            draws=start.draws if draws is None else checks.integer("draws", draws, 1, MAX_DRAWS),
            seed=checks.integer("seed", seed),
            given=dict(given or {}),
        )
        self.links(settings)
        return settings
