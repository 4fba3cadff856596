"""The stretch of a received stream that is still needed (lib/receiver/sample_buffer.cc)."""

from __future__ import annotations

import numpy as np

from ...arrays import ComplexArray
from ...native import kernel

_SINGLE = np.dtype(np.complex64)


class SampleBuffer:
    """Samples by their place in the stream, however it was cut.

    Attributes:
        end: How many samples have come.
        native: What the kernel's stages read.
    """

    def __init__(self) -> None:
        self.end, self.native = 0, kernel().SampleBuffer()

    @property
    def bad_samples(self) -> int:
        """How many were NaN or huge, and so were replaced by zero."""
        return self.native.bad_samples()

    def append(self, samples: ComplexArray) -> None:
        """Take a copy of the next samples."""
        if samples.dtype != _SINGLE or not samples.flags.carray:
            with np.errstate(over="ignore", invalid="ignore"):
                samples = np.array(samples, _SINGLE)
        if len(samples):
            self.native.append(samples)
            self.end += len(samples)

    def view(self, start: int, count: int) -> ComplexArray:
        """These samples, read-only and not copied; any that are not kept are zeros."""
        return np.frombuffer(self.native.view(start, count), _SINGLE)

    def discard_before(self, start: int) -> None:
        """Free the samples before this one."""
        self.native.discard_before(start)
