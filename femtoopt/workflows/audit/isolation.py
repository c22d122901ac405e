"""Runs users' heuristics where a crash or a hang costs only their own row."""

import os
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from femtoopt.runtime.control import Control
from femtoopt.runtime.workers import StoppedError, WorkerDiedError, Workers
from femtoopt.workflows.audit.packing import pack_registries
from femtoopt.workflows.audit.user_code import Call, Heuristic, Reply, Session, Source, answer, call

_POLL_SECONDS = 0.05
_START_SECONDS = 60.0
_WORKERS = Workers()


def run_in_worker(code: Source | bytes, asked: Call, control: Control) -> Reply:
    """Run a function of a file, or a packed callable."""
    session = Session(Path.cwd(), sys.path, sys.argv, dict(os.environ), pack_registries())
    work = partial(answer, code, asked, session, control.seconds_left)
    return _timed(partial(_WORKERS.run, work), control)


def run_in_thread(function: Heuristic, asked: Call, control: Control) -> Reply:
    """For a callable that cannot be packed. A thread cannot be killed, so a hang is left behind."""

    def run(stopped: Callable[[], bool], begin: Callable[[None], None]) -> Reply:
        reply: Reply = {}
        thread = threading.Thread(target=lambda: reply.update(call(lambda: function, asked)))
        thread.daemon = True
        begin(None)
        thread.start()
        while thread.is_alive():
            if stopped():
                raise StoppedError
            thread.join(_POLL_SECONDS)
        return reply

    return _timed(run, control)


def _timed(run: Callable[..., Reply], control: Control) -> Reply:
    """The reply of `run(stopped, begin)`, or why there is none. `begin` starts the time limit."""
    started, allowed_seconds = time.monotonic(), _START_SECONDS
    limit_seconds = control.seconds_left

    def begin(_: None) -> None:
        nonlocal started, allowed_seconds
        started, allowed_seconds = time.monotonic(), max(limit_seconds, _POLL_SECONDS)

    def stopped() -> bool:
        return control.interrupt.is_set() or time.monotonic() - started > allowed_seconds

    try:
        return run(stopped, begin)
    except WorkerDiedError as error:
        status, message = "failed", str(error)
    except StoppedError:
        status = "timeout"
        message = f"gave no answer within its time limit of {allowed_seconds:.3g} s"
        if control.interrupt.is_set():
            status, message = "interrupted", "stopped by Ctrl-C"
    return {"seconds": time.monotonic() - started, "status": status, "message": message}
