"""The Pareto front of the cells' utilities, and the test of one allocation against it."""

import math
import time
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from femtoopt.files.allocations import AllocationSource, load_allocation
from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.models.bracket import ceilings
from femtoopt.models.enumeration import enumerate_front, enumeration_steps
from femtoopt.models.zeros import least_positive_scores
from femtoopt.network import Allocation, Floats, Instance, Problem, as_problem
from femtoopt.network.canonical import UNDERFLOW, CanonicalForm
from femtoopt.network.evaluation import assess, evaluate_allocation
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, Progress, ProgressCallback
from femtoopt.workflows.games.utilities import start_clock, utility_form
from femtoopt.workflows.solve.methods import is_settled, sharpest_method, solve_form
from femtoopt.workflows.unread import note_beside_front, note_unread_threads

FRONT_FORMAT = "femtoopt-front/1"
PARETO_TEST_FORMAT = "femtoopt-pareto-test/1"

TIE = 1e-9
"""Two utilities of a cell are the same if they differ by at most this part of the larger."""

_MOST_ENUMERATED_STEPS = 3e8
_STEPS_PER_SECOND = 1e7


@dataclass(frozen=True)
class FrontPoint:
    """The cells' utilities, and an allocation that gives them."""

    utilities: tuple[float, ...]
    allocation: Allocation = field(repr=False)
    proved: bool
    """It is Pareto optimal. A time limit can leave this false, and so can utilities far apart."""

    def to_dict(self, instance: Instance) -> dict[str, Any]:
        allocation = self.allocation.to_dict(instance)
        return {"utilities": list(self.utilities), "allocation": allocation, "proved": self.proved}


@dataclass(frozen=True)
class Front:
    """The undominated points, by the first cell's utility. None at all if nothing is feasible."""

    points: tuple[FrontPoint, ...] = field(repr=False)
    """Each has its `utilities` [cell] and its `allocation`."""
    complete: bool
    """False if the time ended first: points may then be missing."""
    method: str
    seconds: float
    problem: Problem = field(repr=False)
    instance: Instance = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The front as a JSON document."""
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
    instance: InstanceSource,
    problem: Problem | str = "sum-alpha",
    *,
    method: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Front:
    """The Pareto front of the cells' utilities under the voice mode and levels of `problem`.

    `enumerate` walks the grid once. `search` and `milp` make a few constrained solves per point.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        problem: It gives the voice mode and the levels.
        method: `auto`, `enumerate`, `search` or `milp`.
        time_limit: Seconds, or None for no limit.
        threads: By default the machine's cores, at most 8.
        progress: Is called with each report on the work.
    """
    began = time.monotonic()
    control = start_clock(time_limit, threads, progress)
    instance, problem = load_instance(instance), as_problem(problem)
    form = utility_form(instance, problem)
    note_beside_front(problem, "the front, only on its plot")
    note_unread_threads(method, threads)
    affordable = min(_MOST_ENUMERATED_STEPS, _STEPS_PER_SECOND * control.seconds_left)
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
    instance: InstanceSource,
    allocation: AllocationSource,
    problem: Problem | str = "sum-alpha",
    *,
    method: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> ParetoTest:
    """Show that nothing on the grid dominates `allocation`, or find an allocation that does.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        allocation: An `Allocation`, a mapping by names, or an allocation or result file.
        problem: It gives the voice mode and the levels.
        method: `auto`, `enumerate`, `search` or `milp`.
        time_limit: Seconds, or None for no limit.
        threads: By default the machine's cores, at most 8.
        progress: Is called with each report on the work.

    Returns:
        The `status`, and in `dominated_by` the better point if there is one.
    """
    control = start_clock(time_limit, threads, progress)
    note_beside_front(as_problem(problem), "a Pareto test")
    note_unread_threads(method, threads)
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
    instance: Instance, form: CanonicalForm, score: Floats, control: Control, method: str
) -> tuple[str, FrontPoint | None]:
    """Ask of each cell in turn whether it can gain while none loses."""
    above = _just_above(instance, form, score)
    status, hopeful = "pareto-optimal", above <= ceilings(instance, form).score
    for cell in np.flatnonzero(hopeful):
        if control.stopped:
            return "unknown", None
        floor = np.where(score > 0, score * (1 - TIE), -np.inf)
        floor[cell] = above[cell]
        limited = control.within(control.seconds_left / hopeful[cell:].sum())
        point, settled = _best_above(instance, form, floor, limited, method)
        if point:
            return "dominated", point
        status = status if settled else "unknown"
    return status, None


def _just_above(instance: Instance, form: CanonicalForm, score: Floats) -> Floats:
    """[cell]: a floor that admits the utilities above `score`, and none that ties with it."""
    least = np.maximum(least_positive_scores(instance, form) / 2, UNDERFLOW)
    return np.maximum(np.nextafter(score / (1 - TIE), np.inf), least)


def _best_above(
    instance: Instance, form: CanonicalForm, floor: Floats, control: Control, method: str
) -> tuple[FrontPoint | None, bool]:
    """The highest sum of utilities from `floor` [cell] up, and whether the solve closed."""
    floored = form._replace(score_floor=floor)
    outcome = solve_form(instance, floored, control, method)
    settled = is_settled(instance, floored, outcome)
    if outcome.allocation is None:
        return None, settled
    score = assess(instance, form, outcome.allocation).score
    # A sum that has closed can still hide a gain that is large for a cell with a small utility.
    hidden = outcome.bound - score.sum() + instance.cells * math.ulp(outcome.bound)
    most = np.minimum(score + hidden, ceilings(instance, form).score)
    proved = settled and (most < _just_above(instance, form, score * (1 + OPTIMAL_GAP))).all()
    return FrontPoint(tuple(score.tolist()), outcome.allocation, bool(proved)), settled


def _by_solves(
    instance: Instance, form: CanonicalForm, control: Control, method: str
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
            above = _just_above(instance, form, np.array(point.utilities))
            points = [old for old in points if (above <= old.utilities).any()]
            points.append(point)
            floors = _split(floors, above, ceiling, empty)
        elif settled:
            empty = np.vstack([empty, floors.popleft()])
        else:
            floors.rotate(-1)
            patience *= 1.5
    return [replace(point, proved=point.proved or not floors) for point in points], not floors


def _split(floors: deque[Floats], above: Floats, ceiling: Floats, empty: Floats) -> deque[Floats]:
    """Cut what a point dominates out of the region above `floors`. `above` is just above it.

    A floor under it gives way to one for each cell, raised just above that cell's utility. A floor
    is left out if it is above another, above an `empty` one, or above the `ceiling`.
    """
    old = np.array(floors)
    under = (old < above).all(axis=1)
    raised = np.where(np.eye(len(above), dtype=np.bool_), above, old[under, None, :])
    new = np.unique(raised.reshape(-1, len(above)), axis=0)
    new = new[(new <= ceiling).all(axis=1)]
    others = np.vstack([new, old[~under], empty])
    return deque([*old[~under], *(each for each in new if (others <= each).all(axis=1).sum() == 1)])
