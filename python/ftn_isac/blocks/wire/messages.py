"""The messages and tags that the blocks exchange."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ...arrays import ComplexArray, StreamArray
from ..runtime.ports import Tag
from . import serialised

BLOCK_KEY, FRAME_KEY = pmt.intern("ftn_block"), pmt.intern("ftn_frame")
BLOCKS_KEY = pmt.intern("ftn_blocks")
"""On the first sample of each of a Framer's frames: how many blocks it has."""


def to_dict(**fields: Any) -> Any:
    """A PMT dictionary of numbers, words and arrays."""
    made = pmt.make_dict()
    for name, value in fields.items():
        made = pmt.dict_add(made, pmt.intern(name), _to_pmt(value))
    return made


def _to_pmt(value: Any) -> Any:
    """Bytes, and any list or array of numbers, become a flat uniform vector."""
    if isinstance(value, bool):
        return pmt.from_bool(value)
    if isinstance(value, int | np.integer):
        return pmt.from_long(int(value))
    if isinstance(value, float | np.floating):
        return pmt.from_double(float(value))
    if isinstance(value, str):
        return pmt.intern(value)
    if isinstance(value, bytes):
        return pmt.deserialize_str(serialised.byte_vector(value))
    return pmt.deserialize_str(serialised.number_vector(np.asarray(value)))


def to_pdu(data: StreamArray | bytes, **fields: Any) -> Any:
    """A PDU: a dictionary of numbers, arrays and words, and a flat vector."""
    return pmt.cons(to_dict(**fields), _to_pmt(data))


def split_pdu(message: Any) -> tuple[Any, Any]:
    """A PDU's dictionary and vector; a bare vector has an empty dictionary."""
    return (pmt.car(message), pmt.cdr(message)) if pmt.is_pair(message) else (pmt.PMT_NIL, message)


def pdu_bytes(message: Any) -> bytes | None:
    """The bytes of a PDU or of a bare vector; None for any other message."""
    data = split_pdu(message)[1]
    return serialised.vector_bytes(pmt.serialize_str(data)) if pmt.is_u8vector(data) else None


def field(dictionary: Any, name: str, default: Any = None) -> Any:
    """One entry of a PMT dictionary, in Python's terms."""
    value = pmt.dict_ref(dictionary, pmt.intern(name), pmt.PMT_NIL)
    return default if value is pmt.PMT_NIL else from_pmt(value)


def counts(dictionary: Any, name: str) -> list[int]:
    """An entry that has a whole number for each user."""
    value = pmt.dict_ref(dictionary, pmt.intern(name), pmt.PMT_NIL)
    if pmt.is_s32vector(value):
        return cast("list[int]", pmt.s32vector_elements(value))
    if not pmt.is_f64vector(value):
        raise ValueError(f"a status has no {name}: connect an ISAC Base Station's status port")
    return list(map(int, pmt.f64vector_elements(value)))


def from_dict(dictionary: Any) -> dict[str, Any]:
    """All entries of a PMT dictionary, in Python's terms."""
    keys = pmt.dict_keys(dictionary)
    names = [pmt.symbol_to_string(pmt.nth(index, keys)) for index in range(pmt.length(keys))]
    return {name: field(dictionary, name) for name in names}


def from_pmt(value: Any) -> Any:
    """A PMT in Python's terms; unlike pmt.to_python it takes every uniform vector."""
    if pmt.is_integer(value):
        return pmt.to_long(value)
    if pmt.is_real(value):
        return pmt.to_double(value)
    if pmt.is_uniform_vector(value):
        items = serialised.vector_items(pmt.serialize_str(value))
        if items is not None:
            return items
    return pmt.to_python(value)


def block_reports(tags: Sequence[Tag]) -> list[tuple[int, Any]]:
    """The precoder's reports among some tags, with their offsets."""
    return [(at, value) for at, key, value in tags if pmt.eq(key, BLOCK_KEY)]


def channel_message(taps: ArrayLike, tap_spacing: str = "symbol", **fields: Any) -> Any:
    """The message that gives a block a new channel of taps shaped (outputs, n_tx, taps).

    Any further fields go into its dictionary.
    """
    array = np.asarray(taps, complex)
    return to_pdu(array, shape=np.array(array.shape), tap_spacing=tap_spacing, **fields)


def parse_channel(message: Any, outputs: int, n_tx: int) -> tuple[ComplexArray, str]:
    """The taps and their spacing, from a PDU or a bare vector in C order."""
    meta, data = split_pdu(message)
    if not (pmt.is_dict(meta) and pmt.is_uniform_vector(data)):
        raise ValueError("it holds no vector of taps: make it with ftn_isac.channel_message")
    try:
        taps = from_pmt(data).reshape(field(meta, "shape", (outputs, n_tx, -1)))
        return taps, field(meta, "tap_spacing", "symbol")
    except (ValueError, TypeError, AttributeError, RuntimeError):
        raise ValueError(
            f"its {pmt.length(data)} values are not taps shaped ({outputs}, {n_tx}, taps): "
            "make it with ftn_isac.channel_message"
        ) from None
