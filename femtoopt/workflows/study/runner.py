"""The course of a study: what is left to do, where it runs, and what is written."""

import math
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

from femtoopt.files.atomic import check_writable
from femtoopt.files.folders import each_instance
from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.files.journal import Journal, Rows, open_journal
from femtoopt.files.spreadsheets import write_csv
from femtoopt.files.text import naming
from femtoopt.heuristics.registry import PAPER
from femtoopt.network import InputError, Instance, Problem, as_problem, unknown_name
from femtoopt.network.objectives import OBJECTIVES
from femtoopt.runtime.arguments import check_whole
from femtoopt.runtime.control import (
    DEFAULT_TIME_LIMIT,
    Control,
    Progress,
    ProgressCallback,
    available_cores,
)
from femtoopt.workflows.audit.audit import MAX_SEEDS
from femtoopt.workflows.audit.packing import pack_registries
from femtoopt.workflows.audit.specs import Function, HeuristicSources, note_unread, specs
from femtoopt.workflows.study.cases import COLUMNS, CRASHED, Plan, case_key, unanswered
from femtoopt.workflows.study.cluster import dask_cluster
from femtoopt.workflows.study.local import Pool, local_processes, this_process
from femtoopt.workflows.study.resuming import journal_path, take_up
from femtoopt.workflows.study.stored import stored_study, tallied
from femtoopt.workflows.study.summary import Study
from femtoopt.workflows.unread import note

_POLL_SECONDS = 0.2


class _Case(NamedTuple):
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

    `instances` are instances, files, folders of files or bundled names, and `heuristics` are as
    for `audit`. `time_limit` and `gap` are for each instance's reference, and
    `heuristic_time_limit` is for one run. The cases run on `workers` processes, by default one a
    core, or on the Dask `scheduler`.

    Finished cases are kept in `output` + ".journal", from which the same call resumes. Under
    other options it refuses, unless `restart` discards them. If the code or data behind them may
    have changed, it sets them aside and runs again. `summarise` runs nothing, and gives the summary
    of the stored rows, whichever code made them: those of `instances`, or by default all.
    """
    started, control, output = time.perf_counter(), Control(progress=progress), Path(output)
    if summarise:
        if restart:
            raise InputError("both --summarise and --restart are given; allowed: one of them")
        keys = [case.key for case in _cases(instances, control)] if instances else None
        return stored_study(output, keys)
    limits = _seconds(time_limit), _seconds(heuristic_time_limit)
    counts = check_whole("seed", seed, 0), check_whole("seeds", seeds, 1, MAX_SEEDS)
    chosen = tuple(specs(heuristics) or specs(PAPER))
    plan = Plan(as_problem(problem), chosen, *counts, *limits, gap)
    _check(plan, output, workers, scheduler)
    note_unread(plan.problem, chosen)
    cases = _cases(instances, control)
    with open_journal(journal_path(output)) as journal:
        with naming(journal_path(output)):
            notes = take_up(journal, plan, output, restart)
        for text in notes:
            note(text)
        if gone := len(journal.offsets.keys() - {case.key for case in cases}):
            reason = "since their instances have changed or gone"
            notes.append(f"Left out, {reason}: {gone} earlier cases.")
        todo = list({case.key: case for case in cases if case.key not in journal.offsets}.values())
        resumed = sum(case.key in journal.offsets for case in cases)
        try:
            if todo:
                with _pool(plan, len(todo), workers, scheduler) as pool:
                    _run(plan, todo, len(cases), pool, journal, control)
        except KeyboardInterrupt:
            control.interrupt.set()
        finished = [case for case in cases if case.key in journal.offsets]
        csv = output if len(finished) == len(cases) else None
        if csv:
            write_csv(csv, COLUMNS, _rows(finished, journal))
        stored = (journal.rows(case.key) for case in finished)
        summaries, references = tallied((each.name for each in chosen), stored)
    sizes = len(cases), len(finished), resumed, plan.seed_range
    rest = references, csv, tuple(notes), time.perf_counter() - started
    return control.deliver(Study(summaries, plan.problem, *sizes, *rest))


def _seconds(limit: float | None) -> float:
    Control.start(limit)
    return math.inf if limit is None else limit


def _check(plan: Plan, output: Path, workers: int | None, scheduler: str | None) -> None:
    Control.start(gap=plan.gap or 0.0)
    if plan.problem.objective not in OBJECTIVES:
        raise unknown_name("objective", plan.problem.objective, OBJECTIVES)
    if output.suffix.lower() != ".csv":
        raise InputError(f"{output}: the output's ending is {output.suffix!r}; allowed: .csv")
    check_writable(output)
    if workers is not None:
        check_whole("workers", workers, 1, 1024)
        if scheduler is not None:
            raise InputError("both --workers and --scheduler are given; allowed: one of them")


def _cases(sources: InstanceSource | Iterable[InstanceSource], control: Control) -> list[_Case]:
    """Every file is read once now, so that a bad one stops the study before it has begun."""
    cases = []
    for source in each_instance(sources):
        cases.append(_Case(case_key(load_instance(source)), source))
        if control.progress:
            control.progress(Progress("reading instances", done=len(cases)))
    if not cases:
        raise InputError("there are no instances; allowed: one or more")
    return cases


def _pool(
    plan: Plan, cases: int, workers: int | None, scheduler: str | None
) -> AbstractContextManager[Pool]:
    stuck = [each.name for each in plan.heuristics if type(each) is Function and not each.packed]
    if scheduler is not None:
        if stuck:
            raise InputError(f"{stuck[0]} cannot be sent to a cluster; allowed: 'FILE.py:FUNC'")
        return dask_cluster(plan, scheduler)
    count = 1 if stuck or not pack_registries() else min(cases, workers or available_cores())
    return this_process(plan) if count == 1 else local_processes(plan, count)


def _run(
    plan: Plan, todo: list[_Case], total: int, pool: Pool, journal: Journal, control: Control
) -> None:
    """Keep the pool busy with a few cases at a time, so that memory does not grow with them."""
    waiting, running = todo[::-1], dict[Future[Rows], tuple[str, Instance]]()
    while waiting or running:
        capacity = pool.capacity()
        if control.progress:
            stage = "instances" if capacity else "waiting for a worker"
            control.progress(Progress(stage, done=total - len(waiting) - len(running), total=total))
        while waiting and len(running) < capacity:
            key, source = waiting.pop()
            if case_key(instance := load_instance(source)) != key:
                raise InputError(f"{source}: the file changed during the study; run it again")
            running[pool.submit(instance)] = key, instance
        if not running:
            time.sleep(_POLL_SECONDS)
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            key, instance = running.pop(future)
            try:
                journal.add(key, future.result())
            except pool.deaths as error:
                journal.add(key, unanswered(plan, instance, CRASHED, str(error)), final=False)


def _rows(cases: list[_Case], journal: Journal) -> Iterator[dict[str, Any]]:
    for key, source in cases:
        for row in journal.rows(key):
            yield row | {"file": source if isinstance(source, str) else None}
