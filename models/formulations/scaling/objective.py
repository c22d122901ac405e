"""The objective side of a MILP: shares and powers in, objective out.

`add_objective` completes any `Totals` model for a `CanonicalForm`. The result is a relaxation, so
its bounds hold; its solutions have to be scored again by whoever solves it.
"""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from femtoopt.models.bracket import Ceilings
from femtoopt.models.formulations import nash_bargaining, proportional_fairness
from femtoopt.models.formulations.scaling.scores import Reach, Scores, Totals, lowest_scores
from femtoopt.models.highs.solver import BOUND_ERROR, DEAREST_TERM, Answer, Watch, run_highs
from femtoopt.models.zeros import FAINT_SHARE
from femtoopt.network import Floats, InputError
from femtoopt.network.canonical import MIN, PRODUCT, CanonicalForm, objective_of
from femtoopt.network.evaluation import Assessment
from femtoopt.network.limits import DISAGREEMENT_TOLERANCE
from femtoopt.runtime.control import Control

MARGIN = 1e-6
"""By this part, the engines' models ease each threshold: 100 times HiGHS's tolerance."""

_LEAST_GAP = 1e-8
_LOG_ERROR = 1e-7
# The first tangents, as parts of a factor's ceiling: close where optima tend to lie.
_FIRST_TANGENTS = np.concatenate([1.1 ** -np.arange(36.0), 0.03 * 2.0 ** -np.arange(12.0)])
_STEEPEST_TANGENT = 1e5


class ObjectiveModel:
    """The objective `model.objective`, in the user's sense and units, for a sum or a minimum."""

    def __init__(self, scores: Scores, unit: float) -> None:
        self.scores, self.form, self.model = scores, scores.form, scores.model
        self.unit = unit
        """The size of the objectives that the model tells apart."""
        self._least_unit = unit / DEAREST_TERM
        sense = pyo.maximize if self.form.sign > 0 else pyo.minimize
        self.model.objective = pyo.Objective(expr=self.form.sign * self._expression(), sense=sense)

    def solve(
        self, control: Control, gap: float, known: float = -math.inf, watch: Watch | None = None
    ) -> Answer:
        """Run HiGHS to the relative `gap`, for an objective above `known`."""
        relay = watch and (lambda bound, found: watch(self._objective_bound(bound), found))
        limits = self._limits(max(gap, _LEAST_GAP), known)
        answer = run_highs(self.model.model(), control, unit=self.unit, watch=relay, **limits)
        return answer._replace(bound=self._objective_bound(answer.bound))

    def magnify(self, unit: float) -> bool:
        """Tell smaller objectives apart, as far as the rows allow. False if they allow no more."""
        before, self.unit = self.unit, max(unit, self._least_unit)
        return self.unit < before

    def tighten(self, seen: Assessment) -> bool:
        """Make the objective exact at an allocation. False if there was nothing to add."""
        return False

    def _expression(self) -> Any:
        model, form = self.model, self.form
        weights = zip(form.weight.tolist(), self.scores.instance.cell_names, strict=True)
        counted = [(weight, cell) for weight, cell in weights if weight > 0]
        if form.combine != MIN:
            return pyo.quicksum(weight * model.score[cell] for weight, cell in counted)
        model.least_part = pyo.Var(bounds=(-1, 1))
        model.least = pyo.Constraint(model.cells)
        for _, cell in counted:
            model.least[cell] = model.least_part <= model.score[cell] / self.unit
        return self.unit * model.least_part

    def _limits(self, gap: float, known: float) -> dict[str, Any]:
        return {"relative_gap": gap, "cutoff": self.form.sign * known}

    def _objective_bound(self, bound: float) -> float:
        return self.form.sign * bound + BOUND_ERROR * self.unit


class Logarithm(ObjectiveModel):
    """The logarithm of the objective, held from above by tangents: log f <= log t + f / t - 1."""

    def _limits(self, gap: float, known: float) -> dict[str, Any]:
        cutoff = math.log(known) if known > 0 else None
        return {"relative_gap": 0.0, "absolute_gap": gap, "cutoff": cutoff}

    def _objective_bound(self, bound: float) -> float:
        if bound == -math.inf:
            return bound
        with np.errstate(over="ignore"):
            return float(np.exp(bound + _LOG_ERROR))


