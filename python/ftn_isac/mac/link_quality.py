"""How well a frame was received, as one effective SINR, and what each MCS needs of it.

This is mutual-information effective SINR mapping (MIESM). A soft bit L has the entropy
H(1 / (1 + exp|L|)), where H is the binary entropy. The effective SINR is the one at which white
noise gives the same mean entropy. It so counts what pilots cannot show: symbols that the precoder
pushed beyond their margin, and interference that hit only some of them.
"""

from __future__ import annotations

import bisect
import math
from functools import cache
from typing import NamedTuple, get_args

import numpy as np
from scipy import special

from ..arrays import RealArray, listed
from ..link import CodeRate, Modulation
from ..phy.boundary import SoftFrame
from ..phy.mcs import Mcs
from ..phy.modulation import points
from ..phy.receiver.soft_decisions import soft_bits

THRESHOLDS_DB: dict[Modulation, tuple[float, ...]] = {
    "bpsk": (-4.1, -1.9, 0.2, 1.2, 2.4, 3.5, 8.5),
    "qpsk": (-1.1, 1.1, 3.1, 4.2, 5.4, 6.5, 11.4),
    "8psk": (1.9, 4.3, 6.8, 8.2, 9.7, 11.1, 16.6),
    "16qam": (3.8, 6.3, 8.9, 10.2, 11.6, 13.0, 18.3),
}
"""For each code rate, the SINR at which half the segments of `Link()` arrive in white noise."""
LOWEST_SINR_DB, SINR_STEP_DB = -15.0, 0.5
SINRS_DB = np.arange(LOWEST_SINR_DB, 27, SINR_STEP_DB)
MOST_BONUS_DB = 3.0
"""Of the effective SINR over the pilots'. A frame has too few bits to show a lower entropy."""
HOPELESS_DB = 1.5
"""Under the threshold. The codes go from nothing to all within half of that."""


class Quality(NamedTuple):
    """What a user measured of one frame's payload.

    Attributes:
        number: Of the frame.
        pilot_sinr_db: The constellation's power over the error's, in the median block.
        effective_sinr_db: From the soft bits.
        received: The share of the segments that passed their CRC.
    """

    number: int
    pilot_sinr_db: float
    effective_sinr_db: float
    received: float


def measure(soft: SoftFrame, modulation: Modulation, received: float) -> Quality:
    """The quality of a frame that served the user."""
    pilot_db = max(soft.sinr_db, LOWEST_SINR_DB)
    effective_db = min(effective_sinr_db(modulation, soft.bit_entropy), pilot_db + MOST_BONUS_DB)
    return Quality(soft.sounding.header.number, pilot_db, effective_db, received)


def effective_sinr_db(modulation: Modulation, entropy: float) -> float:
    """The SINR at which white noise gives this mean entropy; infinite for none.

    It inverts the table of -log(entropy), which rises with the SINR, by linear interpolation.
    """
    if entropy == 0:
        return np.inf
    table, wanted = _entropy_table(modulation), -math.log(entropy)
    above = min(max(bisect.bisect(table, wanted), 1), len(table) - 1)
    share = (wanted - table[above - 1]) / (table[above] - table[above - 1])
    return LOWEST_SINR_DB + SINR_STEP_DB * (above - 1 + min(max(share, 0), 1))


def threshold_db(mcs: Mcs) -> float:
    """The effective SINR at which half the segments arrive."""
    return THRESHOLDS_DB[mcs.modulation][get_args(CodeRate).index(mcs.code_rate)]


def is_hopeless(soft: SoftFrame, mcs: Mcs) -> bool:
    """Whether a code cannot mend this frame. Trying would take ten times as long as succeeding."""
    sinr_db = effective_sinr_db(mcs.modulation, soft.bit_entropy)
    return mcs.code_rate != "none" and sinr_db < threshold_db(mcs) - HOPELESS_DB


def bit_entropy(soft: RealArray) -> float:
    """The mean over these soft bits."""
    return float(_entropies(np.minimum(np.abs(soft), 80).astype(np.float32)).mean())


def _entropies(sizes: RealArray) -> RealArray:
    """H(1 / (1 + e^x)) = (log(1 + e^-x) + x / (1 + e^x)) / log 2, for soft bits of size x."""
    odds = np.exp(-sizes)
    return (np.log1p(odds) + sizes * odds / (1 + odds)) / np.log(2)


@cache
def _entropy_table(modulation: Modulation) -> list[float]:
    """-log E[H(L)] at each of SINRS_DB, for the soft bits L of sqrt(SINR) s + n.

    The mean over the points s is exact, and that over the unit noise n is a sum on a grid.
    """
    axis = np.linspace(-4.5, 4.5, 46)
    noise = (axis[:, None] + 1j * axis).ravel()
    weights = special.softmax(-(np.abs(noise) ** 2))
    table = points(modulation)
    table = table[(table.real > 0) & (table.imag >= 0)]  # The other quadrants mirror this one.
    gains = 10 ** (SINRS_DB / 20)
    symbols = (gains[:, None, None] * table[:, None] + noise).reshape(len(gains), -1)
    sizes = np.abs(soft_bits(modulation, symbols, gains, np.ones(len(gains))))
    entropies = _entropies(np.minimum(sizes, 600)).reshape(len(gains), len(table), len(noise), -1)
    return listed(-np.log(entropies.mean(axis=(1, 3)) @ weights))
