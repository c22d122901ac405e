"""Solves a user's model of linearised rates, under whatever has been added to it.

The model overrates every link, so it gives bounds, but its answers may miss a demand. Allocations
therefore come from a second solve in which the rates are backed off. Both refine the mesh.
"""

import math
from typing import Any

from femtoopt.models.bracket import outcome_of
from femtoopt.models.formulations.linearised_rates import add_pieces, add_rate_tangents
from femtoopt.models.formulations.scaling.choices import ContinuousChoices
from femtoopt.models.formulations.scaling.objective import ObjectiveModel
from femtoopt.models.highs.refinement import is_closed
from femtoopt.models.highs.stand_ins import held_at, restore, solution_of, standing_in
from femtoopt.network.evaluation import assess
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import Control

_FIRST_BACKOFF, _LEAST_BACKOFF = 1e-2, 1e-7


def add_finer_rates(block: Any, choices: ContinuousChoices, part: float = 1.0) -> None:
    """The rates on the mesh as it is now, times `part`. The model's coarser ones stay valid."""
    add_pieces(block, choices.mesh, None)
    add_rate_tangents(block, choices.mesh, None, part)


def refine_mesh(choices: ContinuousChoices, objective: ObjectiveModel, control: Control) -> Outcome:
    """Go on until the gap closes or `control` stops, and leave the variables at the best answer."""
    model, instance, form = choices.model, choices.instance, objective.form
    best, value, bound, solution = None, -math.inf, objective.scores.ceiling.objective, []
    backoff = _FIRST_BACKOFF
    while backoff > _LEAST_BACKOFF:
        refined = False
        for part in (1.0, 1 - backoff):
            if control.stopped or is_closed(value, bound, control):
                backoff = 0.0
                break
            with standing_in(model, [], []) as block:
                add_finer_rates(block, choices, part)
                answer = objective.solve(control, backoff / 4, value)
            bound = min(bound, answer.bound) if part == 1 else bound
            if answer.found:
                found = choices.allocation()
                seen = assess(instance, form, found)
                refined |= choices.mesh.refine(found, backoff / 4)
                objective.tighten(seen)
                with held_at(model, truth := choices.truth(found)):
                    better = seen.feasible and seen.objective > value
                    if better and objective.solve(control, 0.0).found:
                        best, value, solution = found, seen.objective, solution_of(model) + truth
            control.report("milp", form.sign, value, max(bound, value))
        backoff /= 1 if refined else 4
    restore(solution)
    return outcome_of(instance, form, best, bound)
