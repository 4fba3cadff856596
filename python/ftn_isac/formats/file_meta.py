"""Reads what GNU Radio's File Meta Sink writes, with inline or detached headers.

Each segment of samples has a header: a serialised PMT dictionary of fixed length, and then one of
extra tags. The few numbers are picked out by their keys, because GNU Radio's own deserialiser
allocates whatever length a damaged file states.
"""

from __future__ import annotations

import itertools
import struct
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from .capture_times import INDEX
from .dataset import Bytes, Dataset, SampleType, UnstatedTypeError
from .recorded_samples import Recording, same_rate

HEADER_BYTES, MAX_EXTRA_BYTES, MAX_SEGMENTS = 149, 1 << 16, 200_000
SYMBOL, TRUE = b"\x02", b"\x00"
INT32, DOUBLE, UINT64 = b"\x03", b"\x04", b"\x0b"
TIME = b"\x0c\0\0\0\x02" + UINT64
"""These are PMT's type codes. A time is a tuple of two: whole seconds, then a double."""
VALUE_TYPES = [("i", 1), ("i", 2), ("i", 4), ("i", 4), ("i", 8), ("f", 4), ("f", 8)]
"""In the order of gr_file_types: byte, short, int, long, long long, float, double."""


@dataclass(frozen=True)
class _Header:
    length: int
    data_bytes: int
    item_size: int
    value_type: tuple[str, int]
    is_complex: bool
    rate: float
    time: int
    """In samples."""
    frequency: float | None


def _key(name: str) -> bytes:
    return SYMBOL + struct.pack(">H", len(name)) + name.encode()


def _value(header: bytes, name: str, code: bytes, layout: str) -> tuple[Any, ...]:
    start = _key(name) + code
    return struct.unpack_from(f">{layout}", header, header.index(start) + len(start))


def recognises(content: Bytes) -> bool:
    """Whether these bytes begin with a header."""
    head = bytes(content[:HEADER_BYTES])
    return head[2:3] == SYMBOL and all(_key(name) in head for name in ("strt", "cplx", "rx_rate"))


def _header(content: Bytes) -> _Header | None:
    """The header with which these bytes begin, if it is whole and makes sense."""
    fixed = bytes(content[:HEADER_BYTES])
    try:
        length, data_bytes = (_value(fixed, name, UINT64, "Q")[0] for name in ("strt", "bytes"))
        size, code = (_value(fixed, name, INT32, "I")[0] for name in ("size", "type"))
        (rate,) = _value(fixed, "rx_rate", DOUBLE, "d")
        seconds, fraction = _value(fixed, "rx_time", TIME, "Qxd")
        time = round(seconds * Fraction(rate) + Fraction(fraction * rate))
        value_type = VALUE_TYPES[code]
        extra = bytes(content[HEADER_BYTES : min(length, MAX_EXTRA_BYTES)])
        tuned = _key("rx_freq") + DOUBLE in extra
        frequency = _value(extra, "rx_freq", DOUBLE, "d")[0] if tuned else None
    except (ValueError, IndexError, OverflowError, struct.error):
        return None
    if not (HEADER_BYTES <= length <= len(content) and size and rate >= 0):
        return None
    is_complex = _key("cplx") + TRUE in fixed
    return _Header(length, data_bytes, size, value_type, is_complex, rate, time, frequency)


