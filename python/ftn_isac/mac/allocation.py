"""Chooses whom a frame serves and shares out its energy, for the most weighted goodput.

    maximise  sum_k w_k G_k(m_k, g_k)   subject to  sum_k c_k(m_k) g_k <= E,  g_k <= target_k

over the set of users k, their modulations m_k and their margins g_k, as powers. w is the
scheduler's priority, G the expected goodput (rate_control.py), c the energy for a unit of margin
(energy_model.py) and E the budget for a symbol. The set is found by greedy local search. For one
set, the rest is a multiple-choice knapsack problem, which dynamic programming solves.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import IndexArray, RealArray
from .energy_model import EnergyModel
from .rate_control import MARGINS, GoodputCurves

SHARES = 48
"""The budget is handed out in this many parts."""
LEAST_SHARE = 0.1
"""Of one part, for a served user who was given none: its margin must be above zero."""
LEAST_IMPROVEMENT = 1.01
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
    curves: Mapping[int, GoodputCurves],
    priorities: Mapping[int, float],
    model: EnergyModel,
    budget: float,
    most_users: int,
) -> Plan:
    """Greedy user selection: start from the users with the highest w_k max G_k, then drop or add
    one at a time while that raises the utility, sum_k w_k G_k.
    """

    def utility(plan: Plan) -> float:
        return sum(
            priorities[user] * goodput
            for user, goodput in zip(plan.users, plan.goodputs, strict=True)
        )

    def plan_for(users: set[int]) -> Plan:
        served = tuple(sorted(users))
        costs, own = model.costs(served), [curves[user] for user in served]
        if (plan := _at_targets(served, own, costs)).energy <= budget:
            return plan
        weights = np.array([priorities[user] for user in served])
        return _within_budget(served, own, weights, costs, budget)

    bounds = {user: priorities[user] * max(one.at_target) for user, one in curves.items()}
    ranked = sorted(bounds, key=bounds.__getitem__, reverse=True)
    best, candidates = plan_for(set(ranked[:most_users])), ranked[: 2 * most_users]
    if not best.short:
        return best
    while True:
        to_beat = LEAST_IMPROVEMENT * utility(best)
        neighbours = [set(best.users) ^ {user} for user in candidates]
        plans = [
            plan_for(users)
            for users in neighbours
            if 0 < len(users) <= most_users and sum(bounds[user] for user in users) > to_beat
        ]
        better = max(plans, key=utility, default=best)
        if not utility(better) > to_beat:
            return best
        best = better


def _at_targets(users: tuple[int, ...], curves: list[GoodputCurves], costs: RealArray) -> Plan:
    """Every user at its target margin with its best modulation, for sum_k c_k(m_k) target_k.

    `costs` is (modulations, users).
    """
    margins_db, choices, goodputs, energy = [], [], [], 0.0
    for column, curve in enumerate(curves):
        goodputs.append(max(each := curve.at_target))
        modulation = each.index(goodputs[-1])
        margins_db.append(curve.margins_db.item(-1))
        choices.append(curve.choices.item(modulation, -1))
        energy += costs.item(modulation, column) * 10 ** (margins_db[-1] / 10)
    return Plan(users, margins_db, choices, goodputs, energy, short=False)


def _within_budget(
    users: tuple[int, ...],
    curves: list[GoodputCurves],
    weights: RealArray,
    costs: RealArray,
    budget: float,
) -> Plan:
    """The best margins and schemes for users whose targets cost more than the budget.

    The knapsack gives each user s_k shares and a modulation. Its energy is then
    e_k = min(mu s_k, c_k target_k), with mu such that they add up to E, and its margin e_k / c_k.
    The code rate is the best at the nearest margin of its curve.

    Args:
        users, curves: Those served, and each one's goodput.
        weights: w, (users,).
        costs: c, (modulations, users).
        budget: E.
    """
    grids_db = np.array([curve.margins_db for curve in curves])
    goodputs = np.array([curve.goodputs for curve in curves])
    shares, modulations = _best_shares(grids_db, goodputs, weights, costs, budget)

    rows = np.arange(len(users))
    unit_costs = costs[modulations, rows]
    target_energies = 10 ** (grids_db[:, -1] / 10) * unit_costs
    energies = _capped_shares(np.maximum(shares, LEAST_SHARE), target_energies, budget)
    margins_db = 10 * np.log10(energies / unit_costs)

    chosen = rows, modulations, np.abs(grids_db - margins_db[:, None]).argmin(axis=1)
    return Plan(
        users,
        margins_db.tolist(),
        choices=np.array([curve.choices for curve in curves])[chosen].tolist(),
        goodputs=goodputs[chosen].tolist(),
        energy=float(energies.sum()),
        short=True,
    )


def _best_shares(
    grids_db: RealArray, goodputs: RealArray, weights: RealArray, costs: RealArray, budget: float
) -> tuple[IndexArray, IndexArray]:
    """Each user's shares s_k, which add up to SHARES, and its modulation m_k: both (users,).

    They maximise sum_k w_k G_k(m_k, s_k E / (SHARES c_k(m_k))).
    """
    margins_db = 10 * np.log10(budget / costs.T)[:, :, None] + _SHARES_DB
    values = _goodputs_at(margins_db, grids_db, goodputs)  # (users, modulations, shares)
    shares = _knapsack(weights[:, None] * values.max(axis=1))
    return shares, values[np.arange(len(shares)), :, shares].argmax(axis=1)


def _goodputs_at(margins_db: RealArray, grids_db: RealArray, goodputs: RealArray) -> RealArray:
    """G by linear interpolation in dB. Below its grid, it is in proportion to the margin's power.

    Args:
        margins_db: Where G is wanted, (users, modulations, any); the result has this shape.
        grids_db: Evenly spaced margins, (users, MARGINS).
        goodputs: G there, (users, modulations, MARGINS).
    """
    lowest, highest = grids_db[:, :1, None], grids_db[:, -1:, None]
    place = ((margins_db - lowest) / (highest - lowest)).clip(0, 1) * (MARGINS - 1)
    below = np.minimum(place.astype(int), MARGINS - 2)
    at = below + np.arange(0, goodputs.size, MARGINS).reshape(*goodputs.shape[:2], 1)
    low, high = goodputs.take(at), goodputs.take(at + 1)
    return (low + (place - below) * (high - low)) * 10 ** np.minimum((margins_db - lowest) / 10, 0)


def _knapsack(values: RealArray) -> IndexArray:
    """The shares s, (users,), with the largest sum of values[k, s_k], by dynamic programming.

    With V_k(n) the best sum for users 0 to k with n shares between them,
    V_k(n) = max over s <= n of V_(k-1)(n - s) + values[k, s]. `values` is (users, SHARES + 1).
    """
    best, picks = values[0], []
    for own in values[1:]:
        totals = np.where(_LEFT >= 0, best[_LEFT] + own, -np.inf)
        picks.append(totals.argmax(axis=1))
        best = totals.max(axis=1)
    shares: list[int] = []
    for pick in reversed(picks):
        shares.append(int(pick[SHARES - sum(shares)]))
    return np.array([SHARES - sum(shares), *reversed(shares)])


def _capped_shares(shares: RealArray, caps: RealArray, budget: float) -> RealArray:
    """Water-filling with caps: e_k = min(mu shares_k, caps_k), with the level mu at which they add
    up to the budget. All are (users,).
    """
    capped = np.zeros(len(shares), bool)
    while not capped.all():
        energies = shares * (budget - caps[capped].sum()) / shares[~capped].sum()
        if not (over := ~capped & (energies > caps)).any():
            return np.where(capped, caps, energies)
        capped |= over
    return caps
