"""Solves a grid's MILP without believing it: answers are scored again, and false ones cut off.

An answer is false when HiGHS's tolerances, an eased threshold or a tangent made it look better than
it is. Every cut says that some rate must rise or some power fall, on some subchannel. Its
coefficients are all 1, so no tolerance blurs it.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from femtoopt.models.bracket import outcome_of, rounding_margin, tilted
from femtoopt.models.formulations.scaling.choices import GridChoices
from femtoopt.models.formulations.scaling.objective import ObjectiveModel, objective_unit
from femtoopt.models.formulations.terms import total
from femtoopt.models.highs.solver import BOUND_ERROR
from femtoopt.models.highs.stand_ins import restore, solution_of
from femtoopt.models.zeros import FAINT_SHARE, least_positive_objective, least_positive_scores
from femtoopt.network import Allocation
from femtoopt.network.canonical import MIN, PRODUCT, cell_score, least_shares, objective_of
from femtoopt.network.evaluation import Assessment, assess, feasible_objective
from femtoopt.network.limits import DEMAND_MET
from femtoopt.network.result import Outcome, relative_gap
from femtoopt.runtime.control import Control

_OWN_GAP = 5e-7
_RESCALE_RATIO = 4


def is_closed(objective: float, bound: float, control: Control) -> bool:
    """Whether a MILP has nothing more to tell."""
    return bound <= objective or relative_gap(objective, bound) <= max(control.gap, _OWN_GAP)


class Refinement:
    """Rounds of solving and cutting on one model, from what is `known`."""

    def __init__(self, choices: GridChoices, objective: ObjectiveModel, known: Outcome) -> None:
        self.choices, self.objective, self.model = choices, objective, choices.model
        self.instance, self.form = choices.instance, objective.form
        self.best, self.bound = known
        self.value = feasible_objective(self.instance, self.form, self.best)
        self.outgrown = False
        """The optimum has turned out too small for this model's unit."""
        self._floor = self.form.score_floor
        self._least_positive = least_positive_objective(self.instance, self.form)
        self._positive = False
        """Every factor of a product has been asked to be above 0."""
        self._waived = -math.inf
        """The highest objective that raised floors, or rounding in a cut, may have cut off."""
        self._leeway = 0.0
        """Where HiGHS's error hides the gap and the model cannot be rebuilt, all that comes this
        close to the best objective is cut off one by one."""
        self._solution: list[tuple[Any, float | None]] = []

    def run(self, control: Control, may_outgrow: bool = False) -> Outcome:
        """Go on until the gap closes or `control` stops. Only tangents stay in the model.

        A model that `may_outgrow` its unit is thrown away. Any other is left at its best solution.
        """
        self.model.refinement_cuts = pyo.ConstraintList()
        try:
            while not control.stopped and not self._closed(control):
                if not self._round(control, may_outgrow):
                    break
        finally:
            self.model.del_component("refinement_cuts")
        restore(self._solution)
        return outcome_of(self.instance, self.form, self.best, self.bound)

    def _round(self, control: Control, may_outgrow: bool) -> bool:
        """Solve once, and prepare the next solve. False if this model can tell no more."""
        self._demand_positive_product()
        gap, watch = control.gap - 0.8 * _OWN_GAP, partial(self._watch, control, may_outgrow)
        answer = self.objective.solve(control, gap, self.value - self._leeway, watch)
        self.bound = self._bound_from(answer.bound)
        if not answer.finished or self._closed(control):
            return False
        if (unit := self._smaller_unit()) is not None:
            if may_outgrow:
                self.outgrown = True
                return False
            if self.objective.magnify(unit):
                return True
            if not self._leeway:
                self._leeway = 2 * BOUND_ERROR * self.objective.unit
                return True
        if answer.found:
            self._cut_off(self.choices.allocation())
        return answer.found

    def _closed(self, control: Control) -> bool:
        return is_closed(self.value, self.bound, control)

    def _smaller_unit(self) -> float | None:
        """A unit that suits the optimum much better. Without an allocation, none would help."""
        if self.best is None or self.form.combine == PRODUCT:
            return None
        unit = objective_unit(self.choices, self.form, self.value, self.bound)
        return unit if unit * _RESCALE_RATIO < self.objective.unit else None

    def _bound_from(self, bound: float) -> float:
        bound = min(self.bound, max(bound, self.value, self._waived))
        return 0.0 if 0 < bound < self._least_positive else bound

    def _watch(self, control: Control, may_outgrow: bool, bound: float, found: bool) -> None:
        if found:
            allocation = self.choices.allocation()
            assessment = assess(self.instance, self.form, allocation)
            if assessment.feasible and assessment.objective > self.value:
                self.best, self.value = allocation, assessment.objective
                self.objective.tighten(assessment)
                self._solution = [] if may_outgrow else solution_of(self.model.model())
        control.report("milp", self.form.sign, self.value, self._bound_from(bound))

    def _demand_positive_product(self) -> None:
        """Once a product of 0 is known, ask for one above 0. No tangent can do that."""
        if self.form.combine != PRODUCT or self.value != 0 or self._positive:
            return
        form, top, self._positive = self.form, self.objective.scores.ceiling.score, True
        least = least_positive_scores(self.instance, form)
        # Just above a disagreement value, rounding cannot tell a gain from none.
        doubt = np.maximum(form.disagreement * 4 * rounding_margin(self.instance), FAINT_SHARE)
        exact = form.disagreement + doubt < least
        self._floor = np.where(exact, least, form.disagreement + doubt)
        for k, floor in enumerate(self._floor.tolist()):
            self.objective.scores.add_floor(self.model.refinement_cuts, k, floor)
            if not exact[k]:
                passed_over = np.where(np.arange(len(top)) == k, floor, top)
                self._waived = max(self._waived, objective_of(form, passed_over))

    def _cut_off(self, allocation: Allocation) -> None:
        """Cut off `allocation`, and all that are infeasible or no better for the same reason."""
        form, cuts, choices = self.form, self.model.refinement_cuts, self.choices
        seen = assess(self.instance, form, allocation)
        short = seen.rate_kbps / form.unit_kbps < np.where(
            form.gate, DEMAND_MET, least_shares(form)
        )
        self.objective.tighten(seen)
        for k, j in np.argwhere(short).tolist():
            needed = self.model.served[self.instance.cell_names[k]] if form.gate[k, j] else 1
            cuts.add(choices.more_rate(allocation, k, j) >= needed)
        for k in np.flatnonzero(seen.power_mw > form.budget_mw).tolist():
            cuts.add(choices.less_power(allocation, k) >= 1)
        for k in np.flatnonzero(seen.score < self._floor).tolist():
            cuts.add(self._ways_up(allocation, seen, k) >= 1)
        if seen.feasible:
            self._waived = max(self._waived, self._best_case(seen))
            ways = (self._ways_up(allocation, seen, k) for k in self._limiting_cells(seen))
            cuts.add(sum(ways, total([])) >= 1)

    def _best_case(self, seen: Assessment) -> float:
        """The highest objective that rounding may have hidden in what a cut at `seen` removes."""
        form, share = self.form, seen.rate_kbps / self.form.unit_kbps
        favour = 1 + rounding_margin(self.instance)
        favoured, score = tilted(form, favour), self.objective.scores.ceiling.score.copy()
        for k in self._limiting_cells(seen):
            score[k] = cell_score(favoured, k, share[k] * favour, seen.power_mw[k] / favour)
        return objective_of(form, score)

    def _limiting_cells(self, seen: Assessment) -> list[int]:
        """The cells of which one must score more for a higher objective."""
        form = self.form
        if form.combine == MIN:
            return [int(np.where(form.weight > 0, seen.score, np.inf).argmin())]
        if form.combine != PRODUCT:
            return np.flatnonzero(form.weight).tolist()
        zero = np.flatnonzero((seen.score <= form.disagreement) & (form.offset == 0)).tolist()
        return zero[:1] or list(range(self.instance.cells))

    def _ways_up(self, allocation: Allocation, seen: Assessment, k: int) -> Any:
        """A count that is at least 1 wherever cell `k` scores more than in `allocation`."""
        form, share = self.form, seen.rate_kbps[k] / self.form.unit_kbps[k]
        in_mean = form.exponent[k] > 0
        gated = np.flatnonzero((form.gate[k] & (share < DEMAND_MET)) | (in_mean & (share == 0)))
        if len(gated):
            return self.choices.more_rate(allocation, k, int(gated[0]))
        capped = form.shortfall_cost[k] + form.capped_weight[k] > 0
        counts = (form.share_weight[k] > 0) | in_mean | (capped & (share < 1))
        data_share = np.where(form.data[k], share, np.inf)
        counts[data_share.argmin()] |= data_share.min() < form.alpha_cap[k]
        ways = self.choices.less_power(allocation, k) if form.power_cost[k] else total([])
        users = np.flatnonzero(counts).tolist()
        return ways + sum(self.choices.more_rate(allocation, k, j) for j in users)
