"""The Pareto front of the cells' utilities, and the test of one allocation against it."""

import math
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from femtoopt.files.allocations import load_allocation
from femtoopt.files.instances import load_instance
from femtoopt.models.bracket import ceilings
from femtoopt.models.enumeration import enumerate_front, enumeration_steps
from femtoopt.network.allocation import Allocation
from femtoopt.network.arrays import Floats
from femtoopt.network.control import DEFAULT_TIME_LIMIT, Control, Progress, ProgressCallback
from femtoopt.network.evaluation import assess, evaluate_allocation
from femtoopt.network.form import Form
from femtoopt.network.instance import Instance
from femtoopt.network.problem import Problem, as_problem
from femtoopt.workflows.solve import solve_form
from femtoopt.workflows.utilities import is_settled, sharpest_method, thread_count, utility_form

FRONT_FORMAT = "femtoopt-front/1"
PARETO_TEST_FORMAT = "femtoopt-pareto-test/1"

TIE = 1e-9
"""Utilities this close are the same."""

_MOST_ENUMERATED_STEPS = 3e8
_STEPS_A_SECOND = 1e7


@dataclass(frozen=True)
class FrontPoint:
    """The cells' utilities, and an allocation that gives them."""

    utilities: tuple[float, ...]
    allocation: Allocation = field(repr=False)
    proved: bool
    """It is Pareto optimal. Only a time limit leaves this false."""

    def to_dict(self, instance: Instance) -> dict[str, Any]:
        allocation = self.allocation.to_dict(instance)
        return {"utilities": list(self.utilities), "allocation": allocation, "proved": self.proved}


@dataclass(frozen=True)
class Front:
    """The undominated points, by the first cell's utility. None at all if nothing is feasible."""

    points: tuple[FrontPoint, ...] = field(repr=False)
    complete: bool
    """False if the time ended first: points may then be missing."""
    method: str
    seconds: float
    problem: Problem = field(repr=False)
    instance: Instance = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FRONT_FORMAT,
            "instance": self.instance.name,
            "cells": list(self.instance.cell_names),
            "voice": self.problem.voice,
            "complete": self.complete,
            "points": [point.to_dict(self.instance) for point in self.points],
            "method": self.method,
            "seconds": self.seconds,
        }


@dataclass(frozen=True)
class ParetoTest:
    """Whether any allocation on the grid is better for some cell and worse for none."""

    status: str
    """`pareto-optimal`, `dominated`, `unknown`, or `infeasible` if it breaks a constraint."""
    utilities: tuple[float, ...]
    on_grid: bool
    dominated_by: FrontPoint | None
    violations: tuple[str, ...]
    instance: Instance = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": PARETO_TEST_FORMAT,
            "instance": self.instance.name,
            "cells": list(self.instance.cell_names),
            "status": self.status,
            "utilities": list(self.utilities),
            "on_grid": self.on_grid,
            "dominated_by": self.dominated_by and self.dominated_by.to_dict(self.instance),
            "violations": list(self.violations),
        }


