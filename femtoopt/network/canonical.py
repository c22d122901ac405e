"""The canonical objective that every objective is written in, and that every engine reads.

A user's share is its rate over `unit_kbps`. From its shares and its power, a cell has the score

    base + min(alpha, alpha_cap) - sum(shortfall_cost * max(0, 1 - share))
         + sum(share_weight * share) + sum(capped_weight * min(1, share)) - power_cost * power_mw

or 0 if one of its `gate` users misses its demand. alpha is the least share of the `data` users, 1
if there is none; in a cell with an `exponent`, it is the product of share ** exponent. The scores
combine into the objective, which is always maximised; the value that users see is
`sign * objective`. No score falls when a share rises: every bound rests on that.

With a `circuit_mw`, the objective is divided by the power that the network draws. Engines never get
such a ratio, but only its `parametric_form`.

The four functions at the end keep to what numba compiles; `kernels` holds them compiled.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from femtoopt.network import Bools, Floats, Instance
from femtoopt.network.levels import Levels, level_fractions
from femtoopt.network.limits import BUDGET_TOLERANCE, DEMAND_MET

SUM = 0
"""objective = sum of weight * score"""
MIN = 1
"""objective = least score among the cells with weight > 0"""
PRODUCT = 2
"""objective = product of offset + max(0, score - disagreement)"""

UNDERFLOW = math.ulp(0.0)
"""A product that is above 0 is never taken for less than this."""


class CanonicalForm(NamedTuple):
    """One problem on one instance. The arrays are [cell] or [cell, user], but for the first."""

    combine: int
    sign: float
    scale: float
    """A typical size of the objective, for scaling a model. It decides no status and no gap."""
    fractions: Floats
    """[level]: its power over the cap. Empty for continuous power."""
    offset: float
    circuit_mw: float
    """Of all cells together. 0 unless the objective is a ratio."""
    amplifier_factor: float
    # [cell, user]
    unit_kbps: Floats
    data: Bools
    required: Bools
    """Constraint: share >= DEMAND_MET."""
    share_floor: Floats
    """Constraint: share >= share_floor, for a user who also enters the score. 0 for none."""
    exponent: Floats
    """Only under PRODUCT, in cells with no other term. Their sum is at most 1."""
    gate: Bools
    shortfall_cost: Floats
    share_weight: Floats
    capped_weight: Floats
    # [cell]
    base: Floats
    alpha_cap: Floats
    """0 where alpha plays no part."""
    power_cost: Floats
    weight: Floats
    disagreement: Floats
    score_floor: Floats
    """Constraint: score >= score_floor. Minus infinity for none."""
    budget_mw: Floats
    """Constraint: power_mw <= budget_mw, which includes the tolerance. Infinite for none."""

    @property
    def levels(self) -> tuple[float, ...]:
        """The grid, as the functions of `grid.py` take it. Kernels read `fractions`."""
        return tuple(self.fractions.tolist())

    def with_levels(self, levels: Levels) -> "CanonicalForm":
        return self._replace(fractions=level_fractions(levels))

    def subset(self, cells: Sequence[int], users: int) -> "CanonicalForm":
        """The form for `Instance.subset(cells)`, whose user axis has length `users`.

        Cells of which none enters a MIN get the objective 0: only their constraints are left.
        """
        arrays: dict[str, Any] = {
            name: np.ascontiguousarray(array[list(cells)][:, :users])
            if array.ndim == 2
            else array[list(cells)]
            for name, array in self._asdict().items()
            if isinstance(array, np.ndarray) and name != "fractions"
        }
        form = self._replace(**arrays)
        return form._replace(combine=SUM) if form.combine == MIN and not form.weight.any() else form


def blank_form(instance: Instance, levels: Levels) -> CanonicalForm:
    """The form whose objective is always 0, with the budgets as its only constraints."""
    cells, users = instance.rate_kbps.shape
    return CanonicalForm(
        combine=SUM,
        sign=1.0,
        scale=1.0,
        fractions=level_fractions(levels or ()),
        offset=0.0,
        circuit_mw=0.0,
        amplifier_factor=1.0,
        unit_kbps=np.where(instance.rate_kbps > 0, instance.rate_kbps, instance.bandwidth_hz / 1e3),
        data=np.zeros((cells, users), dtype=np.bool_),
        required=np.zeros((cells, users), dtype=np.bool_),
        share_floor=np.zeros((cells, users)),
        exponent=np.zeros((cells, users)),
        gate=np.zeros((cells, users), dtype=np.bool_),
        shortfall_cost=np.zeros((cells, users)),
        share_weight=np.zeros((cells, users)),
        capped_weight=np.zeros((cells, users)),
        base=np.zeros(cells),
        alpha_cap=np.zeros(cells),
        power_cost=np.zeros(cells),
        weight=np.ones(cells),
        disagreement=np.zeros(cells),
        score_floor=np.full(cells, -np.inf),
        budget_mw=instance.total_power_mw * (1 + BUDGET_TOLERANCE),
    )


def counted_users(form: CanonicalForm) -> Bools:
    """[cell, user]: whether the user's rate enters a score or a constraint."""
    terms = form.shortfall_cost + form.share_weight + form.capped_weight + form.exponent
    return form.data | form.required | form.gate | (terms > 0)