class LogProduct(Logarithm):
    """For a product of the cells' factors."""

    def __init__(self, scores: Scores) -> None:
        form = scores.form
        self.top = form.offset + np.maximum(scores.ceiling.score - form.disagreement, 0)
        """[cell]: the ceiling of each factor."""
        self._factor_unit = form.offset + scores.unit
        self._touched: set[tuple[str, float]] = set()
        super().__init__(scores, 1.0)
        for part in _FIRST_TANGENTS:
            self._add_tangents(part * self.top)

    def tighten(self, seen: Assessment) -> bool:
        gain = np.maximum(seen.score - self.form.disagreement, 0)
        return self._add_tangents(self.form.offset + gain)

    def _expression(self) -> Any:
        # Just under its disagreement value, a cell still has the factor `offset`.
        form = self.form
        shift = form.offset + min(form.offset, DISAGREEMENT_TOLERANCE) - form.disagreement
        nash_bargaining.add_factors(self.model, shift, self._factor_unit, self.top)
        return nash_bargaining.log_product(self.model, self._factor_unit)

    def _add_tangents(self, factor: Floats) -> bool:
        at = np.maximum(factor / self._factor_unit, 1 / _STEEPEST_TANGENT).tolist()
        new = [each for each in zip(self.model.cells, at, strict=True) if each not in self._touched]
        for cell, point in new:
            nash_bargaining.add_tangent(self.model, cell, point)
        self._touched.update(new)
        return bool(new)


class LogMean(Logarithm):
    """For a product of powers of the users' shares."""

    def __init__(self, scores: Scores) -> None:
        instance, links = scores.instance, np.argwhere(scores.form.exponent).tolist()
        self._links = {
            (instance.cell_names[k], instance.user_names[k][j]): (k, j) for k, j in links
        }
        self._top = np.maximum(scores.ceiling.share, FAINT_SHARE)
        self._touched: set[tuple[tuple[str, str], float]] = set()
        super().__init__(scores, 1.0)
        for part in _FIRST_TANGENTS:
            self._add_tangents(part * self._top)

    def tighten(self, seen: Assessment) -> bool:
        return self._add_tangents(seen.rate_kbps / self.form.unit_kbps)

    def _expression(self) -> Any:
        links, top_kbps = self._links.items(), self._top * self.form.unit_kbps
        share = {user: self.scores.totals.share(*at, float(top_kbps[at])) for user, at in links}
        proportional_fairness.add_fair_parts(self.model, share)
        weight = {user: float(self.form.exponent[at]) for user, at in links}
        top = {user: float(self._top[at]) for user, at in links}
        return proportional_fairness.mean_logarithm(self.model, weight, top)

    def _add_tangents(self, share: Floats) -> bool:
        part = np.maximum(share / self._top, 1 / _STEEPEST_TANGENT)
        points = ((user, float(part[at])) for user, at in self._links.items())
        new = [each for each in points if each not in self._touched]
        for user, point in new:
            proportional_fairness.add_tangent(self.model, user, point)
        self._touched.update(new)
        return bool(new)


def objective_unit(totals: Totals, form: CanonicalForm, low: float, high: float) -> float:
    """The size of the objectives from `low` to `high`, for a sum or a minimum."""
    low = max(low, objective_of(form, lowest_scores(totals.instance, form)))
    return max(abs(low), abs(high)) or form.scale


def add_objective(
    totals: Totals,
    form: CanonicalForm,
    ceiling: Ceilings,
    known: tuple[float, float] | None = None,
    margin: float = MARGIN,
) -> ObjectiveModel:
    """Add the scores, constraints and objective of `form` to `totals.model`.

    `known` is an objective that has been reached (or minus infinity) and a bound. The model then
    tells apart only the objectives between them, and its errors are small beside those.
    """
    if form.circuit_mw:
        raise InputError(
            "energy-efficiency is a ratio, which no single MILP states; allowed: another "
            "objective, or solve with the method 'milp', which solves a series of them"
        )
    low, high = known or (-math.inf, objective_of(form, ceiling.score))
    unit = objective_unit(totals, form, low, high)
    unlimited = np.full(totals.instance.cells, np.inf)
    reach = Reach(unlimited, unlimited)
    if form.combine == PRODUCT:
        kind = LogMean if form.exponent.any() else LogProduct
        return kind(Scores(totals, form, ceiling, reach, margin))
    if known:
        lowest = lowest_scores(totals.instance, form)
        counted = form.weight > 0
        weight = np.where(counted & (form.combine != MIN), form.weight, 1.0)
        above_lowest = high - (lowest if form.combine == MIN else objective_of(form, lowest))
        gain = above_lowest / weight
        cost = unlimited if form.share_weight.any() else unit / weight  # rates can pay for any cost
        reach = Reach(np.maximum(gain * counted, form.score_floor - lowest), cost)
    return ObjectiveModel(Scores(totals, form, ceiling, reach, margin), unit)
