"""Reads a SigMF recording or collection, from a folder or from an archive."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
import posixpath
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .. import checks
from ..storage import decoded
from .capture_times import DATE, INDEX
from .dataset import MAX_CHANNELS, Bytes, Dataset, SampleType
from .recorded_samples import Recording, same_rate
from .recorder import NAMESPACE, VERSION

Files = Callable[[str], Bytes | None]
"""A file's bytes by its name; None if there is no such file."""
META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
START = "core:sample_start"
MAX_META_BYTES = 1 << 26
RAW_REMEDY = "for a raw capture, give `raw_format` as cf32, ci16, ci8 or cu8, and the link"
BEFORE_OFFSET = (
    "captures begin before core:offset, so they are counted from the dataset's first sample, and "
    "the velocities may be wrong: add core:offset to each core:sample_start"
)
UNALIGNED = (
    "the collection's recordings differ in their captures' times, and the first's are used, so the "
    "velocities may be wrong: make them agree"
)


def recognises(content: Bytes) -> bool:
    """Whether these bytes begin as SigMF's metadata or collection does."""
    head = decoded(bytes(content[: 1 << 16])).lstrip()
    return head.startswith("{") and bool(re.search(r'"(global|collection)"\s*:', head))


def read_sigmf(name: str, files: Files) -> Recording:
    """By the name of its metadata, or of its collection."""
    table = _table(name, files)
    if name.lower().endswith(COLLECTION) or (isinstance(table, dict) and "collection" in table):
        return _collection(name, table, files)
    return _single(name, table, files)


def named_dataset(meta: str, files: Files) -> Any:
    """What this metadata has as core:dataset; None if it has none, or cannot be read."""
    try:
        return _table(meta, files)["global"]["core:dataset"]
    except (ValueError, KeyError, TypeError):
        return None


def _table(name: str, files: Files) -> Any:
    if (raw := files(name)) is None:
        raise ValueError(f"{name} does not exist: keep a recording's files together")
    if len(raw) > MAX_META_BYTES:
        raise ValueError(
            f"{name} is larger than the limit of {MAX_META_BYTES} bytes: is it the right file?"
        )
    try:
        return json.loads(decoded(bytes(raw)))
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{name} is not JSON ({error}): is it the right file, and whole?"
        ) from None


