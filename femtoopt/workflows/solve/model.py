"""The pattern MILP as a Pyomo model that users extend, solve, read back and export."""

import time
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from femtoopt.files.instances import load_instance
from femtoopt.models.bracket import ceilings
from femtoopt.models.formulations.network_milp import PatternModel
from femtoopt.models.formulations.objective import ObjectiveModel, add_objective
from femtoopt.models.highs.refinement import Refinement
from femtoopt.network.allocation import Allocation
from femtoopt.network.canonical import objective_of
from femtoopt.network.errors import InputError
from femtoopt.network.evaluation import assess
from femtoopt.network.instance import Instance
from femtoopt.network.objectives import build_form
from femtoopt.network.problem import Problem, as_problem
from femtoopt.network.result import Outcome, Result, make_result
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, ProgressCallback
from femtoopt.workflows.solve.model_changes import Original
from femtoopt.workflows.unread import changed_fields, note_unread_fields


@dataclass
class _Parts:
    """What femtoopt keeps on a model. `model.clone()` copies it along."""

    problem: Problem
    choices: PatternModel
    objective: ObjectiveModel
    original: Original


def pyomo_model(instance: Instance | str | Path, problem: Problem | str = "sum-alpha") -> Any:
    """The unsolved pattern MILP, as a Pyomo `ConcreteModel`. docs/pyomo.md lists its components."""
    instance, problem = load_instance(instance), as_problem(problem)
    form = build_form(instance, problem)
    note_unread_fields(problem.objective, changed_fields(problem))
    choices = PatternModel(instance, form.levels)
    choices.add_totals()
    objective = add_objective(choices, form, ceilings(instance, form), margin=0.0)
    choices.declare_patterns_binary()
    choices.model.femtoopt_parts = _Parts(problem, choices, objective, Original(choices, objective))
    return choices.model


def solve_model(
    model: Any,
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    gap: float = 0.0,
    threads: int = 1,
    progress: ProgressCallback | None = None,
) -> Result:
    """Solve a `pyomo_model` with HiGHS, under the constraints that have been added to it.

    The value is recomputed from the instance, and the variables are left at the best solution.
    A change that HiGHS cannot honour, such as a disjunction, is refused by name.
    """
    began, control = time.monotonic(), Control.start(time_limit, gap, threads, progress)
    parts = _parts(model)
    instance, objective = parts.choices.instance, parts.objective
    known = Outcome(None, objective_of(objective.form, objective.scores.ceiling.score))
    with control.catching_interrupt():
        intact = parts.original.check(control)
        with parts.choices.patterns_implied() if intact else nullcontext():
            outcome = Refinement(parts.choices, objective, known, keep_values=True).run(control)
        if outcome.allocation:
            parts.original.check_answer(outcome.allocation)
    seconds = time.monotonic() - began
    return control.deliver(make_result(instance, parts.problem, outcome, "milp", seconds))


def read_allocation(model: Any) -> Allocation:
    """The allocation in a `pyomo_model` whose solution has been loaded, by any solver."""
    return _parts(model).choices.allocation()


def add_tangent_cuts(model: Any) -> bool:
    """Make a `nash` model exact at the solution that it holds. False if it was so already.

    With a solver of your own, solve and call this until it returns False.
    """
    parts = _parts(model)
    score = assess(parts.choices.instance, parts.objective.form, parts.choices.allocation()).score
    return parts.objective.tighten(score)


def _parts(model: Any) -> _Parts:
    parts = getattr(model, "femtoopt_parts", None)
    if not isinstance(parts, _Parts):
        kind = type(model).__name__
        raise InputError(f"model is a {kind} of another origin; allowed: one from pyomo_model")
    return parts
