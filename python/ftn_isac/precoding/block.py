"""What the precoder gives for one block of symbols."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..phy.pulse import modulate, out_of_band_share
from .solution import Iterate

NO_MARGIN_DB = -300.0
"""The `sinr_db` of a block in which some sample is on or past its decision boundary."""


class InfeasibleError(RuntimeError):
    """Gamma cannot be met within the budget. `energy_needed` is the budget that would do."""

    def __init__(self, energy_needed: float, energy: float) -> None:
        super().__init__(energy_needed, energy)
        self.energy_needed, self.energy = energy_needed, energy

    def __str__(self) -> str:
        if math.isinf(self.energy_needed):
            return (
                "no finite energy meets sinr_db for this block, because the channel or the solver "
                "does not separate the users: serve fewer users, or use `on_infeasible='back_off'`"
            )
        return (
            f"this block needs energy {self.energy_needed:.6g} and the budget is "
            f"{self.energy:.6g}: raise `energy`, lower `sinr_db`, or use "
            "`on_infeasible='back_off'`"
        )


@dataclass(frozen=True)
class Block:
    """One precoded block.

    Attributes:
        precoded: The symbols to shape and send (S), (n_tx, block_len).
        mmse: The radar's MMSE, summed over all entries of the target response matrix.
        energy: The energy of the block's waveform.
        sinr_db: The least margin of any symbol of any user; -300 if there is none.
        status: "ok", or "backed_off" if some user has less than its Gamma.
        scale: Each user's least margin as a share of its sqrt(Gamma). It sets 16QAM's grid.
            In a regularised block, it is the size of the user's constellation.
        interference: What a regularised block leaves each user, over its noise; otherwise 0.
        energy_needed: The least budget with which the solver found every Gamma met, or infinity.
            Where the budget is ample it does not look further, so this is an upper bound.
        history: (mmse, seconds) after each outer iteration of the solver.
    """

    precoded: ComplexArray = field(repr=False)
    mmse: float
    energy: float
    sinr_db: float
    status: Literal["ok", "backed_off"]
    scale: RealArray
    energy_needed: float
    history: tuple[Iterate, ...] = field(repr=False)
    _link: Link = field(repr=False)
    interference: RealArray = field(repr=False)

    @property
    def out_of_band(self) -> float:
        """The share of the waveform's energy beyond the pulse's nominal band."""
        return out_of_band_share(self._link, modulate(self._link, self.precoded))
