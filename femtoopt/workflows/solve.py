"""`solve`: choosing an engine, and turning its outcome into a result."""

import math
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from femtoopt.files.allocations import load_allocation
from femtoopt.files.atomic import check_writable
from femtoopt.files.instances import load_instance
from femtoopt.files.recorder import Recorder, recording
from femtoopt.network.allocation import Allocation
from femtoopt.network.control import DEFAULT_TIME_LIMIT, Control, ProgressCallback, clock
from femtoopt.network.errors import InputError, unknown_name
from femtoopt.network.evaluation import feasible_merit
from femtoopt.network.form import Form
from femtoopt.network.instance import Instance
from femtoopt.network.objectives import build_form
from femtoopt.network.problem import Problem, as_problem
from femtoopt.network.result import Outcome, Result, make_result
from femtoopt.workflows.certify import opening_of, write_certificate
from femtoopt.workflows.unread import (
    changed_fields,
    note_outermost,
    note_unread_fields,
    note_unread_threads,
)

METHODS = ("auto", "enumerate", "milp", "search")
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

    The search ends early at the relative `gap`: by default the optimum on the grid, and 1e-3 with
    continuous power. `threads` defaults to the machine's cores, at most 8. `certificate` is a file
    to write the proof to; it also proves the gap of each feasible allocation in `attach`.
    Ctrl-C raises `Interrupted`, whose `partial` is the result so far.
    """
    started, problem = clock(), as_problem(problem)
    if gap is None:
        gap = CONTINUOUS_GAP if problem.continuous else 0.0
    control = Control.start(
        time_limit, gap, default_threads() if threads is None else threads, progress
    )
    instance = load_instance(instance)
    form = build_form(instance, problem)
    note_unread_threads(method, threads)
    method = _choose_method(instance, form, control, method, proving=certificate is not None)
    first = None if start is None else load_allocation(start, instance)
    _note_unread(problem, attaching=bool(attach) and certificate is None)
    if first and feasible_merit(instance, form, first) == -math.inf:
        note_outermost("start is not used: it is off the grid or breaks a constraint.")
    with control.catching_interrupt(), _recording(instance, certificate) as recorder:
        opening = opening_of(instance) if recorder else b""
        outcome = solve_form(instance, form, control, method, first, recorder)
        result = make_result(instance, problem, outcome, method, 0.0)
        if certificate is not None and recorder is not None:
            write_certificate(certificate, opening, result, recorder, attach or {})
        if result.status == "infeasible" and not control.stopped:
            from femtoopt.workflows.diagnosis import diagnose

            result = replace(result, diagnosis=diagnose(instance, problem, control))
    return control.deliver(replace(result, seconds=clock() - started))


def solve_form(
    instance: Instance,
    form: Form,
    control: Control,
    method: str = "auto",
    start: Allocation | None = None,
    recorder: Recorder | None = None,
) -> Outcome:
    """Solve a normal form. Cells that share no gain are solved apart."""
    from femtoopt.workflows.components import solve_apart

    method = _choose_method(instance, form, control, method, proving=recorder is not None)
    return solve_apart(instance, form, control, method, start, recorder)


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def default_threads() -> int:
    return min(available_cores(), 8)


def _note_unread(problem: Problem, attaching: bool) -> None:
    note_unread_fields(problem.objective, changed_fields(problem))
    if problem.continuous and problem.levels is not None:
        note_outermost("--levels has no effect with --continuous.")
    if attaching:
        note_outermost("attach has no effect without a certificate.")


def _choose_method(
    instance: Instance, form: Form, control: Control, method: str, proving: bool
) -> str:
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if proving and method not in ("auto", "search"):
        raise InputError(
            f"method is {method!r}, which writes no certificate; allowed: auto, search"
        )
    if method == "enumerate" and not form.levels:
        raise InputError("method is 'enumerate', which needs a grid; allowed: auto, milp, search")
    if method != "auto":
        return method
    if proving or not form.levels:
        return "search"
    from femtoopt.workflows.components import enumeration_is_better

    return "enumerate" if enumeration_is_better(instance, form, control) else "search"


def _recording(
    instance: Instance, certificate: str | Path | None
) -> AbstractContextManager[Recorder | None]:
    if certificate is None:
        return nullcontext()
    check_writable(certificate)
    return recording(instance.cells, Path(certificate).absolute().parent)
