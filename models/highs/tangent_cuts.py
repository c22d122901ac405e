"""Solves `min_power_kkt` with HiGHS, by Kelley's cutting planes.

A rate is concave in its power, so its tangents lie above it. With tangents for rates, the demands
are easier to meet, and the least power of the linear model is at most the true one. The first
tangents touch around the water-filling powers, which are the answer unless a user forbids them.
"""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from femtoopt.models.formulations.scaling.choices import values_of
from femtoopt.models.formulations.terms import as_array, total
from femtoopt.models.highs.solver import BOUND_ERROR, run_highs
from femtoopt.models.highs.stand_ins import held_at, restore, solution_of, standing_in
from femtoopt.network import Allocation, Floats, Instance, Ints, Problem, waterfilling
from femtoopt.network.evaluation import assess
from femtoopt.network.limits import DEMAND_MET
from femtoopt.network.objectives import build_form
from femtoopt.network.rates import kbps_per_nat, nats
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import Control

LEAST_POWER = Problem("min-power", continuous=True)

_FIRST_TANGENTS = (0.5, 0.9, 1.0, 1.1, 2.0)
_ROW_SIZE = 1e3
"""Shares are stated times this, so that HiGHS's tolerance is well inside that of a demand."""
_LEAST_SLOPE = 1e-11
_MOST_ROUNDS = 200


class TangentCuts:
    """The solves of the `model` of a cell `alone`, in which `user` [subchannel] is given."""

    def __init__(self, model: Any, alone: Instance, user: Ints) -> None:
        self.model, self.instance, self._user = model, alone, user[:, None]
        self._power = as_array(model.power_mw, np.ones(len(user), dtype=bool))

    def allocation(self) -> Allocation:
        """The allocation that the variables hold."""
        power_mw = values_of(self._power)[:, None]
        return Allocation(self._user, np.clip(power_mw, 0, self.instance.max_power_mw))

    def solve(self, control: Control) -> Outcome:
        """Also fills the suffixes `dual` and `rc`, if the last solve is of an LP and finishes."""
        model, cap_mw = self.model, self.instance.max_power_mw[:, 0]
        guess = waterfilling.least_power(self.instance, 0, Allocation(self._user, cap_mw[:, None]))
        for suffix in {"dual", "rc"} & set(model.component_map(pyo.Suffix)):
            model.component(suffix).clear()
        if not guess.reached.all():
            return Outcome(None, -math.inf)
        # Each power is in units of what its user needs.
        total_mw = float(guess.power_mw.sum()) or float(cap_mw.max()) or 1.0
        needed_mw = (self._user == self._user.T) @ guess.power_mw
        unit_mw = np.where(needed_mw > 0, needed_mw, total_mw)
        units = list(zip(self._power, unit_mw, 2 * cap_mw + unit_mw, strict=True))
        with standing_in(model, [model.demand], units) as block:
            self._unit_mw, self._scale_mw = unit_mw, max(float(unit_mw.min()), 1e-4 * total_mw)
            self._add_demands(block)
            for part in _FIRST_TANGENTS:
                self._add_tangents(block, part * guess.power_mw)
            best = self._cheapest(block, guess.power_mw, control)
            solution = solution_of(model) if best else []
            bound_mw = self._bound_mw(block, control, bool(best))
        restore(solution)
        return Outcome(best, -min(bound_mw, best.power_mw.sum() if best else math.inf))

    def _add_demands(self, block: Any) -> None:
        """sum over the user's n of share[n] >= asked, in place of (2)"""
        links = [(n, j) for n, j in self.model.held if j in self.model.demand]
        block.share = pyo.Var(links, bounds=(-1, 2))
        block.asked = pyo.Param(initialize=DEMAND_MET, mutable=True)
        block.demand, block.tangents = pyo.Constraint(self.model.users), pyo.ConstraintList()
        for j in self.model.demand:
            share = total(block.share[n, j] for n, i in links if i == j)
            block.demand[j] = _ROW_SIZE * share >= _ROW_SIZE * block.asked

    def _add_tangents(self, block: Any, power_mw: Floats) -> None:
        """share[n] <= its tangent at `power_mw` [subchannel]"""
        for (n, j), share in block.share.items():
            gain, at_mw = self.model.sinr_per_mw[n, j], float(power_mw[n - 1])
            demand = self.model.demand_kbps[j] / kbps_per_nat(self.instance)
            slope = gain / (1 + gain * at_mw) / demand
            height = nats(gain * at_mw) / demand - slope * at_mw
            slope = max(slope, _LEAST_SLOPE / float(self._unit_mw[n - 1]))
            excess = share - slope * self.model.power_mw[n]
            block.tangents.add(_ROW_SIZE * excess <= _ROW_SIZE * height)

    def _cheapest(self, block: Any, guess_mw: Floats, control: Control) -> Allocation | None:
        """The first powers that truly meet the demands, which the variables then hold."""
        form, before = build_form(self.instance, LEAST_POWER), None
        with held_at(self.model, zip(self._power, guess_mw, strict=True)):
            if run_highs(self.model, control, unit=self._scale_mw).found:
                restore(list(zip(self._power, guess_mw.tolist(), strict=True)))
                before = self.allocation()
        block.asked = (1 + DEMAND_MET) / 2
        for _ in range(_MOST_ROUNDS):
            if before and assess(self.instance, form, before).feasible:
                return before
            answer = run_highs(self.model, control, unit=self._scale_mw)
            if not answer.found or self.allocation() == before:
                break
            before = self.allocation()
            self._add_tangents(block, before.power_mw[:, 0])
        return None

    def _bound_mw(self, block: Any, control: Control, priced: bool) -> float:
        """From the demands as they are judged. If `priced`, its multipliers are the model's."""
        model, duals = self.model, pyo.ComponentMap()
        block.asked = DEMAND_MET
        bound_mw = run_highs(model, control, unit=self._scale_mw, duals=duals).bound
        for j, row in block.demand.items():
            if row in duals:
                duals[model.demand[j]] = duals[row] * _ROW_SIZE / model.demand_kbps[j]
        for component, dual in duals.items():
            suffix = model.component("rc" if component.ctype is pyo.Var else "dual")
            if priced and suffix is not None and component.parent_block() is not block:
                suffix[component] = dual
        return max(bound_mw * (1 - BOUND_ERROR), 0.0)
