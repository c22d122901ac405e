"""The engine that hands the pattern MILP to HiGHS. Pyomo loads only when a model is built."""

import math
import sys

from femtoopt.models.bracket import ceilings, outcome_of, plain_start
from femtoopt.network import Allocation, InputError, Instance, TooLargeError
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.levels import Levels, level_count
from femtoopt.network.rates import table_entries
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import Control

MAX_LINKS = 1_000_000
"""Of subchannels x patterns x cells x users: about the number of the model's variables."""

# Loading Pyomo and some steps of a build cannot be stopped. With less time, they are not begun.
_LOADING_SECONDS = 0.6
_SECONDS_A_LINK = 1e-5


def check_milp_size(instance: Instance, levels: Levels) -> None:
    """Refuse a pattern MILP that cannot be built."""
    if not levels:
        raise InputError("the pattern MILP needs a grid; allowed: a problem that is not continuous")
    if table_entries(instance, levels) > MAX_LINKS:
        raise TooLargeError(
            f"the pattern MILP of {instance.name!r} has {instance.subchannels} x "
            f"{level_count(levels)}^{instance.cells} x {instance.cells} x {instance.max_users} "
            f"variables (subchannels x patterns x cells x users); allowed: at most {MAX_LINKS:,}. "
            "Use method 'search'"
        )


def solve_milp(
    instance: Instance, form: CanonicalForm, control: Control, start: Allocation | None = None
) -> Outcome:
    """The optimum of `form`; if cut short, the best allocation and bound so far."""
    check_milp_size(instance, form.levels)
    ceiling = ceilings(instance, form)
    if ceiling.objective == -math.inf:
        return Outcome(None, -math.inf)
    known = outcome_of(instance, form, plain_start(instance, form, start), ceiling.objective)
    least_seconds = _SECONDS_A_LINK * table_entries(instance, form.levels)
    if control.seconds_left < least_seconds + _LOADING_SECONDS * ("pyomo.core" not in sys.modules):
        return known

    from femtoopt.models.formulations.scaling.choices import PatternChoices
    from femtoopt.models.formulations.scaling.objective import add_objective
    from femtoopt.models.highs.matrix import OutOfTime
    from femtoopt.models.highs.refinement import Refinement

    while control.seconds_left > least_seconds:
        interval = feasible_objective(instance, form, known.allocation), known.bound
        control.report("milp", form.sign, *interval)
        try:
            choices = PatternChoices(instance, form.levels, control)
            refinement = Refinement(choices, add_objective(choices, form, ceiling, interval), known)
        except OutOfTime:
            break
        known = refinement.run(control, may_outgrow=True)
        if not refinement.outgrown:
            break
    return known
