"""From a frame's samples to its soft bits, in one call. The stages are in lib/receiver/blocks."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import ComplexArray
from ...native import kernel
from ..boundary import SoftFrame, Sounding
from ..frame import PILOT_BOOST, Frame, frame_of
from ..modulation import BITS_PER_SYMBOL
from .acquisition import Synchronisation
from .block_filter import block_filter

PIECE = 1024
"""Symbols over which the offsets that the training leaves do little. Blocks of more than twice
this are first gone through in such pieces."""
CLOCK_WANDER = 3e-6
"""How far the clock offset may change from frame to frame."""
PLAUSIBLE = 5.0
"""Deviations by which a frame may move the clock offset."""


class Clock(NamedTuple):
    """How much faster the frame's samples come than the user's (1e-6 is 1 ppm), and how surely."""

    offset: float = 0.0
    deviation: float = 1e-4

    def after(self, shown: Clock | None) -> Clock:
        """What to expect of the next frame, if this one showed that, or was lost.

        A frame that is lost or implausible only opens the question again.
        """
        if shown is None or abs(shown.offset - self.offset) > PLAUSIBLE * self.deviation:
            return Clock(self.offset)
        return Clock(shown.offset, math.hypot(shown.deviation, CLOCK_WANDER))


class Prior(NamedTuple):
    """What is known before the first pilot.

    Attributes:
        delay: How many samples later the precoder believed the frame's start to be.
        cfo, cfo_deviation: In radians per sample.
        noise_var: The training's.
        clock: What earlier frames showed.
    """

    delay: float
    cfo: float
    cfo_deviation: float
    noise_var: float
    clock: Clock


class BlockDemodulator:
    """For one user of one link."""

    def __init__(self, frame: Frame, user: int) -> None:
        self._frame, self._user, data = frame, user, frame.data
        pieces = replace(data, block_len=PIECE) if data.block_len > 2 * PIECE else None
        self._data_per_block = frame.data_symbols // data.frame_blocks
        self._native = kernel().BlockDemodulator(
            blocks=data.frame_blocks,
            blocks_at=frame.blocks_at - frame.header_at,
            training_middle=frame.training_middle - frame.header_at,
            pilot_boost=PILOT_BOOST,
            whole=block_filter(data),
            pieces=block_filter(pieces) if pieces else None,
        )

    def demodulate(
        self, rx: ComplexArray, sync: Synchronisation, prior: Prior, sounding: Sounding
    ) -> tuple[SoftFrame, Clock]:
        """The payload, and the clock as this frame and the earlier ones show it.

        `rx` is in single precision, and begins at the frame's start.
        """
        frame, header = self._frame, sounding.header
        if (mcs := header.mcs[self._user]) is None:
            return self.without_blocks(sounding), prior.clock
        blocks, width = frame.link.frame_blocks, BITS_PER_SYMBOL[mcs.modulation]
        soft = np.empty((blocks, self._data_per_block * width), np.float32)
        symbols = np.empty((blocks, self._data_per_block), np.complex64)
        gains, noise_vars = np.empty(blocks), np.empty(blocks)
        found = self._native.run(
            rx=rx[frame.header_at :],
            interference=sync.interference,
            prior=prior,
            pilot_points=self._pilot_points(header.version),
            width=width,
            scrambler=frame.scrambler(header.number, self._user, mcs.modulation),
            soft_bits=soft,
            symbols=symbols,
            gains=gains,
            noise_vars=noise_vars,
        )
        if not found.received_blocks:
            return self.without_blocks(sounding), prior.clock
        clock, lost = Clock(found.clock_offset, found.clock_deviation), np.isinf(noise_vars)
        received, ppm = symbols[: found.received_blocks], 1e6 * clock.offset
        payload = SoftFrame(sounding, soft, gains, noise_vars, lost, received, ppm, found.entropy)
        return payload, clock

    def _pilot_points(self, version: int) -> ComplexArray:
        frame = frame_of(self._frame.link, 1) if version == 1 else self._frame
        points: ComplexArray = frame.pilot_points[self._user]
        return points

    def without_blocks(self, sounding: Sounding) -> SoftFrame:
        """A frame that did not serve the user, or whose blocks are all lost."""
        link, mcs = self._frame.link, sounding.header.mcs[self._user]
        blocks, modulation = (link.frame_blocks, mcs.modulation) if mcs else (0, link.modulation)
        soft = np.zeros((blocks, self._data_per_block * BITS_PER_SYMBOL[modulation]), np.float32)
        gains, noise_vars, lost = np.zeros(blocks), np.full(blocks, np.inf), np.ones(blocks, bool)
        symbols = np.zeros((0, 0), np.complex64)
        return SoftFrame(
            sounding, soft, gains, noise_vars, lost, symbols, clock_ppm=0.0, bit_entropy=1.0
        )
