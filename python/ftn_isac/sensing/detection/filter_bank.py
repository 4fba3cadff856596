"""The matched filters for far targets at every point of a dwell's grids.

Each gives |s^H G h|^2 / (s^H G s) for its echo s. As s is a product, the bank runs as range
compression, Doppler filters and beams, all in the kernel.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ...arrays import ComplexArray, IndexArray, RealArray
from ...native import kernel
from ..axes import phasor_table
from ..estimation.least_squares import LeastSquaresEstimator
from ..thresholds import DOUBLE_ROUNDING, SINGLE_ROUNDING
from .dwell import SINGLE, Dwell, unit_columns
from .nulls import NEGLIGIBLE, Nulls

TAPER = 8.0
"""Kaiser's beta for the maps that are shown. Detection uses no taper, which would cost SNR."""
MISMATCHED_LOADING = 0.02
"""Diagonal loading of the mismatched filter: it bounds the gain where little was sent."""
SAMPLED_CELLS = 1 << 15
"""Their median gives the noise to within 0.04 dB."""
FINER = 10, 4
"""Than the grids of range and angle: enough for the narrow peaks beside a deep null."""
ALL = slice(None)


@dataclass(frozen=True)
class Summary:
    """What is kept of a cube of powers, (ranges, velocities, angles).

    Attributes:
        range_doppler, range_angle: The highest along the third axis.
        means: Over the velocities, (ranges, angles).
        sample: Some cells, spread over the whole cube.
    """

    range_doppler: RealArray
    range_angle: RealArray
    means: RealArray
    sample: RealArray


