"""Delays that fall between samples, and the band over which a channel matters."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import ComplexArray, RealArray
from ..link import INTEGERS, Link

REACH = 6
"""Samples that a fractional delay needs on each side."""
KAISER_BETA = 6.5


def occupied_band(link: Link) -> float:
    """(1 + rolloff) tau / sps: the two-sided width of the spectrum, over the sample rate."""
    return (1 + link.rolloff) * link.tau / link.sps


def longest_channel(link: Link) -> int:
    """The most sample-spaced taps that any value of n_taps holds."""
    return INTEGERS["n_taps"][1] * link.sps


def delay_taps(delays: ArrayLike, length: int) -> RealArray:
    """Kaiser-windowed sinc filters for delays d in samples: (paths,) -> (paths, length).

        h[n] = sinc(n - d) I0(beta sqrt(1 - ((n - d) / REACH)^2)) / I0(beta)

    A whole delay gives an exact impulse. Any other needs REACH taps on each side, and is right to
    -60 dB over a band of 0.65 of the sample rate.
    """
    wanted = np.atleast_1d(np.asarray(delays, float))
    whole = wanted == np.round(wanted)
    margin = np.where(whole, 0, REACH - 1)
    if not np.all((wanted >= margin) & (wanted <= length - 1 - margin)):
        raise ValueError(
            f"delays of {wanted.min():g} to {wanted.max():g} samples do not fit {length} taps: "
            f"leave {REACH} taps on each side of a fractional delay"
        )
    lag = np.arange(length) - wanted[:, None]
    window = special.i0(KAISER_BETA * np.sqrt(np.maximum(1 - (lag / REACH) ** 2, 0)))
    filters = np.sinc(lag) * window / special.i0(KAISER_BETA) * (np.abs(lag) < REACH)
    return np.where(whole[:, None], lag == 0, filters)


def path_taps(link: Link, gains: ComplexArray, delays: RealArray) -> ComplexArray:
    """Causal sample-spaced taps for paths: gains (..., paths), and delays in samples.

    The delays are (paths,) if all antenna pairs share them, and otherwise shaped as the gains.
    The earliest path lands on tap 0 if all lie whole samples apart, and on tap REACH otherwise.
    """
    late = delays - delays.min()
    # Delays converted from seconds miss whole samples by rounding alone.
    lead = 0 if np.abs(late - np.round(late)).max() < 1e-6 else REACH
    late = late + lead if lead else np.round(late)
    length = int(late.max()) + lead + 1
    if length > longest_channel(link):
        raise ValueError(
            f"the paths span {length} samples and the limit is {longest_channel(link)}: "
            "lower `delay_spread` for a model, or `sample_rate` for a file"
        )
    if late.ndim == 1:
        return gains @ delay_taps(late, length)
    taps = [gains[pair] @ delay_taps(late[pair], length) for pair in np.ndindex(gains.shape[:-1])]
    return np.reshape(taps, (*gains.shape[:-1], length))


def band_gain(link: Link, taps: ComplexArray) -> float:
    """The power gain of taps (..., taps), averaged over the link's band B and all antenna pairs.

    The mean of |H(f)|^2 over that band is the sum of h[i] conj(h[j]) sinc(B (i - j)).
    """
    lags = np.arange(taps.shape[-1])
    overlap = np.sinc(occupied_band(link) * (lags[:, None] - lags))
    return float(np.mean(np.sum((taps @ overlap) * taps.conj(), axis=-1).real))
