"""PMT's serialised form, through which a whole message is made in one call into GNU Radio.

PMT's own constructors take a call for each entry, and a Python object for each item of a vector.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import NumberArray

PAIR = b"\x07"
VECTOR_HEAD = struct.Struct(">BBIBB")
"""Of a uniform vector: its tag, its items' type, their number, and one padding byte."""
_TRUE, _FALSE, _NIL, _ENTRY = b"\x00", b"\x01", b"\x06", b"\x09\x07"
_SYMBOL, _DOUBLE, _VECTOR, _INT64 = 0x02, 0x04, 0x0A, 0x0D
_U8, _S32, _F32, _F64, _C32, _C64 = 0, 5, 8, 9, 10, 11
_VECTOR_TYPES = {_U8: ">u1", _S32: ">i4", _F32: ">f4", _F64: ">f8", _C32: ">c8", _C64: ">c16"}
_WHOLE, _REAL = struct.Struct(">Bq"), struct.Struct(">Bd")
_LONGEST_WORD = 1024


class LongWordError(ValueError):
    """PMT holds longer symbols than it can read back."""


def of(value: Any) -> bytes:
    """A number, a word, bytes, or a list or array of numbers, which becomes a flat vector."""
    return _WRITERS.get(type(value), _other)(value)


def dictionary(fields: Mapping[str, Any]) -> bytes:
    """As if the fields had been added in turn, which puts the last one first."""
    entries = [_entry(name) + of(value) for name, value in reversed(list(fields.items()))]
    return b"".join(entries) + _NIL


def bare_pdu(data: bytes) -> bytes:
    """A PDU of these bytes with no metadata."""
    return PAIR + _NIL + of(data)


def bare_pdu_bytes(raw: bytes) -> bytes | None:
    """The inverse of bare_pdu; None for all else. Unlike PMT's own reader, it takes any input."""
    data = raw[len(bare_pdu(b"")) :]
    return data if raw == bare_pdu(data) else None


def vector_items(raw: bytes) -> NumberArray | None:
    """Of a serialised uniform vector, in Python's precision; None for a type that we never send."""
    if (kind := raw[1]) not in _VECTOR_TYPES:
        return None
    items = np.frombuffer(raw, _VECTOR_TYPES[kind], offset=VECTOR_HEAD.size)
    return items.astype(complex if kind >= _C32 else float if kind >= _F32 else int)


@lru_cache(maxsize=1024)
def _entry(name: str) -> bytes:
    return _ENTRY + _word(name)


def _word(text: str) -> bytes:
    if len(raw := text.encode()) > _LONGEST_WORD:
        raise LongWordError(f"a word of {len(raw)} bytes is too long: give {_LONGEST_WORD} at most")
    return struct.pack(">BH", _SYMBOL, len(raw)) + raw


def _vector(kind: int, count: int, items: bytes) -> bytes:
    return VECTOR_HEAD.pack(_VECTOR, kind, count, 1, 0) + items


def _list(values: Sequence[Any]) -> bytes:
    """A status holds a dozen short ones, which are quicker without NumPy."""
    kinds, count = set(map(type, values)), len(values)
    if kinds == {float} or not values:
        return _vector(_F64, count, struct.pack(f">{count}d", *values))
    if kinds == {int} and max(map(abs, values)) < 2**31:
        return _vector(_S32, count, struct.pack(f">{count}i", *values))
    return _array(np.asarray(values))


def _array(values: NumberArray) -> bytes:
    if values.dtype.kind == "c":
        kind = _C32 if values.dtype == np.complex64 else _C64
    else:  # A count of bytes may outgrow 32 bits.
        kind = _F64 if values.dtype.kind == "f" or values.max(initial=0) >= 2**31 else _S32
    return _vector(kind, values.size, values.astype(_VECTOR_TYPES[kind]).tobytes())


def _other(value: Any) -> bytes:
    for kinds, plain in ((str, str), (int | np.integer, int), (float | np.floating, float)):
        if isinstance(value, kinds):
            return of(plain(value))
    return _array(np.asarray(value))


_WRITERS: dict[type, Callable[[Any], bytes]] = {
    bool: lambda value: _TRUE if value else _FALSE,
    int: lambda value: _WHOLE.pack(_INT64, value),
    float: lambda value: _REAL.pack(_DOUBLE, value),
    str: _word,
    bytes: lambda value: _vector(_U8, len(value), value),
    list: _list,
    tuple: _list,
}
