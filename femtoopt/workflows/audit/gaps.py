"""Holding a value against a reference."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from femtoopt.network import Allocation
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.objectives import build_form
from femtoopt.network.result import Outcome, Result, make_result, relative_gap

_ROUND_OFF = 1e-12


class Gap(NamedTuple):
    """The interval that holds a value's true gap to the optimum."""

    low: float
    """Against the best allocation known."""
    high: float
    """Against the bound."""


class Loss(NamedTuple):
    """How a heuristic's last point falls short of the best continuous one, in the objective's unit.

    The shortfall is `grid + heuristic - regained`.
    """

    grid: float
    """From the best continuous point to the best on the grid; 0 if the grid played no part."""
    heuristic: float
    """From there to the heuristic's grid stage."""
    regained: float
    """By its step off the grid."""


def improved(reference: Result, allocations: Iterable[Allocation]) -> Result:
    """The reference with the best of its own and these allocations, so that no gap is negative."""
    instance, problem = reference.instance, reference.problem
    form = build_form(instance, problem)
    distinct = dict.fromkeys([reference.allocation, *allocations])
    objectives = {each: feasible_objective(instance, form, each) for each in distinct}
    best = max(objectives, key=objectives.__getitem__)
    if best == reference.allocation:
        return reference
    bound = _objective_bound(reference, form.sign)
    if objectives[best] - bound <= _ROUND_OFF * abs(objectives[best]):
        bound = max(bound, objectives[best])
    # make_result raises if the allocation beats the bound by more than that: the bound was false.
    better = make_result(instance, problem, Outcome(best, bound), reference.method, 0.0)
    return replace(better, seconds=reference.seconds)


def tightened(grid: Result, continuous: Result) -> Result:
    """The grid's result with the continuous bound, which holds on every grid, if that is lower."""
    sign = build_form(grid.instance, grid.problem).sign
    bound = _objective_bound(continuous, sign)
    if not bound < _objective_bound(grid, sign):
        return grid
    outcome = Outcome(grid.allocation, bound)
    return make_result(grid.instance, grid.problem, outcome, grid.method, grid.seconds)


def gap_to(reference: Result | None, value: float | None) -> Gap | None:
    """The gap of a feasible value that `reference` has been `improved` with."""
    if reference is None or value is None or reference.value is None or reference.bound is None:
        return None
    high = relative_gap(value, reference.bound)
    return Gap(min(high, relative_gap(value, reference.value)), high)


def gap_between(grid: Result | None, continuous: Result | None) -> Gap | None:
    """The gap of the grid's optimum to the continuous one, where either may be open."""
    if grid is None or continuous is None or (widest := gap_to(continuous, grid.value)) is None:
        return None
    form = build_form(grid.instance, grid.problem)
    assert continuous.value is not None
    if grid.bound is None or form.sign * (continuous.value - grid.bound) <= 0:
        return Gap(0.0, widest.high)
    return Gap(relative_gap(grid.bound, continuous.value), widest.high)


def split_loss(
    grid: Result | None, continuous: Result | None, stage: float | None, final: float | None
) -> Loss | None:
    """The loss of a run with these values at its grid stage and at its end."""
    if continuous is None or continuous.value is None or final is None:
        return None
    sign = build_form(continuous.instance, continuous.problem).sign

    def gain(better: float, worse: float) -> float:
        return 0.0 if math.isclose(better, worse, rel_tol=_ROUND_OFF) else sign * (better - worse)

    if stage is None:
        return Loss(0.0, gain(continuous.value, final), 0.0)
    if grid is None or grid.value is None:
        return None
    return Loss(gain(continuous.value, grid.value), gain(grid.value, stage), gain(final, stage))


def _objective_bound(reference: Result, sign: float) -> float:
    if reference.bound is None:
        return -math.inf if reference.status == "infeasible" else math.inf
    return sign * reference.bound
