"""Heuristics against a proved optimum."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from femtoopt.files.allocations import AllocationSource
from femtoopt.files.atomic import check_writable
from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.heuristics.registry import PAPER
from femtoopt.network import InputError, Problem, as_problem
from femtoopt.network.result import Result
from femtoopt.runtime.arguments import check_whole
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, ProgressCallback
from femtoopt.runtime.stages import Stages
from femtoopt.workflows.audit.references import References
from femtoopt.workflows.audit.result import Audit, judged
from femtoopt.workflows.audit.specs import Builtin, HeuristicSources, audit_entries, specs
from femtoopt.workflows.audit.trials import Trials
from femtoopt.workflows.solve.methods import check_method

DEFAULT_SEEDS = 5
MAX_SEEDS = 10_000
ENOUGH_SECONDS = 3.0
"""By default, a heuristic gets no more seeds once two or more runs have taken this long."""

_OURS = Builtin("anneal", "anneal")
_HEURISTICS_SHARE = 0.4
"""Of the time, while the reference still needs the rest."""


def audit(
    instance: InstanceSource,
    problem: Problem | str = "sum-alpha",
    *,
    heuristics: HeuristicSources = (),
    allocations: AllocationSource | Iterable[AllocationSource] = (),
    seed: int = 0,
    seeds: int | None = None,
    method: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    heuristic_time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    certificate: str | Path | None = None,
    reference: Result | None = None,
    side_references: bool = True,
    progress: ProgressCallback | None = None,
) -> Audit:
    """Run heuristics, solve the problem exactly, and give each heuristic's gap.

    With no heuristic and no allocation, the paper's four are audited, and `anneal` too if the
    reference stays open.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        problem: An objective's name, or a `Problem`.
        heuristics: One, several, or a mapping that names the rows. Each is a built-in's name,
            "FILE.py:FUNC", or a `function(instance, rng)` that returns users and powers, each
            [subchannel, cell].
        allocations: Allocations or their files, each of which gets a row.
        seed: The first seed.
        seeds: How many seeds to run, as time allows. By default five, and fewer for a slow
            heuristic.
        method: As in `solve`. With `milp`, every bound comes from a Pyomo model.
        time_limit: Seconds for the whole audit.
        heuristic_time_limit: Seconds for one run of a heuristic. By default the runs share the
            time.
        gap: As in `solve`, for the reference.
        threads: By default the machine's cores, at most 8.
        certificate: A file for the proof of the reference and of each row's gap.
        reference: The result of an earlier `solve`, which spares solving again.
        side_references: Whether to solve also for the least power and for the other kind of power,
            grid or continuous.
        progress: Is called with each report on the work.
    """
    started = time.perf_counter()
    stages = Stages(Control.start(time_limit, progress=progress))
    loaded, asked = load_instance(instance), as_problem(problem)
    enough_seconds = ENOUGH_SECONDS if seeds is None else math.inf
    seeds = DEFAULT_SEEDS if seeds is None else seeds
    _check(seed, seeds, heuristic_time_limit, certificate)
    check_method(method, asked.continuous, proving=certificate is not None)
    chosen = audit_entries(loaded, heuristics, allocations)
    seed_range = range(seed, seed + seeds)
    trials = Trials(loaded, asked, seed_range, heuristic_time_limit, enough_seconds, stages)
    trials.entries += chosen or specs(PAPER)
    references = References(loaded, asked, stages, method, gap, threads)
    references.begin(reference)
    solve_again = certificate is not None or not (reference or references.settled)
    if not chosen and not references.settled:
        trials.entries.append(_OURS)
    try:
        kept_back = references.side_allowance if side_references else 0.0
        share = _HEURISTICS_SHARE if solve_again else 1.0
        trials.run(share * (stages.seconds_left - kept_back), references.main)
        if solve_again:
            references.finish(trials.attempts, stages.seconds_left - kept_back, certificate)
        if side_references:
            references.add_sides(trials.attempts)
    except KeyboardInterrupt:
        stages.control.interrupt.set()
    result = _audit_result(trials, references, leave_out=None if chosen else _OURS.name)
    return stages.control.deliver(replace(result, seconds=time.perf_counter() - started))


def _check(
    seed: int, seeds: int, heuristic_time_limit: float | None, certificate: str | Path | None
) -> None:
    check_whole("seed", seed, 0)
    check_whole("seeds", seeds, 1, MAX_SEEDS)
    if heuristic_time_limit is not None and not heuristic_time_limit > 0:
        raise InputError(
            f"the heuristic time limit is {heuristic_time_limit!r}; allowed: seconds above 0"
        )
    if certificate is not None:
        check_writable(certificate)


def _audit_result(trials: Trials, references: References, leave_out: str | None) -> Audit:
    """The audit so far. The row `leave_out` is kept only beside a reference that is open."""
    references.improve(trials.attempts)
    notes = (*trials.notes, *references.notes)
    bare = Audit(references.main, (), dict(references.sides), notes, math.nan)
    named = trials.by_name().items()
    kept = (attempts for name, attempts in named if name != leave_out or not references.settled)
    return replace(bare, heuristics=tuple(judged(attempts, bare) for attempts in kept))
