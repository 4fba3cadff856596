"""How strong a radio's samples are, against the full scale of its converter."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import ComplexArray
from ..native import kernel

STRETCH = 512
"""Samples whose power is averaged: far fewer than a burst has, and enough to steady the noise."""
CLIPPED = 0.95
"""Of full scale, in I or Q. A radio's filters round off what its converter has cut."""
SILENCE_DB = -120.0


@dataclass(frozen=True)
class Level:
    """Of some samples on any number of channels. Full scale is a tone of amplitude 1.

    Attributes:
        samples: How many there were on each channel.
        clipped: How many were at full scale, on the worst channel.
        loudest, quietest: The powers of those stretches, without DC. With bursts, they are the
            signal's and the noise's.
    """

    samples: int = 0
    clipped: int = 0
    loudest: float = 0.0
    quietest: float = math.inf

    def __add__(self, other: Level) -> Level:
        return Level(
            self.samples + other.samples,
            self.clipped + other.clipped,
            max(self.loudest, other.loudest),
            min(self.quietest, other.quietest),
        )

    @property
    def level_db(self) -> float:
        """Of the loudest stretch, in dBFS."""
        return _decibels(self.loudest)

    @property
    def floor_db(self) -> float:
        """Of the quietest stretch, in dBFS."""
        return _decibels(min(self.quietest, self.loudest))


def _decibels(power: float) -> float:
    return max(10 * math.log10(power), SILENCE_DB) if power > 0 else SILENCE_DB


def level_of(rows: Iterable[ComplexArray]) -> Level:
    """Of each channel's complex64 samples. What is left over from whole stretches only counts."""
    channels = [np.ascontiguousarray(row, np.complex64) for row in rows]
    if not channels or not len(channels[0]):
        return Level()
    return Level(len(channels[0]), *kernel().level_of(channels, STRETCH, CLIPPED))


class LevelMeter:
    """One thread adds samples, and another takes their level."""

    def __init__(self) -> None:
        self._level, self._lock = Level(), threading.Lock()
        self._skipping = 0

    def add(self, rows: Iterable[ComplexArray]) -> None:
        """The next samples of each channel."""
        level = level_of(rows)
        with self._lock:
            if self._skipping > 0:
                self._skipping -= level.samples
            else:
                self._level += level

    def restart(self, skip: int) -> None:
        """Forget the level so far, and pass over at least so many samples."""
        with self._lock:
            self._level, self._skipping = Level(), skip

    def take(self) -> Level:
        """Of all that was added since the last call."""
        with self._lock:
            level, self._level = self._level, Level()
        return level
