"""Bargaining over the convex hull of the cells' utilities, by generating its corners as needed.

The best mix of the known corners gives prices for the cells' utilities. The corner of the highest
priced sum either improves the mix, or shows a plane that no mix can pass.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize

from femtoopt.network import Floats
from femtoopt.network.canonical import CanonicalForm, objective_of
from femtoopt.network.limits import DISAGREEMENT_TOLERANCE
from femtoopt.network.result import clear_of_underflow, relative_gap

# The gap is relative. The other tolerances only steer the choice of weights and prices, on gains
# that are scaled per cell: a mix is scored afresh, and any prices give a true bound.
_CLOSED_GAP = 1e-10
_LEAST_WEIGHT = 1e-10
_LP_OPTIONS: Any = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_SLSQP: Any = {"method": "SLSQP", "options": {"ftol": 1e-16, "maxiter": 200}}

Explore = Callable[[Floats], tuple[Floats | None, float]]
"""From prices [cell] to a corner [cell] of a high priced sum, or None; and a bound on that sum."""


class Mix(NamedTuple):
    weight: Floats
    """[corner]: parts of the time. All 0 if no mix reaches the disagreement point."""
    objective: float
    bound: float


def best_mix(form: CanonicalForm, ceiling: Floats, corners: list[Floats], explore: Explore) -> Mix:
    """The mix of the highest product. The corners that `explore` finds are added to `corners`."""
    bound = objective_of(form, ceiling)
    while True:
        known = np.array(corners).reshape(-1, len(ceiling))
        weight, price = _mix(form, known) if corners else (np.zeros(0), np.ones(len(ceiling)))
        objective = _objective(form, weight @ known) if weight.any() else -math.inf
        if relative_gap(objective, bound) > _CLOSED_GAP:
            corner, most = explore(price / price.max())
            bound = min(bound, _product_bound(form, ceiling, price / price.max(), most))
            if corner is not None and not (known >= corner).all(axis=1).any() and bound > objective:
                corners.append(corner)
                continue
        return Mix(weight, objective, clear_of_underflow(max(bound, objective)))


def assured_product(form: CanonicalForm, utility: Floats, subchannels: int) -> float:
    """A product that a mix with these mean utilities reaches, whatever rounding has done."""
    return objective_of(form, utility * (1 - _rounding(form) - subchannels * 2.0**-51))


def _rounding(form: CanonicalForm) -> float:
    """The part of itself by which a sum over the cells, or over a cell's users, can be off."""
    return (sum(form.data.shape) + 8) * 2.0**-51


def _objective(form: CanonicalForm, utility: Floats) -> float:
    return objective_of(form, utility) if (utility >= form.score_floor).all() else -math.inf


def _mix(form: CanonicalForm, corners: Floats) -> tuple[Floats, Floats]:
    """The best weights [corner], and the normal [cell] of a plane that touches the hull there."""
    unit = np.abs(corners - form.disagreement).max(axis=0) + form.offset
    unit[unit == 0] = 1
    gain, offset = (corners - form.disagreement) / unit, form.offset / unit
    weight, price = _fairest(gain)
    candidates = [*np.eye(len(corners)), weight]
    if (weight @ gain + offset > 0).all() and _objective(form, weight @ corners) > -math.inf:
        candidates.append(_highest_product(gain, offset, weight))
        factor = np.maximum(candidates[-1] @ gain, 0) + offset
        price = _normal(gain, factor) if factor.all() else price
    objectives = [_objective(form, each @ corners) for each in candidates]
    return candidates[int(np.argmax(objectives))] * (max(objectives) > -math.inf), price / unit


def _fairest(gain: Floats) -> tuple[Floats, Floats]:
    """The weights with the highest least gain, and the cells' prices at that optimum."""
    corners, cells = gain.shape
    cost, total = np.append(np.zeros(corners), -1), np.append(np.ones(corners), 0)
    rows = np.column_stack([-gain.T, np.ones(cells)])
    solved = _solve_lp(cost, rows, total, bounds=[(0, 1)] * corners + [(-2, 2)])
    return _cleaned(solved.x[:-1]), np.maximum(-solved.ineqlin.marginals, 0)


def _highest_product(gain: Floats, offset: Floats, start: Floats) -> Floats:
    def cost(weight: Floats) -> tuple[float, Floats]:
        factor = np.maximum(weight @ gain + offset, 1e-100)
        return -float(np.log(factor).sum()), -gain @ (1 / factor)

    constraints: Any = [
        {"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like},
        {"type": "ineq", "fun": lambda w: w @ gain, "jac": lambda _: gain.T},
    ]
    bounds = [(0, 1)] * len(gain)
    solved = minimize(cost, start, jac=True, bounds=bounds, constraints=constraints, **_SLSQP)
    return _cleaned(solved.x) if solved.x.max() > _LEAST_WEIGHT else start


def _normal(gain: Floats, factor: Floats) -> Floats:
    """The product's gradient, plus the multiplier of each cell that is held at a gain of 0."""
    gradient: Floats = factor.min() / factor
    solved = _solve_lp(-gain @ gradient, -gain.T, np.ones(len(gain)))
    return gradient + np.maximum(-solved.ineqlin.marginals, 0) if solved.success else gradient


def _solve_lp(cost: Floats, rows: Floats, total: Floats, bounds: Any = (0, None)) -> Any:
    """Minimise `cost @ x` subject to `rows @ x <= 0` and `total @ x = 1`."""
    return linprog(cost, rows, np.zeros(len(rows)), [total], [1], bounds, options=_LP_OPTIONS)


def _cleaned(weight: Floats) -> Floats:
    kept = np.where(weight > _LEAST_WEIGHT, weight, 0.0)
    return kept / float(kept.sum())


def _product_bound(form: CanonicalForm, ceiling: Floats, price: Floats, most: float) -> float:
    """The highest product of utilities under their ceilings with `price @ utility <= most`."""
    # Near the disagreement point the funds below are what is left of a cancellation.
    most += _rounding(form) * abs(most) if math.isfinite(most) else 0.0
    if most < price @ form.score_floor or (ceiling < form.score_floor).any():
        return -math.inf
    room = np.maximum(ceiling - form.disagreement, 0)
    # With an offset, a cell just under its disagreement value leaves a little more to the others.
    funds = most - price @ (form.disagreement - DISAGREEMENT_TOLERANCE * (form.offset > 0))
    if price @ room <= funds:
        return objective_of(form, ceiling)
    if funds <= 0 and not form.offset:
        return 0.0

    def gains(level: float) -> Floats:
        wanted = np.divide(level, price, out=np.full_like(price, np.inf), where=price > 0)
        return np.clip(wanted - form.offset, 0, room)

    low, high = 0.0, float((price * (room + form.offset)).max())
    for _ in range(200):
        level = (low + high) / 2
        low, high = (level, high) if price @ gains(level) <= funds else (low, level)
    return objective_of(form._replace(disagreement=np.zeros_like(room)), gains(high))
