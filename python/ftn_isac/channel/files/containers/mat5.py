"""The variables of a MATLAB v5 file (save -v6 and -v7).

scipy.io.loadmat allocates whatever size a file declares, and one wrong byte in 30 crashes it. So
the few elements that can hold a channel are parsed here, with every length checked.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from ....arrays import NumberArray
from .cells import MAX_DEPTH, Cells
from .stored import MAX_BYTES, Listing, Refusal, Stored, check_count

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15
DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
DTYPES |= {7: "f4", 9: "f8"}
CELL_CLASS, STRUCT_CLASS, TEXT_CLASS, OPAQUE_CLASS = 1, 2, 4, 17
NUMERIC_CLASSES = range(6, 16)
COMPLEX_FLAG, LOGICAL_FLAG = 0x800, 0x200


def mat5_listing(content: bytes) -> Listing:
    """The file's variables by name; a field of a struct is named struct.field."""
    order = "<" if content[126:HEADER_BYTES] == b"IM" else ">"
    found: Listing = {}
    room, cells = MAX_BYTES, Cells()
    for count, (kind, body) in enumerate(_elements(memoryview(content)[HEADER_BYTES:], order)):
        check_count(count)
        if kind == COMPRESSED:
            kind, body = _unpack(body, order, room)
            room -= len(body)
        if kind != MATRIX:
            raise ValueError("an element is not a variable")
        found |= _variable(body, order, cells)
        check_count(len(found))
    return found


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # Up to four bytes of data share the tag's eight.
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start = at + 8
            at = start + size + (0 if kind == COMPRESSED else -size % 8)
        if start + size > len(data):
            raise EOFError("a variable ends early")
        yield kind, data[start : start + size]


def _unpack(packed: memoryview, order: str, room: int) -> tuple[int, memoryview]:
    kind, size = struct.unpack(order + "II", zlib.decompressobj().decompress(packed, 8))
    if size > room:
        raise Refusal(
            f"its variables unpack to more than the limit of {MAX_BYTES >> 20} MiB: "
            "save the channel by itself, with fewer snapshots"
        )
    stream = zlib.decompressobj()
    # The slack lets zlib pass any padding and reach the checksum.
    plain = stream.decompress(packed, 8 + size + 8)
    if not stream.eof:
        raise EOFError("a variable has the wrong length")
    return kind, memoryview(plain)[8 : 8 + size]


def _variable(
    body: memoryview, order: str, cells: Cells, name: str = "", depth: int = 0
) -> Listing:
    if not body:
        return {}
    parts = _elements(body, order)
    (flags,) = struct.unpack_from(order + "I", next(parts)[1])
    kind = flags & 0xFF
    lengths = b"" if kind == OPAQUE_CLASS else next(parts)[1][:128]
    shape = tuple(np.frombuffer(lengths, order + "u4").tolist())
    own_name = bytes(next(parts)[1][:64]).decode("latin-1")
    # MATLAB keeps the state of its objects in a last variable with no name.
    if not (name := name or own_name):
        return {}
    if flags & LOGICAL_FLAG or kind == TEXT_CLASS:
        return {name: "text" if kind == TEXT_CLASS else "true or false"}
    if kind in NUMERIC_CLASSES:
        return {name: _numbers(parts, order, shape, bool(flags & COMPLEX_FLAG))}
    if kind not in (CELL_CLASS, STRUCT_CLASS):
        return {name: "a MATLAB object or sparse array"}
    if depth > MAX_DEPTH:
        return {name: "nested too deeply"}
    labels = [name] if kind == CELL_CLASS else [f"{name}.{one}" for one in _fields(parts, order)]

    def cell() -> Listing:
        found: Listing = {}
        for label in labels:
            found |= _variable(next(parts)[1], order, cells, label, depth + 1)
            check_count(len(found))
        return found

    if kind == STRUCT_CLASS and shape == (1, 1):
        return cell()
    return cells.gathered(name, shape, (cell() for _ in range(math.prod(shape))))


def _fields(parts: Iterator[tuple[int, memoryview]], order: str) -> list[str]:
    (width,) = struct.unpack(order + "I", next(parts)[1])
    names = next(parts)[1]
    if not names:
        return []
    check_count(len(names) // width)
    padded = (bytes(names[at : at + min(width, 64)]) for at in range(0, len(names), width))
    return [name.split(b"\0")[0].decode("latin-1") for name in padded]


def _numbers(
    parts: Iterator[tuple[int, memoryview]], order: str, shape: tuple[int, ...], is_complex: bool
) -> Stored:
    pieces = [next(parts) for _ in range(2 if is_complex else 1)]
    real, *imag = (np.frombuffer(data, order + DTYPES[kind]) for kind, data in pieces)

    def read() -> NumberArray:
        values = real.reshape(shape, order="F")
        return values + 1j * imag[0].reshape(shape, order="F") if imag else values

    return Stored(shape, read, is_complex)
