"""Measures and cancels the peaks of a block's true waveform. It is the kernel's reference.

The cap is a fixed multiple of the budget, so a peak is given as the budget that it needs.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..phy.peaks import OVERSAMPLING, interpolated, peak_cap, peak_powers
from ..phy.pulse import modulate, pulse_taps
from .space import Space

PEAK_SAFETY = 10 ** (-0.02 / 10)
"""The share of the cap that is used, since interpolators differ in how they pad a block."""
TAIL_SYMBOLS = (0, 1, 2, 4, 8, 16, 32)
NEGLIGIBLE_TAIL = 3e-4
"""Between samples a cut pulse rings on. It is followed until the rest has at most this rms."""
OUT_OF_BAND = 1e-4
"""The share of the pulse's energy that may lie beyond what counts as its band."""


class FinePulse(NamedTuple):
    """The pulse at OVERSAMPLING times the sample rate.

    Attributes:
        taps: With `lead` symbols of ringing before and after the pulse itself.
        tail_bound: The most that the rest of the ringing adds to a peak, over the largest symbol.
        bernstein_ratio: The least amplitude of the sample nearest to the highest peak, over that
            peak's. By Bernstein's inequality it is cos(pi f), for a band of +-f cycles a sample.
    """

    taps: RealArray
    lead: int
    tail_bound: float
    bernstein_ratio: float


@lru_cache(maxsize=8)
def fine_pulse(link: Link) -> FinePulse:
    """The link's pulse by sinc interpolation, cut where its ringing has become negligible."""
    taps, period = pulse_taps(link), OVERSAMPLING * link.sps
    room = 4 * TAIL_SYMBOLS[-1]
    fine = interpolated(np.pad(taps, room * link.sps).astype(complex)).real
    for lead in TAIL_SYMBOLS:
        kept = fine[(room - lead) * period : (room + 2 * link.pulse_span + lead) * period + 1]
        rest = (max(float(fine @ fine - kept @ kept), 0) / period) ** 0.5
        if rest <= NEGLIGIBLE_TAIL:
            break
    energy = np.cumsum(np.abs(fft.rfft(taps, 16 * len(taps))) ** 2)
    band = np.searchsorted(energy, (1 - OUT_OF_BAND) * energy[-1]) / (16 * len(taps))
    return FinePulse(kept.copy(), lead, 2 * rest, max(float(np.cos(np.pi * band)), 0.0))


def cap_per_budget(link: Link) -> float:
    """The power that an antenna may reach, for each unit of the budget."""
    return peak_cap(link) * PEAK_SAFETY / link.energy


def peak_budget(link: Link, precoded: ComplexArray) -> float:
    """The least `Link.energy` under whose cap these symbols stay; 0 without a limit.

    It is max |x_n(t)|^2 / cap_per_budget, over the antennas' waveforms x_n.
    """
    if link.peak_db is None:
        return 0.0
    return float(peak_powers(modulate(link, precoded)).max()) / cap_per_budget(link)


def cancellation(space: Space, z: ComplexArray, budget: float, strict: bool) -> ComplexArray:
    """What to take from z to bring its peaks towards the cap of this budget.

    This is peak cancellation: a pulse against each peak, as large as its excess. Pulses overlap,
    most of all at the block's ends, so each antenna's sum is scaled to be the projection on one
    half-space that holds every block under the cap (Pierra's extrapolated step). It therefore
    never leads away from such a block. With e_i the excess of an antenna's peak i, and g the sum
    of e_i times the pulse at that peak, as a gradient by z, the result is

        g sum |e_i|^2 / |g|^2, shaped like z.

    Few peaks hide between samples as well as Bernstein's bound allows. A `strict` search allows
    for half of it; a quarter will do where the clip level is well under the true cap.
    """
    link, pulse = space.link, fine_pulse(space.link)
    cap, period = budget * cap_per_budget(link), OVERSAMPLING * link.sps
    waveform = interpolated(modulate(link, space.precoded(z)))
    power = np.abs(waveform) ** 2
    sampled = power[:, ::OVERSAMPLING]
    high = sampled > cap * (1 - (1 - pulse.bernstein_ratio) / (2 if strict else 4)) ** 2
    tops = (
        high & (sampled >= np.roll(sampled, 1, axis=1)) & (sampled > np.roll(sampled, -1, axis=1))
    )
    antennas, samples = np.nonzero(tops)
    around = OVERSAMPLING * samples[:, None] + np.arange(-OVERSAMPLING, OVERSAMPLING)
    times = around[:, 0] + power[antennas[:, None], around].argmax(axis=1)
    peaks = waveform[antennas, times]
    excess = peaks * np.maximum(1 - cap**0.5 / np.abs(peaks), 0)

    places = times[:, None] + pulse.lead * period
    symbols = places // period - np.arange(len(pulse.taps) // period + 1)
    taps = places - symbols * period
    peak, tap = np.nonzero((symbols >= 0) & (symbols < link.block_len) & (taps < len(pulse.taps)))
    pulses = np.zeros_like(z)
    np.add.at(
        pulses, (antennas[peak], symbols[peak, tap]), excess[peak] * pulse.taps[taps[peak, tap]]
    )
    direction = space.gradient_in_z(pulses)
    violation = np.bincount(antennas, np.abs(excess) ** 2, link.n_tx)
    size = np.sum(np.abs(direction) ** 2, axis=1)
    return direction * (violation / np.where(size > 0, size, np.inf))[:, None]
