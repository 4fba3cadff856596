"""The base station's PHY: from grants to symbols, and from precoded blocks to a frame's samples.

This serves every solver. The default one does the same in the kernel, with this as its reference.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import ComplexArray
from .boundary import Grant
from .coding.frame_coder import coding_of
from .frame import Frame, from_bins, sounding
from .header import Header
from .header_modem import header_waveform
from .modulation import map_bits
from .pulse import modulate

IDLE_STRIDE = 2053
"""Bits of the sequence from one idle block to the next; a prime, so that they do not repeat."""
IDLE_SHARE = 0.9999
"""Of the budget's amplitude, so that rounding to float32 never exceeds it."""


def frame_symbols(frame: Frame, number: int, grants: Sequence[Grant]) -> ComplexArray:
    """The coded, scrambled payloads and their pilots: (frame_blocks, grants, block_len)."""
    link = frame.link
    symbols = np.empty((link.frame_blocks, len(grants), link.block_len), complex)
    for row, grant in enumerate(grants):
        modulation, code_rate = grant.mcs
        coded = coding_of(frame.coded_bits(modulation), code_rate).encode(grant.payload)
        bits = coded ^ frame.scrambler(number, grant.user, modulation)
        symbols[:, row, ~frame.pilots] = map_bits(modulation, bits).reshape(len(symbols), -1)
        symbols[:, row, frame.pilots] = frame.pilot_points[grant.user]
    return symbols


def shaped_blocks(frame: Frame, precoded: Sequence[ComplexArray]) -> ComplexArray:
    """The waveform of precoded blocks, one after another: (n_tx, samples)."""
    link, rows = frame.data, np.stack(precoded, axis=1).astype(np.complex64)
    return modulate(link, rows.reshape(-1, link.block_len)).reshape(link.n_tx, -1)


def idle_blocks(frame: Frame, frames_sent: int) -> ComplexArray:
    """More training in the blocks' place, which keeps the radar going with nobody to serve."""
    link = frame.data
    indices = frames_sent * link.frame_blocks + np.arange(link.frame_blocks)
    bins = [sounding(link, IDLE_STRIDE * int(index)) for index in indices]
    probes = from_bins(link, np.stack(bins, axis=1).reshape(-1, link.block_len))
    share = (link.energy / link.n_tx) ** 0.5 * IDLE_SHARE
    probes *= share / np.linalg.norm(probes, axis=1, keepdims=True)
    return probes.reshape(link.n_tx, -1)


def assemble(frame: Frame, header: Header, blocks: ComplexArray) -> ComplexArray:
    """Preamble, training, header and blocks: (n_tx, frame.samples)."""
    parts = [frame.lead, header_waveform(frame, header), blocks]
    return np.concatenate(parts, axis=1, dtype=np.complex64)
