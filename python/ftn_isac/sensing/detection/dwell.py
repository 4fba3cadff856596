"""One dwell's TRM snapshots as an array, and the echo that a point target leaves in it.

A far target at range r, velocity v and angle theta adds to the snapshot at time t, for receive
antenna i at x_i and transmit antenna n at x_n,

    amplitude * exp(-2j k v t) * exp(j k (x_i + x_n) sin(theta)) * m(2 r / c),

where k is the wavenumber and m(delay) holds the modes of a unit echo. The three factors are the
Doppler, steering and range vectors. A snapshot h has noise with a covariance proportional to G^-1,
for the waveform's Gram matrix G. So the matched filter for an echo s is s^H G h, and the energy of
that echo is s^H G s.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.constants import speed_of_light

from ...arrays import ComplexArray, RealArray
from ...native import kernel
from ..axes import axes_of, phasor_table
from ..estimation.least_squares import LeastSquaresEstimator, TrmSnapshot
from ..geometry import Geometry, distances
from ..thresholds import SINGLE_ROUNDING

SINGLE = np.complex64
WELL_LIT = 0.1
"""Of G's mean eigenvalue. A waveform with a smaller one leaves some direction or band dark."""


@dataclass(frozen=True)
class Signature:
    """A unit target's echo s, and its derivatives by range, velocity and sine.

    Each of those four is outer @ mixes[k] @ inner, which is shaped like Dwell.modes.

    Attributes:
        outer: Over time and receive antennas, (snapshots * n_rx, terms).
        mixes: (4, terms, terms).
        inner: Over transmit antennas and delay, (terms, n_tx * modes).
        weighted: G times each row of `inner`.
        shape: The echo in a snapshot at the dwell's middle, before MTI, (n_rx, n_tx, modes).
    """

    outer: ComplexArray
    mixes: ComplexArray
    inner: ComplexArray
    weighted: ComplexArray
    shape: ComplexArray

    def match(self, matched: ComplexArray) -> ComplexArray:
        """The matched filter s^H G h and its three derivatives, (4,), from Dwell.matched()."""
        terms = self.outer.conj().T @ (self.inner.conj().astype(SINGLE) @ matched.T).T
        return np.sum(self.mixes.conj() * terms, axis=(1, 2))

    def products(self, other: Signature) -> ComplexArray:
        """s^H G s' for each of the four with each of the other's, (4, 4)."""
        outers, inners = self.outer.conj().T @ other.outer, self.inner.conj() @ other.weighted.T
        return self.mixes.conj().reshape(4, -1) @ (outers @ other.mixes @ inners.T).reshape(4, -1).T


