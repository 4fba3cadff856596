"""Writing files whole or not at all, and reading text however it was saved."""

from __future__ import annotations

import codecs
import errno
import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

MAX_TEXT_BYTES = 1 << 20
ELSEWHERE = "choose another place"
PathLike = str | os.PathLike[str]


class NoRoomError(OSError, ValueError):
    """A disk is full. That is a failed run and no bad input, but programs catch ValueError."""


@contextmanager
def writing(path: PathLike, remedy: str = ELSEWHERE) -> Iterator[None]:
    """Turn the body's OSError into an error that names the file, which a failed write does not."""
    try:
        yield
    except NoRoomError:
        raise
    except OSError as error:
        # NumPy reports a short write with no number.
        cause = f"{path} cannot be written ({error.strerror or error})"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, None):
            raise NoRoomError(f"{cause}: free some room, or {remedy}") from error
        raise ValueError(f"{cause}: {remedy}") from error


def check_writable(path: PathLike, remedy: str = ELSEWHERE) -> None:
    """Refuse, before a long run, a path that `atomic` could not write now. It leaves no trace."""
    with writing(path, remedy):
        given, target = Path(path), Path(os.path.realpath(path))
        if target.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if given.exists() and not given.is_file():
            if not os.access(given, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            return
        nearest = next(folder for folder in target.parents if folder.exists())
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as trial:
            trial.write(b"a full disk still takes an empty file")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` once the body has written it without error.

    A symbolic link stays, and its target is replaced. A pipe or a device is written directly.
    """
    given, target = Path(path), Path(os.path.realpath(path))
    scratch = target.parent / f".{target.stem}.{os.getpid()}.part{given.suffix}"
    try:
        with writing(path):
            if given.exists() and not given.is_file():
                yield given
                return
            target.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            with open(scratch, "rb") as written:
                os.fsync(written.fileno())
            os.replace(scratch, target)
    finally:
        if os.path.exists(scratch):
            scratch.unlink()


def write_bytes(path: PathLike, data: bytes) -> None:
    """Write a file atomically."""
    with atomic(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode())


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A whole file, if it has at most this many bytes."""
    try:
        with open(path, "rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise ValueError(f"{path} cannot be read ({error.strerror}): check the path") from None
    if len(raw) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit} bytes: is it the right file?")
    return raw


def first_bytes(path: PathLike, count: int) -> bytes:
    """The start of a file, by which to tell its kind; nothing if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except OSError:
        return b""


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    """A whole file's text, if it has at most this many bytes."""
    return decoded(read_bytes(path, limit))


def decoded(raw: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with any line ends.

    Bytes of another encoding become U+FFFD. Every key and value that counts in our formats is
    ASCII, so they are harmless in a comment or a description, and are refused elsewhere.
    """
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    return raw.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: PathLike) -> dict[str, Any]:
    """A JSON object."""
    try:
        table = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path} is not JSON ({error}): is it the right file, and whole?"
        ) from None
    if not isinstance(table, dict):
        raise ValueError(f"{path} holds no JSON object: is it the right file?")
    return table
