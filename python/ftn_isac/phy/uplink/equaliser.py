"""From a burst's samples on all antennas to its symbols: MMSE equalisation, then tracking."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...arrays import ComplexArray, RealArray
from ..pulse import pulse_taps
from ..receiver.channel_estimation import ChannelEstimate, estimator_of
from .layout import PILOT_SPACING, UplinkLayout, pilot_points

LEAST_NOISE = 1e-6
"""Of an antenna's power. It keeps the weights finite where there is no noise."""
PILOTS_SNR, LEAST_PILOTS, NOISE_PILOTS = 200.0, 5, 49
"""The phase is averaged over as many pilots as add up to that SNR, and the noise over the last."""
CLOCK_DEVIATION, LEAST_SLIP, SLIP_ORDER, CLOCK_STEPS = 5e-5, 0.02, 5, 4
"""What is expected of the clocks; the slip, in symbols, that is worth undoing; the order of the
Taylor series that does so; and the most steps towards the offset."""


class Symbols(NamedTuple):
    """A body's, without the pilots and of unit size; and the variance of each one's error."""

    values: ComplexArray
    variances: RealArray


class Equaliser:
    """For one burst.

    Args:
        layout: The link's.
        training: Its samples on each antenna.
        cfo: The carrier offset, in radians per sample, as one antenna showed it.
    """

    def __init__(self, layout: UplinkLayout, training: ComplexArray, cfo: float) -> None:
        self._layout, self._middle = layout, training.shape[1] / 2
        self._dc = training.mean(axis=1, keepdims=True)
        self._scale = 1 / np.maximum(training.std(axis=1, keepdims=True), np.float32(1e-30))
        self._live = self._scale[:, 0] < 1e29
        rows = self._levelled(training) * self._derotation(cfo, -self._middle, training.shape[1])
        estimate = estimator_of(layout.head).native.estimate
        found = [ChannelEstimate.from_kernel(estimate(row), 1) for row in rows]
        snrs = np.array([max(one.snr, 1e-9) for one in found])
        self._cfo = cfo + snrs @ np.nan_to_num([one.cfo for one in found]) / snrs.sum()
        self._taps = np.array([one.taps[0] for one in found], np.complex64)
        self._noise = np.array([[one.noise_var + LEAST_NOISE] for one in found], np.float32)

    def symbols(self, body: ComplexArray, length: int) -> Symbols:
        """The first so many of the body, pilots included, from its samples on each antenna."""
        bins, sinr = self._equalised(body)
        values, points = self._sampled(bins, length), pilot_points(length)
        width = max(2 * round(PILOTS_SNR / 2 / max(sinr, 1)) + 1, LEAST_PILOTS)
        if length * CLOCK_DEVIATION > LEAST_SLIP:
            values = self._retimed(bins, values, width, sinr)
        else:
            values = values * _phases(values, width)
        pilots = values[::PILOT_SPACING] * points.conj()
        gain = max(float(pilots.real.mean()), 1e-3)
        # The phase was fitted to these pilots, which hides a little of their noise.
        errors = np.abs(pilots / gain - 1) ** 2 * (1 + 1 / min(width, len(pilots)))
        variances = ndimage.uniform_filter1d(errors, NOISE_PILOTS).repeat(PILOT_SPACING)
        others = np.arange(length) % PILOT_SPACING > 0
        return Symbols(values[others] / gain, np.maximum(variances[:length][others], LEAST_NOISE))

    def _levelled(self, rows: ComplexArray) -> ComplexArray:
        return ((rows - self._dc) * self._scale)[self._live]

    def _derotation(self, cfo: float, first: float, count: int) -> ComplexArray:
        angles = ((first + np.arange(count)) * -cfo).astype(np.float32)
        return np.cos(angles) + 1j * np.sin(angles)

    def _equalised(self, body: ComplexArray) -> tuple[ComplexArray, float]:
        """The output's spectrum, with no bias, and its SINR if the taps are right.

        With G = pulse times channel, and each antenna's noise N, a bin is
        sum(conj(G) Y / N) / (sum(|G|^2 / N) + 1). Both sums are over the antennas, and the second
        over the aliases at the symbol rate too.
        """
        link = self._layout.link
        size = link.sps * fft.next_fast_len(body.shape[1] // link.sps + link.pulse_span)
        rows = self._levelled(body)
        rows -= rows.mean(axis=1, keepdims=True)  # The body shows the DC offset far better.
        heard = fft.fft(rows * self._derotation(self._cfo, self._middle, body.shape[1]), size)
        pulse = (self._layout.head.amplitude * pulse_taps(link)).astype(np.float32)
        gains = fft.fft(np.array([np.convolve(taps, pulse) for taps in self._taps]), size)
        weights = gains.conj() / (self._noise * link.sps)
        inverse = 1 / ((weights * gains).real.reshape(-1, size // link.sps).sum(axis=0) + 1)
        error = min(float(inverse.mean()), 0.999)
        return (weights * heard).sum(axis=0) * np.tile(
            inverse / (1 - error), link.sps
        ), 1 / error - 1

    def _sampled(self, bins: ComplexArray, length: int) -> ComplexArray:
        """Once in each symbol."""
        return fft.ifft(bins.reshape(self._layout.link.sps, -1).sum(axis=0))[:length]

    def _retimed(
        self, bins: ComplexArray, values: ComplexArray, width: int, sinr: float
    ) -> ComplexArray:
        """The symbols with their phases, and the clock's offset, taken out.

        Symbol i was taken d = offset t_i late, so it is off by d times the signal's slope. Gauss
        and Newton's method on the pilots finds the offset, and a Taylor series undoes it.
        """
        length, pilots, sps = len(values), slice(None, None, PILOT_SPACING), self._layout.link.sps
        times = np.arange(length, dtype=np.float32) + self._middle / sps
        omega = (2j * np.pi * sps * fft.fftfreq(len(bins))).astype(np.complex64)
        slopes, offset = [values, self._sampled(bins := bins * omega, length)], 0.0
        ridge, slope = 1 / (2 * sinr * CLOCK_DEVIATION**2), slopes[1]
        for _ in range(CLOCK_STEPS):
            turn = _phases(values, width)
            changes = (times * slope * turn)[pilots]
            errors = (values * turn)[pilots] - pilot_points(length)
            step = np.vdot(changes, errors).real / (np.vdot(changes, changes).real + ridge)
            if abs(step) * length < LEAST_SLIP:
                break
            offset += float(step)
            while len(slopes) <= SLIP_ORDER:
                slopes.append(self._sampled(bins := bins * omega, length))
            values, slope = (_taylor(slopes[first:], -offset * times) for first in (0, 1))
        return values * turn


def _taylor(slopes: list[ComplexArray], shifts: RealArray) -> ComplexArray:
    """A signal at shifted times, from itself and its derivatives, by Horner's rule."""
    total = slopes[-1]
    for order in range(len(slopes) - 1, 0, -1):
        total = slopes[order - 1] + shifts / order * total
    return total


def _phases(values: ComplexArray, width: int) -> ComplexArray:
    """What undoes each symbol's phase, as the pilots among them show it.

    The periodogram's peak is the carrier offset that is left, and a moving mean follows the rest.
    """
    pilots = values[::PILOT_SPACING] * pilot_points(length := len(values)).conj()
    size, places = 8 * fft.next_fast_len(len(pilots)), np.arange(len(pilots))
    heights = np.abs(fft.fft(pilots, size))
    step = 2 * np.pi * fft.fftfreq(size)[heights.argmax()] if len(pilots) > width else 0.0
    steady = ndimage.uniform_filter1d(pilots * np.exp(-1j * step * places), width, mode="constant")
    phases = np.unwrap(np.angle(steady)) + step * places
    each = np.interp(np.arange(length) / PILOT_SPACING, places, phases).astype(np.float32)
    return np.cos(each) - 1j * np.sin(each)
