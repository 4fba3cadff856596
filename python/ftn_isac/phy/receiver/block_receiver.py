"""A user's PHY behind a Framer: from each frame to its blocks' aligned samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import ComplexArray
from ...native import kernel
from ..block_frame import BlockFrame, Contents
from ..frame import PAD
from ..frame_log import FrameLog
from ..header import Header
from ..taps import convolve
from .block_demodulator import Clock
from .frame_finder import FrameFinder
from .short_channel import ChannelShortener


class AlignedBlocks(NamedTuple):
    """
    Attributes:
        header: Their frame's.
        first: The number of the first.
        samples: (blocks, block_samples), as if through the reported channel, with the link's noise.
        whole: How many came. The others are zeros.
    """

    header: Header
    first: int
    samples: ComplexArray
    whole: int


class BlockReceiver(FrameFinder[AlignedBlocks]):
    """It reports the link's `n_taps` of channel, with PAD symbols of zeros on each side.

    Args:
        layout, user: Whose frames, and for whom.
        least_noise: The reported noise is at least this share of the received power.

    Attributes:
        excess_noise: What the channel beyond `n_taps` last added, as a share of the other noise.
    """

    def __init__(self, layout: BlockFrame, user: int, least_noise: float) -> None:
        super().__init__(layout.head, user)
        self._layout, self._least_noise, self.excess_noise = layout, least_noise, 0.0
        self._shortener, self._reported = ChannelShortener(layout.link), FrameLog[ComplexArray]()
        self._last: ComplexArray | None = None

    def _frame_samples(self, header: Header) -> int:
        contents = Contents.of(header)
        return self._layout.samples(contents.blocks) if contents else 0

    def _taps_to_report(self, header: Header) -> ComplexArray:
        """The noise that they are divided by includes what the taps get wrong, so Gamma holds."""
        estimate, padding = self._estimate, PAD * self._layout.link.sps
        short = self._shortener.shorten(estimate.taps, estimate.snr, self._last)
        noise = max(1 + estimate.csi_error, self._least_noise * estimate.snr)
        self.excess_noise = short.misfit * estimate.snr / noise
        self._last = short.taps / (estimate.noise_var * noise * (1 + self.excess_noise)) ** 0.5
        self._reported.note(header.number, self._last)
        return np.pad(self._last, ((0, 0), (padding, padding)))

    def _read_payload(self) -> tuple[AlignedBlocks, int]:
        header, link = self._sounding.header, self._layout.link
        contents = Contents.of(header)
        assert contents is not None
        out, whole = np.zeros((contents.blocks, link.block_samples), np.complex64), 0
        reported = self._reported.get(reference := header.reference(self._user))
        if header.ages[self._user] and reported is not None:
            self._reported.forget_before(reference)
            whole = self._align(reported, out)
        return AlignedBlocks(header, contents.first, out, whole), 0

    def _align(self, reported: ComplexArray, out: ComplexArray) -> int:
        """Fill `out` with the blocks as if the channel were that one; how many of them came."""
        layout, head, estimate = self._layout, self._frame, self._estimate
        taps = estimate.taps / estimate.noise_var**0.5
        delay, gain = self._shortener.match(taps, reported)
        aligned = kernel().align_blocks(
            rx=self.stream.view(self._sync.start, self._length())[head.header_at :],
            interference=self._sync.interference,
            prior=self._prior(delay),
            pilot=convolve(taps[None], layout.pilot)[0].astype(np.complex64),
            gain=layout.link.noise_var**0.5 / gain,
            blocks_at=[at - head.header_at for at in layout.blocks_at(len(out))],
            pilots_at=[at - head.header_at for at in layout.pilots_at(len(out))],
            training_middle=head.training_middle - head.header_at,
            out=out,
        )
        shown = Clock(aligned.clock_offset, aligned.clock_deviation)
        self._clock = self._clock.after(shown if aligned.whole_blocks == len(out) else None)
        return int(aligned.whole_blocks)
