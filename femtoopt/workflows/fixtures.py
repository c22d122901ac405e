"""Reproducible suites of small instances, each with its optimum and a proof of it."""

import logging
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from femtoopt.files.atomic import make_folder
from femtoopt.files.suites import SUITE_FORMAT, Fixture, add_to_suite, listed_names
from femtoopt.network.allocation import Allocation
from femtoopt.network.control import DEFAULT_TIME_LIMIT, Control, Progress, ProgressCallback
from femtoopt.network.errors import InputError, TooLargeError, unknown_name
from femtoopt.network.instance import Instance
from femtoopt.network.objectives import OBJECTIVES
from femtoopt.network.problem import Problem, as_problem
from femtoopt.network.result import Result
from femtoopt.workflows.fixture_kinds import KINDS, Drawing, Size
from femtoopt.workflows.ranges import check_whole
from femtoopt.workflows.solve import solve
from femtoopt.workflows.unread import (
    already_noted,
    changed_fields,
    fields_read,
    note_outermost,
    owners,
)
from femtoopt.workflows.verify import verify

DEFAULT_SIZE = "k2-n4-m2"

_DRAWS = 100


@dataclass(frozen=True)
class Suite:
    """The cases that one call wrote into `folder`."""

    folder: Path
    cases: tuple[Fixture, ...]

    def to_dict(self) -> dict[str, Any]:
        cases = [case.to_dict() for case in self.cases]
        return {"format": SUITE_FORMAT, "folder": str(self.folder), "cases": cases}


def fixtures(
    folder: str | Path,
    *,
    seed: int = 0,
    sizes: str | Iterable[str] = DEFAULT_SIZE,
    problems: Problem | str | Iterable[Problem | str] = tuple(OBJECTIVES),
    kinds: str | Iterable[str] = tuple(KINDS),
    count: int = 1,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: ProgressCallback | None = None,
) -> Suite:
    """Write `count` certified cases for each size, problem and kind that go together.

    A case depends on its name alone, which holds its seed: `seed`, `seed + 1` and so on. Cases
    that are in `folder` under other names stay. `time_limit` is for each solve.
    """
    control = Control.start(time_limit, progress=progress)
    wanted = _wanted(sizes, problems, kinds, check_whole("seed", seed, 0), count)
    target, made = make_folder(folder), list[Fixture]()
    listed_names(target)  # a folder with a broken index is refused before any work
    try:
        for done, (size, problem, kind, case_seed) in enumerate(wanted):
            name = f"{_tag(problem)}-{kind}-{size}-s{case_seed}"
            if progress:
                progress(Progress(name, done=done, total=len(wanted)))
            if instance := _drawn(name, size, problem, kind, time_limit):
                made.append(certified(instance, problem, kind, target, time_limit))
    except KeyboardInterrupt:
        control.interrupt.set()
    return control.deliver(Suite(target, tuple(made)))


def certified(
    instance: Instance,
    problem: Problem,
    kind: str,
    folder: Path,
    time_limit: float | None,
    attach: Mapping[str, Allocation] | None = None,
) -> Fixture:
    """Solve with a certificate, check it, and add the case to the suite in `folder`."""
    path = folder / f"{instance.name}.cert"
    result = _solve_closed(instance, problem, time_limit, certificate=path, attach=attach)
    verdict = verify(path, instance=instance)
    if not verdict.valid:
        raise RuntimeError(f"{path} does not verify: {verdict.reason}; this is a fault in femtoopt")
    found = result.status, result.value, result.bound
    fixture = Fixture(instance.name, kind, *found, problem, instance, result.allocation, path)
    add_to_suite(fixture)
    return fixture


@already_noted()
def _solve_closed(
    instance: Instance, problem: Problem, time_limit: float | None, **options: Any
) -> Result:
    """A solve that ends the same way every time: on one thread, and not at the time limit."""
    result = solve(instance, problem, time_limit=time_limit, threads=1, **options)
    if result.status == "unknown" or (result.status == "feasible" and not problem.continuous):
        size = Size(instance.cells, instance.subchannels, instance.max_users)
        raise TooLargeError(
            f"{problem.objective} at the size {size} is still open after {result.seconds:.3g} s; "
            "allowed: a size that closes, so take a smaller one or a longer --time-limit"
        )
    return result


def _wanted(
    sizes: str | Iterable[str],
    problems: Problem | str | Iterable[Problem | str],
    kinds: str | Iterable[str],
    seed: int,
    count: int,
) -> list[tuple[Size, Problem, str, int]]:
    asked, named = [as_problem(problem) for problem in _listed(problems)], _listed(kinds)
    for problem in asked:
        if problem.objective not in OBJECTIVES:
            raise unknown_name("objective", problem.objective, OBJECTIVES)
        if problem.continuous:
            raise InputError("the problem is continuous; allowed: fixtures on the grid")
    for kind in named:
        if kind not in KINDS:
            raise unknown_name("kind", kind, KINDS)
    seeds = range(seed, seed + check_whole("count", count, 1, 1000))
    everything = product(map(Size.parse, _listed(sizes)), asked, named, seeds)
    if wanted := [case for case in everything if KINDS[case[2]].exists(*case[:2])]:
        _note_unread(asked, named, {case[2] for case in wanted})
        return wanted
    raise InputError(
        f"there is no case of the kind {', '.join(named)} for these sizes and objectives; "
        "allowed: one that goes with them, such as random"
    )


def _note_unread(problems: list[Problem], kinds: list[str], existing: set[str]) -> None:
    """A field counts as read if any problem that sets it reads it. All kinds are the default."""
    given = {name for each in problems for name in changed_fields(each)}
    read = {
        n for each in problems for n in changed_fields(each) if n in fields_read(each.objective)
    }
    for name in sorted(given - read):
        note_outermost(f"--{name} belongs to --objective {owners(name)}, and has no effect here.")
    if kinds != list(KINDS):
        for kind in sorted(set(kinds) - existing):
            note_outermost(f"--kind {kind} gave no case with these sizes, objectives and kinds.")


def _listed(given: object) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(dict.fromkeys(given))
    return [given]


def _tag(problem: Problem) -> str:
    """The objective, and every parameter that is not at its default."""
    usual = Problem(problem.objective).to_dict()
    unusual = (
        f"{key}-{'_'.join(map(str, np.ravel(value)))}"
        for key, value in problem.to_dict().items()
        if value != usual[key]
    )
    return "-".join([problem.objective, *unusual])


def _drawn(
    name: str, size: Size, problem: Problem, kind: str, time_limit: float | None
) -> Instance | None:
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    drawing = Drawing(rng, size, problem, partial(_solve_closed, time_limit=time_limit))
    for _ in range(_DRAWS):
        if instance := KINDS[kind].draw(drawing):
            return replace(instance, name=name, description=KINDS[kind].description)
    logging.getLogger("femtoopt").warning("%s is left out: none in %d draws.", name, _DRAWS)
    return None