def read_file_meta(
    headers: Bytes, detached: Bytes | None, given: SampleType | None, path: Path
) -> Recording:
    """The samples, their rate, and a capture wherever a radio's time tag shows a gap.

    Args:
        headers: The file that has the headers.
        detached: The file of samples, unless they lie between the headers.
        given: The samples' type, for a sink that was given I and Q in turn.
        path: What to blame in an error.
    """
    segments = _segments(headers, detached, path)
    first = segments[0][0]
    if any(
        it.item_size != first.item_size or not same_rate(it.rate, first.rate) for it, _ in segments
    ):
        raise ValueError(f"{path} changes its sample rate or type midway: record at one rate")
    stated = SampleType(*first.value_type)
    # Companion's sink has no type for complex integers, so they come as vectors of two.
    in_pairs = first.item_size == 2 * stated.size
    sample_type = stated if first.is_complex or in_pairs else given
    if sample_type is None:
        raise UnstatedTypeError(
            f"{path} is a File Meta file of real values: if they hold I and Q, give their type "
            "as `raw_format`"
        )
    sample_bytes = 2 * sample_type.size
    if first.item_size % sample_bytes and first.item_size != sample_type.size:
        raise ValueError(
            f"{path} has items of {first.item_size} bytes, which are not {sample_type}: set the "
            "File Meta Sink's type to that of its input"
        )
    channels = max(first.item_size // sample_bytes, 1)
    dataset = Dataset([samples for _, samples in segments], sample_type, channels, path)
    stride, warnings = sample_bytes * channels, []
    if (slower := _decimation(segments)) != 1:
        segments = [(replace(it, time=round(it.time / slower)), data) for it, data in segments]
        warnings.append(
            f"{path} states {first.rate:g} S/s, but its times show {first.rate / slower:g}, "
            "which is used: the sink had a relative rate"
        )
    if len(tunings := {it.frequency for it, _ in segments} - {None}) > 1:
        warnings.append(f"{path} has {len(tunings)} tunings: cut it where the radio was retuned")
    captures = _captures(segments, stride)
    return Recording([dataset], first.rate / slower or None, captures, warnings=warnings)


def _decimation(segments: list[tuple[_Header, Bytes]]) -> float:
    """With no rx_rate tag, a sink states the rate before its `relative_rate`, and counts the times
    that it makes up, from zero, at the rate after it. This is their ratio.
    """
    if len(segments) < 2 or segments[0][0].time:
        return 1
    starts = list(
        itertools.accumulate((len(data) // it.item_size for it, data in segments), initial=0)
    )
    ratio = segments[-1][0].time / max(starts[-2], 1)
    times = zip(segments, starts, strict=False)
    is_even = all(abs(header.time - ratio * start) <= 1 + ratio for (header, _), start in times)
    return ratio if is_even and ratio and not same_rate(ratio, 1) else 1


def _segments(headers: Bytes, detached: Bytes | None, path: Path) -> list[tuple[_Header, Bytes]]:
    """Those that have samples. The last runs to the file's end if the sink was never closed."""
    segments = []
    for count in itertools.count():
        if count > MAX_SEGMENTS:
            raise ValueError(
                f"{path} has more than {MAX_SEGMENTS} headers: record with longer segments and "
                "fewer tags, or with a plain File Sink"
            )
        if (header := _header(headers)) is None:
            if count and len(headers) < HEADER_BYTES + MAX_EXTRA_BYTES * recognises(headers):
                break  # The file ends here, or was cut in its last header.
            raise ValueError(f"header {count} of {path} is damaged: is the file whole?")
        headers = headers[header.length :]
        following = headers if detached is None else detached
        is_open = not header.data_bytes and not recognises(headers)
        samples = following if is_open else following[: header.data_bytes]
        if detached is None:
            headers = headers[len(samples) :]
        else:
            detached = detached[len(samples) :]
        if len(samples):
            segments.append((header, samples))
    if not segments:
        raise ValueError(f"{path} holds no samples: was anything recorded?")
    if detached is not None and len(detached):
        segments.append((segments[-1][0], detached))
    return segments


def _captures(segments: list[tuple[_Header, Bytes]], stride: int) -> list[dict[str, Any]]:
    """Only times that came from a tag count.

    The sink makes up the others. It starts at zero, counts on at the end of a full segment, and
    repeats the last time where another tag begins a segment.
    """
    captures: list[dict[str, Any]] = []
    start, last_time, last_count = 0, 0, 0
    for header, samples in segments:
        made_up = header.time == last_time or abs(header.time - last_time - last_count) <= 1
        if not (captures and made_up):
            capture = {"core:sample_start": start, INDEX: header.time}
            captures.append(capture | {"core:frequency": header.frequency})
        last_time, last_count = header.time, len(samples) // stride
        start += last_count
    if len(captures) == 1 and not captures[0][INDEX]:
        del captures[0][INDEX]
    return captures
