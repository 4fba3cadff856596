"""The append-only record of finished tasks, from which an interrupted study resumes.

It is JSON Lines: a header with the format's version and the settings, then a line for each task.
Each line ends in a "check", the digest of the rest of it. Format 1 had none: see journal_1.py.
A damaged line stays where it is, and a later line names it as "reported", so it is told of once.
"""

from __future__ import annotations

import fcntl
import hashlib
import itertools
import json
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ...storage import atomic, writing
from ..shelf import Shelf
from ..study import Row

FORMAT_VERSION = 2
ELSEWHERE = "choose another `out`"
RESUME = f"{ELSEWHERE}; the same command resumes from the tasks that are saved"
log = logging.getLogger(__name__)


def digest(value: Any) -> str:
    """A short name for a JSON value, which is the same for equal values."""
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def path_of(folder: Path, identity: Row) -> Path:
    """Where the journal of a study with these settings lies."""
    return folder / f"{identity['study']}-{digest(identity)}.jsonl"


def parsed(line: bytes) -> Row:
    """The line's JSON object; empty if it holds none."""
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def report_damage(path: Path, number: int) -> None:
    """Tell of a task's line that cannot be used."""
    log.warning("%s, line %d, is damaged; its task is run again", path, number)


class Journal:
    """The results so far, by their task's key.

    Attributes:
        path: The file's.
        header: The file's first line; the one that is given, if the file has none that is whole.
        done: The results read from the file and those added since.
    """

    def __init__(self, file: BinaryIO, header: Row) -> None:
        self._file, self.path = file, Path(file.name)
        self.header = self._new_header = {"format_version": FORMAT_VERSION, **header}
        self.done = Shelf()

    def read(self) -> None:
        """Take in the file, and cut off a last line that a kill has left unfinished."""
        damaged, reported, lines = {}, set(), 0
        with open(self.path, "rb") as file:
            for line in file:
                if not line.endswith(b"\n"):
                    report_damage(self.path, lines + 1)
                    self._file.truncate(file.tell() - len(line))
                    break
                if (lines := lines + 1) == 1:
                    self._read_header(line)
                    continue
                match _checked(line):
                    case {"task": key, "result": result}:
                        self.done[key] = result
                    case {"reported": name}:
                        reported.add(name)
                    case _:
                        damaged[lines] = digest(line[:-1].hex())
        if not lines:
            self._append(self.header)
        for number, name in damaged.items():
            if name not in reported:
                report_damage(self.path, number)
                self._append({"reported": name})

    def add(self, key: str, result: Row) -> None:
        """Keep a result. Once this returns, no kill can lose it."""
        self._append({"task": key, "result": result})
        self.done[key] = result

    def set_aside(self) -> Path:
        """Move all lines to a file of their own, which is returned, and begin anew."""
        names = (self.path.with_suffix(f".old{number}") for number in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        with atomic(aside) as scratch:
            shutil.copyfile(self.path, scratch)
        self._file.truncate(0)
        self.header, self.done = self._new_header, Shelf()
        self._append(self.header)
        return aside

    def _append(self, entry: Row) -> None:
        line = json.dumps({**entry, "check": digest(entry)}).encode() + b"\n"
        with writing(self.path, RESUME):
            while line:  # A disk that fills takes part of it. The next run cuts that off.
                line = line[self._file.write(line) :]

    def _read_header(self, line: bytes) -> None:
        version = parsed(line).get("format_version", FORMAT_VERSION)
        # If the check holds once the version is ours, then only that number is damaged.
        if version != FORMAT_VERSION and not _checked(line, format_version=FORMAT_VERSION):
            raise ValueError(
                f"{self.path} has journal format version {version!r}, not {FORMAT_VERSION}: "
                "give `fresh=True` to set it aside, or another `out`"
            )
        if (header := _checked(line)).keys() == self.header.keys():
            self.header = header
        else:  # A task's key covers its settings, so the other lines stand without this one.
            log.warning("%s, line 1, is damaged; the lines after it are still used", self.path)


def _checked(line: bytes, **corrections: Any) -> Row:
    """The line's entry without its check; empty if the two do not agree."""
    entry = parsed(line) | corrections
    return entry if entry.pop("check", None) == digest(entry) else {}


@contextmanager
def open_journal(path: Path, header: Row, fresh: bool = False) -> Iterator[Journal]:
    """The journal at this path, locked. With `fresh`, its old lines move to another file."""
    with writing(path, ELSEWHERE):
        path.parent.mkdir(parents=True, exist_ok=True)
        # With a buffer, a write that failed would fail again on closing, and name no file.
        file = path.open("a+b", buffering=0)
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(
                f"another run is writing {path}: wait for it, or choose another `out`"
            ) from None
        journal = Journal(file, header)
        if fresh and path.stat().st_size:
            journal.set_aside()
        else:
            journal.read()
        yield journal
        with writing(path, RESUME):
            os.fsync(file.fileno())
