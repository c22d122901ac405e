"""Solving a network one independent group of cells at a time."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.models.bracket import ceilings
from femtoopt.models.enumeration import enumeration_steps
from femtoopt.models.graph import components
from femtoopt.models.search.claims import cutoff_for
from femtoopt.models.search.engine import MAX_TABLE_ENTRIES
from femtoopt.network.allocation import Allocation
from femtoopt.network.control import Control
from femtoopt.network.form import MIN, PRODUCT, Form, merit_of
from femtoopt.network.instance import Instance
from femtoopt.network.rates import table_entries
from femtoopt.network.result import Outcome
from femtoopt.workflows.jobs import Job, new_job

_ENUMERATION_STEPS_PER_SECOND = 1e7


def enumeration_is_better(instance: Instance, form: Form, control: Control) -> bool:
    """Whether the search could only bound a network that enumeration would finish."""
    if table_entries(instance, form.levels) <= MAX_TABLE_ENTRIES:
        return False
    parts = _parts(instance, form, components(instance))
    seconds = sum(enumeration_steps(*part) for part in parts) / _ENUMERATION_STEPS_PER_SECOND
    return not all(_tabulated(parts)) and seconds < min(control.seconds_left, 600)


def solve_apart(
    instance: Instance,
    form: Form,
    control: Control,
    method: str,
    start: Allocation | None,
    recorder: Recorder | None,
) -> Outcome:
    """Give each group ever longer turns, until the whole is within the gap or the time is up."""
    groups = components(instance)
    parts = _parts(instance, form, groups)
    jobs = [
        new_job(
            *part, method, fits, _restricted(start, cells), recorder and recorder.for_cells(cells)
        )
        for cells, part, fits in zip(groups, parts, _tabulated(parts), strict=True)
    ]
    counted = [
        job for job, (_, part) in zip(jobs, parts, strict=True) if part.combine == form.combine
    ]
    inner = control
    if len(jobs) > 1:
        inner = replace(
            control, progress=None, gap=control.gap / (len(jobs) if form.combine == PRODUCT else 1)
        )
    waiting = jobs
    while waiting:
        for index, job in enumerate(waiting):
            job.take_turn(inner, share=1 / (len(waiting) - index))
            if job.bound == -math.inf:
                return Outcome(None, -math.inf)
            merit, bound = _combined(form, jobs, counted)
            control.report(method, form.sign, merit, bound)
        if control.stopped or bound <= cutoff_for(merit, control.gap, form.scale):
            break
        # Under MIN, a group that is above the bound of another has done enough.
        enough = bound if form.combine == MIN else math.inf
        waiting = [job for job in waiting if not job.finished(inner.gap) and job.merit < enough]
    return Outcome(_joined(instance, groups, jobs), bound)


def _parts(instance: Instance, form: Form, groups: list[list[int]]) -> list[tuple[Instance, Form]]:
    if len(groups) == 1:
        return [(instance, form)]
    # What counts as zero in a group must still do so after the groups are put together.
    scale = form.scale / len(groups)
    if form.combine == PRODUCT:
        scale /= merit_of(
            form._replace(offset=max(form.offset, 1.0)),
            ceilings(instance, form).score - 1 + form.offset,
        )
    subsets = [instance.subset(cells) for cells in groups]
    return [
        (subset, form.subset(cells, subset.max_users)._replace(scale=scale))
        for cells, subset in zip(groups, subsets, strict=True)
    ]


def _tabulated(parts: list[tuple[Instance, Form]]) -> list[bool]:
    """Which groups get a table of patterns: the smallest, while they fit together."""
    sizes = [table_entries(instance, form.levels) for instance, form in parts]
    fits, total = [False] * len(sizes), 0
    for index in sorted(range(len(sizes)), key=sizes.__getitem__):
        total += sizes[index]
        fits[index] = total <= MAX_TABLE_ENTRIES
    return fits


def _restricted(allocation: Allocation | None, cells: list[int]) -> Allocation | None:
    return allocation and Allocation(allocation.user[:, cells], allocation.power_mw[:, cells])


def _combined(form: Form, jobs: list[Job], counted: list[Job]) -> tuple[float, float]:
    """The whole network's merit, and its bound, rounded up."""
    combine = min if form.combine == MIN else math.prod if form.combine == PRODUCT else sum
    feasible = all(job.allocation for job in jobs)
    merit = float(combine(job.merit for job in counted)) if feasible else -math.inf
    bounds = [job.bound for job in counted]
    if len(bounds) == 1 or math.inf in bounds:
        return merit, max(bounds)
    exact = combine(map(Fraction, bounds))
    return merit, math.nextafter(float(exact), math.inf) + 1e-14 * abs(float(exact))


def _joined(instance: Instance, groups: list[list[int]], jobs: list[Job]) -> Allocation | None:
    user, power_mw = np.zeros((2, instance.subchannels, instance.cells))
    for cells, job in zip(groups, jobs, strict=True):
        if job.allocation is None:
            return None
        user[:, cells], power_mw[:, cells] = job.allocation.user, job.allocation.power_mw
    return Allocation(user.astype(np.int64), power_mw)
