"""The course of a study: what is left to do, where it runs, and what the journal keeps."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from femtoopt.files.atomic import check_writable
from femtoopt.files.journal import Journal, Rows, open_journal
from femtoopt.files.text import naming
from femtoopt.network import InputError, unknown_name
from femtoopt.network.objectives import OBJECTIVES
from femtoopt.runtime.arguments import check_whole
from femtoopt.runtime.control import Control, Progress, available_cores
from femtoopt.workflows.audit.packing import pack_registries
from femtoopt.workflows.audit.specs import Function
from femtoopt.workflows.study.cases import CRASHED, Case, Plan, unanswered
from femtoopt.workflows.study.cluster import dask_cluster
from femtoopt.workflows.study.local import Pool, local_processes, this_process
from femtoopt.workflows.study.resuming import journal_path, take_up
from femtoopt.workflows.unread import note

_POLL_SECONDS = 0.2


class Pending(NamedTuple):
    """A case that is made only when its turn comes, so that few are ever in memory."""

    key: str
    load: Callable[[], Case]


@dataclass(frozen=True)
class Course:
    """A plan, where its cases run, and where their rows go."""

    plan: Plan
    output: Path
    workers: int | None
    scheduler: str | None
    control: Control
    noun: str = "instances"
    """What the cases are, for progress and notes."""

    def __post_init__(self) -> None:
        Control.start(gap=self.plan.gap or 0.0)
        if self.plan.problem.objective not in OBJECTIVES:
            raise unknown_name("objective", self.plan.problem.objective, OBJECTIVES)
        if (ending := self.output.suffix).lower() != ".csv":
            raise InputError(f"{self.output}: the output's ending is {ending!r}; allowed: .csv")
        check_writable(self.output)
        if self.workers is not None:
            check_whole("workers", self.workers, 1, 1024)
            if self.scheduler is not None:
                raise InputError("both --workers and --scheduler are given; allowed: one of them")

    @contextmanager
    def journal(
        self, cases: Sequence[Pending], restart: bool
    ) -> Iterator[tuple[Journal, list[str]]]:
        """The journal with the earlier rows that still hold, and notes on those that do not."""
        with open_journal(journal_path(self.output)) as journal:
            with naming(journal_path(self.output)):
                notes = take_up(journal, self.plan, self.output, restart)
            for text in notes:
                note(text)
            if gone := len(journal.offsets.keys() - {case.key for case in cases}):
                reason = f"since their {self.noun} have changed or gone"
                notes.append(f"Left out, {reason}: {gone} earlier cases.")
            yield journal, notes

    def run(self, cases: Sequence[Pending], journal: Journal) -> int:
        """Add the missing cases to the journal, until Ctrl-C. Returns how many it already had."""
        todo = list({case.key: case for case in cases if case.key not in journal.offsets}.values())
        resumed = sum(case.key in journal.offsets for case in cases)
        try:
            if todo:
                with self._pool(len(todo)) as pool:
                    self._keep_busy(pool, todo, len(cases), journal)
        except KeyboardInterrupt:
            self.control.interrupt.set()
        return resumed

    def _pool(self, cases: int) -> AbstractContextManager[Pool]:
        plan = self.plan
        stuck = [h.name for h in plan.heuristics if type(h) is Function and not h.packed]
        if self.scheduler is not None:
            if stuck:
                raise InputError(f"{stuck[0]} cannot be sent to a cluster; allowed: 'FILE.py:FUNC'")
            return dask_cluster(plan, self.scheduler)
        most = 1 if stuck or not pack_registries() else self.workers or available_cores()
        count = min(cases, most)
        return this_process(plan) if count == 1 else local_processes(plan, count)

    def _keep_busy(self, pool: Pool, todo: list[Pending], total: int, journal: Journal) -> None:
        """Give the pool a few cases at a time, so that memory does not grow with them."""
        waiting, running = todo[::-1], dict[Future[Rows], tuple[str, Case]]()
        while waiting or running:
            capacity = pool.capacity()
            if self.control.progress:
                stage = self.noun if capacity else "waiting for a worker"
                done = total - len(waiting) - len(running)
                self.control.progress(Progress(stage, done=done, total=total))
            while waiting and len(running) < capacity:
                key, load = waiting.pop()
                case = load()
                running[pool.submit(case)] = key, case
            if not running:
                time.sleep(_POLL_SECONDS)
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                key, case = running.pop(future)
                try:
                    journal.add(key, case.received(future.result()))
                except pool.deaths as error:
                    rows = unanswered(self.plan, case.instance.name, CRASHED, str(error))
                    journal.add(key, rows, final=False)


def limit_seconds(limit: float | None) -> float:
    """A user's time limit, checked. None is no limit."""
    Control.start(limit)
    return math.inf if limit is None else limit
