"""The augmented Lagrangian that the guided annealer climbs, and its slow variables.

Each demand, each row `share >= alpha` and each budget has a multiplier and a quadratic penalty. The
energy is then a sum over users and budgets, so a move costs a few operations per cell. Between
stages, each alpha takes its best value and the multipliers take a small step. A share under a
logarithm has a row too, with the slope and the curvature of that logarithm.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.network import Bools, Floats
from femtoopt.network.canonical import MIN, PRODUCT, CanonicalForm
from femtoopt.network.limits import DEMAND_MET
from femtoopt.runtime.jit import inlined, lean

PRICE, STIFFNESS, TARGET, DEAREST, LINEAR, AIM, STEP = range(7)
"""The fields of a row. STEP is what one subchannel adds to its total, LINEAR is a plain price, and
AIM is its constraint with a margin."""
BUDGET = -1
"""The row of a cell's power, whose total is the negative of its mW."""

_BISECTIONS = 22


class Augmented(NamedTuple):
    form: CanonicalForm
    rows: Floats
    """[cell, user or BUDGET, field]"""
    served: Bools
    """[cell]: False for one that gives up on its gate, and so on its score."""
    weight: Floats
    """[cell]: what its score is worth at present."""
    rest: Floats
    """[cell]: its score without alpha."""


@inlined
def row_energy(row: Floats, total: float) -> float:
    """Its slope in the total is the row's multiplier, as `_multiplier` gives it, plus LINEAR."""
    wanted = row[PRICE] - row[STIFFNESS] * (total - row[TARGET])
    price = min(max(wanted, 0.0), row[DEAREST])
    return float(row[LINEAR] * total - price * (wanted - 0.5 * price) / row[STIFFNESS])


@inlined
def _multiplier(row: Floats, excess: float) -> float:
    return float(min(max(row[PRICE] - row[STIFFNESS] * excess, 0.0), row[DEAREST]))


@lean
def adapt(energy: Augmented, total: Floats, stiffness: float, rate: float, cooled: float) -> None:
    """Fit the slow variables to the totals [cell, row]. `rate` is the part of a full step."""
    form, (cells, count) = energy.form, total.shape
    for cell in range(cells):
        energy.rest[cell] = form.base[cell] + form.power_cost[cell] * total[cell, BUDGET]
        for index in range(count):
            row = energy.rows[cell, index]
            row[STIFFNESS] = stiffness / (row[STEP] * row[STEP])
        for user in range(count - 1):
            energy.rest[cell] += form.capped_weight[cell, user] * min(1.0, total[cell, user])
    if form.combine == MIN:
        _set_alphas(energy, total, 0, cells)
    for cell in range(cells):
        if form.combine != MIN:
            _set_alphas(energy, total, cell, cell + 1)
        _step_rows(energy, cell, total[cell], rate, cooled)


@lean
def _set_alphas(energy: Augmented, total: Floats, first: int, end: int) -> None:
    """Bisect for the score of these cells at which their data users' multipliers pay for it."""
    form, low, high = energy.form, max(0.0, energy.form.score_floor[first]), 0.0
    for cell in range(first, end):
        for user in range(total.shape[1] - 1):
            most = total[cell, user] + 4 * energy.rows[cell, user, STEP]
            high = max(high, energy.rest[cell] + min(most, form.alpha_cap[cell]))
    high, price = max(low, high), form.weight[first]
    for _ in range(_BISECTIONS):
        score, paid = (low + high) / 2, 0.0
        if form.combine == PRODUCT:
            price = 1 / max(form.offset + score - form.disagreement[first], 1e-3 * high, 1e-100)
        for cell in range(first, end):
            alpha = min(score - energy.rest[cell], form.alpha_cap[cell])
            energy.weight[cell] = 0.0
            for user in range(total.shape[1] - 1):
                if form.data[cell, user]:
                    row = energy.rows[cell, user]
                    # Under its floor, a user's share is not for alpha to pay for.
                    row[TARGET] = max(alpha, row[AIM]) if form.share_floor[cell, user] else alpha
                    if row[TARGET] == alpha:
                        energy.weight[cell] += _multiplier(row, total[cell, user] - alpha)
            paid += energy.weight[cell]
        low, high = (
            (score, high) if paid < (1.0 if form.combine == MIN else price) else (low, score)
        )
    if form.combine != MIN:
        energy.weight[first] = price


@inlined
def _step_rows(energy: Augmented, cell: int, total: Floats, rate: float, cooled: float) -> None:
    form, weight = energy.form, energy.weight[cell] * energy.served[cell]
    for index in range(len(total)):
        row, is_user = energy.rows[cell, index], index < len(total) - 1
        firm = not is_user and form.budget_mw[cell] < np.inf
        row[LINEAR], row[DEAREST] = weight * form.power_cost[cell], 0.0
        if is_user:
            firm = form.required[cell, index] or (form.gate[cell, index] and energy.served[cell])
            firm |= form.share_floor[cell, index] > 0
            row[LINEAR] = weight * form.share_weight[cell, index]
            row[DEAREST] = weight * (
                form.shortfall_cost[cell, index] + form.capped_weight[cell, index]
            )
        if firm or (is_user and form.data[cell, index] and energy.served[cell]):
            row[DEAREST] = np.inf
        if firm:
            # A constraint is aimed at with a margin, which settles where ever fewer miss it.
            limit = (
                (form.share_floor[cell, index] or DEMAND_MET) if is_user else -form.budget_mw[cell]
            )
            shift = 1.0 if total[index] < limit else -0.5 * (1 - cooled) * (1 - cooled)
            row[AIM] = max(limit, row[AIM] + 2 * rate * shift * row[STEP])
            if not (is_user and form.data[cell, index]):
                row[TARGET] = row[AIM]
        if is_user and form.exponent[cell, index] > 0 and not (firm and total[index] < row[AIM]):
            _fit_logarithm(row, form.exponent[cell, index], total[index], firm, rate)
        else:
            row[PRICE] += rate * (_multiplier(row, total[index] - row[TARGET]) - row[PRICE])


@inlined
def _fit_logarithm(row: Floats, exponent: float, total: float, firm: bool, rate: float) -> None:
    """The price moves towards the logarithm's slope, and the row is centred where it has that."""
    slope = exponent / max(total, 0.1 * row[STEP])
    row[PRICE] += rate * (slope - row[PRICE])
    centre = exponent / max(row[PRICE], 0.1 * slope)
    row[TARGET], row[DEAREST] = max(centre, row[AIM]), np.inf
    if not (firm and centre < row[AIM] + row[STEP]):
        row[STIFFNESS] = exponent / (centre * centre)
