"""Preamble detection by its six spectral lines.

The method is in include/gnuradio/ftn_isac/receiver/preamble.h.
"""

from __future__ import annotations

from typing import NamedTuple

from ...native import kernel
from ..frame import PREAMBLE_LEN
from .sample_buffer import SampleBuffer

HOP = PREAMBLE_LEN // 2
"""Symbols from one window of the search to the next."""


class Detection(NamedTuple):
    """The first sample of the window that holds a preamble best; its offset in radians a sample."""

    window_at: int
    cfo: float


class PreambleSearch:
    """For one stream: it keeps the windows that it has transformed but not yet judged.

    Attributes:
        samples_needed: How many it takes to judge one window.
    """

    def __init__(self, sps: int) -> None:
        self._native = kernel().PreambleSearch(sps)
        self.samples_needed: int = self._native.samples_needed()

    def run(self, stream: SampleBuffer, at: int, until: int) -> tuple[Detection | None, int]:
        """The first preamble in the windows that begin in this range, and where to go on."""
        found, at = self._native.run(stream.native, at, until)
        return found and Detection(*found), at
