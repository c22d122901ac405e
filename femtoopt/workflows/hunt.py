"""The small instance on which a heuristic does worst."""

import math
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femtoopt.files.atomic import make_folder
from femtoopt.files.folders import file_stem
from femtoopt.files.suites import Fixture, listed_names
from femtoopt.network.control import DEFAULT_TIME_LIMIT, Control, Progress, ProgressCallback
from femtoopt.network.errors import InputError
from femtoopt.network.instance import Instance
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.problem import Problem, as_problem
from femtoopt.network.result import Result
from femtoopt.workflows.attempts import Attempt, attempt
from femtoopt.workflows.contenders import Contender, HeuristicSource, contender, note_unread
from femtoopt.workflows.fixture_kinds import Drawing, Size
from femtoopt.workflows.fixtures import DEFAULT_SIZE, certified
from femtoopt.workflows.gaps import gap_to, improved
from femtoopt.workflows.hunt_moves import mutated, simplifications
from femtoopt.workflows.ranges import check_whole
from femtoopt.workflows.references import is_settled
from femtoopt.workflows.solve import solve
from femtoopt.workflows.stages import Stages
from femtoopt.workflows.unread import already_noted

DEFAULT_TRIALS = 1000

_SEARCH_SHARE = 0.65
_SHRINK_SHARE = 0.25
_STEP_SHARE = 0.1
"""Of the time limit, the most that one solve or one run gets."""
_FRESH_SHARE = 0.2
"""Of the search, the start that draws fresh instances instead of changing the worst."""
_ENOUGH_GAP = 0.99
_KEPT_GAP = 0.9
"""Shrinking keeps this part of the largest gap."""
_PATIENCE = 20
"""A heuristic that has failed so often and never answered is given up on."""


@dataclass(frozen=True)
class Hunt:
    """The worst case found. Without one, `fixture` and the figures about it are None."""

    heuristic: str
    gap: float | None
    """On the fixture, the heuristic's true gap is at least this at every one of `seeds`."""
    value: float | None
    """The heuristic's best over `seeds`."""
    gap_before_shrinking: float | None
    fixture: Fixture | None
    seeds: range
    trials: int
    failures: dict[str, int]
    """How many instances with a feasible allocation got none from the heuristic, by status."""
    failure: Fixture | None
    """The first of those, shrunk."""
    failure_message: str | None
    folder: Path
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        return {"format": "femtoopt-hunt/1", **vars(self)} | {
            "fixture": self.fixture and self.fixture.to_dict(),
            "failure": self.failure and self.failure.to_dict(),
            "seeds": list(self.seeds),
            "folder": str(self.folder),
        }


class _Finding(NamedTuple):
    instance: Instance
    attempt: Attempt
    gap: float | None
    """None where the heuristic failed."""


def hunt(
    heuristic: HeuristicSource,
    problem: Problem | str = "sum-alpha",
    *,
    output: str | Path,
    size: str = DEFAULT_SIZE,
    voice_users: int = 0,
    seed: int = 0,
    seeds: int = 3,
    trials: int = DEFAULT_TRIALS,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: ProgressCallback | None = None,
) -> Hunt:
    """Search instances of one `size` for a large gap, shrink the worst, and certify it.

    An instance counts by the least gap over `seeds` seeds, so that one unlucky draw is no finding.
    The case joins the suite in the folder `output`, as does one on which the heuristic fails.
    Unless `time_limit` ends it before `trials` instances, one seed gives one result.
    """
    started = time.perf_counter()
    stages = Stages(Control.start(time_limit, progress=progress))
    whole, asked, shape = time_limit or math.inf, as_problem(problem), Size.parse(size)
    first = check_whole("seed", seed, 0)
    seed_range = range(first, first + check_whole("seeds", seeds, 1, 1000))
    hunter = _Hunter(contender(heuristic), asked, seed_range, stages, _STEP_SHARE * whole)
    check_whole("trials", trials, 1)
    check_whole("voice_users", voice_users, 0, shape.users)
    note_unread(asked, [hunter.heuristic])
    folder = make_folder(output)
    taken = {name.casefold() for name in listed_names(folder)}
    drawing = Drawing(np.random.default_rng(seed), shape, asked, hunter.solve)
    largest = None
    try:
        hunter.search(drawing, voice_users, trials, _SEARCH_SHARE * whole)
        largest = hunter.worst and hunter.worst.gap
        hunter.shrink(_SHRINK_SHARE * whole)
    except KeyboardInterrupt:
        stages.control.interrupt.set()
    worst, failed = hunter.worst, hunter.failed
    fixture = worst and hunter.save(worst, "worst", folder, taken)
    found = Hunt(
        heuristic=hunter.heuristic.name,
        gap=worst and worst.gap,
        value=worst and worst.attempt.value,
        gap_before_shrinking=largest or (worst and worst.gap),
        fixture=fixture,
        seeds=seed_range,
        trials=hunter.trials,
        failures=dict(hunter.failures),
        failure=failed and hunter.save(failed, "failure", folder, taken),
        failure_message=failed and f"seed {failed.attempt.seed}: {failed.attempt.message}",
        folder=folder,
        seconds=time.perf_counter() - started,
    )
    return stages.control.deliver(found)


