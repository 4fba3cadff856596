"""Opens a channel file by its content. Its arrays are listed first, and read only on demand."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from ....arrays import NumberArray
from ..parts import join_parts
from .cells import with_quadriga_links_gathered
from .mat5 import mat5_listing
from .stored import MAX_BYTES, Contents, Listing, Refusal, Stored, check_count, reading, typed
from .touchstone import HEAD_BYTES, Ports, is_touchstone, touchstone_contents

FORMATS = "a .npy, .npz or MATLAB (v5 or v7.3) file"
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
NPY_HEADER_BYTES = 4096


@contextmanager
def open_contents(path: Path, ports: Ports | None, pairs: tuple[int, int]) -> Iterator[Contents]:
    """What the file holds. `ports` and the link's (users, n_tx) matter to Touchstone alone."""
    with ExitStack() as stack:
        with reading():
            head = _head(path)
            if found := _listing(path, head, stack):
                contents = _contents(*found)
            elif is_touchstone(path, head):
                contents = touchstone_contents(path, ports, pairs)
            else:
                cause = "its format is not known" if head else "it is empty"
                raise Refusal(
                    f"{cause}: give {FORMATS}, as numpy.save or MATLAB's save -v7 writes, "
                    "or Touchstone"
                )
        if ports and contents.format != "Touchstone":
            raise Refusal("it is not Touchstone, so it has no ports: leave `ports` out")
        yield contents


def _head(path: Path) -> bytes:
    if not path.is_file():
        cause = "it is not a regular file" if path.exists() else "there is no such file"
        raise Refusal(f"{cause}: give the path of {FORMATS}")
    if path.stat().st_size > MAX_BYTES:
        raise Refusal(f"it is past the limit of {MAX_BYTES >> 20} MiB: save fewer snapshots")
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def _listing(path: Path, head: bytes, stack: ExitStack) -> tuple[str, Listing] | None:
    """The format and the variables of a binary file."""
    if head.startswith(npy.MAGIC_PREFIX):
        return "NumPy", _npy("array", lambda: path.open("rb"))
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "NumPy", _npz(stack.enter_context(zipfile.ZipFile(path)))
    if HDF5_MAGIC in (head[:8], head[512:520]):
        from .hdf5 import h5py, hdf5_listing  # Slow to import, and only this format needs it.

        listing = hdf5_listing(stack.enter_context(h5py.File(path, "r")))
        return "MATLAB" if head.startswith(b"MATLAB") else "HDF5", listing
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MATLAB", mat5_listing(path.read_bytes())
    if head.startswith(b"MATLAB"):
        raise EOFError("its MATLAB header is incomplete")
    return None


def _contents(file_format: str, listing: Listing) -> Contents:
    listing = with_quadriga_links_gathered(listing)
    arrays = {name: one for name, one in listing.items() if isinstance(one, Stored) and one.size}
    unreadable = {name: one for name, one in listing.items() if isinstance(one, str)}
    contents = Contents(file_format, arrays, unreadable)
    join_parts(contents)
    return contents


def _npy(name: str, opener: Callable[[], IO[bytes]]) -> Listing:
    with opener() as file:
        head = io.BytesIO(file.read(NPY_HEADER_BYTES))
    first_version = npy.read_magic(head) == (1, 0)
    parse = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = parse(head)
    if min(shape, default=0) < 0:
        raise ValueError("an axis has a negative length")

    def values() -> NumberArray:
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    return typed(name, shape, dtype, values)


def _npz(archive: zipfile.ZipFile) -> Listing:
    check_count(len(archive.infolist()))
    found: Listing = {}
    for member in archive.infolist():
        if not member.filename.endswith(".npy") or member.filename.startswith("__MACOSX/"):
            continue
        # zipfile puts no bound on what one read of the other methods unpacks to.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Refusal("its compression is not NumPy's: save it with numpy.savez")
        found |= _npy(member.filename.removesuffix(".npy"), partial(archive.open, member))
    return found
