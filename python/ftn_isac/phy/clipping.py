"""Clipping and filtering, for the parts of a frame that are not precoded.

With P for the pulses at the rate at which peaks are judged, the waveform of the symbols s is P s.
What clipping would take off it is the excess e, and P^H e is that excess filtered back to symbols.
Each round takes Polyak's step against it, s - P^H e |e|^2 / |P^H e|^2. Only symbols change, so the
waveform keeps its length and its band.

At 6.5 dB with `Link()`, the training's change is 22 dB weaker than its sequence. It keeps its flat
spectrum, and unlike a chirp does not confuse a delay with a carrier offset. The header ends 1.1 dB
weaker, with distortion 10 dB under it, where scaling alone would cost 5.9 dB. Blocks for nobody
raise the radar's error by under 0.1 dB.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..native import kernel
from .peaks import OVERSAMPLING, SILENCE, peak_powers, zero_padded
from .pulse import pulse_taps

AIM = 0.93
"""Of the cap. Filtering lets a clipped peak grow back, so the clipping is this much lower."""
ROUNDS = 5
"""The most for a header or an idle block. What is still over the cap then is backed off."""
PHASE_ROUNDS = 60
"""The most for the training, which is worked out once for a link."""


@lru_cache(maxsize=8)
def _fine_pulse(link: Link, dtype: np.dtype) -> ComplexArray:
    """The DFT of the interpolated pulse, with one row for each alias of a bin."""
    size = fft.next_fast_len((link.block_samples + SILENCE) // link.sps)
    bins = fft.fft(pulse_taps(link), size * link.sps)
    return (OVERSAMPLING * zero_padded(bins.astype(dtype))).reshape(-1, size)


def _energies(rows: ComplexArray) -> RealArray:
    parts = np.ascontiguousarray(rows).view(rows.real.dtype)
    return np.einsum("ij,ij->i", parts, parts)


def _fine_waveform(link: Link, symbols: ComplexArray) -> ComplexArray:
    """P s: (rows, block_len) -> (rows, samples at OVERSAMPLING times the rate)."""
    pulse = _fine_pulse(link, symbols.dtype)
    images = fft.fft(symbols, pulse.shape[1])[:, None] * pulse
    return fft.ifft(images.reshape(len(symbols), -1), overwrite_x=True)


def _filtered(link: Link, fine: ComplexArray) -> ComplexArray:
    """P^H e: (rows, samples at OVERSAMPLING times the rate) -> (rows, block_len)."""
    pulse = _fine_pulse(link, fine.dtype)
    bins = np.sum(fft.fft(fine).reshape(-1, *pulse.shape) * pulse.conj(), axis=1)
    return fft.ifft(bins)[:, : link.block_len] / len(pulse)


def _excess(fine: ComplexArray, sizes: RealArray, level: float) -> ComplexArray:
    """e = x max(1 - level / |x|, 0), for the `sizes` |x|."""
    return fine * (1 - level / np.maximum(sizes, level))


def backed_off(waveform: ComplexArray, cap: float) -> ComplexArray:
    """The rows, all scaled alike until none has more power than the cap."""
    peak = float(peak_powers(waveform).max())
    return waveform if peak <= cap else waveform * (cap / peak) ** 0.5


def clipped(link: Link, symbols: ComplexArray, cap: float, drive: float) -> ComplexArray:
    """The waveform of each row of symbols, under the cap: (rows, block_samples).

    The symbols are first multiplied by `drive`, which makes up for what the clipping takes. No row
    comes out with more energy than it had.
    """
    rows = np.ascontiguousarray(symbols / cap**0.5, np.complex64)
    waveform, pulse = (
        np.empty((len(rows), link.block_samples), np.complex64),
        _fine_pulse(link, rows.dtype),
    )
    kernel().clip_and_filter(rows, pulse, OVERSAMPLING, ROUNDS, drive, AIM, waveform)
    return waveform * np.float32(cap**0.5)


def turned(link: Link, sequence: ComplexArray, weights: ComplexArray, cap: float) -> ComplexArray:
    """A unit-modulus sequence near this one, whose waveforms stay under the cap if they can.

    Row n has the symbols IDFT(sequence * weights[n]). Only phases change, and alike for all rows,
    so the spectrum and all correlations between the rows stay exactly as they were. Each round
    takes Polyak's step -g |e|^2 / |g|^2, where g is the gradient of |e|^2 / 2 by the phases.
    The sequence is (block_len,), and the weights are (rows, block_len).
    """
    for _ in range(PHASE_ROUNDS):
        fine = _fine_waveform(link, fft.ifft(sequence * weights, norm="ortho"))
        if (sizes := np.abs(fine)).max() ** 2 <= cap:
            break
        excess = _excess(fine, sizes, (AIM * cap) ** 0.5)
        bins = fft.fft(_filtered(link, excess), norm="ortho")
        slope = np.sum(bins * (sequence * weights).conj(), axis=0).imag
        sequence = sequence * np.exp(-1j * slope * _energies(excess).sum() / (slope @ slope))
    return sequence