@dataclass
class _Hunter:
    heuristic: Contender
    problem: Problem
    seeds: range
    stages: Stages
    step_seconds: float
    trials: int = 0
    failures: Counter[str] = field(default_factory=Counter)
    worst: _Finding | None = None
    failed: _Finding | None = None

    @already_noted()
    def solve(self, instance: Instance, problem: Problem) -> Result:
        seconds = max(min(self.step_seconds, self.stages.seconds_left), 1e-3)
        return solve(instance, problem, time_limit=seconds, threads=1)

    def search(self, drawing: Drawing, voice_users: int, trials: int, seconds: float) -> None:
        """Fresh draws at first, and then a climb from the worst of them."""
        left_at_start = self.stages.seconds_left
        while self._worst_gap < _ENOUGH_GAP and not self._hopeless():
            spent = 0.0 if seconds == math.inf else left_at_start - self.stages.seconds_left
            if (done := max(self.trials / trials, spent / seconds)) >= 1:
                return
            if self.worst and done > _FRESH_SHARE:
                instance = mutated(self.worst.instance, drawing.rng)
            else:
                instance = drawing.loaded(drawing.raw(voice_users))
            finding = self._judge(instance, self._worst_gap)
            self.trials += 1
            if finding and finding.gap is None:
                self.failures[finding.attempt.status] += 1
                self.failed = self.failed or finding
            self.worst = finding if finding and finding.gap is not None else self.worst
            self._report("hunting", trials)

    def shrink(self, seconds: float) -> None:
        """Simplify each finding for as long as it stays one."""
        until = self.stages.seconds_left - seconds if seconds < math.inf else -1.0
        floor = _KEPT_GAP * self._worst_gap
        while self.worst and (simpler := self._simpler(self.worst, floor, until)):
            self.worst = simpler
        while self.failed and (simpler := self._simpler(self.failed, -math.inf, until)):
            self.failed = simpler

    def save(self, finding: _Finding, kind: str, folder: Path, taken: set[str]) -> Fixture:
        made, name = finding.attempt, self.heuristic.name
        stem = file_stem(f"{name}-{self.problem.objective}-{kind}", taken)
        outcome = made.message or f"has the value {made.value:.9g}"
        about = f"Found by a hunt. At seed {made.seed}, {name} {outcome}"
        instance = replace(finding.instance, name=stem, description=about)
        attach = {name: made.allocation} if made.status == "ok" and made.allocation else None
        seconds = max(self.step_seconds, DEFAULT_TIME_LIMIT)
        return certified(instance, self.problem, kind, folder, seconds, attach)

    @property
    def _worst_gap(self) -> float:
        return (self.worst and self.worst.gap) or OPTIMAL_GAP

    def _hopeless(self) -> bool:
        return self.failures.total() >= max(_PATIENCE, self.trials)

    def _simpler(self, finding: _Finding, floor: float, until: float) -> _Finding | None:
        for instance in simplifications(finding.instance):
            if self.stages.seconds_left <= max(until, 0):
                break
            self._report("shrinking", None)
            try:
                simpler = self._judge(instance, floor)
            except InputError:  # the problem does not fit the smaller instance
                continue
            if simpler and simpler.attempt.status == finding.attempt.status:
                return simpler
        return None

    def _judge(self, instance: Instance, floor: float) -> _Finding | None:
        """A failure, or the best seed's run if even its gap is above `floor`."""
        reference = self.solve(instance, self.problem)
        if reference.allocation is None or not is_settled(reference):
            return None
        best = None
        for seed in self.seeds:
            made = self._attempt(instance, seed)
            if not self.stages.seconds_left:  # the run was cut short, so it says nothing
                return None
            if made.status != "ok" or made.allocation is None:
                return _Finding(instance, made, None)
            gap = gap_to(improved(reference, [made.allocation]), made.value)
            if gap is None or gap.low <= floor:
                return None
            if best is None or gap.low < (best.gap or 0):
                best = _Finding(instance, made, gap.low)
            if made.run and not made.run.seeded:
                break
        return best

    def _attempt(self, instance: Instance, seed: int) -> Attempt:
        work = partial(attempt, self.heuristic, instance, self.problem, seed)
        return self.stages.run(self.step_seconds, work)

    def _report(self, stage: str, trials: int | None) -> None:
        if progress := self.stages.control.progress:
            gap = f", worst gap {self.worst.gap:.1%}" if self.worst else ""
            progress(Progress(stage + gap, done=trials and self.trials, total=trials))
