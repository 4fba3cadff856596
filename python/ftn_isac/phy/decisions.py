"""What a receiver can tell from decision samples alone: (blocks, symbols), with unit noise.

A block's size is that of its constellation: sqrt(Gamma), or less after a back-off.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import ComplexArray, RealArray
from ..link import Modulation
from .labelling import Labelling
from .modulation import MARGINS, QAM_STEP

DEVIATION = 0.5**0.5
"""Of the noise in each part."""
GRID_ROUNDS, SAME_GRID = 4, 4.0
"""A grid within so many standard errors of the link's is taken for the link's."""
NEAR = 0.25
"""Of the margin: noise seldom takes a sample this close to a boundary."""
SINK_AXES = 2.0
"""The stock Constellation Sink shows each part up to this, by default."""


def psk_sizes(samples: ComplexArray, nominal: float) -> RealArray:
    """Each block's size of PSK, (blocks,): the link's, unless most samples lie within that."""
    return np.asarray(np.median(np.abs(samples), axis=1).clip(DEVIATION / 10, nominal))


def qam_sizes(samples: ComplexArray, nominal: float) -> RealArray:
    """Each block's size of 16QAM, (blocks,).

    Half the parts are pinned at +-a, and the others lie anywhere beyond +-3 a. So a is the mean of
    those under 2 a, which is iterated from the lower quartile, as in Lloyd's algorithm.
    """
    parts = np.abs(np.hstack([samples.real, samples.imag]))
    inner = np.quantile(parts, 0.25, axis=1)
    for _ in range(GRID_ROUNDS):
        pinned = parts <= 2 * inner[:, None]
        inner = np.mean(parts, axis=1, where=pinned)
    # The link's own grid is tried too: in a short block, few parts may be pinned.
    expected = parts < 2 * nominal * QAM_STEP
    count, total = expected.sum(axis=1), np.sum(parts, axis=1, where=expected)
    fits = np.abs(total - count * nominal * QAM_STEP) <= SAME_GRID * DEVIATION * np.sqrt(count)
    spread = np.sum((parts - nominal * QAM_STEP) ** 2, axis=1, where=expected)
    fits &= (count > 0) & (spread <= DEVIATION**2 * (count + SAME_GRID * np.sqrt(2 * count)))
    return np.where(fits | (inner == 0), nominal, inner / QAM_STEP)


def share_near_boundaries(modulation: Modulation, samples: ComplexArray, sizes: RealArray) -> float:
    """Of the samples, those within NEAR of a margin of a decision boundary."""
    re, im = (np.abs(part) / sizes[:, None] for part in (samples.real, samples.imag))
    distances = re if modulation == "bpsk" else np.minimum(re, im)
    if modulation == "8psk":
        distances = np.minimum(distances, np.abs(re - im) / 2**0.5)
    if modulation == "16qam":
        distances = np.minimum.reduce([distances, abs(re - 2 * QAM_STEP), abs(im - 2 * QAM_STEP)])
    return float(np.mean(distances < NEAR * MARGINS[modulation]))


def most_near_boundaries(modulation: Modulation, sizes: RealArray) -> float:
    """The share that noise takes there, at most: n Q((1 - NEAR) margin / deviation), by the union
    bound over a point's n nearest boundaries.
    """
    boundaries = {"bpsk": 1, "16qam": 3}.get(modulation, 2)
    margins = MARGINS[modulation] * sizes
    return boundaries * float(np.mean(special.ndtr(-(1 - NEAR) * margins / DEVIATION)))


def soft_bits(labelling: Labelling, samples: ComplexArray, sizes: RealArray) -> RealArray:
    """Max-log ratios log P(1) / P(0), which is GNU Radio's sign: (blocks, bits).

    L_b = min of |y - size p|^2 over the points p with a 0 in bit b, less the same for a 1.
    """
    points = sizes[:, None, None] * labelling.points
    distances = np.abs(samples[:, :, None] - points) ** 2
    ratios = [
        distances[..., ones == 0].min(axis=-1) - distances[..., ones == 1].min(axis=-1)
        for ones in labelling.bits().T
    ]
    return np.stack(ratios, axis=-1).reshape(len(samples), -1)


def on_their_scale(labelling: Labelling, samples: ComplexArray, sizes: RealArray) -> ComplexArray:
    """The samples with another constellation's scale and rotation, and the same decisions.

    The precoder pushes samples outwards, by several times their size. So PSK is scaled by its
    median size, 16QAM to its grid, and what still lies off the axes is drawn in.
    """
    gain = labelling.gain
    reach = 0.995 * max(
        SINK_AXES, 1.25 * float(np.abs((gain * labelling.points).view(float)).max())
    )
    if labelling.modulation == "16qam":
        most = reach / (abs(gain.real) + abs(gain.imag))
        parts = (samples / sizes[:, None]).astype(complex).view(float)
        return gain * parts.clip(-max(most, 3 * QAM_STEP), max(most, 3 * QAM_STEP)).view(complex)
    scaled = gain * samples / psk_sizes(samples, np.inf)[:, None]
    return scaled * (reach / np.maximum(np.maximum(abs(scaled.real), abs(scaled.imag)), reach))
