"""Short, causal, sample-spaced taps for a measured frequency response.

The ridge is the estimated noise level, so gaps and the spectrum outside the band get no large gain.
The taps are then trimmed for as long as that costs less than the noise plus -40 dB.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, linalg, ndimage

from ...arrays import ComplexArray, IndexArray, RealArray
from .containers.stored import Refusal

TOLERANCE = 1e-4
"""The share of a noiseless response's power that may be given up for fewer taps."""
LEAST_RIDGE, MOST_RIDGE = 1e-5, 0.1
"""Less would leave the gain out of band unbounded; more would shrink the gain in band."""
MAX_FIT_TAPS = 1024
MAX_PERIOD = 2**16


def fit_taps(
    frequencies: RealArray, response: ComplexArray, longest: int
) -> tuple[ComplexArray, ComplexArray]:
    """Fit taps to a response (users, n_tx, tones) at rising frequencies in cycles per sample.

    Ridge regression, h = (F^H F + ridge I)^-1 F^H H with F = exp(-2j pi f delay). The ridge is the
    measurement's own noise level, which keeps the gain in gaps and out of band near that in band.

    Returns:
        At most `longest` taps (users, n_tx, taps), which lack the whole samples of delay that all
        paths share; and their response with that delay.
    """
    # A weak user is fitted as closely as a strong one.
    level = np.sqrt(np.mean(np.abs(response) ** 2, axis=(1, 2), keepdims=True))
    target = (response / np.where(level > 0, level, 1)).reshape(-1, len(frequencies)).T
    size = linalg.norm(target)
    target = target / size

    delays = _search_range(frequencies, target, min(longest, MAX_FIT_TAPS))
    basis = np.exp(-2j * np.pi * np.outer(frequencies, delays)) / np.sqrt(len(frequencies))
    gram, match = linalg.toeplitz(basis.conj().T @ basis[:, 0]), basis.conj().T @ target
    noise = _noise_share(gram, match, len(frequencies))
    ridged = gram + np.clip(noise, LEAST_RIDGE, MOST_RIDGE) * np.eye(len(gram))

    kept = _trimmed(ridged, match, TOLERANCE + noise)
    taps = linalg.solve(ridged[kept, kept], match[kept], assume_a="pos")
    fitted = (basis[:, kept] @ taps).T.reshape(response.shape) * level * size
    return taps.T.reshape(*response.shape[:2], -1) * level * size / np.sqrt(len(target)), fitted


def _trimmed(ridged: ComplexArray, match: ComplexArray, slack: float) -> slice:
    """The taps to keep. Half of the power that may be lost trims the tail, the rest the head."""
    explained = _explained(ridged, match)
    stop = int(np.argmax(explained >= explained[-1] - slack / 2)) + 1
    backwards = _explained(ridged[:stop, :stop][::-1, ::-1], match[:stop][::-1])
    return slice(stop - 1 - int(np.argmax(backwards >= explained[-1] - slack)), stop)


def _search_range(frequencies: RealArray, target: ComplexArray, longest: int) -> IndexArray:
    """The run of whole delays, negative or not, that holds most of the power.

    Tones cannot tell delays one period apart. A quarter of the period is left out, so that what
    the taps cannot explain measures the noise.
    """
    period = 1 / np.median(np.diff(frequencies))
    if period > MAX_PERIOD:
        raise Refusal("its tones crowd into a sliver of the band: correct its frequency vector")
    grid = fft.next_fast_len(16 * int(period + 1))
    bins = np.round(frequencies * grid).astype(int) % grid
    delays = np.arange(max(round(period), 1)) - round(period) // 2
    power = np.zeros(len(delays))
    for column in target.T * np.hanning(len(frequencies) + 2)[1:-1]:
        spectrum = np.zeros(grid, complex)
        np.add.at(spectrum, bins, column)
        power += np.abs(fft.ifft(spectrum)[delays]) ** 2
    length = int(np.clip(0.75 * period, 1, longest))
    # The taper centres the paths in the run, where a plain sum would be flat.
    taper = np.hanning(length + 2)[1:-1] ** 0.25
    centre = delays[np.argmax(ndimage.correlate1d(power, taper, mode="wrap"))]
    return centre - length // 2 + np.arange(length)


def _noise_share(gram: ComplexArray, match: ComplexArray, tones: int) -> float:
    """The residual of the widest fit, corrected for the noise that this fit absorbs."""
    values, vectors = linalg.eigh(gram)
    strong = np.flatnonzero(values > LEAST_RIDGE)[-(tones - 1) :]
    explained = np.sum(np.abs(vectors[:, strong].conj().T @ match) ** 2 / values[strong, None])
    return float(max(1 - explained, 0) * tones / (tones - len(strong)))


def _explained(ridged: ComplexArray, match: ComplexArray) -> RealArray:
    """The share of power that the first 1, 2, ... taps explain, less their ridge penalty."""
    steps = linalg.solve_triangular(linalg.cholesky(ridged, lower=True), match, lower=True)
    return np.cumsum(np.sum(np.abs(steps) ** 2, axis=1))
