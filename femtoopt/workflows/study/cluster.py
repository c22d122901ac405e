"""Running cases on a Dask cluster."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from femtoopt.files.journal import Rows
from femtoopt.files.text import shown
from femtoopt.network.errors import InputError
from femtoopt.network.instance import Instance
from femtoopt.workflows.study.cases import Plan, run_case
from femtoopt.workflows.study.local import Pool

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 1.0


@contextmanager
def dask_cluster(plan: Plan, address: str) -> Iterator[Pool]:
    """The workers of a scheduler, however many it has at each moment.

    The plan carries the text of each heuristic file, so the workers need no shared folder.
    """
    client = _connect(address)
    from distributed import KilledWorker

    executor = client.get_executor(pure=False)
    threads, counted = 0, -_RECOUNT_SECONDS

    def submit(instance: Instance) -> "Future[Rows]":
        future: Future[Rows] = executor.submit(run_case, plan, instance)
        return future

    def capacity() -> int:
        nonlocal threads, counted
        if time.monotonic() - counted > _RECOUNT_SECONDS:
            if client.status != "running":
                raise OSError("the connection is closed")
            threads, counted = sum(client.nthreads().values()), time.monotonic()
        return 2 * threads

    # Dask logs several tracebacks for a lost connection, which the message below reports once.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield Pool(submit, capacity, (KilledWorker,))
    except Exception as error:
        if client.status == "running" and not isinstance(error, ConnectionError | ImportError):
            raise
        reason = str(error) or "the connection was lost"
        raise InputError(
            f"the cluster at {address} failed ({reason}). It needs femtoopt "
            "on every machine. Finished cases are kept, and the same command resumes."
        ) from None
    finally:
        client.close()
        log.disabled = was_disabled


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
