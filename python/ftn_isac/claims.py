"""Every file that a run reads or writes, so that a clash is refused before anything is lost.

A reader claims each file as it opens it, and so also those that another file names. A writer
claims its files before the run starts. Whichever of the two comes second is refused.

A block's claim ends when the block stops or is dropped. One with no owner, as on a link file that
was loaded, lasts as long as the program, or as the command (`separate_run`).
"""

from __future__ import annotations

import gc
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .storage import PathLike, check_writable

Use = Literal["read", "replace", "record"]
RECORDING_SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data", ".sigmf-collection")


@dataclass(frozen=True, eq=False)
class _Claim:
    """`name` is the path as it was given, and `place` has its links resolved."""

    name: str
    place: Path
    role: str
    use: Use
    owner: weakref.ref[object] | None

    @property
    def lapsed(self) -> bool:
        return self.owner is not None and self.owner() is None

    def clashes_with(self, other: _Claim) -> bool:
        """A recording only grows, so it may be read meanwhile."""
        if {self.use, other.use} in ({"read"}, {"read", "record"}):
            return False
        if os.path.exists(self.place) and os.path.exists(other.place):
            # A pipe or a device, such as /dev/null, stores nothing.
            return self.place.is_file() and self.place.samefile(other.place)
        if "read" in (self.use, other.use):
            return False
        return self.place.is_relative_to(other.place) or other.place.is_relative_to(self.place)


_claims: list[_Claim] = []
_lock = threading.RLock()


def claim_input(path: PathLike, role: str, owner: object = None) -> None:
    """Refuse a file that the run is to replace. The role is such as "the link file"."""
    _add(path, role, "read", owner)


def claim_output(
    path: PathLike,
    role: str,
    owner: object = None,
    is_earlier_output: Callable[[Path], bool] | None = None,
) -> None:
    """Refuse a file that cannot be written, is a recording, or has another use in the run.

    Args:
        path: The file, which may exist.
        role: What is written, such as "the figure".
        owner: The block that writes it.
        is_earlier_output: For a name that we derive, and that the user never gave: whether the file
            that is there is of the same kind. No other is replaced.
    """
    check_writable(path)
    with released_on_error():
        place = _add(path, role, "replace", owner)
        if not place.is_file():
            return
        if place.suffix.lower() in RECORDING_SUFFIXES:
            raise ValueError(f"{role} would replace the recording {path}: choose another name")
        if is_earlier_output and not is_earlier_output(place):
            raise ValueError(
                f"{role} would replace {path}, which holds something else: move that file, or "
                "choose another name"
            )


def claim_recording(path: PathLike, owner: object) -> None:
    """Refuse a file of a new recording if the run is to write anything else there."""
    _add(path, "the recording", "record", owner)


def release(owner: object) -> None:
    """End a block's claims, since it is done with its files."""
    with _lock:
        _claims[:] = [one for one in _claims if one.owner is None or one.owner() is not owner]


@contextmanager
def released_on_error() -> Iterator[None]:
    """If the body fails, end the claims that it made: a traceback keeps their owners alive."""
    before = set(_claims)
    try:
        yield
    except BaseException:
        with _lock:
            _claims[:] = [one for one in _claims if one in before]
        raise


@contextmanager
def separate_run() -> Iterator[None]:
    """A command, which starts with no claims and leaves none."""
    with _lock:
        outer, _claims[:] = _claims[:], []
    try:
        yield
    finally:
        with _lock:
            _claims[:] = outer


def _add(path: PathLike, role: str, use: Use, owner: object) -> Path:
    held_by = None if owner is None else weakref.ref(owner)
    new = _Claim(os.fspath(path), Path(os.path.realpath(path)), role, use, held_by)
    with _lock:
        if clashing := [one for one in _claims if new.clashes_with(one)]:
            gc.collect()  # A block that was dropped may be part of a cycle.
        for one in clashing:
            if not one.lapsed:
                raise _refusal(new, one)
        repeated = use == "read" and any(
            (one.place, one.use, one.owner) == (new.place, use, None) for one in _claims
        )
        _claims[:] = [one for one in _claims if not one.lapsed] + ([] if repeated else [new])
    return new.place


def _refusal(new: _Claim, old: _Claim) -> ValueError:
    if new.use == old.use == "record":
        return ValueError(f"another block records to {new.name}: record under another name")
    writer, other = (new, old) if new.use == "replace" else (old, new)
    return ValueError(
        f"{writer.role} ({writer.name}) would replace {other.role} ({other.name}): "
        "give one of them another name"
    )
