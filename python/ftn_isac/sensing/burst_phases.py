"""Turns each burst until its leakage has the first one's phase.

A B210's transmit mixer restarts with each burst, so each has a phase of its own, the same on all
channels. Left so, leakage and clutter would seem to move, and fill a dwell with ghosts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import ComplexArray, RealArray
from .estimation.least_squares import TrmSnapshot
from .thresholds import CLEARLY, DEEPEST_DROOP

LEAST_LEAKAGE = 0.01
"""Of the echo's energy. With less at range 0, there is no leakage to go by."""
TURN_ERRORS = 4.0
"""What turns within each burst by so many standard errors, and more than droop, is a target."""
STILL = 100.0
"""Where what stands still is this much stronger than all else, all of it gives the phase."""


def aligned(bursts: Sequence[list[TrmSnapshot]], direct: ComplexArray) -> list[TrmSnapshot]:
    """All their snapshots. `direct` has the modes of a unit echo at range 0."""
    snapshots = [one for burst in bursts for one in burst]
    if len(bursts) < 2:
        return snapshots
    modes = np.array([one.modes for one in snapshots])
    modes = modes.reshape(len(bursts), len(bursts[0]), -1, len(direct))
    leakage = modes @ direct.conj() / np.linalg.norm(direct)
    if _energy(leakage) <= LEAST_LEAKAGE * _energy(modes) or _is_turning(leakage):
        return snapshots
    phases = _phases(leakage, leakage[0].mean(axis=0))
    if _variation(leakage) <= CLEARLY * _variation(_turned(leakage, phases)):
        return snapshots
    every = modes.reshape(*modes.shape[:2], -1)
    if _energy(turned := _turned(every, phases)) > STILL * _variation(turned):
        phases = _phases(every, turned.mean(axis=(0, 1)))
        phases -= _movers_part(_turned(every, phases))
    turned = _turned(modes, phases).reshape(len(snapshots), *snapshots[0].modes.shape)
    return [replace(one, modes=own) for one, own in zip(snapshots, turned, strict=True)]


def _energy(values: ComplexArray) -> float:
    return float(np.vdot(values, values).real)


def _variation(values: ComplexArray) -> float:
    return _energy(values - values.mean(axis=(0, 1)))


def _phases(values: ComplexArray, reference: ComplexArray) -> RealArray:
    """arg <reference, mean of a burst>, for (bursts, snapshots, channels)."""
    return np.angle(values.mean(axis=1) @ reference.conj())


def _turned(values: ComplexArray, phases: RealArray) -> ComplexArray:
    return np.asarray((values.T * np.exp(-1j * phases)).T)


def _is_turning(leakage: ComplexArray) -> bool:
    turns = np.angle(np.sum(leakage[:, -1] * leakage[:, 0].conj(), axis=-1))
    error = turns.std() / (len(turns) - 1) ** 0.5
    return bool(abs(turns.mean()) > max(DEEPEST_DROOP, TURN_ERRORS * error))


def _movers_part(values: ComplexArray) -> RealArray:
    """The phase that the strongest mover gave each burst, which must not be taken out with it.

    The mover s(t) adds c s(t) along the static echo u. Turning has removed Im(c s), and would so
    leave a mirror image at the opposite speed. But s shows across u, as the first principal
    component there, and c follows from Re(c s), by least squares.
    """
    rows = values.reshape(-1, values.shape[-1])
    static = rows.mean(axis=0)
    along = (rows - static) @ static.conj() / _energy(static)
    across = rows - static - np.outer(along, static)
    mover = np.linalg.eigh(across @ across.conj().T)[1][:, -1]
    parts = np.linalg.lstsq(np.stack([mover.real, -mover.imag], axis=1), along.real, rcond=0.1)[0]
    return np.asarray((complex(*parts) * mover).imag.reshape(values.shape[:2]).mean(axis=1))
