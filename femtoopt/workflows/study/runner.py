"""`study`: from instances and options to a file of rows and their summary."""

import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from femtoopt.files.folders import each_instance
from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.files.journal import Journal
from femtoopt.files.spreadsheets import write_csv
from femtoopt.heuristics.registry import PAPER
from femtoopt.network import InputError, Instance, Problem, as_problem
from femtoopt.runtime.arguments import check_whole
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, Progress, ProgressCallback
from femtoopt.workflows.audit.audit import MAX_SEEDS
from femtoopt.workflows.audit.specs import HeuristicSources, note_unread, specs
from femtoopt.workflows.study.cases import COLUMNS, Case, Plan, case_key
from femtoopt.workflows.study.course import Course, Pending, limit_seconds
from femtoopt.workflows.study.stored import stored_study, tallied
from femtoopt.workflows.study.summary import Study


class _Listed(NamedTuple):
    key: str
    source: Instance | str


def study(
    instances: InstanceSource | Iterable[InstanceSource] = (),
    problem: Problem | str = "sum-alpha",
    *,
    output: str | Path,
    heuristics: HeuristicSources = (),
    seed: int = 0,
    seeds: int = 3,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    heuristic_time_limit: float | None = DEFAULT_TIME_LIMIT,
    gap: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    restart: bool = False,
    summarise: bool = False,
    progress: ProgressCallback | None = None,
) -> Study:
    """Run every heuristic on every instance at every seed, and write a row each to `output`.

    Finished cases are kept in `output` + ".journal", from which the same call resumes. Under other
    options it refuses. If the code or data behind them may have changed, it sets them aside and
    runs again.

    Args:
        instances: Instances, files, folders of files or bundled names.
        problem: An objective's name, or a `Problem`.
        output: The CSV file for the rows.
        heuristics: As for `audit`.
        seed: The first seed.
        seeds: How many seeds to run.
        time_limit: Seconds for each instance's reference.
        heuristic_time_limit: Seconds for one run of a heuristic.
        gap: As in `solve`, for each instance's reference.
        workers: How many local processes run the cases; by default one per core.
        scheduler: The address of a Dask cluster to run on instead.
        restart: Discard the cases of an earlier run with this `output`.
        summarise: Run nothing, and give the summary of the stored rows, whichever code made them:
            those of `instances`, or by default all.
        progress: Is called with each report on the work.
    """
    started, control, output = time.perf_counter(), Control(progress=progress), Path(output)
    if summarise:
        if restart:
            raise InputError("both --summarise and --restart are given; allowed: one of them")
        keys = [case.key for case in _cases(instances, control)] if instances else None
        return stored_study(output, keys)
    limits = limit_seconds(time_limit), limit_seconds(heuristic_time_limit)
    counts = check_whole("seed", seed, 0), check_whole("seeds", seeds, 1, MAX_SEEDS)
    chosen = tuple(specs(heuristics) or specs(PAPER))
    plan = Plan(as_problem(problem), chosen, *counts, *limits, gap)
    course = Course(plan, output, workers, scheduler, control)
    note_unread(plan.problem, chosen)
    cases = _cases(instances, control)
    pending = [Pending(case.key, partial(_load, case)) for case in cases]
    with course.journal(pending, restart) as (journal, notes):
        resumed = course.run(pending, journal)
        finished = [case for case in cases if case.key in journal.offsets]
        csv = output if len(finished) == len(cases) else None
        if csv:
            write_csv(csv, COLUMNS, _rows(finished, journal))
        stored = (journal.rows(case.key) for case in finished)
        summaries, references = tallied(plan.names, stored)
    sizes = len(cases), len(finished), resumed, plan.seed_range
    rest = references, csv, tuple(notes), time.perf_counter() - started
    return control.deliver(Study(summaries, plan.problem, *sizes, *rest))


def _cases(sources: InstanceSource | Iterable[InstanceSource], control: Control) -> list[_Listed]:
    """Every file is read once now, so that a bad one stops the study before it has begun."""
    cases = []
    for source in each_instance(sources):
        cases.append(_Listed(case_key(load_instance(source)), source))
        if control.progress:
            control.progress(Progress("reading instances", done=len(cases)))
    if not cases:
        raise InputError("there are no instances; allowed: one or more")
    return cases


def _load(listed: _Listed) -> Case:
    if case_key(instance := load_instance(listed.source)) != listed.key:
        raise InputError(f"{listed.source}: the file changed during the study; run it again")
    return Case(instance)


def _rows(cases: list[_Listed], journal: Journal) -> Iterator[dict[str, Any]]:
    for key, source in cases:
        for row in journal.rows(key):
            yield row | {"file": source if isinstance(source, str) else None}
