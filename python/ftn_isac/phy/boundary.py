"""The records that cross between the MAC and the PHY. The MAC sees nothing else of a frame."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import ComplexArray, MaskArray, RealArray
from .header import Header
from .mcs import Mcs


@dataclass(frozen=True)
class Grant:
    """Going down: what one user gets of a frame.

    Attributes:
        user: Whose it is.
        mcs: Its modulation and code rate.
        margin: The size that its constellation should have, over its noise's deviation.
        taps: The predicted channel, over the noise's deviation: (n_tx, taps), one per sample.
        age: How many frames back the report was made to which the taps are aligned.
        payload: The bytes to send: as many as the code takes.
        noise_var: What it has lately measured, over that noise. It includes the taps' errors.
    """

    user: int
    mcs: Mcs
    margin: float
    taps: ComplexArray
    age: int
    payload: bytes
    noise_var: float = 1.0


@dataclass(frozen=True)
class Sounding:
    """Going up, as soon as a frame's header is in: what its training showed.

    Attributes:
        header: The frame's.
        taps: The channel over the noise's deviation, (n_tx, taps), one per sample.
        csi_error: What the taps' error adds to a decision sample's noise, as a share of it.
        snr_db: The power received in a symbol of the training, over the noise's.
        cfo: The carrier frequency offset, as a share of the symbol rate.
        start: The frame's first sample, counted from the first that the receiver was given.
    """

    header: Header
    taps: ComplexArray
    csi_error: float
    snr_db: float
    cfo: float
    start: int = 0


@dataclass(frozen=True)
class SoftFrame:
    """Going up, at a frame's end: its payload. A user who is not served gets no blocks.

    Attributes:
        sounding: Of the same frame.
        soft_bits: Descrambled log-likelihood ratios, log P(0) / P(1): (blocks, bits in a block).
        gains: The size of each block's constellation, over the noise's deviation; 0 if lost.
        noise_var: Of each block's decision samples, over the noise that the training showed.
        lost: Which blocks were not received. Their soft bits are zero.
        soft_symbols: The decision samples of the other blocks' data, with unit noise.
        clock_ppm: How much faster the base station's sample clock runs; 0 with no block received.
        bit_entropy: The mean over the soft bits L of the binary entropy of 1 / (1 + exp|L|).
    """

    sounding: Sounding
    soft_bits: RealArray
    gains: RealArray
    noise_var: RealArray
    lost: MaskArray
    soft_symbols: ComplexArray
    clock_ppm: float
    bit_entropy: float

    @cached_property
    def sinr_db(self) -> float:
        """The constellation's power over the error's, in the median block; -99 with none."""
        sinrs = sorted((self.gains * self.gains / np.maximum(self.noise_var, 1e-9)).tolist())
        return max(10 * math.log10(sinrs[len(sinrs) // 2] + 1e-30), -99) if len(sinrs) else -99.0