def front(
    instance: Instance | str | Path,
    problem: Problem | str = "sum-alpha",
    *,
    method: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Front:
    """The Pareto front of the cells' utilities under the voice mode and levels of `problem`.

    `enumerate` walks the grid once. `search` and `milp` make a few constrained solves a point.
    """
    began = time.monotonic()
    control = Control.start(time_limit, threads=thread_count(threads), progress=progress)
    instance, problem = load_instance(instance), as_problem(problem)
    form = utility_form(instance, problem)
    affordable = min(_MOST_ENUMERATED_STEPS, _STEPS_A_SECOND * control.seconds_left)
    if method == "auto" and enumeration_steps(instance, form) <= affordable:
        method = "enumerate"
    with control.catching_interrupt():
        if method == "enumerate":
            allocations, scores, complete = enumerate_front(instance, form, TIE, control)
            pairs = zip(scores.tolist(), allocations, strict=True)
            points = [FrontPoint(tuple(score), each, complete) for score, each in pairs]
        else:
            points, complete = _by_solves(instance, form, control, method)
    points.sort(key=lambda point: point.utilities)
    used = "search" if method == "auto" else method
    seconds = time.monotonic() - began
    return control.deliver(Front(tuple(points), complete, used, seconds, problem, instance))


def pareto_test(
    instance: Instance | str | Path,
    allocation: Allocation | Mapping[str, Any] | str | Path,
    problem: Problem | str = "sum-alpha",
    *,
    method: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> ParetoTest:
    """Show that nothing on the grid dominates `allocation`, or find an allocation that does."""
    control = Control.start(time_limit, threads=thread_count(threads), progress=progress)
    instance, problem = load_instance(instance), replace(as_problem(problem), objective="sum-alpha")
    allocation, form = load_allocation(allocation, instance), utility_form(instance, problem)
    seen = evaluate_allocation(instance, problem, allocation)
    score = assess(instance, form, allocation).score
    status, better, method = "infeasible", None, sharpest_method(instance, form, method)
    if seen.feasible:
        with control.catching_interrupt():
            status, better = _dominating(instance, form, score, control, method)
    utilities = tuple(score.tolist())
    test = ParetoTest(status, utilities, seen.on_grid, better, seen.violations, instance)
    return control.deliver(test)


def _dominating(
    instance: Instance, form: Form, score: Floats, control: Control, method: str
) -> tuple[str, FrontPoint | None]:
    """Ask of each cell in turn whether it can gain while none loses."""
    status, hopeful = "pareto-optimal", score + TIE < ceilings(instance, form).score
    for cell in np.flatnonzero(hopeful):
        if control.stopped:
            return "unknown", None
        floor = np.where(score > TIE, score - TIE, -np.inf)
        floor[cell] = score[cell] + TIE
        limited = control.within(control.seconds_left / hopeful[cell:].sum())
        point, settled = _best_above(instance, form, floor, limited, method)
        if point:
            return "dominated", point
        status = status if settled else "unknown"
    return status, None


def _best_above(
    instance: Instance, form: Form, floor: Floats, control: Control, method: str
) -> tuple[FrontPoint | None, bool]:
    """The highest sum of utilities from `floor` [cell] up, and whether the solve closed."""
    floored = form._replace(score_floor=floor)
    outcome = solve_form(instance, floored, control, method)
    settled = is_settled(instance, floored, outcome)
    if outcome.allocation is None:
        return None, settled
    utilities = tuple(assess(instance, form, outcome.allocation).score.tolist())
    return FrontPoint(utilities, outcome.allocation, settled), settled


def _by_solves(
    instance: Instance, form: Form, control: Control, method: str
) -> tuple[list[FrontPoint], bool]:
    """Search what no known point dominates, as a list of floors, until every floor is infeasible.

    Any point above a floor is progress, optimal or not: the front is exact as long as the engine
    is right about infeasibility. A floor that stays open waits its turn for a longer solve.
    """
    ceiling, quiet = ceilings(instance, form).score, replace(control, progress=None)
    floors, points = deque([np.full(instance.cells, -math.inf)]), list[FrontPoint]()
    empty, patience = np.zeros((0, instance.cells)), control.seconds_left / 16
    while floors and not control.stopped:
        if control.progress:
            control.progress(Progress("front", done=len(points), total=len(points) + len(floors)))
        floor = floors[0]
        point, settled = _best_above(instance, form, floor, quiet.within(patience), method)
        if point:
            score = np.array(point.utilities)
            points = [old for old in points if (score < np.subtract(old.utilities, TIE)).any()]
            points.append(point)
            floors = _split(floors, score, ceiling, empty)
        elif settled:
            empty = np.vstack([empty, floors.popleft()])
        else:
            floors.rotate(-1)
            patience *= 1.5
    return [replace(point, proved=point.proved or not floors) for point in points], not floors


def _split(floors: deque[Floats], score: Floats, ceiling: Floats, empty: Floats) -> deque[Floats]:
    """Cut what `score` dominates out of the region above `floors`.

    A floor under it gives way to one for each cell, raised just above that cell's utility. A floor
    is left out if it is above another, above an `empty` one, or above the `ceiling`.
    """
    old = np.array(floors)
    under = (old <= score + TIE).all(axis=1)
    raised = np.where(np.eye(len(score), dtype=np.bool_), score + TIE, old[under, None, :])
    new = np.unique(raised.reshape(-1, len(score)), axis=0)
    new = new[(new <= ceiling).all(axis=1)]
    others = np.vstack([new, old[~under], empty])
    return deque([*old[~under], *(each for each in new if (others <= each).all(axis=1).sum() == 1)])
