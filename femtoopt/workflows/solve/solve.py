"""`solve`: choosing an engine, and turning its outcome into a result."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from femtoopt.files.allocations import load_allocation
from femtoopt.files.atomic import check_writable
from femtoopt.files.instances import load_instance
from femtoopt.files.recorder import Recorder, recording
from femtoopt.network import Allocation, Instance, Problem, as_problem
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.objectives import build_form
from femtoopt.network.result import Result, make_result
from femtoopt.runtime.control import (
    DEFAULT_TIME_LIMIT,
    Control,
    ProgressCallback,
    clock,
    thread_count,
)
from femtoopt.workflows.solve.certify import opening_of, write_certificate
from femtoopt.workflows.solve.diagnosis import diagnose
from femtoopt.workflows.solve.methods import choose_method, solve_form
from femtoopt.workflows.unread import (
    changed_fields,
    note_outermost,
    note_unread_fields,
    note_unread_threads,
)

CONTINUOUS_GAP = 1e-3


def solve(
    instance: Instance | str | Path,
    problem: Problem | str = "sum-alpha",
    *,
    method: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    gap: float | None = None,
    threads: int | None = None,
    certificate: str | Path | None = None,
    progress: ProgressCallback | None = None,
    start: Allocation | str | Path | None = None,
    attach: Mapping[str, Allocation] | None = None,
) -> Result:
    """The best allocation that can be found in `time_limit` seconds, and a bound on all others.

    Ctrl-C raises `Interrupted`, whose `partial` is the result so far.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        problem: An objective's name, or a `Problem`.
        method: `auto`, `search`, `chords`, `enumerate` or `milp`.
        time_limit: Seconds, or None for no limit.
        gap: The search ends early at this relative gap. By default it goes to the optimum on the
            grid, and to 1e-3 with continuous power.
        threads: By default the machine's cores, at most 8.
        certificate: A file to write the proof to.
        progress: Is called with each report on the work.
        start: An allocation to start from, or its file.
        attach: Allocations by name. The certificate also proves the gap of each feasible one.
    """
    started, problem = clock(), as_problem(problem)
    if gap is None:
        gap = CONTINUOUS_GAP if problem.continuous else 0.0
    control = Control.start(time_limit, gap, thread_count(threads), progress)
    instance = load_instance(instance)
    form = build_form(instance, problem)
    note_unread_threads(method, threads)
    method = choose_method(instance, form, control, method, proving=certificate is not None)
    first = None if start is None else load_allocation(start, instance)
    _note_unread(problem, attaching=bool(attach) and certificate is None)
    if first and feasible_objective(instance, form, first) == -math.inf:
        note_outermost("start is not used: it is off the grid or breaks a constraint.")
    with control.catching_interrupt(), _recording(instance, certificate) as recorder:
        opening = opening_of(instance) if recorder else b""
        outcome = solve_form(instance, form, control, method, first, recorder)
        result = make_result(instance, problem, outcome, method, 0.0)
        if certificate is not None and recorder is not None:
            write_certificate(certificate, opening, result, recorder, attach or {})
        if result.status == "infeasible" and not control.stopped:
            result = replace(result, diagnosis=diagnose(instance, problem, control))
    return control.deliver(replace(result, seconds=clock() - started))


def _note_unread(problem: Problem, attaching: bool) -> None:
    note_unread_fields(problem.objective, changed_fields(problem))
    if problem.continuous and problem.levels is not None:
        note_outermost("--levels has no effect with --continuous.")
    if attaching:
        note_outermost("attach has no effect without a certificate.")


def _recording(
    instance: Instance, certificate: str | Path | None
) -> AbstractContextManager[Recorder | None]:
    if certificate is None:
        return nullcontext()
    check_writable(certificate)
    return recording(instance.cells, Path(certificate).absolute().parent)
