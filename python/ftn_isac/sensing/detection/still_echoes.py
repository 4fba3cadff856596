"""Tells a mover from a still echo that the radio's faults have set moving.

A slow target is mostly in the dwell's mean, and MTI leaves a ramp of it. So does leakage whose gain
drifts, and nulls on the mean would hide both. But faults are shallow, and they move all still
echoes alike. The depth of a fit is its RMS amplitude after MTI over that of what is still at its
range.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import ComplexArray
from ..thresholds import CLEARLY, DEEPEST_DROOP, DEEPEST_FAULT
from .dwell import Dwell
from .fitting import Fit
from .nulls import along, chain_directions

CREEPING = 0.4
"""In velocity cells: MTI leaves too little of a slower target to tell what it adds to the mean."""
LEAST_SHARE = 1e-4
"""Of a still echo's energy. Less may be only the error of a fit."""
OVER_THE_REST = 5.0
"""Faults move one still echo at most this many times as deeply as the others."""


def still_parts(dwell: Dwell, fits: Sequence[Fit]) -> list[ComplexArray]:
    """The mean without these movers; then the shape of each whose share in it is not known.

    A mover of amplitude a adds a mean(exp(-2j k v t)) times its shape. All are (n_rx, n_tx, modes).
    """
    still, unknown = dwell.static, []
    whole = len(dwell.times) * np.vdot(still, dwell.weighted_static).real
    for fit in fits:
        velocity, shape = fit.place[1], fit.signature.shape
        if abs(velocity) >= CREEPING * dwell.cells[1]:
            phasors = dwell.doppler_vectors(np.array([velocity]), mti=False)
            still = still - fit.amplitude * phasors.mean() * shape
        elif dwell.remove_static and fit.power > LEAST_SHARE * whole:
            unknown.append(shape)
    return [still, *unknown]


def is_mover(
    dwell: Dwell, fit: Fit, others: Sequence[Fit], matched: ComplexArray, noise: float
) -> bool:
    """Whether a fit without nulls is more than faults could make.

    Args:
        others: The movers that have been found.
        matched: The dwell's, with those subtracted, and this fit too.
    """
    here = _still_energy_at(dwell, fit)
    if fit.power > DEEPEST_FAULT**2 * here:
        return True
    still, *unknown = still_parts(dwell, others)
    rest = _without(dwell, still, [fit.signature.shape, *unknown])
    # A mean holds the noise of one snapshot in each of its entries, and that cannot drift.
    energy = len(dwell.times) * np.vdot(rest, dwell.weigh(rest)).real - 2 * rest.size * noise
    if energy > LEAST_SHARE * here:
        directions = chain_directions(dwell, [rest])[0]
        tone = dwell.tones(fit.place[1:2])[:, 0]
        drift = np.linalg.norm(tone.conj() @ along(directions, matched)) ** 2
        allowed = energy * fit.power / here / OVER_THE_REST**2
        if drift + CLEARLY * noise < allowed:
            return True
        if drift - (len(directions) + CLEARLY) * noise > allowed:
            return False
    return _turns_evenly(dwell, fit, matched, noise)


def _still_energy_at(dwell: Dwell, fit: Fit) -> float:
    """snapshots * sum of |m^H G h|^2 over the pairs of antennas, for the mean h.

    m is the unit echo from the fit's range.
    """
    replicas = fit.signature.inner[0].reshape(len(dwell.tx), -1)
    units = replicas / np.linalg.norm(replicas, axis=1, keepdims=True)
    pairs = np.sum(units.conj() * dwell.weighted_static, axis=2)
    return len(dwell.times) * float(np.linalg.norm(pairs)) ** 2 + 1e-100


def _without(dwell: Dwell, still: ComplexArray, shapes: list[ComplexArray]) -> ComplexArray:
    """h - S (S^H G S)^-1 S^H G h: what weighted least squares on these shapes S leaves of h.

    The still echo h and each shape are (n_rx, n_tx, modes).
    """
    rows = np.reshape(shapes, (len(shapes), -1))
    weighted = dwell.weigh(np.array(shapes)).reshape(rows.shape).conj()
    amplitudes = np.linalg.lstsq(weighted @ rows.T, weighted @ still.ravel(), rcond=None)[0]
    return still - (amplitudes @ rows).reshape(still.shape)


def _turns_evenly(dwell: Dwell, fit: Fit, matched: ComplexArray, noise: float) -> bool:
    """Whether a lone echo's phase runs further than droop's, and more evenly than phase noise's.

    The phase is Im(moving part / mean) in each snapshot, for small angles. A least-squares line
    through it has the RMS `ramp`, and leaves the variance `jitter` beyond the noise's.
    """
    shape, count = fit.signature.shape, len(dwell.times)
    energy = np.vdot(shape, dwell.weigh(shape)).real
    mean = np.vdot(shape, dwell.weighted_static)
    if count * abs(mean) ** 2 / energy < _still_energy_at(dwell, fit) / (2 * len(dwell.tx)):
        return False  # What is still there has another shape.
    left = along(shape[None], matched)[:, 0]
    moving = fit.amplitude * energy * dwell.doppler_vectors(fit.place[1:2], mti=True)[:, 0]
    phases = ((moving + left - left.mean()) / mean).imag
    ramp = abs(phases @ dwell.ramp) / np.sqrt(count)
    jitter = np.var(phases) - ramp**2 - noise * energy / abs(mean) ** 2 / 2
    return bool(ramp > DEEPEST_DROOP + CLEARLY * np.sqrt(max(jitter, 0)))
