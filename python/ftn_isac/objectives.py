"""Objectives for `Precoder(link, channel, objective=...)`. Each is short enough to copy and change.

An objective takes the waveform x, (n_tx, samples), and gives a value, which is minimised, and the
gradient d value / d conj(x). Those here can be weighted and added: `mmse(link).in_db() + 0.2 * f`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from . import checks
from .arrays import ComplexArray
from .link import Link, check_link
from .phy.delay import occupied_band
from .precoding.objective import Objective
from .sensing.geometry import Geometry, check_geometry

__all__ = ["Objective", "angle_bound", "beam_pattern", "mmse", "notch", "range_sidelobes"]
Result = tuple[float, ComplexArray]


def __dir__() -> list[str]:
    return __all__


def mmse(link: Link) -> Objective:
    """The paper's, and the default: sigma_R^2 n_rx tr((X^H X + r I)^-1), for x's delays X."""
    check_link(link)
    delays = link.sps * np.arange(link.radar_taps)
    ridge = link.radar_noise_var / link.trm_var * np.eye(link.n_tx * link.radar_taps)
    size = link.radar_noise_var * link.n_rx

    def objective(x: ComplexArray) -> Result:
        late = np.concatenate([np.roll(x, delay, axis=1) for delay in delays])  # x ends in a guard.
        inverse = np.linalg.inv(late @ late.conj().T + ridge)
        parts = np.split(inverse @ inverse @ late, len(delays))
        back = [np.roll(part, -delay, axis=1) for part, delay in zip(parts, delays, strict=True)]
        return size * inverse.trace().real, -size * np.sum(back, axis=0)

    return Objective(objective)


def beam_pattern(steering: ArrayLike, wanted: ArrayLike) -> Objective:
    """The mean square error of the beam pattern, |a @ x|^2 / |x|^2.

    Args:
        steering: A row a for each angle, such as `Geometry.steering` gives: (angles, n_tx).
        wanted: The gain at each, as a power. Orthogonal waveforms have 1 everywhere.
    """
    rows = checks.samples("steering", steering, angles=None, n_tx=None)
    target = checks.samples("wanted", wanted, angles=len(rows)).real

    def objective(x: ComplexArray) -> Result:
        covariance, energy = x @ x.conj().T, np.vdot(x, x).real
        gains = np.sum((rows @ covariance) * rows.conj(), axis=1).real / energy
        errors = gains - target
        slope = (rows.conj().T * errors) @ rows @ x - errors @ gains * x
        return np.mean(errors**2), 2 * slope / (len(rows) * energy)

    return Objective(objective)


def angle_bound(link: Link, geometry: Geometry, angle_deg: float) -> Objective:
    """The Cramer-Rao bound of a point target's angle, in degrees^2, for an echo of unit gain.

    With the echo G x, where G = b a^T, its slope G' by the angle, and an unknown amplitude, it is

        sigma_R^2 / (2 (|G' x|^2 - |<G x, G' x>|^2 / |G x|^2)).
    """
    check_link(link)
    check_geometry(geometry)
    angle = np.radians(checks.number("angle_deg", angle_deg, -89, 89))
    phases = 2j * np.pi * np.add.outer(*geometry.positions(link)) / geometry.wavelength
    response = np.exp(phases * np.sin(angle))
    slope = response * phases * np.cos(angle) * np.radians(1)

    def objective(x: ComplexArray) -> Result:
        echo = response @ x
        across = slope - np.vdot(echo, slope @ x) / np.vdot(echo, echo) * response
        information = np.linalg.norm(change := across @ x) ** 2
        value = link.radar_noise_var / (2 * information)
        return float(value), -value / information * (across.conj().T @ change)

    return Objective(objective)


def range_sidelobes(link: Link, lags: int = 32, direction: ArrayLike | None = None) -> Objective:
    """The integrated sidelobes of a beam's autocorrelation r: sum of |r[d]|^2 / r[0]^2.

    Args:
        link: The link.
        lags: It counts the delays d from 1 to so many symbols, either way.
        direction: The beam's steering vector, (n_tx,); by default, broadside.
    """
    check_link(link)
    beam = checks.samples(
        "direction", np.ones(link.n_tx) if direction is None else direction, n_tx=link.n_tx
    )
    delays = link.sps * np.arange(1, checks.integer("lags", lags, 1, link.block_len) + 1)

    def objective(x: ComplexArray) -> Result:
        size = fft.next_fast_len(x.shape[1] + int(delays[-1]))
        bins, counted = fft.fft(beam @ x, size), np.zeros(size)
        counted[delays] = counted[-delays] = 1
        r = fft.ifft(np.abs(bins) ** 2)
        value = counted @ np.abs(r) ** 2 / r[0].real ** 2
        weights = fft.fft(counted * r).real / r[0].real ** 2 - value / r[0].real
        return value, 2 * np.outer(beam.conj(), fft.ifft(weights * bins)[: x.shape[1]])

    return Objective(objective)


def notch(link: Link, low: float, high: float) -> Objective:
    """The share of the energy between two frequencies.

    They are shares of the link's band, which reaches from -0.5 to 0.5.
    """
    check_link(link)
    low, high = checks.number("low", low, -1, 1), checks.number("high", high, -1, 1)
    if high <= low:
        raise ValueError(f"a notch from {low:g} to {high:g} is empty: give `high` above `low`")
    band = occupied_band(link)

    def objective(x: ComplexArray) -> Result:
        size = fft.next_fast_len(max(2 * x.shape[1], 1024))
        inside = np.abs(fft.fftfreq(size) - band * (low + high) / 2) <= band * (high - low) / 2
        part = fft.ifft(inside * fft.fft(x, size))[:, : x.shape[1]]
        energy = np.vdot(x, x).real
        share = np.vdot(x, part).real / energy
        return share, (part - share * x) / energy

    return Objective(objective)
