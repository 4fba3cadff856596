"""From a detected preamble to a frame's timing, offsets and channel.

The method is in include/gnuradio/ftn_isac/receiver/acquisition.h.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from ...native import kernel
from ..frame import Frame
from .channel_estimation import ChannelEstimate, estimator_of
from .preamble import Detection
from .sample_buffer import SampleBuffer


class Synchronisation(NamedTuple):
    """
    Attributes:
        start: The sample at which the frame begins, to within the channel's length.
        cfo: The carrier frequency offset, in radians per sample.
        interference: The kernel's record of the carriers in the band, DC and the IQ imbalance.
    """

    start: int
    cfo: float
    interference: Any


class Acquired(NamedTuple):
    """What a frame's training showed, and the kernel's own record of it, for the header."""

    sync: Synchronisation
    estimate: ChannelEstimate
    native: object


class Acquisition:
    """For one link's frames.

    Attributes:
        window_offset: Samples from a frame's start to the window with its preamble in the middle.
        samples_needed: How far the stream must have come, from a detection's window on.
        native: The kernel's stage.
    """

    def __init__(self, frame: Frame) -> None:
        link = frame.data
        self._n_tx = link.n_tx
        periodic_at = (link.pulse_span + link.n_taps // 2) * link.sps
        estimator = estimator_of(frame).native
        self.native = kernel().Acquisition(estimator, frame.training_at, periodic_at)
        self.window_offset: int = self.native.window_offset()
        self.samples_needed: int = self.native.samples_needed()

    def acquire(self, stream: SampleBuffer, detection: Detection, headers: Any) -> Acquired | None:
        """None if no training follows. `headers` is a HeaderReader's `native`, or None."""
        if (head := self.native.acquire(stream.native, *detection, headers)) is None:
            return None
        sync = Synchronisation(head.start, head.cfo, head.interference)
        return Acquired(sync, ChannelEstimate.from_kernel(head.estimate(), self._n_tx), head)
