"""What a radio's own faults make of strong, still echoes, and the nulls that take it out.

Phase noise and gain droop multiply the static TRM by a changing gain for each chain. MTI leaves
that, and it would pass for targets. But it lies in the few directions u that the static TRM's rows
and columns span, and as a real process modulates it, its Doppler spectrum is symmetric. A target's
is not. So the symmetric part of the spectrum along each u gives the interference-to-noise ratio
q(v), and the matched filter becomes that for noise of covariance I + q u u^H:

    s^H G h - depth (s^H G u) (u^H G h),    depth = q / (1 + q).

On clean echoes the depth is 0, and a target that looks just like the leakage still shows if it
stands clear of the faults' spectrum. A slow target is itself part of the static TRM: see
still_echoes.py.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...arrays import ComplexArray, RealArray
from ..thresholds import CLEARLY, DOUBLE_ROUNDING
from .cfar import REFERENCE_CELLS
from .dwell import SINGLE, Dwell, Signature, unit_columns

MARGIN = 4.0
"""The ratio q is taken this much higher than measured, since a periodogram is so uncertain."""
NOISE_PEAKS = 2.0
"""Noise alone seldom gives this much of its power at both v and -v, so that much is no fault."""
NEGLIGIBLE = 0.01
"""A null that changes an output by less than this share of the noise's power is left out."""


