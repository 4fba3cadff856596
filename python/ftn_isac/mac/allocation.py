"""Chooses whom a frame serves and shares out its energy, for the most weighted goodput."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import IndexArray, RealArray
from .energy_model import EnergyModel
from .rate_control import MARGINS, Prospect

SHARES = 48
"""The budget is handed out in this many parts."""
WORTH_A_CHANGE = 1.01
"""A user is dropped or added only for this gain, so an idle one stays while it costs little."""

_STEPS = np.arange(SHARES + 1)
_LEFT = _STEPS[:, None] - _STEPS
_SHARES_DB = 10 * np.log10(np.maximum(_STEPS, 1e-9) / SHARES)


@dataclass(frozen=True)
class Plan:
    """
    Attributes:
        users: Those served, in order.
        margins_db: Each one's.
        choices: Where in its ladder each one's MCS is.
        goodputs: What each may expect, in bits per symbol.
        energy: What the margins should cost, per symbol.
        short: Whether that is the whole budget, with some margin under the one wanted.
    """

    users: tuple[int, ...]
    margins_db: list[float]
    choices: list[int]
    goodputs: list[float]
    energy: float
    short: bool


def allocate(
    prospects: Mapping[int, Prospect],
    priorities: Mapping[int, float],
    model: EnergyModel,
    budget: float,
    most_users: int,
) -> Plan:
    """Start from the most urgent users, then drop or add one at a time while that gains."""

    def worth(plan: Plan) -> float:
        return sum(
            priorities[user] * goodput
            for user, goodput in zip(plan.users, plan.goodputs, strict=True)
        )

    def plan_for(users: set[int]) -> Plan:
        served = tuple(sorted(users))
        costs, own = model.costs(served), [prospects[user] for user in served]
        if (plan := _as_wanted(served, own, costs)).energy <= budget:
            return plan
        return _shared(served, own, np.array([priorities[user] for user in served]), costs, budget)

    most = {user: priorities[user] * max(one.as_wanted) for user, one in prospects.items()}
    urgent = sorted(most, key=most.__getitem__, reverse=True)
    best, candidates = plan_for(set(urgent[:most_users])), urgent[: 2 * most_users]
    if not best.short:
        return best
    while True:
        to_beat = WORTH_A_CHANGE * worth(best)
        changes = [set(best.users) ^ {user} for user in candidates]
        plans = [
            plan_for(users)
            for users in changes
            if 0 < len(users) <= most_users and sum(most[user] for user in users) > to_beat
        ]
        better = max(plans, key=worth, default=best)
        if not worth(better) > to_beat:
            return best
        best = better


def _as_wanted(users: tuple[int, ...], prospects: list[Prospect], costs: RealArray) -> Plan:
    """Every user at the margin that it wants, whatever that costs."""
    margins_db, choices, goodputs, energy = [], [], [], 0.0
    for column, prospect in enumerate(prospects):
        goodputs.append(max(each := prospect.as_wanted))
        modulation = each.index(goodputs[-1])
        margins_db.append(prospect.margins_db.item(-1))
        choices.append(prospect.choices.item(modulation, -1))
        energy += costs.item(modulation, column) * 10 ** (margins_db[-1] / 10)
    return Plan(users, margins_db, choices, goodputs, energy, short=False)


def _shared(
    users: tuple[int, ...],
    prospects: list[Prospect],
    weights: RealArray,
    costs: RealArray,
    budget: float,
) -> Plan:
    """The best margins and schemes for users who together want more than the budget."""
    rows = np.arange(len(users))
    grids_db = np.array([prospect.margins_db for prospect in prospects])
    goodputs = np.array([prospect.goodputs for prospect in prospects])
    wanted = 10 ** (grids_db[:, -1] / 10)
    bought_db = 10 * np.log10(budget / costs.T)[:, :, None] + _SHARES_DB
    values = _goodputs_at(bought_db, grids_db, goodputs)
    shares = _knapsack(weights[:, None] * values.max(axis=1))
    modulations = values[rows, :, shares].argmax(axis=1)
    prices = costs[modulations, rows]
    margins = _topped_up(np.maximum(shares, 0.1), wanted * prices, budget) / prices
    margins_db = 10 * np.log10(margins)
    nearest = np.abs(grids_db - margins_db[:, None]).argmin(axis=1)
    choices = np.array([prospect.choices for prospect in prospects])[rows, modulations, nearest]
    expected = goodputs[rows, modulations, nearest]
    energy = float((prices * margins).sum())
    return Plan(users, margins_db.tolist(), choices.tolist(), expected.tolist(), energy, short=True)


def _goodputs_at(margins_db: RealArray, grids_db: RealArray, goodputs: RealArray) -> RealArray:
    """Interpolate (users, modulations, grid); below its grid, a goodput falls with the margin."""
    lowest, highest = grids_db[:, :1, None], grids_db[:, -1:, None]
    place = ((margins_db - lowest) / (highest - lowest)).clip(0, 1) * (MARGINS - 1)
    below = np.minimum(place.astype(int), MARGINS - 2)
    at = below + np.arange(0, goodputs.size, MARGINS).reshape(*goodputs.shape[:2], 1)
    low, high = goodputs.take(at), goodputs.take(at + 1)
    return (low + (place - below) * (high - low)) * 10 ** np.minimum((margins_db - lowest) / 10, 0)


def _knapsack(values: RealArray) -> IndexArray:
    """Each user's shares, for the largest sum of values[user, shares], by dynamic programming."""
    best, picks = values[0], []
    for own in values[1:]:
        totals = np.where(_LEFT >= 0, best[_LEFT] + own, -np.inf)
        picks.append(totals.argmax(axis=1))
        best = totals.max(axis=1)
    shares: list[int] = []
    for pick in reversed(picks):
        shares.append(int(pick[SHARES - sum(shares)]))
    return np.array([SHARES - sum(shares), *reversed(shares)])


def _topped_up(shares: RealArray, wanted: RealArray, budget: float) -> RealArray:
    """Energies in these proportions, but what a user does not want goes to the others."""
    full = np.zeros(len(shares), bool)
    while not full.all():
        energies = shares * (budget - wanted[full].sum()) / shares[~full].sum()
        if not (over := ~full & (energies > wanted)).any():
            return np.where(full, wanted, energies)
        full |= over
    return wanted