def _whole(table: dict[str, Any], key: str, default: int | None = 0) -> int:
    """A count, which some programs write as 4.0 or as "4"."""
    value = table.get(key, default)
    if isinstance(value, str) and value.strip().isdecimal():
        value = int(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return checks.integer(key, value, 0, 2**64)


def _rate(stated: Any) -> float | None:
    """Some programs write it as text."""
    if isinstance(stated, str):
        with contextlib.suppress(ValueError):
            stated = float(stated)
    return checks.number("core:sample_rate", stated, 0) if stated else None


def _single(meta: str, table: Any, files: Files) -> Recording:
    try:
        info = dict(table["global"].items())
        captures = [{**it, START: _whole(it, START, None)} for it in table.get("captures") or []]
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(
            f"{meta} is not SigMF metadata ({error!r}): mend it; {RAW_REMEDY}"
        ) from None
    captures.sort(key=lambda capture: capture[START])
    facts = _facts(meta, info)
    name, content, warnings = _checked_dataset(meta, info, files)
    channels = checks.integer(
        "core:num_channels", _whole(info, "core:num_channels", 1), 1, MAX_CHANNELS
    )
    datatype = info.get("core:datatype")
    if str(datatype).startswith("r") and channels % 2 == 0:  # As the sigmf package converts a WAV.
        warnings.append(f"{name} has {channels} real channels, which are taken for I and Q in turn")
        datatype, channels = f"c{str(datatype)[1:]}", channels // 2
    sample_type = SampleType.named(datatype, name)
    stride = 2 * sample_type.size * channels
    headers = [_whole(capture, "core:header_bytes") for capture in captures]
    trailing = _whole(info, "core:trailing_bytes")
    if (length := (len(content) - sum(headers) - trailing) // stride) < 0:
        raise ValueError(
            f"{name} is shorter than its core:header_bytes and core:trailing_bytes: is it whole?"
        )
    offset, time_warnings = _whole(info, "core:offset"), []
    # SigMF counts from the first sample of the whole of which this dataset is a part. Some writers
    # count from the dataset's own, which shows in captures that begin before it and all fit in it.
    if captures and captures[0][START] < offset and captures[-1][START] < length:
        offset, time_warnings = 0, [BEFORE_OFFSET] * (len(captures) > 1)
    captures = [{**capture, START: capture[START] - offset} for capture in captures]
    starts = [max(capture[START], 0) * stride for capture in captures]
    pieces = _between_headers(content[: len(content) - trailing], starts, headers)
    rate = _rate(info.get("core:sample_rate"))
    dataset = Dataset(pieces, sample_type, channels, name)
    if captures and captures[-1][START] > len(dataset):
        warnings.append(f"{name} ends before its last capture begins, so it was cut short")
    warnings += _unknown_extensions(meta, info.get("core:extensions"))
    return Recording([dataset], rate, captures, facts, time_warnings, warnings)


def _facts(meta: str, info: dict[str, Any]) -> dict[str, Any]:
    """The entries of this module's namespace."""
    facts = {key.split(":")[1]: it for key, it in info.items() if key.startswith(f"{NAMESPACE}:")}
    if (version := facts.get("version", VERSION)) not in (VERSION, str(VERSION)):
        raise ValueError(f"{meta} has recording version {version!r}: upgrade gr-ftn_isac")
    if (role := str(facts.get("role", "user")).strip().lower()) not in ("user", "radar"):
        raise ValueError(f"{meta} has {NAMESPACE}:role {role!r}: make it user or radar")
    return {**facts, "role": role, "user": _whole(info, f"{NAMESPACE}:user")}


def _unknown_extensions(meta: str, extensions: Any) -> list[str]:
    return [
        f"{meta} needs the SigMF extension {it.get('name')!r}, which is not read here"
        for it in (extensions if isinstance(extensions, list) else [])
        if isinstance(it, dict) and it.get("optional") is False and it.get("name") != NAMESPACE
    ]


def _checked_dataset(meta: str, info: dict[str, Any], files: Files) -> tuple[str, Bytes, list[str]]:
    """Its name, all its bytes, which the checksum covers, and any warning."""
    name, warnings = re.sub(r"(?i)(\.sigmf-meta)?(\.json|\.txt)?$", "", meta) + DATA, []
    if other := info.get("core:dataset"):
        named = posixpath.join(posixpath.dirname(meta), str(other))
        if files(named) is not None or files(name) is None:
            name = named
        else:  # The sigmf package renames the dataset in an archive, and keeps this field.
            warnings.append(f"core:dataset names {other}, which is not there, so {name} is read")
    if (content := files(name)) is None:
        raise ValueError(
            f"{meta} has no {DATA} file beside it ({posixpath.basename(name)}): keep the two "
            "together"
        )
    if (stated := info.get("core:sha512")) and not _has_digest(content, stated):
        raise ValueError(
            f"{name} does not match its core:sha512, so it was cut short, damaged or changed: copy "
            "it again, or remove core:sha512 from the metadata to replay it as it is"
        )
    return name, content, warnings


def _has_digest(content: Bytes | None, stated: Any) -> bool:
    digest = hashlib.sha512(b"" if content is None else content.data).hexdigest()
    return digest == str(stated).strip().lower()


def _between_headers(content: Bytes, starts: list[int], headers: list[int]) -> list[Bytes]:
    """Each capture's header lies before its samples, which `starts` counts in bytes without any."""
    if not any(headers[1:]):
        return [content[sum(headers) :]]
    spans = itertools.pairwise([0, *starts[1:], len(content)])
    return [
        content[skipped + start : skipped + stop]
        for skipped, (start, stop) in zip(itertools.accumulate(headers), spans, strict=True)
    ]


def _collection(path: str, table: Any, files: Files) -> Recording:
    try:
        streams = [
            (one["name"], one.get("hash")) if isinstance(one, dict) else (one[0], [*one, None][1])
            for one in table["collection"]["core:streams"]
        ]
    except (KeyError, TypeError, IndexError):
        streams = []
    if not 0 < len(streams) <= MAX_CHANNELS:
        raise ValueError(
            f"{path} lists {len(streams) or 'no'} recordings under core:streams, and needs 1 to "
            f"{MAX_CHANNELS}: mend it"
        )
    members, warnings = [], []
    for name, digest in streams:
        meta = posixpath.join(posixpath.dirname(path), str(name).removesuffix(META) + META)
        members.append(_single(meta, _table(meta, files), files))
        warnings += members[-1].warnings
        if digest and not _has_digest(files(meta), digest):
            warnings.append(f"{meta} has changed since the collection was made")
    rates = [member.sample_rate for member in members if member.sample_rate]
    if rates and not same_rate(min(rates), max(rates)):
        raise ValueError(f"the recordings of {path} differ in sample rate: replay one at a time")
    if len({len(member) for member in members}) > 1:
        warnings.append(f"the recordings of {path} differ in length, and are cut to the shortest")
    timed = [member for member in members if _times(member)] or members[:1]
    unaligned = any(_times(member) != _times(timed[0]) for member in timed)
    return replace(
        members[0],
        parts=[member.parts[0] for member in members],
        sample_rate=rates[0] if rates else None,
        captures=timed[0].captures,
        time_warnings=timed[0].time_warnings + [UNALIGNED] * unaligned,
        warnings=warnings,
    )


def _times(recording: Recording) -> list[Any]:
    return [
        (capture[START], capture.get(INDEX, capture.get(DATE)))
        for capture in recording.captures
        if INDEX in capture or DATE in capture
    ]
