"""How many steps ADMM takes, and when it stops: what the options mean for one link."""

from __future__ import annotations

from typing import NamedTuple

from ...link import Link
from ..options import Effort, Options

BINNED_ROUNDS = (7, 4, 5, 8, 8, 16, 16, 32)
DENSE_ROUNDS = (20, 15, 15, 25, 25, 50, 50, 100)
"""The steps of each round of the descent, for a link in DFT bins and for a dense one."""
STALLED = 0.002
"""A round that lowers the MMSE by less than this share has stalled."""
STALLED_IN_FOCUS = 0.08
"""Takes the place of STALLED with a focus, whose bound cannot be met. Its last tenths of a dB
would take most of the steps, and come from bunching the beam's energy in time."""
CLOSE_UNDER_CAP = 10 ** (0.15 / 10)
"""Takes the place of the effort's close_to_bound under a peak limit, where a step costs more."""


class Schedule(NamedTuple):
    """The kernel and its reference are both given this.

    Attributes:
        effort: For energy minimisation and peak reduction.
        descent_rounds: The steps of each round of the descent. The last is repeated.
        most_rounds, most_focus_rounds: Of the descent, without a focus and with one.
        close_to_bound: The descent ends once the MMSE is within this factor of its bound.
        tolerance, focus_tolerance: A round that gains less than this share has stalled, without
            a focus and with one. 0 never stops for that.
        stop_at_mmse: The descent ends at this MMSE.
        regularises: Whether a short budget gets a regularised block, and not lower margins.
        radar_share: The least share of the budget that is left to the descent.
    """

    effort: Effort
    descent_rounds: tuple[int, ...]
    most_rounds: int
    most_focus_rounds: int
    close_to_bound: float
    tolerance: float
    focus_tolerance: float
    stop_at_mmse: float
    regularises: bool
    radar_share: float


def schedule_for(link: Link, options: Options, dense: bool) -> Schedule:
    """A `tolerance` that is given sets both rules for stopping: near the bound, and stalled."""
    rounds, given = DENSE_ROUNDS if dense else BINNED_ROUNDS, options.tolerance
    close = options.effort.close_to_bound if link.peak_db is None else CLOSE_UNDER_CAP
    return Schedule(
        effort=options.effort,
        descent_rounds=rounds,
        most_rounds=options.max_iterations or options.effort.descent_rounds or len(rounds),
        most_focus_rounds=options.max_iterations or options.effort.focus_rounds or len(rounds),
        close_to_bound=close if given is None else 1 + given,
        tolerance=STALLED if given is None else given,
        focus_tolerance=STALLED_IN_FOCUS if given is None else given,
        stop_at_mmse=options.stop_at_mmse or 0,
        regularises=options.on_infeasible == "regularise",
        radar_share=options.radar_share,
    )