class Dwell:
    """
    Args:
        estimator: What made the snapshots.
        geometry: The radar.
        snapshots: At any times.
        remove_static: MTI: take out what does not move, which is leakage and clutter.
        delay: What the radio adds to every echo, in samples.
        gains: What the radio's chains multiply the TRM by: (n_rx,) and (n_tx,).

    Attributes:
        modes: The snapshots h after MTI, (snapshots * n_rx, n_tx * modes). They and `gram` are
            scaled to suit single precision, so only ratios of powers have a meaning. The
            estimator's faint modes are left out, if the waveform `is_well_lit`.
        static: The mean snapshot before MTI, (n_rx, n_tx, modes).
        room: For the compressed samples of all ranges, flat.
        gram, single_gram: G, in double and in single precision.
        time: The dwell's middle, to which ranges refer.
        times: Of the snapshots, from that middle.
        ramp: Those with unit energy: what MTI leaves of drift, and of a very slow target.
        axes: Range, velocity and the sine of the angle.
    """

    def __init__(
        self,
        estimator: LeastSquaresEstimator,
        geometry: Geometry,
        snapshots: Sequence[TrmSnapshot],
        remove_static: bool,
        delay: float = 0.0,
        gains: tuple[ComplexArray, ComplexArray] | None = None,
    ) -> None:
        link, times = estimator.link, np.array([snapshot.time for snapshot in snapshots])
        self.estimator, self.remove_static, self._delay = estimator, remove_static, delay
        self.rx, self.tx = geometry.positions(link)
        self.gains: tuple[ComplexArray, ComplexArray] = gains or (
            np.ones(link.n_rx, complex),
            np.ones(link.n_tx, complex),
        )
        self.wavenumber = 2 * np.pi / geometry.wavelength
        self._per_metre = geometry.sample_rate / speed_of_light
        self.time = float(times.mean())
        self.times = times - self.time
        self.ramp = self.times / (np.linalg.norm(self.times) + 1e-100)
        self.axes = axes_of(link, geometry, estimator.taps, self.times)
        self.cells = np.array([axis.cell for axis in self.axes])
        # Weighting by what was sent makes the matching right for any waveform, white or not.
        lags = _mean([snapshot.lags for snapshot in snapshots])
        self.gram = _scaled(estimator.gram(lags))
        self.is_well_lit = _exceeds(self.gram, WELL_LIT)
        if not self.is_well_lit:
            # Where little was sent, h has much noise. G cancels that only if h has all its modes.
            self.estimator = estimator.with_faint_modes
            self.gram = _scaled(self.estimator.gram(lags))
        # One block of memory is paged in far faster than several.
        rows, modes = len(times) * link.n_rx, len(self.gram)
        sizes = [rows * modes] * 2 + [len(self.axes[0].grid) * rows * link.n_tx]
        first, second, self.room = np.split(np.empty(sum(sizes), SINGLE), np.cumsum(sizes[:2]))
        self.modes, self._matched = first.reshape(rows, modes), second.reshape(rows, modes)
        self.static = self._take([snapshot.modes for snapshot in snapshots])
        self.single_gram = self.gram.astype(SINGLE)

    def _take(self, snapshots: list[ComplexArray]) -> ComplexArray:
        """Fill `modes`, with MTI before the step to single precision; the mean, scaled alike."""
        snapshots = [np.ascontiguousarray(each, complex) for each in snapshots]
        mean = _mean(snapshots)
        size = max(float(np.linalg.norm(each)) for each in (mean, snapshots[0], snapshots[-1]))
        scale, out = 1 / (size + 1e-100), self.modes.reshape(len(snapshots), *mean.shape[:2], -1)
        kernel().subtract_mean(snapshots, self.remove_static * mean, scale, out)
        return scale * mean[..., self.estimator.faint :]

    def matched(self) -> ComplexArray:
        """G h, shaped like `modes`. The caller may change it, and the next call overwrites it."""
        return np.matmul(self.modes, self.single_gram.T, out=self._matched)

    def weigh(self, echoes: ComplexArray) -> ComplexArray:
        """G times each, for (..., n_tx, modes)."""
        return (echoes.reshape(-1, len(self.gram)) @ self.gram.T).reshape(echoes.shape)

    @cached_property
    def weighted_static(self) -> ComplexArray:
        """G times `static`."""
        return self.weigh(self.static)

    def delays(self, ranges: RealArray) -> RealArray:
        """Of echoes from the ranges r, in samples: 2 r sample_rate / c, and the radio's own."""
        return 2 * ranges * self._per_metre + self._delay

    def doppler_vectors(self, velocities: RealArray, mti: bool) -> ComplexArray:
        """exp(-2j k v t), less its mean if `mti`, (snapshots, velocities)."""
        vectors = np.exp(-2j * self.wavenumber * np.outer(self.times, velocities))
        return vectors - mti * vectors.mean(axis=0)

    def tones(self, velocities: RealArray) -> ComplexArray:
        """The Doppler vectors after MTI, with unit energy, (snapshots, velocities).

        They are 0 at velocity 0, where MTI leaves nothing.
        """
        return unit_columns(self.doppler_vectors(velocities, mti=True))

    @cached_property
    def grid_vectors(self) -> ComplexArray:
        """The Doppler vectors before MTI for the grid from 0 upwards; the rest are conjugates."""
        grid = self.axes[1].grid
        return phasor_table(-2 * self.wavenumber * self.times, grid[len(grid) // 2 :])

    def signature(self, place: RealArray) -> Signature:
        """Of a target at (range, velocity, sine), with wavefront curvature and range migration.

        A path that is longer by d than the centre's has the modes m + d m', to first order. So the
        echo has two terms, each a product of a receive part and a transmit part. Its derivatives
        are those of the leading term.
        """
        range_m, velocity, sine = place
        (rx_extra, *rx_slopes), (tx_extra, *tx_slopes) = (
            self._extra_paths(side, range_m, sine) for side in (self.rx, self.tx)
        )
        turn, (rx_gains, tx_gains) = -1j * self.wavenumber, self.gains
        by_path = -1j * self._per_metre * self.estimator.frequencies
        spectrum = np.exp(-1j * self.delays(range_m) * self.estimator.frequencies)
        bases = self.estimator.strong_modes(np.array([spectrum, by_path * spectrum]))
        # How much of m and of m' each term has for each transmit antenna.
        shares = np.zeros((4, len(self.tx), 2), complex)
        shares[0, :, 0], shares[0, :, 1], shares[1, :, 1] = 1, tx_extra, 1
        shares[2:, :, 0] = tx_slopes
        shares *= (tx_gains * np.exp(turn * tx_extra))[:, None]
        inner = (shares @ bases.astype(complex)).reshape(4, -1)
        # As G is Hermitian and m is real, this real product gives the conjugates of G m and G m'.
        conjugates = bases @ self.gram.view(float).reshape(len(self.tx), bases.shape[1], -1)
        columns = conjugates.view(complex).reshape(shares[0].size, -1).conj()
        weighted = shares.reshape(4, -1) @ columns
        travel, receiving = 2 * self.times[:, None], rx_gains * np.exp(turn * rx_extra)
        outer = np.empty((5, len(travel), len(self.rx)), complex)
        outer[0] = np.exp(turn * velocity * travel) * receiving
        for term, factor in enumerate([velocity * travel + rx_extra, *rx_slopes, travel], 1):
            outer[term] = outer[0] * factor
        if self.remove_static:
            outer -= np.full((1, len(travel)), 1 / len(travel)) @ outer
        shape = receiving[:, None] * (inner[0] + rx_extra[:, None] * inner[1])
        mixes = np.zeros((4, 5, 4), complex)
        mixes[0, 0, 0] = mixes[0, 1, 1] = 1
        mixes[1, 0, 1], mixes[1, 2, 0], mixes[1, 0, 2] = 2, turn, turn
        mixes[2, 4, 0] = mixes[3, 3, 0] = mixes[3, 0, 3] = turn
        shape = shape.reshape(self.static.shape)
        return Signature(outer.reshape(5, -1).T, mixes, inner, weighted, shape)

    def _extra_paths(self, antennas: RealArray, range_m: float, sine: float) -> list[RealArray]:
        """d - r for each antenna at p and a distance d from the target, and its derivatives.

        They are (r - p sine) / d - 1 by range and -r p / d by sine; all three are (antennas,).
        """
        # Closer than the arrays are long, a point target has no meaning.
        centre = max(range_m, 2 * self.tx[-1], 2 * self.rx[-1], 1 / self.wavenumber)
        paths = distances(antennas, centre, sine)
        by_range = ((centre - sine * antennas) / paths - 1) * (centre == range_m)
        return [paths - centre, by_range, -centre * antennas / paths]


def unit_columns(vectors: ComplexArray) -> ComplexArray:
    """Each with unit energy; one that is zero stays so."""
    return vectors * (1 / (np.linalg.norm(vectors, axis=0) + 1e-9))


def _scaled(gram: ComplexArray) -> ComplexArray:
    """To a mean eigenvalue of 1, with the snapshots' ridge."""
    gram *= 1 / (gram.diagonal().real.mean() + 1e-100)
    gram[np.diag_indices_from(gram)] += SINGLE_ROUNDING
    return gram


def _exceeds(gram: ComplexArray, least: float) -> bool:
    """Whether every eigenvalue does, by Cholesky's factoring of G - least I."""
    lowered = gram.astype(SINGLE)
    lowered[np.diag_indices_from(lowered)] -= least
    return not linalg.lapack.cpotrf(lowered.T, clean=False, overwrite_a=True)[1]


def _mean(arrays: list[ComplexArray]) -> ComplexArray:
    mean = np.empty(arrays[0].shape, complex)
    kernel().mean_of(arrays, mean)
    return mean
