"""Full power: every cell at its caps, with the users that suit it best."""

import numpy as np

from femtoopt.heuristics.assignment import assign_users
from femtoopt.heuristics.baselines.rounding import BUDGET_NOTE, round_to_grid, top_powers_mw
from femtoopt.heuristics.run import Run, trace_point
from femtoopt.network import Instance, Problem
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control


def run(instance: Instance, problem: Problem, rng: np.random.Generator, control: Control) -> Run:
    """A cell whose budget is below its caps' sum spends it in proportion to the caps."""
    form, power_mw = build_form(instance, problem), top_powers_mw(instance)
    allocation = round_to_grid(instance, form, power_mw, control)
    on_grid = np.array_equal(allocation.power_mw, power_mw)
    return Run(
        allocation,
        final=None if on_grid else assign_users(instance, form, power_mw, control),
        iterations=1,
        converged=not control.stopped,
        trace=(trace_point(instance, form, 1, allocation),),
        messages=0,
        notes=() if on_grid else (BUDGET_NOTE,),
        seeded=False,
    )