def least_shares(form: CanonicalForm) -> Floats:
    """[cell, user]: the share that the constraints ask for, or 0."""
    return np.where(form.required, DEMAND_MET, form.share_floor)


def parametric_form(form: CanonicalForm, mw_price: float) -> CanonicalForm:
    """The numerator of a ratio, less `mw_price` for each mW that is sent (Dinkelbach)."""
    return form._replace(circuit_mw=0.0, power_cost=np.full_like(form.power_cost, mw_price))


def as_shortfalls(form: CanonicalForm) -> CanonicalForm:
    """The same scores with min(1, share) written as 1 less a shortfall, which loses tiny ones."""
    return form._replace(
        base=form.base + form.capped_weight.sum(axis=1),
        shortfall_cost=form.shortfall_cost + form.capped_weight,
        capped_weight=np.zeros_like(form.capped_weight),
    )


def cell_score(form: CanonicalForm, cell: int, share: Floats, power_mw: float) -> float:
    """The score of a cell whose users have `share` [user]."""
    alpha, mean = np.inf, 1.0
    rest = form.base[cell] - form.power_cost[cell] * power_mw
    for user in range(len(share)):
        if form.gate[cell, user] and share[user] < DEMAND_MET:
            return 0.0
        if form.data[cell, user]:
            alpha = min(alpha, share[user])
        elif form.exponent[cell, user] > 0:
            mean *= math.pow(max(share[user], 0.0), form.exponent[cell, user])
        rest += form.share_weight[cell, user] * share[user]
        rest += form.capped_weight[cell, user] * min(1.0, share[user])
        rest -= form.shortfall_cost[cell, user] * max(0.0, 1.0 - share[user])
    return float(rest + min(mean if alpha == np.inf else alpha, form.alpha_cap[cell]))


def cell_violation(
    form: CanonicalForm, cell: int, share: Floats, power_mw: float, score: float
) -> float:
    """How far a cell is from its constraints, without a unit. Exactly 0 if it meets them."""
    violation = max(0.0, form.score_floor[cell] - score)
    if power_mw > form.budget_mw[cell]:
        violation += (power_mw - form.budget_mw[cell]) / power_mw
    for user in range(len(share)):
        if form.required[cell, user]:
            violation += max(0.0, DEMAND_MET - share[user])
        elif form.share_floor[cell, user] > max(share[user], 0.0):
            violation += (form.share_floor[cell, user] - share[user]) / form.share_floor[cell, user]
    return float(violation)


def drawn_mw(form: CanonicalForm, power_mw: Floats) -> float:
    """What the objective is divided by, where the cells send `power_mw` [cell]. 1 for no ratio."""
    sent_mw = 0.0
    for cell in range(len(power_mw) if form.circuit_mw else 0):
        sent_mw += power_mw[cell]
    return form.amplifier_factor * sent_mw + form.circuit_mw if form.circuit_mw else 1.0


def objective_of(form: CanonicalForm, score: Floats) -> float:
    """The objective of the cells' `score` [cell]; of a ratio, the numerator."""
    objective, exponent = 0.0 if form.combine == SUM else np.inf if form.combine == MIN else 1.0, 0
    for cell in range(len(score)):
        if form.combine == SUM:
            objective += form.weight[cell] * score[cell]
        elif form.combine == PRODUCT:
            # The exponent is kept apart, so that small factors before large ones do not underflow.
            gain = max(0.0, score[cell] - form.disagreement[cell])
            factor, shift = math.frexp(form.offset + gain)
            objective, exponent = objective * factor, exponent + shift
        elif form.weight[cell] > 0:
            objective = min(objective, score[cell])
    if form.combine == PRODUCT and objective > 0:
        return max(math.ldexp(objective, min(exponent, 1023)), UNDERFLOW)
    return float(objective)
