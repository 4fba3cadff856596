"""A multipath channel with noise, applied to a stream piece by piece."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import ComplexArray
from ..link import Link
from ..native import kernel
from .air import Air, AirLike, air_of
from .front_end import receiver_of, transmitter_of
from .impairments import Impairments
from .propagation import Propagation


class Medium:
    """The transmitter's front end, multipath, each receiver's impairments, noise, its front end.

    This draws the channel and says how it moves; lib/channel does the work on the samples. The
    output does not depend on how the stream is cut, but for the rounding of a long channel's DFTs.

    Attributes:
        taps: (receivers, n_tx, taps), one per sample. Assign to it to change the channel.
        air: The conditions. Their levels apply on top of `taps`.
    """

    def __init__(
        self,
        link: Link,
        taps: ComplexArray,
        noise_var: float,
        seed: list[int],
        each: list[Impairments],
        air: AirLike = None,
        isa: str = "auto",
    ) -> None:
        self.air = air = air_of(air)
        self.taps = taps
        dopplers = np.array([one.doppler for one in each])
        self._propagation = Propagation(link, air, taps, noise_var, dopplers, seed)
        self._link, self._seed = link, seed
        self._kernel = kernel().Medium(*self._front_ends(noise_var, each), isa)

    def _front_ends(self, noise_var: float, each: list[Impairments]) -> tuple[Any, Any]:
        link, air, seed = self._link, self.air, self._seed
        receivers = [receiver_of(link, air, one, noise_var, seed, i) for i, one in enumerate(each)]
        return transmitter_of(link, air, self.taps.shape[1], seed), receivers

    def retune(self, noise_var: float, each: list[Impairments], air: Air) -> None:
        """Other conditions from the next sample on. The stream goes on, with the same delays."""
        self.air = air
        self._propagation.retune(air, noise_var, np.array([one.doppler for one in each]))
        self._kernel.retune(*self._front_ends(noise_var, each))

    def mark(self, offset: int, time: int) -> None:
        """The sample `offset` into the next call is sent at this time, in samples of air.rate."""
        self._propagation.timeline.mark(offset, time)

    def levelled(self, taps: ComplexArray) -> ComplexArray:
        """These taps at the level that the conditions give them."""
        return self._propagation.gains(taps) * taps

    def lengths(self, count: int) -> list[int]:
        """How many samples each receiver hears of the next `count`; clocks make them differ.

        With a delay or a clock offset, the last few samples wait for those after them.
        """
        return list(self._kernel.lengths(count))

    def __call__(
        self, sent: ComplexArray | Sequence[ComplexArray], out: list[ComplexArray] | None = None
    ) -> list[ComplexArray]:
        """What each receiver hears of (n_tx, pieces, samples), in `out` if that is given."""
        rows = [np.ascontiguousarray(row, np.complex64) for row in sent]
        if not (count := rows[0].size):
            return [np.zeros(0, np.complex64) for _ in self.taps]
        out = out or [np.empty(length, np.complex64) for length in self.lengths(count)]
        self._kernel.send(rows, *rows[0].shape, *self._propagation.route(count, self.taps), out)
        return out
