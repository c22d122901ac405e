"""Running cases on this machine."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

from femtoopt.files.journal import Rows
from femtoopt.network import InputError
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control
from femtoopt.runtime.workers import WorkerDiedError, side_by_side
from femtoopt.workflows.audit.packing import adopt_registries, pack_registries
from femtoopt.workflows.audit.specs import Builtin
from femtoopt.workflows.compiling import KERNELS, due, prepare
from femtoopt.workflows.solve.methods import choose_method, search_kernels
from femtoopt.workflows.study.cases import Case, Plan, run_case

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_HEURISTICS_KERNELS = {"alg3": "climbing", "alg3m": "climbing", "anneal": "annealing"}


class Pool(NamedTuple):
    """Somewhere to run cases."""

    submit: Callable[[Case], Future[Rows]]
    capacity: Callable[[], int]
    """How many cases to have under way; 0 while there is no worker."""
    deaths: tuple[type[Exception], ...] = ()
    """What a future raises when its case kept killing workers."""


@contextmanager
def this_process(plan: Plan) -> Iterator[Pool]:
    """Runs each case as it is submitted."""

    def submit(case: Case) -> Future[Rows]:
        future: Future[Rows] = Future()
        future.set_result(run_case(plan, case))
        return future

    yield Pool(submit, lambda: 1)


@contextmanager
def local_processes(plan: Plan, count: int) -> Iterator[Pool]:
    """`count` workers. What a case needs is compiled before it goes to one, and so only once."""
    work = partial(_run_in_worker, pack_registries(), plan)
    builtins = [each.key for each in plan.heuristics if isinstance(each, Builtin)]
    shared = {_HEURISTICS_KERNELS.get(key, "assignment") for key in builtins}
    pending = set(due(*KERNELS))

    def submit(case: Case) -> Future[Rows]:
        instance = case.instance
        if pending:
            with suppress(InputError):  # which the case's rows will report
                form, control = build_form(instance, plan.problem), Control.start(plan.time_limit)
                method = choose_method(instance, form, control, "auto", case.proving)
                own = search_kernels(instance, form) if method == "search" else ["enumeration"]
                needed = pending & {*shared, *own}
                prepare(*needed, for_workers=True)
                pending.difference_update(needed)
        return start(partial(work, case))

    start: Callable[[Callable[[], Rows]], Future[Rows]]
    with side_by_side(count, _ONE_THREAD) as start:
        yield Pool(submit, lambda: 2 * count, (WorkerDiedError,))


def _run_in_worker(registries: bytes | None, plan: Plan, case: Case) -> Rows:
    adopt_registries(registries)
    return run_case(plan, case)
