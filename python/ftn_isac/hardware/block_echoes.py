"""A Framer's frame and its echo, cut into the blocks that the TRM estimator takes."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..arrays import ComplexArray
from ..phy.block_frame import BlockFrame
from .echoes import Pair, SentSamples

STRETCH = 2048
"""Samples that show where a frame lies. One short block would not stand out."""


def framed_samples(layout: BlockFrame, samples: ComplexArray, blocks: int) -> SentSamples:
    """What the echo finder needs of a Framer's frame."""
    payload_at = layout.head.blocks_at
    return SentSamples(samples, payload_at, min(STRETCH, samples.shape[1] - payload_at), blocks)


def block_echoes(layout: BlockFrame, pair: Pair) -> list[ComplexArray]:
    """The blocks as sent on each antenna, and then as heard on each, without what lay between.

    Both are in the link's units, so their ratio is the gain from converter to converter. The
    leakage lies exactly at tap radar_taps // 3: an echo between two taps needs some before it.
    """
    assert pair.blocks is not None
    link, lead, size = layout.link, layout.head.lead, fft.next_fast_len(pair.echo.shape[1])
    later = link.radar_taps // 3 * link.sps - pair.delay
    turns = np.exp(-2j * np.pi * later * fft.fftfreq(size)).astype(np.complex64)
    echo = fft.ifft(fft.fft(pair.echo, size) * turns)
    gain = np.float32(np.linalg.norm(lead) / np.linalg.norm(pair.sent[:, : lead.shape[1]]))
    kept = np.add.outer(layout.blocks_at(pair.blocks), np.arange(link.block_samples)).ravel()
    return [*(gain * pair.sent[:, kept]), *(gain * echo[:, kept])]
