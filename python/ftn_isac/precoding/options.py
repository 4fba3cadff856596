"""What a solver is given besides the channel, and the interface that all solvers share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, get_args

from .. import checks
from .regions import Regions
from .solution import Solution

SolverName = Literal["admm", "sca", "minorization", "zf", "rzf", "comm_only", "sensing_only"]
Subsolver = Literal["pdip", "bps"]
OnInfeasible = Literal["back_off", "raise"]
Backend = Literal["auto", "numpy"]


class Effort(NamedTuple):
    """How hard ADMM works: for the block of least energy, which sets a back-off, and for the radar.

    Attributes:
        energy_rounds: The steps of each round of energy minimisation.
        undecided_rounds: Further ones, spent only while it is open whether the budget is enough.
        gap: It stops once weak duality puts the energy within this factor of the least.
        peak_rounds: The steps of each round that then lowers that block's peaks.
        close_to_bound: The descent ends once the MMSE is within this factor of its bound.
        over_cap_rounds: Those that the descent gets to find a block under the peak limit, from an
            incumbent that is over it, before that one's peaks are reduced instead.
    """

    energy_rounds: tuple[int, ...]
    undecided_rounds: tuple[int, ...]
    gap: float
    peak_rounds: tuple[int, ...]
    close_to_bound: float
    over_cap_rounds: int = 4


THOROUGH = Effort(
    energy_rounds=(4, 6, 10, 10, 20, 20, 30, 50, 50, 100, 100, 200, 200, 200),
    undecided_rounds=(500,) * 12,
    gap=1.003,
    peak_rounds=(6, 6, 6, 8, 8, 12, 12, 12, 16, 16, 24, 24, 32, 32, 48, 48),
    close_to_bound=10 ** (0.05 / 10),
)
BOUNDED = Effort(
    energy_rounds=(4, 6, 10, 10, 20, 20, 30, 50, 50),
    undecided_rounds=(),
    gap=10 ** (0.15 / 10),
    peak_rounds=(6, 6, 6, 6, 8),
    close_to_bound=10 ** (0.1 / 10),
)
"""For frames, which must leave on time, and whose blocks back off whenever the budget is short.
The gap usually closes within 30 steps; only users with nearly the same channel need the rest."""
LOW_EFFORT = BOUNDED._replace(energy_rounds=(4,), peak_rounds=(4, 4), over_cap_rounds=0)
"""For frames whose reports grow old while they are built. With one round of descent, every block
then takes about as long as an easy one. One that backs off loses 0.5 to 1 dB more of its margin."""


@dataclass(frozen=True)
class Options:
    """Precoder's arguments of the same names, checked, and the effort that its kind spends."""

    subsolver: Subsolver
    seed: int
    backend: Backend
    max_iterations: int | None
    tolerance: float | None
    stop_at_mmse: float | None
    effort: Effort = THOROUGH

    def __post_init__(self) -> None:
        checked = {
            "subsolver": checks.choice("subsolver", self.subsolver, get_args(Subsolver)),
            "backend": checks.choice("backend", self.backend, get_args(Backend)),
            "seed": checks.integer("seed", self.seed),
        }
        if self.max_iterations is not None:
            checked["max_iterations"] = checks.integer(
                "max_iterations", self.max_iterations, 1, 10**6
            )
        for name in ("tolerance", "stop_at_mmse"):
            if getattr(self, name) is not None:
                checked[name] = checks.number(name, getattr(self, name), 0)
        vars(self).update(checked)


class Solver(Protocol):
    """Built once for a channel, then called for each block."""

    backend: str

    def __call__(self, regions: Regions) -> Solution | None:
        """A block within the budget, or None if the solver finds no positive margin."""
