"""How each public Pyomo model is built, guarded and solved."""

from contextlib import nullcontext
from typing import Any

import numpy as np
import pyomo.core as pyo

from femtoopt.models.bracket import ceilings
from femtoopt.models.cell import FixedNeighbours
from femtoopt.models.formulations import cell_max_min, linearised_rates, min_power_kkt
from femtoopt.models.formulations.scaling.choices import (
    CellChoices,
    ContinuousChoices,
    PatternChoices,
)
from femtoopt.models.formulations.scaling.mesh import Mesh
from femtoopt.models.formulations.scaling.objective import ObjectiveModel, add_objective
from femtoopt.models.formulations.terms import add_network_sets
from femtoopt.models.highs.continuous_engine import LEAST_GAP, check_linearised_size
from femtoopt.models.highs.grid_engine import check_milp_size
from femtoopt.models.highs.mesh_refinement import add_finer_rates, refine_mesh
from femtoopt.models.highs.refinement import Refinement
from femtoopt.models.highs.stand_ins import standing_in
from femtoopt.models.highs.tangent_cuts import LEAST_POWER, TangentCuts
from femtoopt.network import Allocation, InputError, Instance, Problem
from femtoopt.network.canonical import objective_of
from femtoopt.network.evaluation import assess
from femtoopt.network.objectives import build_form
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.model_changes import Original
from femtoopt.workflows.unread import note


class Solver:
    """What femtoopt keeps on a model. `model.clone()` copies it along."""

    neighbours: FixedNeighbours | None = None
    """For the model of one cell. `instance` and the allocations here are then of that cell."""
    choices: Any

    def __init__(self, model: Any, instance: Instance, problem: Problem, exact: list[Any]) -> None:
        """The variables `exact` are choices; all others only approach a score."""
        self.model, self.instance, self.problem = model, instance, problem
        self.original, model.femtoopt_solver = Original(model, exact), self

    def solve(self, control: Control) -> Outcome:
        raise NotImplementedError

    def allocation(self) -> Allocation:
        allocation: Allocation = self.choices.allocation()
        return allocation

    def tighten(self) -> bool:
        return False


class GridSolver(Solver):
    def __init__(self, instance: Instance, problem: Problem) -> None:
        form = build_form(instance, problem)
        self.choices = choices = PatternChoices(instance, form.levels)
        choices.add_totals()
        self.objective = add_objective(choices, form, ceilings(instance, form), margin=0.0)
        choices.declare_patterns_binary()
        m = choices.model
        super().__init__(m, instance, problem, [m.at_least, m.assign, m.pattern, m.link])

    def solve(self, control: Control) -> Outcome:
        intact = self.original.check(lambda: self.objective.solve(control, 0.0).found)
        with self.choices.patterns_implied() if intact else nullcontext():
            outcome = _refine(self.choices, self.objective, control)
        self.original.check_answer(self.objective, outcome.allocation)
        return outcome

    def tighten(self) -> bool:
        return _tighten(self.objective, self.allocation())


class ContinuousSolver(Solver):
    def __init__(self, instance: Instance, problem: Problem) -> None:
        check_linearised_size(instance)
        form = build_form(instance, problem)
        # Every user counts, since a constraint may be added on any rate.
        real = np.arange(instance.max_users) < instance.user_counts[:, None]
        mesh = Mesh(instance, real)
        mesh.limit(np.minimum(instance.max_power_mw, form.budget_mw))
        self.choices = choices = ContinuousChoices(instance, mesh)
        linearised_rates.add_totals(m := choices.model, mesh)
        self.objective = add_objective(choices, form, ceilings(instance, form), margin=0.0)
        super().__init__(m, instance, problem, [m.assign, m.relative_power, m.relative_rate])

    def solve(self, control: Control) -> Outcome:
        self.model.del_component("finer_rates")
        self.original.check()
        outcome = refine_mesh(self.choices, self.objective, control)
        self.original.check_answer(self.objective, outcome.allocation)
        return outcome

    def tighten(self) -> bool:
        allocation = self.allocation()
        if not self.choices.mesh.refine(allocation, LEAST_GAP):
            return _tighten(self.objective, allocation)
        self.model.del_component("finer_rates")
        self.model.finer_rates = pyo.Block()
        add_finer_rates(self.model.finer_rates, self.choices)
        return _tighten(self.objective, allocation) or True


class CellSolver(Solver):
    """For the solve, (10), (11), (20) and the budget are restated in scaled rows over `x`."""

    def __init__(self, neighbours: FixedNeighbours) -> None:
        self.neighbours, alone = neighbours, neighbours.alone
        if not (alone.rate_kbps * ~alone.voice).any():
            raise InputError(
                f"cell {alone.cell_names[0]!r} has no data demand, so nothing limits its alpha; "
                "allowed: a cell with a data user whose rate_kbps is above 0"
            )
        check_milp_size(alone, alone.power_levels)
        m = cell_max_min.build(alone, alone.power_levels)
        self.choices = CellChoices(alone, alone.power_levels, m)
        self._replaced = [m.objective, m.fairness, m.voice, m.budget]
        super().__init__(m, alone, Problem("max-min"), [m.x])

    def solve(self, control: Control) -> Outcome:
        self.original.check()
        alone, form = self.instance, build_form(self.instance, self.problem)
        ceiling, alpha = ceilings(alone, form), self.model.alpha
        unit = float(ceiling.alpha[0]) or 1.0
        with standing_in(self.model, self._replaced, [(alpha, unit, 2 * unit)]) as block:
            add_network_sets(block, alone)
            choices = CellChoices(alone, form.levels, block)
            objective = add_objective(choices, form, ceiling)
            block.same_alpha = pyo.Constraint(expr=alpha == block.score[alone.cell_names[0]])
            outcome = _refine(choices, objective, control)
            self.original.check_answer(objective, outcome.allocation)
        return outcome


class PowerSolver(Solver):
    def __init__(self, neighbours: FixedNeighbours) -> None:
        self.neighbours, alone = neighbours, neighbours.alone
        user = neighbours.allocation.user[:, neighbours.cell]
        m = min_power_kkt.build(alone, user)
        self.choices = TangentCuts(m, alone, user)
        super().__init__(m, alone, LEAST_POWER, [m.power_mw])

    def solve(self, control: Control) -> Outcome:
        self.original.check(filled=("dual", "rc"))
        outcome: Outcome = self.choices.solve(control)
        if outcome.allocation and not self.model.component("dual"):
            note("There are no multipliers: the model has integers, or the time ended.")
        return outcome


def _refine(choices: Any, objective: ObjectiveModel, control: Control) -> Outcome:
    known = Outcome(None, objective_of(objective.form, objective.scores.ceiling.score))
    return Refinement(choices, objective, known).run(control)


def _tighten(objective: ObjectiveModel, allocation: Allocation) -> bool:
    return objective.tighten(assess(objective.scores.instance, objective.form, allocation))
