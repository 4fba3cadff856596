"""PMT's serialised form: of uniform vectors, and of the PDUs that travel between processes.

PMT's own constructors and readers take a Python object for each item of a vector.
"""

from __future__ import annotations

import struct

import numpy as np

from ...arrays import NumberArray

_HEAD = struct.Struct(">BBIBB")
"""Of a uniform vector: its tag, its items' type, their number, and one padding byte."""
_PAIR, _NIL, _VECTOR = b"\x07", b"\x06", 0x0A
_U8, _S32, _F32, _F64, _C32, _C64 = 0, 5, 8, 9, 10, 11
_TYPES = {_U8: ">u1", _S32: ">i4", _F32: ">f4", _F64: ">f8", _C32: ">c8", _C64: ">c16"}


def byte_vector(data: bytes) -> bytes:
    """A u8 vector."""
    return _HEAD.pack(_VECTOR, _U8, len(data), 1, 0) + data


def vector_bytes(raw: bytes) -> bytes:
    """The inverse of byte_vector."""
    return raw[_HEAD.size :]


def number_vector(values: NumberArray) -> bytes:
    """A flat vector, in C order."""
    if values.dtype.kind == "c":
        kind = _C32 if values.dtype == np.complex64 else _C64
    else:  # A count of bytes may outgrow 32 bits.
        kind = _F64 if values.dtype.kind == "f" or values.max(initial=0) >= 2**31 else _S32
    return _HEAD.pack(_VECTOR, kind, values.size, 1, 0) + values.astype(_TYPES[kind]).tobytes()


def vector_items(raw: bytes) -> NumberArray | None:
    """Of a serialised uniform vector, in Python's precision; None for a type that we never send."""
    if (kind := raw[1]) not in _TYPES:
        return None
    items = np.frombuffer(raw, _TYPES[kind], offset=_HEAD.size)
    return items.astype(complex if kind >= _C32 else float if kind >= _F32 else int)


def bare_pdu(data: bytes) -> bytes:
    """A PDU of these bytes with no metadata."""
    return _PAIR + _NIL + byte_vector(data)


def bare_pdu_bytes(raw: bytes) -> bytes | None:
    """The inverse of bare_pdu; None for all else. Unlike PMT's own reader, it takes any input."""
    data = raw[len(bare_pdu(b"")) :]
    return data if raw == bare_pdu(data) else None
