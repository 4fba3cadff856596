"""Results and rows that wait on the disk, so that a study's memory does not grow with its draws."""

from __future__ import annotations

import json
import sqlite3
import weakref
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..storage import NoRoomError
from .study import Row


class Shelf(Mapping[Any, Row]):
    """A dictionary of JSON objects in SQLite's temporary database. A small one stays in memory."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.execute("CREATE TABLE shelf (key PRIMARY KEY, value) WITHOUT ROWID")
        self._filled = False
        weakref.finalize(self, self._database.close)

    def __setitem__(self, key: Any, value: Row) -> None:
        try:
            self._database.execute("REPLACE INTO shelf VALUES (?, ?)", (key, json.dumps(value)))
        except sqlite3.OperationalError as error:
            raise NoRoomError(
                f"the temporary folder cannot be written ({error}): free some room, or set TMPDIR"
            ) from error
        self._filled = True

    def __getitem__(self, key: Any) -> Row:
        found = self._database.execute("SELECT value FROM shelf WHERE key = ?", (key,)).fetchone()
        if found is None:
            raise KeyError(key)
        return dict(json.loads(found[0]))

    def __contains__(self, key: Any) -> bool:
        query = "SELECT 1 FROM shelf WHERE key = ?"
        return self._filled and bool(self._database.execute(query, (key,)).fetchone())

    def __iter__(self) -> Iterator[Any]:
        return (key for (key,) in self._database.execute("SELECT key FROM shelf"))

    def __len__(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM shelf").fetchone()[0])


class ShelvedRows(Sequence[Row]):
    """Some rows of a shelf, by their numbers."""

    def __init__(self, shelf: Shelf, numbers: Sequence[int]) -> None:
        self._shelf, self._numbers = shelf, numbers

    @classmethod
    def of(cls, rows: Iterable[Row]) -> ShelvedRows:
        """These, on a new shelf."""
        shelf, count = Shelf(), 0
        for count, row in enumerate(rows, 1):
            shelf[count] = row
        return cls(shelf, range(1, count + 1))

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._numbers[index]
        return ShelvedRows(self._shelf, chosen) if isinstance(index, slice) else self._shelf[chosen]

    def at(self, indices: Iterable[int]) -> ShelvedRows:
        """Those with these indices."""
        return ShelvedRows(self._shelf, array("L", (self._numbers[index] for index in indices)))
