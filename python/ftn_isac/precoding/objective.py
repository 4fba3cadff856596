"""An objective of one's own: a function from a waveform to a value and its gradient."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..link import Link
from ..phy.pulse import modulate
from .start import start_noise

Function = Callable[[ComplexArray], tuple[float, ComplexArray]]
FORM = "return (value, gradient), with the gradient d value / d conj(x), shaped like x"
STEPS = (1e-4, 1e-6, 1e-2)
"""Of the finite differences, over the waveform's size. A kink suits a short one, and single
precision a long one, so any may agree."""
AGREEMENT = 0.02


class Objective:
    """A function that can be weighted and added: `0.5 * Objective(f) + g`.

    Args:
        function: From the waveform x, (n_tx, samples), to (value, d value / d conj(x)).
    """

    __array_ufunc__ = None  # So that a NumPy number times this is an Objective.

    def __init__(self, function: Function) -> None:
        if not callable(function):
            raise ValueError(f"an objective is a {type(function).__name__}: give a function")
        self._terms: tuple[tuple[float, Function], ...] = ((1.0, function),)

    def __call__(self, x: ComplexArray) -> tuple[float, ComplexArray]:
        """The value and the gradient."""
        each = [(weight, *evaluate(function, x)) for weight, function in self._terms]
        gradient = np.sum([weight * slope for weight, _, slope in each], axis=0)
        return sum(weight * value for weight, value, _ in each), gradient

    def __add__(self, other: Function) -> Objective:
        if isinstance(other, int) and other == 0:  # Where `sum` begins.
            return self
        total = Objective(other)
        total._terms += self._terms
        return total

    def __mul__(self, weight: float) -> Objective:
        scaled = Objective(self)
        scaled._terms = ((checks.number("an objective's weight", weight), self),)
        return scaled

    __radd__, __rmul__ = __add__, __mul__

    def in_db(self) -> Objective:
        """10 log10 of it. In a sum of such terms, a weight says what a dB of each is worth."""
        return Objective(_InDb(self))


class _InDb:
    def __init__(self, function: Function) -> None:
        self._function = function

    def __call__(self, x: ComplexArray) -> tuple[float, ComplexArray]:
        value, gradient = self._function(x)
        if value <= 0:
            raise ValueError(f"an objective's value is {value:.3g}, so it has no dB: drop in_db()")
        return 10 * math.log10(value), gradient * (10 / math.log(10) / value)


def evaluate(function: Function, x: ComplexArray) -> tuple[float, ComplexArray]:
    """What the function gives for a copy of x, once that is known to be usable."""
    result: Any = function(x.copy())
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise ValueError(f"the objective gave a {type(result).__name__}: {FORM}")
    value, gradient = np.asarray(result[0]), np.asarray(result[1])
    if value.size != 1 or value.dtype.kind not in "iufc":
        raise ValueError(f"the objective's value has shape {value.shape}: give one real number")
    if gradient.shape != x.shape or gradient.dtype.kind not in "iufc":
        raise ValueError(
            f"the objective's gradient has shape {gradient.shape}, not {x.shape}: {FORM}"
        )
    if not (np.isfinite(value).all() and np.isfinite(gradient).all()):
        raise ValueError(
            "the objective gave NaN or infinity: keep its value and gradient finite, as by a small "
            "floor under a logarithm or a divisor"
        )
    number = complex(value.item())
    if abs(number.imag) > 1e-6 * abs(number):
        raise ValueError(f"the objective's value, {number:.3g}, is complex: give a real number")
    return float(number.real), gradient.astype(complex, copy=False)


def check_gradient(link: Link, function: Any) -> None:
    """Refuse a gradient g unless f(x + t d) - f(x - t d) = 4 t Re<g, d>, on a random block.

    The directions d are g, j g, conj(g) and noise, which show a wrong size, phase and shape.
    """
    if not callable(function):
        raise ValueError(f"`objective` is a {type(function).__name__}: give a function of x")
    noise = start_noise(link, 1)
    x, other = (modulate(link, noise[:, at : at + link.block_len]) for at in (0, 100))
    x *= link.energy**0.5 / np.linalg.norm(x)
    gradient = evaluate(function, x)[1]
    size = float(np.linalg.norm(gradient))
    trials = (gradient, 1j * gradient, gradient.conj(), other) if size else (x, other)
    directions = [one * (link.energy**0.5 / np.linalg.norm(one)) for one in trials]
    claimed = np.array([2 * np.vdot(gradient, one).real for one in directions])

    def measured(step: float) -> Any:
        ends = [[evaluate(function, x + t * one)[0] for t in (step, -step)] for one in directions]
        return np.subtract(*np.transpose(ends)) / (2 * step)

    def agrees(slopes: Any, expected: Any) -> bool:
        return bool(np.abs(slopes - expected).max() <= AGREEMENT * np.abs(expected).max())

    if any(agrees(measured(step), claimed) for step in STEPS):
        return
    slopes = measured(STEPS[0])
    conjugate = np.array([2 * np.vdot(gradient.conj(), one).real for one in directions])
    cause = "it is not that of the value"
    if size and agrees(slopes, conjugate):
        cause = "it is the conjugate of the right one"
    elif size and slopes[0] and agrees(slopes, claimed * slopes[0] / claimed[0]):
        cause = f"along itself it is {claimed[0] / slopes[0]:.3g} times the right one"
    raise ValueError(
        f"the objective's gradient disagrees with finite differences, as {cause}: give "
        "d value / d conj(x), which for sum(abs(x)**2) is x"
    )
