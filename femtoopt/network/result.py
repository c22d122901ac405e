"""What an engine returns, and the result that users see."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from femtoopt.network import Instance, Problem
from femtoopt.network.allocation import Allocation
from femtoopt.network.arrays import Floats
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.evaluation import (
    CellReport,
    assess,
    assured_objective,
    evaluate_allocation,
    feasible_objective,
)
from femtoopt.network.limits import LEAST_BOUND, OPTIMAL_GAP
from femtoopt.network.objectives import build_form

RESULT_FORMAT = "femtoopt-result/1"
_DOUBT = 1e-7
"""A result's gap is the assured one where rounding leaves more than this in doubt."""


class Outcome(NamedTuple):
    """An engine's answer for a `CanonicalForm`."""

    allocation: Allocation | None
    """The best feasible allocation found."""
    bound: float
    """No feasible allocation has a higher objective. Minus infinity: there is none."""


class Guide(NamedTuple):
    """What a Lagrangian bound can tell a primal heuristic. A product is taken in logarithms."""

    share_price: Floats
    """[cell, user]"""
    mw_price: Floats
    """[cell]"""
    start: Allocation
    """Each subchannel's likeliest choice, which need not be feasible."""


@dataclass(frozen=True)
class Result:
    """An allocation with its value, and a bound that nothing feasible beats."""

    status: str
    """`optimal`, `feasible`, `infeasible` or `unknown`."""
    value: float | None
    """Of `allocation`, recomputed from the instance."""
    bound: float | None
    """Nothing feasible is better."""
    gap: float | None
    """The distance between `value` and `bound`, over the larger of the two."""
    allocation: Allocation | None = field(repr=False)
    """The best that was found, or None."""
    cells: tuple[CellReport, ...] = field(repr=False)
    """[cell]: each cell's power, alpha and users under `allocation`."""
    method: str
    """The method that was used."""
    seconds: float
    problem: Problem = field(repr=False)
    instance: Instance = field(repr=False)
    diagnosis: dict[str, Any] | None = field(default=None, repr=False)
    """For an infeasible problem: who is short, and how much of the demands can be had."""

    @property
    def objective(self) -> str:
        return self.problem.objective

    def to_dict(self) -> dict[str, Any]:
        """The result as a JSON document."""
        return {
            "format": RESULT_FORMAT,
            "instance": self.instance.name,
            "status": self.status,
            "objective": self.objective,
            "problem": self.problem.to_dict(),
            "value": self.value,
            "bound": self.bound,
            "gap": self.gap,
            "allocation": self.allocation and self.allocation.to_dict(self.instance),
            "cells": [cell.to_dict() for cell in self.cells],
            "method": self.method,
            "seconds": self.seconds,
            "diagnosis": self.diagnosis,
        }


def relative_gap(value: float, bound: float) -> float:
    """|bound - value| over the larger of the two, at every magnitude. 0 only if they are equal."""
    size = max(abs(value), abs(bound))
    if not math.isfinite(size):
        return math.inf
    return abs(bound - value) / size if size else 0.0


def clear_of_underflow(bound: float) -> float:
    """A bound on an objective, moved outwards if it is too near 0 for its digits to be trusted."""
    return bound if abs(bound) >= LEAST_BOUND else LEAST_BOUND if bound > 0 else 0.0


def assured_gap(instance: Instance, form: CanonicalForm, outcome: Outcome) -> float:
    """The gap from the worst objective that rounding may hide. Infinite without an allocation."""
    if outcome.allocation is None:
        return math.inf
    objective = assured_objective(instance, form, assess(instance, form, outcome.allocation))
    return relative_gap(objective, clear_of_underflow(outcome.bound))


def make_result(
    instance: Instance, problem: Problem, outcome: Outcome, method: str, seconds: float
) -> Result:
    """Check an engine's outcome against the instance, and name its status."""
    form = build_form(instance, problem)
    limit = clear_of_underflow(outcome.bound)
    bound = form.sign * limit + 0.0 if math.isfinite(limit) else None
    if outcome.allocation is None:
        status = "infeasible" if outcome.bound == -math.inf else "unknown"
        return Result(status, None, bound, None, None, (), method, seconds, problem, instance)
    objective = feasible_objective(instance, form, outcome.allocation)
    if not -math.inf < objective <= outcome.bound:
        raise RuntimeError(
            f"{method} returned an allocation of objective {objective!r} under a bound of "
            f"{outcome.bound!r}; this is a fault in femtoopt"
        )
    evaluation = evaluate_allocation(instance, problem, outcome.allocation)
    status, gap = "feasible", None
    if bound is not None:
        gap, assured = relative_gap(evaluation.value, bound), assured_gap(instance, form, outcome)
        status = "optimal" if assured <= OPTIMAL_GAP else "feasible"
        gap = assured if assured > gap + _DOUBT else gap
    found = evaluation.value, bound, gap, outcome.allocation, evaluation.cells
    return Result(status, *found, method, seconds, problem, instance)
