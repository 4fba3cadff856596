"""The layout of a frame: preamble, training, header, then the precoded blocks."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import fft

from ..advice import Remedy, offer, setting
from ..arrays import BitArray, ComplexArray
from ..link import MAX_SAMPLES, Link, Modulation, check_link, folding
from .clipping import backed_off, turned
from .modulation import BITS_PER_SYMBOL, map_bits
from .peaks import even_power, peak_cap
from .pulse import modulate
from .window import fold_window

PAD = 3
"""Symbols on each side of the channel that a report also covers, for delays between samples."""
PREAMBLE_PERIOD, PREAMBLE_LEN = 8, 128
SHORTEST_BLOCK = 128
PILOT_SPACING = 32
PILOT_BOOST = 1.25
MAX_UNKNOWNS = 1024
"""Most taps, over all antennas, in one channel report."""
PERIOD = 2**15 - 1
LEAST_TRAINING_PEAK = 10**0.4
"""Over the mean. For a lower limit the training is scaled down, since turning its phases further
would make it unknown to a user whose link has another limit."""


@lru_cache(maxsize=8)
def _sequence(periods: int) -> BitArray:
    if periods > 1:
        return np.frombuffer(_sequence(1).tobytes() * periods, np.uint8)
    bits = [1] * 15
    for i in range(PERIOD - 15):
        bits.append(bits[i] ^ bits[i + 1])
    return np.frombuffer(bytes(bits), np.uint8)


def pseudo_random(start: int, count: int) -> BitArray:
    """Bits of the sequence b[i + 15] = b[i] xor b[i + 1] that begins with 15 ones; read-only."""
    return _sequence(count // PERIOD + 2)[start % PERIOD :][:count]


def bin_symbols(link: Link, bins: ComplexArray) -> ComplexArray:
    """The symbols whose waveform has these bins, (n_tx, block_len), as its folded spectrum.

    x = IDFT(Z / sqrt(F)), with the unitary IDFT and the pulse's folded power spectrum F.
    """
    return fft.ifft(bins / np.sqrt(fold_window(link).spectrum), norm="ortho")


def from_bins(link: Link, bins: ComplexArray) -> ComplexArray:
    """The waveform whose folded spectrum is these bins, (n_tx, block_len)."""
    return modulate(link, bin_symbols(link, bins))


def sounding_ramps(link: Link) -> ComplexArray:
    """The phases over the bins that give each antenna a cyclic shift of its own: (n_tx, N).

    Bin k of antenna n has exp(-j 2 pi k n floor(N / n_tx) / N).
    """
    size = link.block_len
    shifts = np.arange(link.n_tx) * (size // link.n_tx)
    return np.exp(-2j * np.pi * np.outer(shifts, np.arange(size)) / size)


def sounding(link: Link, start: int) -> ComplexArray:
    """Unit-power bins that separate the antennas: one sequence, cyclically shifted for each."""
    return map_bits("qpsk", pseudo_random(start, 2 * link.block_len)) * sounding_ramps(link)


class Frame:
    """Where everything lies in the frames of one link. All versions have the same layout.

    Attributes:
        data, training, header: The links whose blocks these parts are.
        training_at, header_at, blocks_at, samples: Offsets from the frame's start, and its length.
        gap, period: The samples after it that are left to the uplink; and those with its own.
        training_middle: The sample at which the channel estimate holds.
        pilots: Which symbols of a block are pinned.
        pilot_points: Their values, (n_users, frame_blocks, pilots).
        data_symbols: How many of a frame's symbols carry one user's payload.
        amplitude: Of each antenna's bins in the parts that are not precoded.
        lead: The preamble and the training, which never change: (n_tx, header_at).
    """

    TRAINING_START, PILOT_START, SHORTEST_TRAINING = 1000, 9000, 512

    def __init__(self, link: Link, version: int = 2) -> None:
        _check(link)
        self.link, taps = link, link.n_taps + 2 * PAD
        self.data = replace(link, n_taps=taps, window_delay=link.window_delay + PAD, sinr_db=0.0)
        short = replace(self.data, radar_taps=1, n_rx=1, window_delay=0)
        length = max(self.SHORTEST_TRAINING, 64 * -(-link.n_tx * taps // 16))
        self.training = replace(short, block_len=length)
        self.header = replace(short, block_len=16 * (7 + 2 * link.n_users))
        self.training_at = (PREAMBLE_LEN + 2 * link.pulse_span + taps - 1) * link.sps
        self.header_at = self.training_at + self.training.block_samples
        self.training_middle = (self.training_at + self.header_at) / 2
        self.blocks_at = self.header_at + self.header.block_samples
        self.samples = self.blocks_at + link.frame_blocks * self.data.block_samples
        if self.samples * max(link.n_tx, link.n_rx) > 4 * MAX_SAMPLES:
            raise ValueError(
                f"a frame would hold more than the limit of {4 * MAX_SAMPLES} samples over all "
                "antennas: lower `frame_blocks` or `block_len`"
            )
        self.period = self.samples
        if link.uplink_share:  # It is even, as a B210's grid must be.
            self.period = 2 * math.ceil(self.samples / (1 - link.uplink_share) / 2)
        self.gap = self.period - self.samples
        self.pilots = np.arange(link.block_len) % PILOT_SPACING == PILOT_SPACING // 2
        self.pilot_points = self._pilot_points(version)
        self.data_symbols = link.frame_blocks * int(np.count_nonzero(~self.pilots))
        self.amplitude = (link.energy / link.block_len / link.n_tx) ** 0.5
        parts = [self.amplitude * part for part in (self._preamble(short), self._training())]
        self.lead = np.hstack([backed_off(part, peak_cap(link)) for part in parts])

    def coded_bits(self, modulation: Modulation) -> int:
        """What a frame carries for one user."""
        return self.data_symbols * BITS_PER_SYMBOL[modulation]

    def scrambler(self, number: int, user: int, modulation: Modulation) -> BitArray:
        """The bits that are added to a user's coded bits in this frame."""
        return pseudo_random(self.scrambler_start(number, user), self.coded_bits(modulation))

    def scrambler_start(self, number: int, user: int) -> int:
        """Where those bits begin in the sequence."""
        return (1021 * number + 997 * user) % PERIOD

    def _preamble(self, short: Link) -> ComplexArray:
        """Six tones k with chirp phases, for low peaks: symbol i of antenna n is
        sqrt(tau / 6) sum_k exp(j pi (k^2 - 2 n k + 2 k i) / 8). It gives (n_tx, samples).
        """
        tones = np.array([-3, -2, -1, 1, 2, 3])
        phases = np.pi * (tones**2 - 2 * np.arange(short.n_tx)[:, None] * tones) / PREAMBLE_PERIOD
        waves = np.exp(2j * np.pi * np.outer(tones, np.arange(PREAMBLE_LEN)) / PREAMBLE_PERIOD)
        symbols = np.exp(1j * phases) @ waves * np.sqrt(short.tau / len(tones))
        return modulate(replace(short, block_len=PREAMBLE_LEN), symbols)

    def _training(self) -> ComplexArray:
        link, bins = self.training, sounding(self.training, self.TRAINING_START)
        if link.peak_db is not None:
            cap = max(peak_cap(self.link), LEAST_TRAINING_PEAK * even_power(self.link))
            ramps = sounding_ramps(link)
            weights = self.amplitude * ramps / np.sqrt(fold_window(link).spectrum)
            bins = turned(link, bins[0], weights, cap) * ramps
        return from_bins(link, bins)

    def _pilot_points(self, version: int) -> ComplexArray:
        link = self.link
        size = (link.n_users, link.frame_blocks, int(np.count_nonzero(self.pilots)))
        kind: Modulation = "qpsk" if version > 1 or link.modulation == "16qam" else link.modulation
        bits = pseudo_random(self.PILOT_START, int(np.prod(size)) * BITS_PER_SYMBOL[kind])
        return PILOT_BOOST * map_bits(kind, bits).reshape(size)


def _check(link: Link) -> None:
    check_link(link)
    changes = folding(link)
    if link.block_len < SHORTEST_BLOCK:  # The energy of each symbol stays as it is.
        energy = float(f"{link.energy * SHORTEST_BLOCK / link.block_len:.4g}")
        changes |= {"block_len": SHORTEST_BLOCK, "energy": energy}
    if changes:
        cause = (
            "frames need the fold window, the waveform model, symmetric whitening and blocks of "
            f"at least {SHORTEST_BLOCK} symbols"
        )
        raise ValueError(offer(cause, setting(**changes)))
    if (most := min(MAX_UNKNOWNS // (link.n_tx * link.sps), 512) - 2 * PAD) < link.n_taps:
        raise ValueError(
            offer(
                f"frames can train on at most {max(most, 0)} taps with these antennas, and the "
                f"link has {link.n_taps}",
                "lower `n_tx`" * (link.n_tx > 1),
                "lower `sps`" * (link.sps > 2),
                Remedy("use a channel short enough for", {"n_taps": most}) if most > 0 else None,
            )
        )


frame_of = lru_cache(maxsize=8)(Frame)
