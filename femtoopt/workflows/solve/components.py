"""Solving a network one independent group of cells at a time."""

import math
from dataclasses import replace

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.models.enumeration import enumeration_steps
from femtoopt.models.graph import components
from femtoopt.models.lagrangian.table.engine import MAX_TABLE_ENTRIES
from femtoopt.models.lagrangian.utility_bounds import cutoff_for
from femtoopt.models.parts import combined, combined_bound, parts_of, restricted
from femtoopt.models.zeros import without_starved_cells
from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import MIN, PRODUCT, CanonicalForm, least_shares
from femtoopt.network.rates import table_entries
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.jobs import Job, new_job

_ENUMERATION_STEPS_PER_SECOND = 1e7


def is_tabulated(instance: Instance, form: CanonicalForm) -> bool:
    """Whether every group of cells gets a table of patterns."""
    if table_entries(instance, form.levels) <= MAX_TABLE_ENTRIES:
        return True
    return all(_tabulated(instance, form, components(instance)))


def enumeration_is_better(instance: Instance, form: CanonicalForm, control: Control) -> bool:
    """Whether the search might only bound a network that enumeration would finish.

    Pricing alone closes a sum of rates without a budget or a required demand.
    """
    separable = form.share_weight.any() and np.isinf(form.budget_mw).all()
    separable &= not least_shares(form).any()
    if separable or is_tabulated(instance, form):
        return False
    steps = sum(enumeration_steps(*part) for part in parts_of(instance, form, components(instance)))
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
    parts = parts_of(instance, form, groups)
    jobs = [
        new_job(
            *part, method, fits, restricted(start, cells), recorder and recorder.for_cells(cells)
        )
        for cells, part, fits in zip(groups, parts, _tabulated(instance, form, groups), strict=True)
    ]
    forms = [part for _, part in parts]
    inner = control if len(jobs) == 1 else control.without_reports()
    if form.combine == PRODUCT:
        inner = replace(inner, gap=control.gap / len(jobs))
    waiting = jobs
    while waiting:
        for index, job in enumerate(waiting):
            job.take_turn(inner, share=1 / (len(waiting) - index))
            if job.bound == -math.inf:
                return Outcome(None, -math.inf)
            objective = combined(form, forms, [each.objective for each in jobs])
            objective = objective if all(each.allocation for each in jobs) else -math.inf
            bound = combined_bound(form, forms, [each.bound for each in jobs])
            control.report(method, form.sign, objective, bound)
        if control.stopped or bound <= cutoff_for(objective, control.gap):
            break
        # Under MIN, a group that is above the bound of another has done enough.
        enough = bound if form.combine == MIN else math.inf
        waiting = [job for job in waiting if not job.finished(inner.gap) and job.objective < enough]
    return Outcome(_joined(instance, groups, jobs), bound)


def _tabulated(instance: Instance, form: CanonicalForm, groups: list[list[int]]) -> list[bool]:
    """Which groups get a table of patterns: the smallest, while they fit together."""
    sizes = [table_entries(instance, form.levels, cells) for cells in groups]
    fits, total = [False] * len(sizes), 0
    for index in sorted(range(len(sizes)), key=sizes.__getitem__):
        total += sizes[index]
        fits[index] = total <= MAX_TABLE_ENTRIES
    return fits


def _joined(instance: Instance, groups: list[list[int]], jobs: list[Job]) -> Allocation | None:
    user, power_mw = np.zeros((2, instance.subchannels, instance.cells))
    for cells, job in zip(groups, jobs, strict=True):
        if job.allocation is None:
            return None
        user[:, cells], power_mw[:, cells] = job.allocation.user, job.allocation.power_mw
    return Allocation(user.astype(np.int64), power_mw)
