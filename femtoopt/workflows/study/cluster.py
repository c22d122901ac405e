"""Running cases on a Dask cluster."""

import logging
import math
import operator
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import reduce
from pkgutil import resolve_name
from typing import Any, NoReturn

from femtoopt.files.journal import Rows
from femtoopt.files.text import shown
from femtoopt.network import InputError
from femtoopt.workflows.study.cases import Case, Plan, run_case
from femtoopt.workflows.study.local import Pool

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 1.0
_RUN = "femtoopt.workflows.study.cluster:run_sent"
_CODE = "femtoopt.workflows.study.cases:Plan.code"
_FROM_OTHER_CODE = (AttributeError, ImportError, InputError)
_RESUME = "Finished cases are kept, and the same command resumes."


@contextmanager
def dask_cluster(plan: Plan, address: str) -> Iterator[Pool]:
    """The workers of a scheduler, however many it has at each moment.

    The plan carries the text of each heuristic file, so the workers need no shared folder.
    """
    client = _connect(address)
    from distributed import KilledWorker
    from distributed.protocol.pickle import dumps

    executor, machines = client.get_executor(pure=False), _Machines(client, plan, address)

    def submit(case: Case) -> "Future[Rows]":
        # This is resolve_name(_RUN)(case). It names only the standard library, so a worker without
        # femtoopt can read it and report the error, where it would otherwise hang or die.
        steps = [_RUN, dumps((plan, case))]  # type: ignore[no-untyped-call]
        future: Future[Rows] = executor.submit(reduce, operator.call, steps, resolve_name)
        return future

    # Dask logs several tracebacks for a lost connection, which the message below reports once.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        machines.check_scheduler()
        yield Pool(submit, machines.capacity, (KilledWorker,))
    except Exception as error:
        if client.status == "running" and isinstance(error, _FROM_OTHER_CODE):
            machines.check_workers()
        if client.status == "running" and not isinstance(error, ConnectionError | ImportError):
            raise
        reason = str(error) or "the connection was lost"
        raise InputError(f"the cluster at {address} failed ({reason}). {_RESUME}") from None
    finally:
        client.close()
        log.disabled = was_disabled


def run_sent(case: bytes) -> Rows:
    """On a worker: the rows of a case that `dask_cluster` has sent."""
    from distributed import get_worker
    from distributed.protocol.pickle import loads

    try:
        return run_case(*loads(case))  # type: ignore[no-untyped-call]
    except ImportError as error:
        raise ImportError(f"the worker {get_worker().address} needs a module: {error}") from None


class _Machines:
    """Asks each machine, once, which femtoopt it has."""

    def __init__(self, client: Any, plan: Plan, address: str) -> None:
        self._client, self._plan, self._address = client, plan, address
        self._checked: set[str] = set()
        self._threads, self._counted = 0, -math.inf

    def capacity(self) -> int:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            if self._client.status != "running":
                raise OSError("the connection is closed")
            self.check_workers()
        return 2 * self._threads

    def check_scheduler(self) -> None:
        try:
            self._client.run_on_scheduler(resolve_name, "femtoopt:__name__")
        except ImportError as error:
            self._refuse(f"the scheduler {self._address} cannot import femtoopt ({error})")

    def check_workers(self) -> None:
        threads = self._client.nthreads()
        if new := sorted(threads.keys() - self._checked):
            codes = self._client.run(resolve_name, _CODE, workers=new, on_error="return")
            for worker, code in codes.items():
                if isinstance(code, ImportError):
                    self._refuse(f"the worker {worker} cannot import femtoopt ({code})")
                if code == self._plan.code:
                    self._checked.add(worker)
                elif not isinstance(code, OSError):  # which would mean that it has left
                    self._refuse(f"the worker {worker} has another femtoopt than this machine")
        self._threads = sum(threads[worker] for worker in threads.keys() & self._checked)
        self._counted = time.monotonic()

    def _refuse(self, fault: str) -> NoReturn:
        raise InputError(
            f'{fault}. Install this femtoopt there, with pip install ".[dask]" in a copy of its '
            f"clone, and start that Dask process again. {_RESUME}"
        ) from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, of the `dask` extra: pip install 'dask[distributed]'"
        ) from None
    connect: Any = Client
    try:
        get_address_host_port(address)  # a client with a malformed address hangs when it closes
        return connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler is {shown(address)}, where no scheduler answers ({error}); "
            "allowed: the address of a running one, such as tcp://127.0.0.1:8786"
        ) from None
