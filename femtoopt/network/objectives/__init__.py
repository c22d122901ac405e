"""The objectives. Each is one module that fills in the canonical objective, and one line here."""

from collections.abc import Callable

from femtoopt.network import Instance, Problem, unknown_name
from femtoopt.network.canonical import CanonicalForm, blank_form
from femtoopt.network.objectives import (
    energy_efficiency,
    max_min,
    max_min_rate,
    min_power,
    nash,
    penalty,
    proportional_fair,
    sum_alpha,
    sum_rate,
)
from femtoopt.network.objectives.demands import with_required_demands

OBJECTIVES: dict[str, Callable[[Instance, Problem, CanonicalForm], CanonicalForm]] = {
    "sum-alpha": sum_alpha.define,
    "max-min": max_min.define,
    "nash": nash.define,
    "min-power": min_power.define,
    "penalty": penalty.define,
    "sum-rate": sum_rate.define,
    "max-min-rate": max_min_rate.define,
    "proportional-fair": proportional_fair.define,
    "energy-efficiency": energy_efficiency.define,
}
RATE_OBJECTIVES = ("sum-rate", "max-min-rate", "proportional-fair", "energy-efficiency")
"""Those in which demands play no part, unless they are required."""


def build_form(instance: Instance, problem: Problem) -> CanonicalForm:
    """The canonical objective of `problem` on `instance`."""
    if problem.objective not in OBJECTIVES:
        raise unknown_name("objective", problem.objective, OBJECTIVES)
    levels = 0 if problem.continuous else problem.levels or instance.power_levels
    form = OBJECTIVES[problem.objective](instance, problem, blank_form(instance, levels))
    return with_required_demands(instance, form) if problem.demands == "required" else form