@dataclass(frozen=True)
class Nulls:
    """
    Attributes:
        directions: The u, orthonormal under G, (nulls, n_rx, n_tx * modes).
        weighted: G u, (nulls, n_rx * n_tx, modes).
        velocities: The grid.
        depths: From 0 to 1, (nulls, velocities).
        heights: The highest q of each.
        spectra: The Doppler filters' outputs for u^H G h, (nulls, velocities).
    """

    directions: ComplexArray
    weighted: ComplexArray
    velocities: RealArray
    depths: RealArray
    heights: RealArray
    spectra: ComplexArray

    @classmethod
    def none(cls) -> Nulls:
        """For a search that takes no faults into account."""
        real, empty = np.zeros((0, 0)), np.zeros((0, 0), complex)
        return cls(empty, empty, np.zeros(0), real, np.zeros(0), empty)

    @classmethod
    def complete(cls, dwell: Dwell, stills: list[ComplexArray]) -> Nulls:
        """For a fit that must owe nothing to any fault of these still echoes."""
        directions, weighted = chain_directions(dwell, stills)
        shaped, ones = _shaped(dwell, directions, weighted), np.ones((len(directions), 1))
        return cls(*shaped, np.zeros(1), ones, np.inf * ones[:, 0], 0j * ones)

    def series(self, matched: ComplexArray) -> ComplexArray:
        """u^H G h, (snapshots, nulls)."""
        return along(self.directions, matched)

    def matter_to(self, signature: Signature, velocity: float) -> bool:
        """Whether the faults at this velocity add to the noise in this echo's fit.

        They add sum of q |u^H G s|^2 / (s^H G s) times the noise's power.
        """
        if not self.depths.size:
            return False
        depths, echo = self._depths_at(velocity), signature.shape.ravel()
        overlaps = np.abs(self.weighted.reshape(len(depths), -1) @ echo.conj()) ** 2
        energy = len(signature.shape) * np.vdot(signature.inner[0], signature.weighted[0]).real
        return bool(overlaps @ (depths / (1 - depths + 1e-15)) > NEGLIGIBLE * energy)

    def _depths_at(self, velocity: float) -> RealArray:
        return np.array([np.interp(velocity, self.velocities, row) for row in self.depths])

    def removed(
        self, signature: Signature, velocity: float, series: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """What the nulls at this velocity take from the signature's `match` and `products`.

        That is the sum over snapshots and nulls of depth (s^H G u) (u^H G h), (4,), and the same
        with s' for h, (4, 4). `series` is u^H G h.
        """
        depths = self._depths_at(velocity)
        if not depths.any():
            return np.zeros(4, complex), np.zeros((4, 4), complex)
        overlaps = (self.directions.conj() @ signature.weighted.T).reshape(-1, 4)
        per_term = (signature.mixes @ overlaps.T).reshape(4, 5, len(depths), -1)
        outer = signature.outer.reshape(len(series), -1)
        inside = outer @ per_term.transpose(0, 3, 1, 2).reshape(4, -1, len(depths))
        deep = (inside.conj() * depths).reshape(4, -1)
        return deep @ series.ravel(), deep @ inside.reshape(4, -1).T


def along(directions: ComplexArray, matched: ComplexArray) -> ComplexArray:
    """u^H G h for each direction u, (snapshots, directions)."""
    if not len(directions):
        return np.zeros((0, 0), SINGLE)
    rows = directions.reshape(len(directions), -1).conj().astype(SINGLE)
    return matched.reshape(-1, rows.shape[1]) @ rows.T


def chain_directions(dwell: Dwell, stills: list[ComplexArray]) -> tuple[ComplexArray, ComplexArray]:
    """The u that a gain for each chain can make of these echoes, orthonormal under G; and G u.

    The rows of C are the echoes, (n_rx, n_tx, modes), each cut down to one chain. With the
    eigendecomposition C^H G C = V L V^H, U = C V L^-1/2.
    Both results are (directions, n_rx * n_tx * modes).
    """
    echoes = np.array([one / (np.linalg.norm(one) + 1e-100) for one in stills])
    count, n_rx, n_tx, modes = echoes.shape
    # One transmit chain's part of an echo meets only that chain's columns of G.
    parts = echoes.reshape(-1, n_tx, modes).swapaxes(0, 1).conj()
    by_tx = (parts @ dwell.gram.reshape(n_tx, modes, -1)).conj().reshape(n_tx, *echoes.shape)
    chains = np.zeros((n_rx + n_tx, *echoes.shape), complex)
    weighted, whole = np.zeros_like(chains), by_tx.sum(axis=0)
    for i in range(n_rx):
        chains[i, :, i], weighted[i, :, i] = echoes[:, i], whole[:, i]
    for n in range(n_tx):
        chains[n_rx + n, :, :, n], weighted[n_rx + n] = echoes[:, :, n], by_tx[n]
    chains, weighted = (each.reshape(count * (n_rx + n_tx), -1) for each in (chains, weighted))
    energies, vectors = np.linalg.eigh(chains.conj() @ weighted.T)
    kept = energies > DOUBLE_ROUNDING * energies[-1] + 1e-100
    orthonormal = (vectors[:, kept] / np.sqrt(energies[kept])).T
    return orthonormal @ chains, orthonormal @ weighted


def _shaped(
    dwell: Dwell, directions: ComplexArray, weighted: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    n_rx, n_tx, modes = dwell.static.shape
    return directions.reshape(-1, n_rx, n_tx * modes), weighted.reshape(-1, n_rx * n_tx, modes)


def _principal(series: ComplexArray, common: ComplexArray) -> ComplexArray:
    """Orthonormal columns, along which the faults are about independent.

    The first is `common`, the same gain for every chain, as a shared oscillator gives. It is known,
    whereas a target would tilt an estimate of it. The others are from the pseudo-covariance, which
    has no conjugate, and so holds only what is symmetric in Doppler.
    """
    basis = np.linalg.svd(common[:, None])[0]
    rest = series @ basis[:, 1:].conj()
    basis[:, 1:] = basis[:, 1:] @ np.linalg.svd(rest.T @ rest)[0]
    return basis


def _mirrored(upper: ComplexArray) -> ComplexArray:
    """The whole grid's filters, from the Doppler vectors of its upper half."""
    upper = unit_columns(upper)
    return np.concatenate([upper[:, :0:-1], upper.conj()], axis=1)


class NullEstimator:
    """Estimates the interference that the radio's faults cause in one dwell, and nulls it."""

    def __init__(self, dwell: Dwell) -> None:
        self._dwell, self._grid = dwell, dwell.axes[1].grid
        self._filters = _mirrored(dwell.grid_vectors - dwell.grid_vectors.mean(axis=0))
        self._highest = np.zeros((2, len(self._grid)))
        self._mirror_overlaps = np.sum(self._filters**2, axis=0)

    def nulls(self, matched: ComplexArray, noise: float, stills: list[ComplexArray]) -> Nulls:
        """For what is left of a dwell's `matched`, given its noise and its still echoes.

        A null's depth is the Wiener gain r / (1 + r), (nulls, velocities), where r is the ratio
        of interference to noise along one principal direction of the chains' faults.
        """
        dwell = self._dwell
        directions, weighted = chain_directions(dwell, stills)
        if not len(directions):
            return Nulls.none()
        series = along(directions, matched).astype(complex)
        mean = series.mean(axis=0)
        principal = _principal(series - mean, weighted.conj() @ stills[0].ravel())
        series = (series - mean) @ principal.conj()
        ratios = self._interference(self._without_target(series / np.sqrt(noise)))
        # A fit takes some of the faults with it, so the two main nulls never get shallower.
        main = len(ratios[:2])
        ratios[:main] = self._highest[:main] = np.maximum(ratios[:main], self._highest[:main])
        filters = self._filters
        if not dwell.remove_static:
            ratios *= np.abs(self._grid) >= dwell.axes[1].cell  # Still things are wanted.
            series, filters = series + mean @ principal.conj(), _mirrored(dwell.grid_vectors)
        # Less, at one velocity of many, is chance.
        active = ratios.max(axis=1) > MARGIN * NOISE_PEAKS
        mix, ratios = principal.T[active], ratios[active]
        return Nulls(
            *_shaped(dwell, mix @ directions, mix @ weighted),
            self._grid,
            ratios / (1 + ratios),
            ratios.max(axis=1),
            series.T[active] @ filters,
        )

    def _probes(self, velocities: RealArray) -> ComplexArray:
        """Doppler filters that are blind to a ramp r, which a slow tone would else take with it.

        Each is (I - r r^T) times a tone, with unit energy: (snapshots, velocities).
        """
        tones, ramp = self._dwell.tones(velocities), self._dwell.ramp
        return unit_columns(tones - np.outer(ramp, ramp @ tones))

    def _interference(self, series: ComplexArray) -> RealArray:
        """q, (directions, velocities), from series in units of the noise, (snapshots, directions).

        The periodogram P has the symmetric part min(P(v), P(-v)). With its local maximum or its
        local mean, whichever is higher, as P_s, q = MARGIN max(P_s - NOISE_PEAKS, 0).
        """
        power = np.abs(series.T @ self._filters) ** 2
        symmetric = np.minimum(power, power[:, ::-1])
        lines = ndimage.maximum_filter1d(symmetric, 3, mode="wrap")
        # A target's fit takes the faults at its own velocity with it, but not their mirror image.
        lines = np.maximum(lines, power[:, ::-1] / 2)
        floor = ndimage.uniform_filter1d(symmetric, 2 * REFERENCE_CELLS + 1, mode="wrap")
        return MARGIN * np.maximum(np.maximum(lines, floor) - NOISE_PEAKS, 0)

    def _without_target(self, series: ComplexArray) -> ComplexArray:
        """Less the strongest one-sided tone; (snapshots, directions) in and out.

        A slow target's sidelobes would be taken for faults. CLEAN takes that target out before
        the next measurement.
        """
        spectra = series.T @ self._filters
        # The amplitudes of a joint fit at v and -v, but for a common factor.
        apart = np.abs(spectra - self._mirror_overlaps * spectra[:, ::-1]) ** 2
        power = np.abs(spectra) ** 2
        power *= (apart > CLEARLY * apart[:, ::-1]) & (power > CLEARLY * NOISE_PEAKS)
        if not power.any():
            return series
        peak = power.sum(axis=0).argmax()
        holders, velocity = power[:, peak] > 0, self._grid[peak]
        for reach in (1 / 2, 1 / 8, 1 / 32):  # In cells: a search that closes in.
            trials = velocity + reach * self._dwell.axes[1].cell * np.linspace(-1, 1, 9)
            outputs = series[:, holders].T @ self._probes(trials).conj()
            velocity = trials[np.linalg.norm(outputs, axis=0).argmax()]
        tone, probe = (make(np.array([velocity])) for make in (self._dwell.tones, self._probes))
        amplitudes = probe.conj().T @ series / (np.vdot(probe, tone) + DOUBLE_ROUNDING)
        return series - tone @ amplitudes * holders
