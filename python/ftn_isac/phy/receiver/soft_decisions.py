"""From decision samples to log-likelihood ratios, log P(0) / P(1), by the max-log rule.

This serves the uplink, studies and tables. Frames go through lib/receiver/blocks/soft_decisions.h.
"""

from __future__ import annotations

import numpy as np

from ...arrays import ComplexArray, RealArray
from ...link import Modulation
from ..modulation import MARGINS, QAM_STEP


def soft_bits(
    modulation: Modulation,
    symbols: ComplexArray,
    gains: RealArray,
    variances: RealArray,
    jitter: float = 0.0,
) -> RealArray:
    """Max-log ratios, (blocks, symbols) -> (blocks, bits).

        LLR = slope |gain| across / (variance + 2 jitter along^2)

    `across` is the sample's distance from its bit's boundary, and `along` its place along it. The
    distance from the nominal point does not count, since the precoder may put a symbol anywhere in
    its region.

    Args:
        gains: Of each block.
        variances: The noise of each block, or of each symbol.
        jitter: The variance of phase noise, which carries a sample across a boundary as far as it
            lies along it.
    """
    re, im, gain = symbols.real, symbols.imag, np.abs(gains)[:, None]
    variances = variances.reshape(len(symbols), -1)
    if modulation == "bpsk":
        axes = [(re, im)]
    elif modulation == "qpsk":
        axes = [(im, re), (re, im)]
    elif modulation == "8psk":
        diagonal = (np.abs(re) - np.abs(im)) / 2**0.5, (np.abs(re) + np.abs(im)) / 2**0.5
        axes = [(im, re), (re, im), diagonal]
    else:
        inner = 2 * QAM_STEP * gain
        axes = [(-re, im), (np.abs(re) - inner, im), (-im, re), (np.abs(im) - inner, re)]
    ratios = [across / (variances + 2 * jitter * along**2) for across, along in axes]
    return np.stack(ratios, axis=-1).reshape(len(symbols), -1) * (4 * MARGINS[modulation] * gain)