class FilterBank:
    """
    Args:
        dwell: Whose axes it covers.
        tapered: Trade SNR for low sidelobes, by Kaiser tapers. Its powers are not normalised.
        isa: The kernel's instruction set.
        ranges, sines: Even grids in place of the axes' own; the sines are symmetric about 0.
    """

    def __init__(
        self,
        dwell: Dwell,
        tapered: bool = False,
        isa: str = "auto",
        ranges: RealArray | None = None,
        sines: RealArray | None = None,
    ) -> None:
        self._dwell, self._isa, self._is_whole = dwell, isa, ranges is None
        if ranges is None:
            delays = tuple(dwell.delays(dwell.axes[0].grid))
            self._replicas = _shared_replicas(dwell.estimator, delays, tapered)
        else:
            self._replicas = _replicas(dwell.estimator, tuple(dwell.delays(ranges)), tapered)
        self._doppler = _doppler_tables(dwell, tapered)
        virtual = np.add.outer(dwell.rx, dwell.tx).ravel()
        sines = dwell.axes[2].grid if sines is None else sines
        steering = np.exp(1j * dwell.wavenumber * np.outer(virtual, sines))
        steering *= _kaiser(virtual, virtual.max(), tapered)[:, None]
        self._beams = _tables(steering[:, len(sines) // 2 :], folded=True)
        self._gains = np.outer(*dwell.gains).ravel()
        self._steering = self._gains[:, None] * steering
        self._energy: RealArray = np.ones((len(self._replicas), len(sines)))
        if not tapered:
            self._energy = self._echo_energy()

    def compress(self, matched: ComplexArray, ranges: slice = ALL) -> ComplexArray:
        """Range compression m(delay)^T G h, with the chains' gains matched.

        (snapshots * n_rx, n_tx * modes) -> (ranges, snapshots, channels). Those of a whole dwell
        lie in its `room`, until the next such call.
        """
        replicas = self._replicas[ranges]
        rows = np.ascontiguousarray(matched, SINGLE).reshape(-1, replicas.shape[1])
        if len(replicas) == 1:  # Too little work to repay the kernel's transposition.
            samples = rows @ replicas[0].astype(SINGLE)
        else:
            size = len(replicas) * len(rows)
            whole = self._is_whole and size == self._dwell.room.size
            room = self._dwell.room if whole else np.empty(size, SINGLE)
            samples = room.reshape(len(replicas), -1)
            kernel().compress_ranges(rows, np.ascontiguousarray(replicas), samples, self._isa)
        samples = samples.reshape(len(replicas), -1, len(self._gains))
        if np.any(self._gains != 1):
            samples *= self._gains.conj().astype(SINGLE)
        return samples

    def profile(self, samples: ComplexArray, ranges: slice = ALL) -> RealArray:
        """The mean power of compressed samples at each range: for noise alone, the noise's."""
        parts = samples.reshape(len(samples), 1, -1).view(np.float32)
        total = (parts @ parts.swapaxes(1, 2)).ravel()
        return total / (samples.shape[1] * self._channel_energy[ranges])

    def power(
        self, samples: ComplexArray, nulls: Nulls | None = None, ranges: slice | IndexArray = ALL
    ) -> RealArray:
        """|s^H G h|^2 / (s^H G s), less the nulls' share of both: (ranges, velocities, angles).

        `samples` are the compressed samples of these ranges.
        """
        cube = self._run(samples, nulls, ranges, 1).sample
        return cube.reshape(len(samples), self._energy.shape[1], -1).swapaxes(1, 2)

    def summary(self, samples: ComplexArray, nulls: Nulls | None = None) -> Summary:
        """Of the powers at all ranges, which are too many to be worth storing."""
        per_range = self._energy.shape[1] * len(self._dwell.axes[1].grid)
        step = max(len(samples) * per_range // SAMPLED_CELLS, 1)
        while math.gcd(step, per_range) > 1:  # Or the sample would leave out velocities or angles.
            step += 1
        return self._run(samples, nulls, ALL, step)

    def _run(
        self, samples: ComplexArray, nulls: Nulls | None, ranges: slice | IndexArray, step: int
    ) -> Summary:
        energy, velocities = self._energy[ranges], len(self._dwell.axes[1].grid)
        overlaps = np.zeros((*energy.shape, 1), SINGLE)
        rows: RealArray = np.zeros((1, 3, velocities))
        if nulls is not None and nulls.depths.size:
            # s^H G u for each null's direction u, where that matters.
            compressed = (nulls.weighted @ self._replicas[ranges].T).astype(SINGLE)
            overlaps = self._steering.conj().T.astype(SINGLE) @ np.ascontiguousarray(compressed.T)
            overlaps *= np.abs(overlaps) ** 2 * nulls.heights > NEGLIGIBLE * energy[..., None]
            cancelled = nulls.depths * nulls.spectra
            rows = np.stack([cancelled.real, cancelled.imag, nulls.depths], axis=1)
        shapes = (len(energy), velocities), energy.shape, energy.shape
        maps = [np.empty(shape, np.float32) for shape in shapes]
        sample = np.empty(-(-energy.size * velocities // step), np.float32)
        kernel().power_cube(
            samples=samples,
            doppler=self._doppler,
            beams=self._beams,
            energies=energy.astype(np.float32),
            overlaps=overlaps,
            nulls=np.ascontiguousarray(rows, np.float32),
            least_share=SINGLE_ROUNDING,
            step=step,
            kept=sample,
            range_velocity=maps[0],
            range_angle=maps[1],
            means=maps[2],
            isa=self._isa,
        )
        return Summary(maps[0], maps[1], maps[2], sample)

    def _echo_energy(self) -> RealArray:
        """s^H G s, (ranges, angles): the transmit beampattern, or how much reaches a target."""
        dwell, replicas = self._dwell, self._replicas
        n_tx, modes = len(dwell.tx), replicas.shape[1]
        per_range = np.empty((len(replicas), n_tx, n_tx), SINGLE)
        for n, rows in enumerate(dwell.single_gram.reshape(n_tx, modes, -1)):
            # G is Hermitian, so the blocks from the diagonal on are enough.
            halves = replicas @ rows[:, n * modes :].view(np.float32)
            halves = halves.reshape(-1, n_tx - n, modes, 2)
            products = (replicas[:, None, None] @ halves).view(SINGLE)[..., 0, 0]
            per_range[:, n:, n], per_range[:, n, n:] = products.conj(), products
        steering = self._steering.reshape(len(dwell.rx), n_tx, -1)
        pairs = np.einsum("ina,ima->nma", steering.conj(), steering)
        energy = (per_range.reshape(len(replicas), -1) @ pairs.reshape(n_tx**2, -1)).real
        weights = np.sum(np.abs(steering[..., 0]) ** 2, axis=0)
        self._channel_energy = np.einsum("rnn,n->r", per_range, weights).real
        return np.maximum(energy, 0) + DOUBLE_ROUNDING * energy.max()


def highest_near(dwell: Dwell, matched: ComplexArray, nulls: Nulls, place: RealArray) -> RealArray:
    """The best place at this one's velocity and in its range cell, on grids that are FINER."""
    ranges, velocities, sines = dwell.axes
    ends = np.clip(place[0] + ranges.cell * np.array([-0.5, 0.5]), ranges.low, ranges.high)
    near = np.linspace(ends[0], ends[1], 2 * FINER[0])
    angles = np.linspace(sines.low, sines.high, FINER[1] * (len(sines.grid) - 1) + 1)
    bank = FilterBank(dwell, ranges=near, sines=angles)
    power = bank.power(bank.compress(matched), nulls)
    power = power[:, np.abs(velocities.grid - place[1]).argmin()]
    row, angle = np.unravel_index(power.argmax(), power.shape)
    return np.array([near[row], place[1], angles[angle]])


def shown_power(dwell: Dwell) -> Summary:
    """The cube behind the maps: tapered, and through a mismatched filter.

    That is (G + loading)^-1 G h, which undoes the waveform's sidelobes as far as its spectrum lets.
    A waveform that is well lit needs no loading, and then it is just h.
    """
    gram, bank = dwell.single_gram, FilterBank(dwell, tapered=True)
    data: ComplexArray = dwell.modes
    if not dwell.is_well_lit:
        inverse = linalg.inv(_loaded(gram, MISMATCHED_LOADING).T)
        data = data @ _loaded(-MISMATCHED_LOADING * inverse, 1)
    return bank.summary(bank.compress(data))


def _loaded(matrix: ComplexArray, loading: float) -> ComplexArray:
    loaded = matrix.copy()
    loaded[np.diag_indices_from(loaded)] += loading
    return loaded


def _replicas(
    estimator: LeastSquaresEstimator, delays: tuple[float, ...], tapered: bool
) -> RealArray:
    """m(delay), (ranges, modes), which is real since the band is symmetric."""
    band = _kaiser(estimator.frequencies, np.pi / estimator.link.sps, tapered)
    spectra = band * phasor_table(-estimator.frequencies, np.array(delays)).T
    return estimator.strong_modes(spectra).astype(np.float32)


_shared_replicas = functools.lru_cache(maxsize=4)(_replicas)


def _doppler_tables(dwell: Dwell, tapered: bool) -> RealArray:
    """The Doppler filters: exp(-2j k v t) after MTI and the taper, with unit energy, as _tables."""
    times, axis = dwell.times, dwell.axes[1]
    vectors = dwell.grid_vectors - dwell.remove_static * dwell.grid_vectors.mean(axis=0)
    vectors = unit_columns(vectors * _kaiser(times, np.abs(times).max(), tapered)[:, None])
    skew = 2 * dwell.wavenumber * axis.high * np.abs(times + times[::-1]).max()
    return _tables(vectors, folded=skew < SINGLE_ROUNDING)


def _tables(vectors: ComplexArray, folded: bool) -> RealArray:
    """The real and imaginary parts of their conjugates, for the kernel, (2, terms, half a grid).

    If folded, each term serves a sample and its mirror image; the middle one is its own.
    """
    tables = np.array([vectors.real, -vectors.imag], np.float32)
    if not folded:
        return tables
    if len(vectors) % 2:
        tables[:, len(vectors) // 2] /= 2
    return tables[:, : (len(vectors) + 1) // 2].copy()


def _kaiser(places: RealArray, half_width: float, tapered: bool) -> RealArray:
    """I0(beta sqrt(1 - (x / w)^2)) at places x that may be uneven; ones if not tapered.

    A small aperture cannot spare its ends. So beta is at most a third of its elements, and w lies
    a little beyond the last.
    """
    beta = min(TAPER, places.size / 3) * tapered
    inside = np.maximum(1 - (places / (1.05 * half_width + 1e-300)) ** 2, 0)
    return special.i0(beta * np.sqrt(inside))
