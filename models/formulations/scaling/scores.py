"""The cells' scores and constraints, over any linear model of rates and powers.

Every variable runs from 0 to 1 in a unit of its own, whatever the instance's units are. Where a
number is clipped, it is in the allocations' favour: the model never underrates one that matters.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
import pyomo.core as pyo

from femtoopt.models.bracket import Ceilings
from femtoopt.models.highs.solver import DEAREST_TERM
from femtoopt.network import Floats, Instance
from femtoopt.network.canonical import CanonicalForm, least_shares
from femtoopt.network.limits import DEMAND_MET

_ROUNDING = 1e-13


class Totals(Protocol):
    """A Pyomo model of the choices, with linear expressions for what they give and cost."""

    instance: Instance
    model: Any

    def share(self, cell: int, user: int, enough_kbps: float) -> Any:
        """An expression that can reach min(1, the user's rate / `enough_kbps`)."""

    def power(self, cell: int, unit_mw: float) -> Any:
        """An expression that need not pass the cell's power / `unit_mw`. It may stop at 2."""


class Reach(NamedTuple):
    """[cell]: the part of each score that the model has to tell apart."""

    gain: Floats
    """No single term of the score is of use above this."""
    cost: Floats
    """A cost above this makes an allocation worse than one that is known."""


def lowest_scores(instance: Instance, form: CanonicalForm) -> Floats:
    """[cell]: no allocation scores less."""
    most_mw = np.minimum(instance.max_power_mw.sum(axis=0), form.budget_mw)
    lowest: Floats = form.base - form.shortfall_cost.sum(axis=1) - form.power_cost * most_mw
    return np.where(form.gate.any(axis=1), np.minimum(lowest, 0), lowest)


class Scores:
    """Adds `score[cell]`, which can reach the cell's score, and the cell's constraints.

    Thresholds are eased by the part `margin`, to keep true solutions clear of HiGHS's tolerances.
    """

    def __init__(
        self, totals: Totals, form: CanonicalForm, ceiling: Ceilings, reach: Reach, margin: float
    ) -> None:
        self.totals, self.form, self.ceiling = totals, form, ceiling
        self.reach, self.margin, self._least_share = reach, margin, least_shares(form)
        self.instance, self.model = totals.instance, totals.model
        model = self.model
        gains = model.users * ["worth", "met"]
        model.alpha_part = pyo.Var(model.cells, dense=False, within=pyo.UnitInterval)
        model.rate_part = pyo.Var(gains, dense=False, within=pyo.UnitInterval)
        model.shortfall = pyo.Var(model.users, dense=False, within=pyo.UnitInterval)
        model.served = pyo.Var(model.cells, dense=False, within=pyo.Binary)
        model.alpha_share, model.rate_share = pyo.Constraint(model.users), pyo.Constraint(gains)
        model.shortfall_share, model.gate = pyo.Constraint(model.users), pyo.Constraint(model.users)
        model.demand, model.budget = pyo.Constraint(model.users), pyo.Constraint(model.cells)
        model.unserved, model.floor = pyo.ConstraintList(), pyo.ConstraintList()
        model.score = pyo.Expression(model.cells)
        # [cell]: the size of the score's largest term.
        self.unit = np.zeros(self.instance.cells)
        for k, cell in enumerate(self.instance.cell_names):
            model.score[cell] = self._score(k)
            self._add_demands(k)
            self._add_budget(k)
            self.add_floor(model.floor, k, float(form.score_floor[k]))

    def add_floor(self, rows: Any, k: int, floor: float) -> None:
        """score >= floor; and what follows for each user, in a row that a tiny floor survives."""
        form, cell, unit = self.form, self.instance.cell_names[k], float(self.unit[k])
        if floor <= lowest_scores(self.instance, form)[k] or form.exponent[k].any():
            return
        rows.add(self.model.score[cell] / unit >= floor / unit - self.margin)
        if floor > 0 and form.gate[k].any():
            rows.add(self.model.served[cell] >= 1)
        alpha = floor - (form.base[k] + form.capped_weight[k].sum()) * (1 + _ROUNDING)
        if alpha > 0 and floor > 0 and not form.share_weight[k].any():
            for j in np.flatnonzero(form.data[k]):
                rows.add(self._share(k, j, alpha) >= 1 - self.margin)

    def _score(self, k: int) -> Any:
        """base + min(alpha, cap) + shares - shortfall - power, or 0 behind a closed gate."""
        form = self.form
        base, gains = float(form.base[k]), self._alpha(k)
        for j in range(len(self.instance.user_names[k])):
            gains += self._rate(k, j, float(form.share_weight[k, j]), np.inf, "worth")
            gains += self._rate(k, j, float(form.capped_weight[k, j]), 1.0, "met")
        if not form.data[k].any():
            base += min(1.0, float(form.alpha_cap[k]))
        costs = self._power(k) + self._shortfalls(k)
        self.unit[k] = max([abs(base), *(size for size, _ in gains + costs)]) or 1.0
        served = self._add_gate(k, [part for _, part in gains]) if form.gate[k].any() else 1
        gained = pyo.quicksum(size * part for size, part in gains)
        return base * served + gained - pyo.quicksum(size * part for size, part in costs)

    def _alpha(self, k: int) -> list[tuple[float, Any]]:
        """alpha <= share, for each data user: equation (11)."""
        top = float(min(self.ceiling.alpha[k], self.reach.gain[k]))
        if top <= 0 or not self.form.data[k].any():
            return []
        part = self.model.alpha_part[self.instance.cell_names[k]]
        for j in np.flatnonzero(self.form.data[k]):
            self.model.alpha_share[self._names(k, j)] = part <= self._share(k, j, top)
        return [(top, part)]

    def _rate(self, k: int, j: int, weight: float, most: float, kind: str) -> list[Any]:
        """The gain weight * min(share, most)."""
        top = min(weight * min(most, float(self.ceiling.share[k, j])), float(self.reach.gain[k]))
        if top <= 0:
            return []
        index = (*self._names(k, j), kind)
        part = self.model.rate_part[index]
        self.model.rate_share[index] = part <= self._share(k, j, top / weight)
        return [(top, part)]

    def _shortfalls(self, k: int) -> list[tuple[float, Any]]:
        """shortfall >= 1 - share"""
        costs = []
        for j in np.flatnonzero(self.form.shortfall_cost[k]):
            short = self.model.shortfall[self._names(k, j)]
            self.model.shortfall_share[self._names(k, j)] = short + self._share(k, j, 1.0) >= 1
            dearest = DEAREST_TERM * self.reach.cost[k]
            costs.append((float(min(self.form.shortfall_cost[k, j], dearest)), short))
        return costs

    def _power(self, k: int) -> list[tuple[float, Any]]:
        price = float(self.form.power_cost[k])
        top = float(min(price * self.instance.max_power_mw[:, k].sum(), self.reach.cost[k]))
        return [(top, self.totals.power(k, top / price))] if top > 0 else []

    def _add_gate(self, k: int, parts: list[Any]) -> Any:
        """share >= served, for each gate user; and no gain without `served`."""
        served = self.model.served[self.instance.cell_names[k]]
        for j in np.flatnonzero(self.form.gate[k]):
            met = self._share(k, j, DEMAND_MET)
            self.model.gate[self._names(k, j)] = met >= (1 - self.margin) * served
        for part in parts:
            self.model.unserved.add(part <= served)
        return served

    def _add_demands(self, k: int) -> None:
        """rate >= demand, for each demand that is a constraint: equation (2)."""
        least = self._least_share[k]
        for j in np.flatnonzero(least):
            self.model.demand[self._names(k, j)] = self._share(k, j, least[j]) >= 1 - self.margin

    def _add_budget(self, k: int) -> None:
        """power <= budget"""
        budget_mw, cap_mw = float(self.form.budget_mw[k]), self.instance.max_power_mw[:, k]
        if budget_mw < cap_mw.sum():
            unit_mw = budget_mw or float(cap_mw[cap_mw > 0].min())
            limit = budget_mw / unit_mw + self.margin
            self.model.budget[self.instance.cell_names[k]] = self.totals.power(k, unit_mw) <= limit

    def _share(self, k: int, j: Any, enough: float) -> Any:
        return self.totals.share(k, int(j), float(enough * self.form.unit_kbps[k, j]))

    def _names(self, k: int, j: Any) -> tuple[str, str]:
        return self.instance.cell_names[k], self.instance.user_names[k][j]
