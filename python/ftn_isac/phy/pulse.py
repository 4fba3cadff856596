"""The root-raised-cosine pulse, and the waveform that it makes of a block."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..arrays import ComplexArray, RealArray
from ..link import Link, check_link


def root_raised_cosine(t: RealArray, rolloff: float) -> RealArray:
    """The ideal unit-energy pulse at times t, in T0. For a roll-off b it is

        (sin(pi t (1 - b)) + 4 b t cos(pi t (1 + b))) / (pi t (1 - (4 b t)^2)),

    which is written in sincs here, so that it has no 0/0.
    """
    turn, skew = np.pi * t, rolloff * t
    edges = np.sinc(skew + 0.25) * np.cos(turn + np.pi / 4)
    edges += np.sinc(skew - 0.25) * np.cos(turn - np.pi / 4)
    return (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * edges


def raised_cosine(t: RealArray, rolloff: float) -> RealArray:
    """The ideal pulse's autocorrelation, phi(t) = sinc(t) cos(pi b t) / (1 - (2 b t)^2).

    The times t are in T0, and b is the roll-off.
    """
    return np.sinc(t) * np.pi / 4 * (np.sinc(rolloff * t + 0.5) + np.sinc(rolloff * t - 0.5))


@lru_cache(maxsize=16)
def pulse_taps(link: Link) -> RealArray:
    """The filter really used: 2 * pulse_span * sps + 1 taps of unit energy."""
    reach = link.pulse_span * link.sps
    taps = root_raised_cosine(np.arange(-reach, reach + 1) * link.tau / link.sps, link.rolloff)
    return taps / np.linalg.norm(taps)


@lru_cache(maxsize=16)
def pulse_correlation(link: Link) -> RealArray:
    """The real filter's autocorrelation at whole symbols, from lag -2Q to 2Q."""
    taps = pulse_taps(link)
    return np.correlate(taps, taps, "full")[:: link.sps].copy()


@lru_cache(maxsize=16)
def _pulse_spectrum(link: Link, dtype: np.dtype) -> ComplexArray:
    size = fft.next_fast_len(link.block_samples // link.sps)
    return fft.fft(pulse_taps(link), size * link.sps).reshape(link.sps, size).astype(dtype)


def modulate(link: Link, rows: RealArray | ComplexArray) -> ComplexArray:
    """x[n] = sum over i of s[i] p[n - i sps], by FFT: (rows, block_len) -> (rows, block_samples).

    The symbols' precision is kept.
    """
    pulse = _pulse_spectrum(link, np.result_type(rows, np.complex64))
    images = fft.fft(rows, pulse.shape[1])[:, None, :] * pulse
    return fft.ifft(images.reshape(len(rows), -1), overwrite_x=True)[:, : link.block_samples]


def matched_filter(link: Link, rows: ComplexArray) -> ComplexArray:
    """The adjoint of `modulate`: (rows, block_samples) -> (rows, block_len)."""
    pulse = _pulse_spectrum(link, np.dtype(complex))
    images = fft.fft(rows, pulse.size).reshape(len(rows), *pulse.shape) * pulse.conj()
    return fft.ifft(images.mean(axis=1), overwrite_x=True)[:, : link.block_len]


def shape(link: Link, precoded: ArrayLike) -> ComplexArray:
    """The waveform of one block: (n_tx, block_len) -> (n_tx, block_samples).

    Symbol i peaks at sample (i + pulse_span) * sps, and sum(abs(x)**2) is the block's energy.
    """
    check_link(link)
    rows = checks.samples("precoded", precoded, n_tx=link.n_tx, block_len=link.block_len)
    return np.ascontiguousarray(modulate(link, rows))


def out_of_band_share(link: Link, waveform: ComplexArray) -> float:
    """The share of a waveform's energy that lies beyond +-(1 + rolloff) / (2 T0)."""
    power = np.sum(np.abs(fft.fft(waveform, 4 * waveform.shape[1])) ** 2, axis=0)
    outside = np.abs(fft.fftfreq(len(power), link.tau / link.sps)) > (1 + link.rolloff) / 2
    return float(power[outside].sum() / max(power.sum(), np.finfo(float).tiny))
