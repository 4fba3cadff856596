"""Writes a SigMF recording that stays whole wherever it is cut off."""

from __future__ import annotations

import fcntl
import json
import logging
import os
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..checks import ComplexArray, optional
from ..claims import claim_recording, released_on_error
from ..link import Link
from ..storage import PathLike, read_json, write_text, writing
from .link_file import stored_fields

NAMESPACE, VERSION = "ftn_isac", 1
MAX_CAPTURES = 350_000
"""Twelve minutes of stream_2x2_2users at 10 MS/s, in metadata that our reader still takes."""
PAGE = 4096
"""A write within one page of a file is never cut short, even if its process is killed."""
ROOM_SHARE = 0.25
"""Of the metadata's size: the blanks for further captures that it gets when written whole."""
log = logging.getLogger("ftn_isac")


class Recorder:
    """Channels are interleaved in one file, so a cut leaves them all the same length.

    The metadata is on disk before the samples that it describes, and has no checksum that a cut
    would falsify. A recording that cannot go on ends with an error in the log; the link does not.
    The name is this recorder's alone for as long as it lives, also among processes.

    Args:
        path: The recording's name, with or without SigMF's suffix.
        link: Goes into the metadata.
        role: "user" or "radar".
        channels: How many are written.
        **facts: Further entries of this module's namespace.
    """

    @released_on_error()
    def __init__(self, path: PathLike, link: Link, role: str, channels: int, **facts: Any) -> None:
        sigmf = optional("sigmf", "recording")
        names = sigmf.sigmffile.get_sigmf_filenames(Path(path).absolute())
        self._meta_path, self._data_path = names["meta_fn"], names["data_fn"]
        self._sample_bytes = channels * np.dtype("<c8").itemsize
        own = {
            "version": VERSION,
            "role": role,
            "link": stored_fields(link),
        }
        meta = sigmf.SigMFFile(
            global_info={
                "core:datatype": "cf32_le",
                "core:num_channels": channels,
                "core:recorder": f"gr-ftn_isac {__version__}",
                "core:extensions": [{"name": NAMESPACE, "version": "1.0.0", "optional": True}],
                **{f"{NAMESPACE}:{key}": value for key, value in {**own, **facts}.items()},
            }
        )
        meta.validate()
        self._info, self._count, self.stopped = meta.get_global_info(), 0, False
        # As text by their first sample: the library would serialise them all again for each frame.
        self._captures: dict[int, str] = {}
        self._room = range(0)
        with writing(path):
            self._refuse_existing()
            claim_recording(self._data_path, self)
            claim_recording(self._meta_path, self)
            self._begin()

    def mark(self, rate: float | None, capture: dict[str, Any]) -> None:
        """Begin a new capture with the next sample."""
        if self.stopped:
            return
        appends = bool(self._captures) and self._count not in self._captures
        if rate and self._info.get("core:sample_rate") != float(rate):
            self._info["core:sample_rate"], appends = float(rate), False
        text = self._captures[self._count] = json.dumps(
            {**capture, "core:sample_start": self._count}
        )
        with self._ending_on_error():
            if len(self._captures) > MAX_CAPTURES:
                raise ValueError(f"it has the most captures allowed, {MAX_CAPTURES}")
            self._check_in_place()
            if not (appends and self._append(f",\n{text}".encode())):
                self._describe()

    def write(self, rows: ComplexArray) -> None:
        """Append (channels, samples)."""
        if not rows.size:
            return
        if not self._captures:
            self.mark(None, {})
        if self.stopped:
            return
        data = np.ascontiguousarray(rows.T, "<c8")
        with self._ending_on_error():
            self._check_in_place()
            # Closed each time, since a network disk may not tell until then that it is full.
            with open(self._data_path, "ab") as file:
                file.write(data.data)
            self._count += len(data)

    def _refuse_existing(self) -> None:
        """What a recorder left that never got a sample is no recording."""
        if self._data_path.is_file() and self._data_path.stat().st_size:
            found = self._data_path
        elif self._meta_path.exists() and not _is_unused(self._meta_path, self._data_path):
            found = self._meta_path
        else:
            return
        raise ValueError(f"{found} exists: remove it, or record under another name")

    def _begin(self) -> None:
        """Lock the data file, until the recorder or its process is gone, and write the metadata."""
        self._data_path.parent.mkdir(parents=True, exist_ok=True)
        self._descriptor = os.open(self._data_path, os.O_WRONLY | os.O_CREAT, 0o666)
        unlock = weakref.finalize(self, _close, self._descriptor)
        unlock.atexit = False  # type: ignore[misc]  # A block may still run at exit.
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._refuse_existing()  # Another program may have recorded there in between.
            self._describe()
        except BlockingIOError:
            unlock()
            raise ValueError(
                f"another program records to {self._data_path}: record under another name"
            ) from None
        except BaseException:
            unlock()
            raise

    def _check_in_place(self) -> None:
        """Writing on would make a recording with no start, or spoil one that took the name."""
        if not os.path.samestat(self._data_path.stat(), os.fstat(self._descriptor)):
            raise ValueError("another file has taken its place")

    def _describe(self) -> None:
        info, captures = json.dumps(self._info, indent=1), ",\n".join(self._captures.values())
        head = f'{{"global": {info},\n"captures": [\n{captures}'
        self._room = range(len(head), int(len(head) * (1 + ROOM_SHARE)))
        write_text(self._meta_path, f'{head:{self._room.stop}}\n],\n"annotations": []}}\n')

    def _append(self, capture: bytes) -> bool:
        """Write it over the blanks after the last, if it fits. The file is whole at all times."""
        at = self._room.start
        if at // PAGE != (at + len(capture)) // PAGE:
            at += -at % PAGE
        if at + len(capture) > self._room.stop or not self._meta_path.exists():
            return False
        with open(self._meta_path, "r+b", buffering=0) as file:
            os.pwrite(file.fileno(), capture, at)
        self._room = range(at + len(capture), self._room.stop)
        return True

    @contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            self.stopped = True
            with suppress(OSError):  # A reader leaves out a last sample that is not whole.
                size = os.fstat(self._descriptor).st_size
                os.ftruncate(self._descriptor, size - size % self._sample_bytes)
            state = "is whole so far" if os.path.exists(self._meta_path) else "its files are gone"
            text = "the recording %s has ended, and %s (%s); the link goes on"
            log.error(text, self._data_path, state, error)


def _is_unused(meta: Path, data: Path) -> bool:
    """Whether this is a Recorder's metadata, which describes no samples that were moved away."""
    try:
        table = read_json(meta)
        ours = f"{NAMESPACE}:role" in table["global"] and "core:dataset" not in table["global"]
        return ours and not table["annotations"] and (data.exists() or not table["captures"])
    except (ValueError, KeyError, TypeError):
        return False


def _close(descriptor: int) -> None:
    """No sample was written through it, so an error here tells nothing new."""
    with suppress(OSError):
        os.close(descriptor)
