"""Reads IQ samples from a WAV file: I on the left and Q on the right, a pair for each channel.

Python's wave module takes no floating point, and SciPy's reader cannot leave 24-bit samples or a
file that was cut short on disk. libsndfile finds no samples in a file that was never closed.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from pathlib import Path

from .dataset import Bytes, Dataset, SampleType
from .recorded_samples import Recording

BYTE_ORDERS = {b"RIFF": "<", b"RF64": "<", b"BW64": "<", b"RIFX": ">"}
PCM, IEEE_FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
KINDS = {
    (PCM, 8): "u",
    **{(PCM, bits): "i" for bits in (16, 24, 32)},
    **{(IEEE_FLOAT, bits): "f" for bits in (32, 64)},
}
MAX_CHUNKS = 1000


def recognises(content: Bytes) -> bool:
    """Whether a file begins as a WAV does."""
    return bytes(content[:4]) in BYTE_ORDERS and bytes(content[8:12]) == b"WAVE"


def read_wav(content: Bytes, path: Path) -> Recording:
    """The samples and their rate."""
    order = BYTE_ORDERS[bytes(content[:4])]
    chunks = dict(_chunks(content, order))
    if len(layout := bytes(chunks.get(b"fmt ", content[:0])[:40])) < 16 or b"data" not in chunks:
        raise ValueError(f"{path} is a WAV file with no format or no samples: is it whole?")
    coding, tracks, rate, _, _, bits = struct.unpack_from(f"{order}HHIIHH", layout)
    if coding == EXTENSIBLE and len(layout) == 40:
        (coding,) = struct.unpack_from(f"{order}I", layout, 24)
    if (coding, bits) not in KINDS:
        raise ValueError(
            f"{path} is a WAV file of coding {coding} with {bits} bits: convert it to PCM or float"
        )
    if tracks % 2:
        raise ValueError(
            f"{path} is a WAV file with {tracks} channel(s), so it holds no pairs of I and Q: "
            "record I on the left and Q on the right"
        )
    samples, warnings = _samples(chunks, order, path)
    sample_type = SampleType(KINDS[coding, bits], bits // 8, order)
    dataset = Dataset([samples], sample_type, tracks // 2, path)
    return Recording([dataset], float(rate) or None, warnings=warnings)


def _samples(chunks: dict[bytes, Bytes], order: str, path: Path) -> tuple[Bytes, list[str]]:
    """The stated size is stale in a file that was never closed, and wraps around at 4 GiB."""
    (size,), rest = struct.unpack(f"{order}I", bytes(chunks[b"data"][4:8])), chunks[b"data"][8:]
    if len(long_sizes := chunks.get(b"ds64", rest[:0])) >= 16:
        size = int.from_bytes(bytes(long_sizes[8:16]), "little")
    if size <= len(rest) and _is_end(rest[size + size % 2 :], order):
        return rest[:size], []
    return rest, [
        f"{path} states {size} bytes of samples and has {len(rest)}, so it was cut short or never "
        "closed; it is read to its end"
    ]


def _is_end(rest: Bytes, order: str) -> bool:
    """Whether what follows the samples is nothing, or another chunk."""
    if len(rest) < 8:
        return True
    name, size = struct.unpack(f"{order}4sI", bytes(rest[:8]))
    return bool(re.fullmatch(rb"[\w ]{4}", name) and 8 + size <= len(rest))


def _chunks(content: Bytes, order: str) -> Iterator[tuple[bytes, Bytes]]:
    """Each chunk's name and body, and for the samples' chunk, the file from its name on."""
    at = 12
    for _ in range(MAX_CHUNKS):
        if at + 8 > len(content):
            return
        name, size = struct.unpack(f"{order}4sI", bytes(content[at : at + 8]))
        if name == b"data":
            yield name, content[at:]
            return
        yield name, content[at + 8 : at + 8 + size]
        at += 8 + size + size % 2
