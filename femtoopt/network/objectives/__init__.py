"""The objectives. Each is one module that fills in the canonical objective, and one line here."""

from collections.abc import Callable

from femtoopt.network import Instance, Problem, unknown_name
from femtoopt.network.canonical import CanonicalForm, blank_form
from femtoopt.network.objectives import max_min, min_power, nash, penalty, sum_alpha, sum_rate

OBJECTIVES: dict[str, Callable[[Instance, Problem, CanonicalForm], CanonicalForm]] = {
    "sum-alpha": sum_alpha.define,
    "max-min": max_min.define,
    "nash": nash.define,
    "min-power": min_power.define,
    "penalty": penalty.define,
    "sum-rate": sum_rate.define,
}


def build_form(instance: Instance, problem: Problem) -> CanonicalForm:
    """The canonical objective of `problem` on `instance`."""
    if problem.objective not in OBJECTIVES:
        raise unknown_name("objective", problem.objective, OBJECTIVES)
    levels = 0 if problem.continuous else problem.levels or instance.power_levels
    return OBJECTIVES[problem.objective](instance, problem, blank_form(instance, levels))
