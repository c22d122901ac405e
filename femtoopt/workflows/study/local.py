"""Running cases on this machine.

Workers are fresh interpreters that speak JSON. Unlike those of `multiprocessing`, they never import
the user's script, so it needs no `__main__` guard, and they end when the study is killed.
"""

import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import NamedTuple, NoReturn

from femtoopt.files.instances import instance_from_dict, instance_to_dict
from femtoopt.files.journal import Rows
from femtoopt.network.errors import InputError
from femtoopt.network.instance import Instance
from femtoopt.workflows.audit.user_code import divert_streams
from femtoopt.workflows.study.cases import Plan, run_case

_SERVE = "from femtoopt.workflows.study.local import serve; serve()"
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_TRIES = 2


class Pool(NamedTuple):
    """Somewhere to run cases."""

    submit: Callable[[Instance], "Future[Rows]"]
    capacity: Callable[[], int]
    """How many cases to have under way; 0 while there is no worker."""
    deaths: tuple[type[Exception], ...] = ()
    """What a future raises when its case kept killing workers."""


class WorkerDiedError(Exception):
    """A case ended its process at every try."""


@contextmanager
def this_process(plan: Plan) -> Iterator[Pool]:
    """Runs each case as it is submitted."""

    def submit(instance: Instance) -> "Future[Rows]":
        future: Future[Rows] = Future()
        future.set_result(run_case(plan, instance))
        return future

    yield Pool(submit, lambda: 1)


@contextmanager
def local_processes(plan: Plan, count: int) -> Iterator[Pool]:
    """`count` worker processes, each replaced if it dies."""
    workers = [_Worker(plan) for _ in range(count)]
    idle = list(workers)

    def run(instance: Instance) -> Rows:
        worker = idle.pop()
        try:
            return worker.run(instance)
        finally:
            idle.append(worker)

    with ThreadPoolExecutor(count) as threads:
        try:
            yield Pool(
                lambda case: threads.submit(run, case), lambda: 2 * count, (WorkerDiedError,)
            )
        finally:
            for worker in workers:
                worker.dismiss()


def serve() -> NoReturn:
    """Read a plan and then instances from standard input, and answer each with its rows."""
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    divert_streams()
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in requests:
            lines.put(line)
        os._exit(0)  # the study is over or was killed, so leave at once, even within a case

    threading.Thread(target=listen, daemon=True).start()
    plan = Plan.from_json(lines.get())
    while True:
        try:
            reply: Rows | str = run_case(plan, instance_from_dict(json.loads(lines.get())))
        except InputError as error:
            reply = str(error)
        print(json.dumps(reply), file=replies, flush=True)


class _Worker:
    def __init__(self, plan: Plan) -> None:
        self.plan_line = plan.to_json()
        self.process: subprocess.Popen[str] | None = None
        self.dismissed = False
        self.lock = threading.Lock()

    def run(self, instance: Instance) -> Rows:
        lines = [json.dumps(instance_to_dict(instance))]
        exit_code = None
        for _ in range(_TRIES):
            with self.lock:
                if self.dismissed:
                    break
                fresh = self.process is None
                process = self.process = self.process or _start()
            assert process.stdin and process.stdout
            reply: Rows | str | None = None
            with suppress(OSError, ValueError):  # it has died, or was dismissed meanwhile
                print(*[self.plan_line] * fresh, *lines, sep="\n", file=process.stdin, flush=True)
                reply = json.loads(process.stdout.readline())
            if isinstance(reply, str):
                raise InputError(reply)
            if reply:
                return reply
            exit_code, self.process = _end(process), None
        raise WorkerDiedError(f"its worker process ended twice, last with exit code {exit_code}")

    def dismiss(self) -> None:
        with self.lock:
            self.dismissed = True
        if process := self.process:
            _end(process)


def _start() -> "subprocess.Popen[str]":
    path = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVE],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=_ONE_THREAD | dict(os.environ) | {"PYTHONPATH": path},
        start_new_session=True,  # Ctrl-C is for the study to handle
    )


def _end(process: "subprocess.Popen[str]") -> int:
    process.kill()
    exit_code = process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    return exit_code
