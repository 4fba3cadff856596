"""What a solver is given besides the channel, and the interface that all solvers share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, get_args

from .. import checks
from .objective import Function
from .regions import Regions
from .solution import Solution

SolverName = Literal["admm", "sca", "minorization", "zf", "rzf", "comm_only", "sensing_only"]
Subsolver = Literal["pdip", "bps"]
OnInfeasible = Literal["back_off", "raise", "regularise"]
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
        regularised_steps, spreading_steps: Of a regularised block: for the users, and then for the
            radar's share. More would suit the design's few taps, at the cost of all others.
        descent_rounds, focus_rounds: The most rounds of the descent, without a focus and with one.
            None is as many as the link's schedule has.
        objective_rounds: Of the augmented Lagrangian, for an objective of one's own.
    """

    energy_rounds: tuple[int, ...]
    undecided_rounds: tuple[int, ...]
    gap: float
    peak_rounds: tuple[int, ...]
    close_to_bound: float
    over_cap_rounds: int = 4
    regularised_steps: int = 20
    spreading_steps: int = 2
    descent_rounds: int | None = None
    focus_rounds: int | None = None
    objective_rounds: int = 12


THOROUGH = Effort(
    energy_rounds=(4, 6, 10, 10, 20, 20, 30, 50, 50, 100, 100, 200, 200, 200),
    undecided_rounds=(500,) * 12,
    gap=1.003,
    peak_rounds=(6, 6, 6, 8, 8, 12, 12, 12, 16, 16, 24, 24, 32, 32, 48, 48),
    close_to_bound=10 ** (0.05 / 10),
)
FIXED = Effort(
    energy_rounds=(),
    undecided_rounds=(),
    gap=1.0,
    peak_rounds=(),
    close_to_bound=1.0,
    regularised_steps=4,
    descent_rounds=1,
    focus_rounds=4,
    objective_rounds=6,
)
"""For frames, which must leave on time: no channel makes a block take more steps than another."""
BOUNDED = Effort(
    energy_rounds=(4, 6, 10, 10, 20, 20, 30, 50, 50),
    undecided_rounds=(),
    gap=10 ** (0.15 / 10),
    peak_rounds=(6, 6, 6, 6, 8),
    close_to_bound=10 ** (0.1 / 10),
    objective_rounds=6,
)
"""For frames that are told to back off or raise, and so must find the best hard margin."""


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
    on_infeasible: OnInfeasible = "back_off"
    radar_share: float = 0.0
    objective: Function | None = None

    def __post_init__(self) -> None:
        checked = {
            "subsolver": checks.choice("subsolver", self.subsolver, get_args(Subsolver)),
            "backend": checks.choice("backend", self.backend, get_args(Backend)),
            "seed": checks.integer("seed", self.seed),
            "radar_share": checks.number("radar_share", self.radar_share, 0, 1),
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
