"""Interleaved IQ samples among the bytes of a file, and the names of their types."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import ComplexArray
from ..claims import claim_input

Bytes = NDArray[np.uint8]
MAX_CHANNELS = 96
SPELLINGS = {
    "f": r"(?:cf|fc)(16|32|64)",
    "i": r"(?:ci|cs|sc|ic)(8|16|32)",
    "u": r"(?:cu|uc)(8|16|32)",
}
"""SigMF's, SoapySDR's and UHD's. The number is the bits of I or of Q alone."""
OTHER_NAMES = {
    **dict.fromkeys(["complex64", "gr_complex", "cfile", "float"], "cf32"),
    **dict.fromkeys(["complex128", "double"], "cf64"),
    **dict.fromkeys(["short", "sc16q11"], "ci16"),
}
"""NumPy's, GNU Radio's, bladeRF's, and those of UHD's rx_samples_to_file."""
REAL_VALUED = re.compile(r"r?[fisu](8|16|32|64)")


class UnstatedTypeError(ValueError):
    """A file does not say how its I and Q are stored."""


def mapped(file: IO[bytes]) -> Bytes:
    """An open file's bytes, which stay on disk, and stay valid once it is closed."""
    if not os.fstat(file.fileno()).st_size:
        return np.zeros(0, np.uint8)
    return np.asarray(np.memmap(file, np.uint8, "r"))


def file_bytes(path: Path) -> Bytes:
    """The bytes of a recording's file, which stay on disk."""
    claim_input(path, "the recording")
    try:
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} is a folder, a pipe or a device: name the recording's file")
        with open(path, "rb") as file:
            return mapped(file)
    except OSError as error:
        raise ValueError(f"{path} cannot be read ({error.strerror}): check the path") from None


@dataclass(frozen=True)
class SampleType:
    """How I, and likewise Q, is stored.

    Attributes:
        kind: "f" for floating point, "i" for signed and "u" for offset binary integers.
        size: In bytes.
        order: "<" for little-endian, ">" for big-endian.
    """

    kind: str
    size: int
    order: str = "<"

    @classmethod
    def named(cls, name: Any, source: object) -> SampleType:
        """By any of its names, in any letter case. `source` is what to blame in an error."""
        text = str(name).strip().lower()
        order = ">" if text.endswith("be") else "<"
        text = re.sub(r"(?<=\d)[_-]?[lb]e$", "", text)
        for kind, spelling in SPELLINGS.items():
            if match := re.fullmatch(spelling, OTHER_NAMES.get(text, text)):
                size = int(match[1]) // 8
                return cls(kind, size, order if size > 1 else "<")
        if REAL_VALUED.fullmatch(text):
            raise ValueError(
                f"{source} holds real-valued samples ({name}), not IQ: record complex ones"
            )
        raise ValueError(
            f"{source} has the unknown sample type {name!r}: use cf32, ci16, ci8 or cu8 "
            "(SigMF, WAV and File Meta files state their own)"
        )

    def __str__(self) -> str:
        return f"c{self.kind}{8 * self.size}{'_be' if self.order == '>' else ''}"

    def values(self, raw: Bytes) -> NDArray[np.float32]:
        """With integers scaled to a full scale of 1."""
        size = self.size
        if size == 3:  # NumPy has no such integer, so each gets a lowest byte of zero.
            padding = (1, 0) if self.order == "<" else (0, 1)
            raw, size = np.pad(raw.reshape(-1, 3), ((0, 0), padding)).ravel(), 4
        with np.errstate(over="ignore", invalid="ignore"):  # Samples may not be finite.
            values = raw.view(f"{self.order}{self.kind}{size}").astype(np.float32)
        if self.kind != "f":
            half = 2.0 ** (8 * size - 1)
            values -= np.float32(half - 0.5 if self.kind == "u" else 0)
            values /= np.float32(half)
        return values


class Dataset:
    """Samples that lie in one piece, or in several with headers between them.

    A last sample that was cut short is left out. `source` is what to blame in an error.
    """

    def __init__(
        self, pieces: Sequence[Bytes], sample_type: SampleType, channels: Any, source: object
    ) -> None:
        self.channels = checks.integer("the number of channels", channels, 1, MAX_CHANNELS)
        self.sample_type, self._pieces = sample_type, pieces
        self._stride = 2 * sample_type.size * self.channels
        self._starts = np.cumsum([0, *map(len, pieces)])
        if not len(self):
            raise ValueError(f"{source} holds no samples: was anything recorded?")

    def __len__(self) -> int:
        return int(self._starts[-1]) // self._stride

    def as_type(self, sample_type: SampleType) -> Dataset:
        """The same bytes, read another way."""
        return Dataset(self._pieces, sample_type, self.channels, "the recording")

    def read(self, start: int, stop: int) -> ComplexArray:
        """(channels, samples)."""
        low, high = (min(at, len(self)) * self._stride for at in (start, stop))
        first, last = np.searchsorted(self._starts, [low + 1, high])
        taken = [
            self._pieces[i][max(low - self._starts[i], 0) : high - self._starts[i]]
            for i in range(first - 1, last)
        ]
        raw = np.concatenate([np.zeros(0, np.uint8), *taken])
        return self.sample_type.values(raw).view(np.complex64).reshape(-1, self.channels).T
