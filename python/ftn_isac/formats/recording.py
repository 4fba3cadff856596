"""Opens a recording of any kind, which it tells by the file's content."""

from __future__ import annotations

import contextlib
import re
from dataclasses import replace
from pathlib import Path

from ..storage import PathLike
from . import archive, file_meta, sigmf_reader, wav
from .dataset import Bytes, Dataset, SampleType, UnstatedTypeError, file_bytes
from .recorded_samples import Recording
from .sigmf_reader import COLLECTION, DATA, META, RAW_REMEDY, named_dataset, read_sigmf

__all__ = ["Recording", "open_recording"]

ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
AUDIO_CODECS = {b"fLaC": "FLAC", b"OggS": "Ogg"}
"""The other containers of GNU Radio's Wav File Sink."""


def open_recording(path: PathLike, raw_format: str | None = None, channels: int = 1) -> Recording:
    """A recording by any of its names.

    `raw_format` and `channels` describe bare interleaved samples, whose type may also be their
    file's suffix. The first also overrides what a file states, with a warning.
    """
    path = Path(path)
    given = SampleType.named(raw_format, path) if raw_format else None
    if metadata := _sigmf_metadata(path, bare=bool(given)):
        recording = read_sigmf(str(metadata), _on_disk)
    else:
        recording = _by_content(_existing(path), given, channels)
    warnings, stated = list(recording.warnings), recording.parts[0].sample_type
    if given and given != stated:
        warnings.append(f"{path} states that its samples are {stated}; they are read as {given}")
        recording = replace(recording, parts=[part.as_type(given) for part in recording.parts])
    if channels not in (1, recording.channels):
        warnings.append(f"{path} states that it has {recording.channels} channels, not {channels}")
    return replace(recording, warnings=warnings)


def _found(path: Path) -> Path | None:
    """This file, or the only one beside it whose name differs in letter case alone."""
    try:
        if path.exists():
            return path
        alike = [it for it in path.parent.iterdir() if it.name.lower() == path.name.lower()]
    except (OSError, ValueError):  # Such as a name that is too long.
        return None
    return alike[0] if len(alike) == 1 else None


def _on_disk(name: str) -> Bytes | None:
    return file_bytes(path) if (path := _found(Path(name))) else None


def _sigmf_metadata(path: Path, bare: bool) -> Path | None:
    """The metadata that this name stands for, unless it names samples to be read bare."""
    suffix = path.suffix.lower()
    if suffix in (META, COLLECTION) and path.exists():
        return path
    if not path.is_file() or (suffix == DATA and not bare):
        return _metadata_beside(path)
    if bare:
        return None
    beside = _found(path.with_suffix(META))
    return beside if beside and named_dataset(str(beside), _on_disk) == path.name else None


def _metadata_beside(path: Path) -> Path | None:
    stem = re.sub(r"(?i)\.sigmf-(meta|data|collection)$", "", str(path))
    return _found(Path(stem + META)) or _found(Path(stem + COLLECTION))


def _existing(path: Path) -> Path:
    for suffix in ("", *ARCHIVE_SUFFIXES):
        if (found := Path(f"{path}{suffix}")).exists():
            return found
    raise ValueError(f"{path} does not exist: check the path")


def _by_content(path: Path, given: SampleType | None, channels: int) -> Recording:
    content, members = archive.unpack(path)
    if members is not None:
        return _in_archive(path, members)
    if wav.recognises(content):
        return wav.read_wav(content, path)
    if codec := AUDIO_CODECS.get(bytes(content[:4])):
        raise ValueError(f"{path} is {codec} audio: convert it to WAV, or record it as WAV")
    if file_meta.recognises(content):
        if path.suffix != ".hdr":
            return file_meta.read_file_meta(content, None, given, path)
        samples = path.with_suffix("")
        return file_meta.read_file_meta(content, file_bytes(samples), given, samples)
    if (headers := _on_disk(f"{path}.hdr")) is not None and file_meta.recognises(headers):
        return file_meta.read_file_meta(headers, content, given, path)
    if sigmf_reader.recognises(content):
        return read_sigmf(str(path), _on_disk)
    if not given and (metadata := _metadata_beside(path)):
        return read_sigmf(str(metadata), _on_disk)
    if sample_type := given or _type_by_suffix(path):
        return Recording([Dataset([content], sample_type, channels, path)], bare=True)
    raise UnstatedTypeError(
        f"{path} has no metadata of its own, and is no SigMF archive, WAV or File Meta file: "
        f"{RAW_REMEDY}"
    )


def _type_by_suffix(path: Path) -> SampleType | None:
    """As in capture.cs16, or capture.cfile.gz."""
    for suffix in path.suffixes[-2:]:
        with contextlib.suppress(ValueError):
            return SampleType.named(suffix[1:], path)
    return None


def _in_archive(path: Path, members: dict[str, Bytes]) -> Recording:
    # macOS's tar adds a "._" file beside each, which holds only attributes.
    names = [name for name in members if not Path(name).name.startswith("._")]
    collections = [name for name in names if name.lower().endswith(COLLECTION)]
    found = collections or [name for name in names if name.lower().endswith(META)]
    if not found:
        raise ValueError(f"{path} is an archive with no {META} file: unpack it, and name a capture")
    if len(found) > 1:
        raise ValueError(
            f"{path} holds {len(found)} recordings ({', '.join(found[:4])}): unpack it, and "
            "name one"
        )

    def member(name: str) -> Bytes | None:
        """A collection's recordings may each lie in a folder of their own."""
        alike = [other for other in names if Path(other).name.lower() == Path(name).name.lower()]
        return members.get(name, members[alike[0]] if len(alike) == 1 else None)

    try:
        return read_sigmf(found[0], member)
    except ValueError as error:
        raise ValueError(f"in {path}, {error}") from None
