"""Solving a network one independent group of cells at a time."""

import math
from dataclasses import replace

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.models.enumeration import enumeration_steps
from femtoopt.models.graph import components
from femtoopt.models.lagrangian.table.engine import MAX_TABLE_ENTRIES
from femtoopt.models.lagrangian.utility_bounds import cutoff_for
from femtoopt.models.zeros import without_starved_cells
from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import MIN, PRODUCT, UNDERFLOW, CanonicalForm
from femtoopt.network.rates import table_entries
from femtoopt.network.result import Outcome, clear_of_underflow
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.jobs import Job, new_job

_ENUMERATION_STEPS_PER_SECOND = 1e7


def enumeration_is_better(instance: Instance, form: CanonicalForm, control: Control) -> bool:
    """Whether the search could only bound a network that enumeration would finish."""
    groups = components(instance)
    if all(_tabulated(instance, form, groups)):
        return False
    steps = sum(enumeration_steps(*part) for part in _parts(instance, form, groups))
    return steps / _ENUMERATION_STEPS_PER_SECOND < min(control.seconds_left, 600)


def solve_apart(
    instance: Instance,
    form: CanonicalForm,
    control: Control,
    method: str,
    start: Allocation | None,
    recorder: Recorder | None,
) -> Outcome:
    """Give each group ever longer turns, until the whole is within the gap or the time is up."""
    groups, form = components(instance), without_starved_cells(instance, form)
    parts = _parts(instance, form, groups)
    jobs = [
        new_job(
            *part, method, fits, _restricted(start, cells), recorder and recorder.for_cells(cells)
        )
        for cells, part, fits in zip(groups, parts, _tabulated(instance, form, groups), strict=True)
    ]
    counted = [
        job for job, (_, part) in zip(jobs, parts, strict=True) if part.combine == form.combine
    ]
    inner = control if len(jobs) == 1 else replace(control, progress=None)
    if form.combine == PRODUCT:
        inner = replace(inner, gap=control.gap / len(jobs))
    waiting = jobs
    while waiting:
        for index, job in enumerate(waiting):
            job.take_turn(inner, share=1 / (len(waiting) - index))
            if job.bound == -math.inf:
                return Outcome(None, -math.inf)
            objective, bound = _combined(form, jobs, counted)
            control.report(method, form.sign, objective, bound)
        if control.stopped or bound <= cutoff_for(objective, control.gap):
            break
        # Under MIN, a group that is above the bound of another has done enough.
        enough = bound if form.combine == MIN else math.inf
        waiting = [job for job in waiting if not job.finished(inner.gap) and job.objective < enough]
    return Outcome(_joined(instance, groups, jobs), bound)


def _parts(
    instance: Instance, form: CanonicalForm, groups: list[list[int]]
) -> list[tuple[Instance, CanonicalForm]]:
    if len(groups) == 1:
        return [(instance, form)]
    subsets = [instance.subset(cells) for cells in groups]
    return [
        (subset, form.subset(cells, subset.max_users))
        for cells, subset in zip(groups, subsets, strict=True)
    ]


def _tabulated(instance: Instance, form: CanonicalForm, groups: list[list[int]]) -> list[bool]:
    """Which groups get a table of patterns: the smallest, while they fit together."""
    sizes = [table_entries(instance, form.levels, cells) for cells in groups]
    fits, total = [False] * len(sizes), 0
    for index in sorted(range(len(sizes)), key=sizes.__getitem__):
        total += sizes[index]
        fits[index] = total <= MAX_TABLE_ENTRIES
    return fits


def _restricted(allocation: Allocation | None, cells: list[int]) -> Allocation | None:
    return allocation and Allocation(allocation.user[:, cells], allocation.power_mw[:, cells])


def _combined(form: CanonicalForm, jobs: list[Job], counted: list[Job]) -> tuple[float, float]:
    """The whole network's objective, and its bound, rounded up."""
    objective = _combine(form, [job.objective for job in counted])
    bounds = [clear_of_underflow(job.bound) for job in counted]
    bound = math.inf if math.inf in bounds else _combine(form, bounds)
    if len(bounds) > 1:
        bound = clear_of_underflow(bound + 1e-15 * (len(bounds) + 10) * abs(bound))
    return objective if all(job.allocation for job in jobs) else -math.inf, bound


def _combine(form: CanonicalForm, objectives: list[float]) -> float:
    if form.combine == PRODUCT:
        # The largest first, so that an underflow is never multiplied up again.
        product = float(math.prod(sorted(objectives, reverse=True)))
        return max(product, UNDERFLOW) if min(objectives) > 0 else min(0.0, *objectives)
    return min(objectives) if form.combine == MIN else math.fsum(objectives)


def _joined(instance: Instance, groups: list[list[int]], jobs: list[Job]) -> Allocation | None:
    user, power_mw = np.zeros((2, instance.subchannels, instance.cells))
    for cells, job in zip(groups, jobs, strict=True):
        if job.allocation is None:
            return None
        user[:, cells], power_mw[:, cells] = job.allocation.user, job.allocation.power_mw
    return Allocation(user.astype(np.int64), power_mw)
