"""Taps that fade with a given Doppler spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from scipy import integrate, special

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..native import kernel
from ..phy.delay import band_gain

Spectrum = Literal["clarke", "bell"]
SPECTRA: tuple[Spectrum, ...] = get_args(Spectrum)
SCATTERERS = 16
BELL_SLOPE = 3.0
"""IEEE 802.11n's bell is S(f) = 1 / (1 + (3 f / doppler)^2), which is 10 dB down at `doppler`."""
WIDEST: dict[Spectrum, float] = {"clarke": 1.0, "bell": 5.0}
"""Where each spectrum ends, in Doppler frequencies."""
BELL_ANGLE = float(np.arctan(BELL_SLOPE * WIDEST["bell"]))


class Fading:
    """Taps that start as given and drift away, with the spectrum's autocorrelation R(t).

    A sum of sinusoids s(t) whose frequencies are drawn from the spectrum, conditioned on the
    start: h(t) = s(t) + R(t) (h(0) - s(0)). For Clarke's spectrum R(t) = J0(2 pi doppler t).
    Each user's Doppler frequency is a share of the symbol rate.
    """

    def __init__(
        self,
        link: Link,
        taps: ComplexArray,
        dopplers: RealArray,
        rng: np.random.Generator,
        spectrum: Spectrum = "clarke",
    ) -> None:
        self._rates = 2 * np.pi * dopplers[:, None, None] / link.sps
        size = (*taps.shape, SCATTERERS)
        if spectrum == "clarke":
            shifts = np.cos(rng.uniform(0, 2 * np.pi, size))
        else:
            # The bell is a Cauchy density. One draw from each equal share of it gives every tap
            # its part of the thin tails, which cause most of the change over a short time.
            quantiles = (np.arange(SCATTERERS) + rng.random(size)) / SCATTERERS
            shifts = np.tan(BELL_ANGLE * (2 * quantiles - 1)) / BELL_SLOPE
        self._frequencies = (self._rates[..., None] * shifts / (2 * np.pi)).reshape(-1, SCATTERERS)
        self._correlation = special.j0 if spectrum == "clarke" else _bell_correlation
        profile = np.mean(np.abs(taps) ** 2, axis=1, keepdims=True)
        gains = np.array([band_gain(link, one) for one in taps])[:, None, None]
        profile *= gains / np.maximum(profile.sum(axis=2, keepdims=True), 1e-300)
        phases = np.exp(2j * np.pi * rng.random(size))
        weights = np.sqrt(profile / SCATTERERS)[..., None] * phases
        self._weights = weights.reshape(-1, SCATTERERS).astype(np.complex64)
        self._shape = taps.shape
        self.begin_at(taps)

    def begin_at(self, taps: ComplexArray) -> None:
        """Have these taps at time 0. The paths' mean powers stay."""
        self._surplus = taps - self._sinusoids([0])[0]

    def at(self, samples: int | Sequence[int]) -> ComplexArray:
        """The taps this many samples after the start; for several times, along a first axis."""
        times = np.array(samples, float)
        remembered = self._correlation(self._rates * times[..., None, None, None])
        moving = self._sinusoids(times.ravel().tolist()).reshape(*times.shape, *self._shape)
        return moving + remembered * self._surplus

    def _sinusoids(self, times: list[float]) -> ComplexArray:
        """s(t) = sum of weight exp(2j pi frequency t) for each tap, (times, *the taps' shape)."""
        sums = np.empty((len(times), len(self._weights)), np.complex64)
        kernel().sum_sinusoids(self._weights, self._frequencies, times, sums)
        return sums.reshape(len(times), *self._shape)


def _bell_correlation(angles: RealArray) -> RealArray:
    """R = integral of S(f) cos(angle f) df, by quadrature, at angles of 2 pi doppler t.

    S is the bell with unit area, and f is in Doppler frequencies.
    """

    def density(shift: float) -> float:
        return BELL_SLOPE / BELL_ANGLE / (1 + (BELL_SLOPE * shift) ** 2)

    distinct, places = np.unique(angles, return_inverse=True)
    values = [integrate.quad(density, 0, WIDEST["bell"], weight="cos", wvar=a)[0] for a in distinct]
    return np.array(values)[places].reshape(angles.shape)
