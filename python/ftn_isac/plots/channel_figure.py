"""One picture of a channel: each user's delay profile and frequency response."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..phy.delay import occupied_band
from ..storage import PathLike
from .canvas import COLOURS, canvas

RANGE_DB = 50


def decibels(power: Any) -> Any:
    """Finite even for no power at all."""
    return 10 * np.log10(np.maximum(power, 1e-30))


def delay_profile(link: Link, taps: ComplexArray, is_fitted: bool) -> tuple[RealArray, float]:
    """The power (users, samples), averaged over the antennas, and its rms spread in samples.

    Taps that were fitted to a response may do anything outside the link's band, so they are seen
    through a Hann window over that band. The window's own spread is taken off.
    """
    window_variance = 0.0
    if is_fitted:
        band = occupied_band(link)
        lags = np.arange(-np.ceil(4 / band), np.ceil(4 / band) + 1) * band
        pulse = band * (np.sinc(lags) + (np.sinc(lags - 1) + np.sinc(lags + 1)) / 2)
        taps, window_variance = np.apply_along_axis(np.convolve, 2, taps, pulse), 1 / (3 * band**2)
    profile = np.mean(np.abs(taps) ** 2, axis=1)
    delays, power = np.arange(profile.shape[1]), profile.sum(axis=0) + 1e-300
    variance = np.average((delays - np.average(delays, weights=power)) ** 2, weights=power)
    return profile, float(np.sqrt(max(variance - window_variance, 0)))


def response(taps: ComplexArray, frequencies: RealArray) -> ComplexArray:
    """H(f) = sum of h[n] exp(-2j pi f n), f in cycles per sample: (..., taps) -> (..., f)."""
    return taps @ np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[-1]), frequencies))


def save_channel_figure(
    path: PathLike,
    link: Link,
    taps: ComplexArray,
    rate: float | None,
    measured: tuple[RealArray, ComplexArray] | None,
    source: str,
) -> None:
    """rate: of the taps, in Hz; measured: the frequencies per sample and the values fitted."""
    with canvas((9, 3.8), path) as figure:
        figure.suptitle(Path(source).name, parse_math=False)
        left, right = figure.subplots(1, 2)
        _profiles(left, delay_profile(link, taps, measured is not None)[0], rate)
        _responses(right, link, taps, rate, measured)


def _profiles(axes: Any, profile: RealArray, rate: float | None) -> None:
    levels = decibels(profile)
    delays = np.arange(profile.shape[1]) * (1e9 / rate if rate else 1)
    floor = levels.max() - RANGE_DB
    for user, level in enumerate(np.maximum(levels, floor - 5)):
        axes.plot(delays, level, ".-", lw=0.9, label=f"user {user}")
    axes.set(
        title="Delay profile, mean of the antennas",
        xlabel=f"delay ({'ns' if rate else 'samples'})",
        ylabel="power (dB)",
        ylim=(floor, levels.max() + 5),
    )
    axes.legend(loc="upper right", ncols=1 + len(profile) // 9)


def _responses(
    axes: Any,
    link: Link,
    taps: ComplexArray,
    rate: float | None,
    measured: tuple[RealArray, ComplexArray] | None,
) -> None:
    frequencies = np.linspace(-0.5, 0.5, max(401, 4 * taps.shape[2])) * occupied_band(link)
    scale = rate / 1e6 if rate else 1
    levels = decibels(np.abs(response(taps[:, 0], frequencies)) ** 2)
    for user, level in enumerate(levels):
        colour = COLOURS[user % len(COLOURS)]
        axes.plot(frequencies * scale, level, color=colour)
        if measured:
            values = decibels(np.abs(measured[1][user, 0]) ** 2)
            axes.plot(measured[0] * scale, values, ".", color=colour, ms=3, alpha=0.6)
    key = ": the taps (lines), the file (dots)" if measured else ""
    axes.set(
        title=f"Response from antenna 0{key}",
        xlabel=f"frequency ({'MHz' if rate else 'cycles per sample'})",
        ylabel="gain (dB)",
        ylim=(max(levels.min(), levels.max() - RANGE_DB) - 3, levels.max() + 3),
    )
