"""Nash bargaining in both senses: the best single allocation, and the best sharing of time."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.models.bracket import best_of, ceilings
from femtoopt.models.cell import best_response
from femtoopt.network import Allocation, Floats, InputError, Instance, Problem, as_problem
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.evaluation import assess, feasible_objective, value_of
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.objectives import build_form
from femtoopt.network.result import Outcome, Result, make_result, relative_gap
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, Progress, ProgressCallback
from femtoopt.workflows.games.utilities import start_clock, utility_form
from femtoopt.workflows.solve.diagnosis import diagnose
from femtoopt.workflows.solve.methods import is_settled, sharpest_method, solve_form
from femtoopt.workflows.unread import note_beside_bargain, note_unread_threads

BARGAIN_FORMAT = "femtoopt-bargain/1"


@dataclass(frozen=True)
class TimeSlot:
    """An allocation, and the part of the time for which it is used."""

    weight: float
    utilities: tuple[float, ...]
    allocation: Allocation = field(repr=False)

    def to_dict(self, instance: Instance) -> dict[str, Any]:
        allocation = self.allocation.to_dict(instance)
        return {"weight": self.weight, "utilities": list(self.utilities), "allocation": allocation}


@dataclass(frozen=True)
class TimeSharing:
    """The bargaining solution over the convex hull. The first four fields are as in `Result`."""

    status: str
    value: float | None
    bound: float | None
    gap: float | None
    utilities: tuple[float, ...] | None
    """[cell]: the mean over time."""
    slots: tuple[TimeSlot, ...]


@dataclass(frozen=True)
class Bargain:
    """Both bargaining solutions."""

    disagreement: tuple[float, ...]
    """[cell]"""
    pure: Result
    """The best single allocation."""
    pure_utilities: tuple[float, ...] | None
    """[cell]: the utilities at `pure`."""
    time_sharing: TimeSharing
    """The best mix of allocations."""
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        """The solutions as a JSON document."""
        instance, shared = self.pure.instance, self.time_sharing
        slots = [slot.to_dict(instance) for slot in shared.slots]
        utilities = shared.utilities and list(shared.utilities)
        pure_utilities = self.pure_utilities and list(self.pure_utilities)
        return {
            "format": BARGAIN_FORMAT,
            "instance": instance.name,
            "cells": list(instance.cell_names),
            "disagreement": list(self.disagreement),
            "pure": {**self.pure.to_dict(), "utilities": pure_utilities},
            "time_sharing": {**vars(shared), "utilities": utilities, "slots": slots},
            "seconds": self.seconds,
        }


def bargain(
    instance: InstanceSource,
    problem: Problem | str = "nash",
    *,
    method: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Bargain:
    """The allocation on the grid with the highest Nash product, and the best mix of allocations.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        problem: It gives the voice mode, the levels, the disagreement point and the offset.
        method: As in `solve`.
        time_limit: Seconds, or None for no limit.
        threads: By default the machine's cores, at most 8.
        progress: Is called with each report on the work.
    """
    began = time.monotonic()
    control = start_clock(time_limit, threads, progress)
    note_beside_bargain(as_problem(problem))
    note_unread_threads(method, threads)
    instance, problem = load_instance(instance), replace(as_problem(problem), objective="nash")
    form, utilities = build_form(instance, problem), utility_form(instance, problem)
    method = sharpest_method(instance, form, method)
    corners = _Corners(instance, utilities, control, method)
    with control.catching_interrupt():
        pure = solve_form(instance, form, control.within(control.seconds_left / 2), method)
        seconds = time.monotonic() - began
        sharing = corners.share_time(form, pure.allocation)
    best = best_of(instance, form, pure.allocation, *corners.allocations)
    outcome = Outcome(best, max(pure.bound, feasible_objective(instance, form, best)))
    result = make_result(instance, problem, outcome, method.replace("auto", "search"), seconds)
    if result.status == "infeasible" and not control.stopped:
        with control.catching_interrupt():
            result = replace(result, diagnosis=diagnose(instance, problem, control))
    scores = tuple(assess(instance, form, best).score.tolist()) if best else None
    disagreement = tuple(form.disagreement.tolist())
    return control.deliver(Bargain(disagreement, result, scores, sharing, time.monotonic() - began))


def full_power_utilities(
    instance: InstanceSource,
    problem: Problem | str = "nash",
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> tuple[float, ...]:
    """[cell]: the utilities when all cells send at full power, each with its best assignment.

    No cell gains by leaving that point, so it can serve as `Problem(disagreement=...)`. A cell
    that cannot meet a required voice demand there has the utility 0.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        problem: It gives the voice mode and the levels.
        time_limit: Seconds, or None for no limit.
    """
    control = Control.start(time_limit)
    instance, voice = load_instance(instance), as_problem(problem).voice
    form = utility_form(instance, Problem(voice="zero" if voice == "required" else voice, levels=2))
    _check_full_power(instance, form)
    full = Allocation(np.zeros_like(instance.max_power_mw, dtype=np.int64), instance.max_power_mw)
    utilities = []
    for cell, name in enumerate(instance.cell_names):
        best, bound = best_response(instance, form, cell, full, control, _any_engine)
        utility = float(assess(instance, form, best or full).score[cell])
        if relative_gap(utility, bound) > OPTIMAL_GAP:
            raise InputError(
                f"the full-power utility of cell {name!r} is only known to be from {utility:.6g} "
                f"to {bound:.6g} after {time_limit} s; allowed: more time, or numbers as the "
                "disagreement point"
            )
        utilities.append(utility)
    return tuple(utilities)


def _any_engine(
    instance: Instance, form: CanonicalForm, control: Control, start: Allocation | None
) -> Outcome:
    return solve_form(instance, form, control, sharpest_method(instance, form, "auto"), start)


def _check_full_power(instance: Instance, form: CanonicalForm) -> None:
    full_mw = instance.max_power_mw.sum(axis=0)
    for cell in np.flatnonzero(full_mw > form.budget_mw):
        raise InputError(
            f"{instance.name!r} has no full-power equilibrium: total_power_mw of cell "
            f"{instance.cell_names[cell]!r} is {instance.total_power_mw[cell]:g}; allowed: at "
            f"least the sum of its caps, {full_mw[cell]:g}, or numbers as the disagreement point"
        )


@dataclass
class _Corners:
    """The allocations found on the hull so far, and the solves that find more."""

    instance: Instance
    form: CanonicalForm
    control: Control
    method: str
    allocations: list[Allocation] = field(default_factory=list)

    def share_time(self, nash: CanonicalForm, pure: Allocation | None) -> TimeSharing:
        from femtoopt.models.equilibria.hull import assured_product, best_mix

        self.allocations = [pure] if pure else []
        corners = [self._utilities(allocation) for allocation in self.allocations]
        ceiling = ceilings(self.instance, self.form).score
        weight, objective, bound = best_mix(nash, ceiling, corners, self._explore)
        shown = bound if math.isfinite(bound) else None
        if objective == -math.inf:
            status = "infeasible" if bound == -math.inf else "unknown"
            return TimeSharing(status, None, shown, None, None, ())
        # Only the last allocation can have been turned down as a corner.
        used = zip(weight.tolist(), corners, self.allocations, strict=False)
        slots = [TimeSlot(part, tuple(u.tolist()), each) for part, u, each in used if part > 0]
        slots.sort(key=lambda slot: -slot.weight)
        mean, value = weight @ np.array(corners), value_of(nash, objective)
        assured = relative_gap(assured_product(nash, mean, self.instance.subchannels), bound)
        status = "optimal" if assured <= OPTIMAL_GAP else "feasible"
        gap = relative_gap(value, bound) if status == "optimal" else assured
        return TimeSharing(status, value, shown, gap, tuple(mean.tolist()), tuple(slots))

    def _explore(self, price: Floats) -> tuple[Floats | None, float]:
        """The best corner at `price`. One hard solve must not take all the time from the next."""
        instance, control, form = self.instance, self.control, self.form._replace(weight=price)
        known = Outcome(best_of(instance, form, None, *self.allocations), math.inf)
        start = known.allocation
        for part in (0.25, 1.0):
            if control.stopped or known.allocation != start or is_settled(instance, form, known):
                break
            limited = replace(control.within(part * control.seconds_left), progress=self._report)
            known = solve_form(instance, form, limited, self.method, start)
        if known.allocation is None or known.allocation == start:
            return None, known.bound
        self.allocations.append(known.allocation)
        return self._utilities(known.allocation), known.bound

    def _report(self, _: Progress) -> None:
        """A weighted sum means nothing to the user; the count of corners does."""
        if self.control.progress:
            self.control.progress(Progress("time-sharing, corners", done=len(self.allocations)))

    def _utilities(self, allocation: Allocation) -> Floats:
        return assess(self.instance, self.form, allocation).score
