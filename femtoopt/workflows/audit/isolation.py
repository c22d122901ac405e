"""Runs users' heuristics where a crash or a hang costs only their own row.

A file runs in a fresh interpreter, which is kept for the next run. A callable cannot be sent to
one, so it runs in a fork. Neither uses `multiprocessing`, which bars a pool's workers from having
children.
"""

import atexit
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from femtoopt.files.instances import instance_to_dict
from femtoopt.network.instance import Instance
from femtoopt.network.problem import Problem
from femtoopt.runtime.control import Control
from femtoopt.workflows.audit.user_code import Heuristic, Reply, call, divert_streams, reply_once

Task = tuple[Instance, Problem, int]
"""What to solve, and the seed."""

CAN_FORK = sys.platform == "linux"

_POLL_SECONDS = 0.05
_START_SECONDS = 60.0
_SERVE = "from femtoopt.workflows.audit.user_code import serve; serve()"


class _Interpreter:
    """A Python process that runs heuristic files on request."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
        )
        assert self.process.stdin and self.process.stdout
        self.requests = self.process.stdin
        self.replies = _read_replies(self.process.stdout)

    def send(self, request: dict[str, Any]) -> None:
        with suppress(OSError):  # it has died, which waiting for the reply finds out
            print(json.dumps(request), file=self.requests, flush=True)

    def end(self) -> int:
        _kill_group(self.process.pid)
        self.process.kill()
        with suppress(OSError):
            self.requests.close()
        return self.process.wait()


_idle: list[_Interpreter] = []


def run_file(path: str, text: str, name: str, task: Task, control: Control) -> Reply:
    """Run the function `name` of the source `text`. `path` need not exist on this machine."""
    instance, problem, seed = task
    limit_seconds = control.seconds_left
    interpreter = _take_interpreter()
    request = {"instance": instance_to_dict(instance), "problem": problem.to_dict(), "seed": seed}
    source = {"path": path, "text": text, "name": name, "folder": str(Path.cwd())}
    reply = None
    try:
        interpreter.send({**request, **source, "limit_seconds": limit_seconds})
        reply = _await(interpreter.replies, limit_seconds, control, interpreter.end)
    finally:
        if reply is not None and interpreter.process.poll() is None:
            _idle.append(interpreter)
        elif interpreter.process.returncode is None:
            interpreter.end()
    return reply


def run_callable(function: Heuristic, task: Task, control: Control) -> Reply:
    """Run a function of this process."""
    limit_seconds = control.seconds_left
    if not CAN_FORK:
        return _run_in_thread(function, task, control)
    read_end, write_end = os.pipe()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    if pid == 0:
        try:
            os.setsid()
            divert_streams()
            reply_once(lambda: function, task, limit_seconds, os.fdopen(write_end, "w"))
        finally:
            os._exit(0)
    os.close(write_end)
    exit_codes: list[int] = []

    def end() -> int:
        if not exit_codes:
            os.kill(pid, signal.SIGKILL)
            _kill_group(pid)
            exit_codes.append(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        return exit_codes[0]

    try:
        return _await(_read_replies(os.fdopen(read_end)), limit_seconds, control, end)
    finally:
        end()


def _run_in_thread(function: Heuristic, task: Task, control: Control) -> Reply:
    """Where forking is unsafe. A thread that hangs is left behind, since none can be killed."""
    replies: queue.SimpleQueue[Reply | None] = queue.SimpleQueue()
    replies.put({})
    threading.Thread(target=lambda: replies.put(call(lambda: function, *task)), daemon=True).start()
    return _await(replies, control.seconds_left, control, lambda: 0)


def _take_interpreter() -> _Interpreter:
    with suppress(IndexError):
        while (interpreter := _idle.pop()).process.poll() is not None:
            interpreter.end()
        return interpreter
    return _Interpreter()


def _read_replies(stream: IO[str]) -> queue.SimpleQueue[Reply | None]:
    """The replies on `stream` as they come, and None once it ends."""
    replies: queue.SimpleQueue[Reply | None] = queue.SimpleQueue()

    def read() -> None:
        with stream, suppress(OSError, ValueError):
            for line in stream:
                replies.put(json.loads(line))
        replies.put(None)

    threading.Thread(target=read, daemon=True).start()
    return replies


def _await(
    replies: queue.SimpleQueue[Reply | None],
    limit_seconds: float,
    control: Control,
    end: Callable[[], int],
) -> Reply:
    """Wait for the answer, or `end` the process. An empty reply starts the heuristic's clock."""
    started, allowed_seconds = time.monotonic(), _START_SECONDS
    while (seconds := time.monotonic() - started) < allowed_seconds or not replies.empty():
        if control.interrupt.is_set():
            end()
            return {"seconds": seconds, "status": "interrupted", "message": "stopped by Ctrl-C"}
        try:
            reply = replies.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            continue
        if reply is None:
            seconds = time.monotonic() - started
            return {"seconds": seconds, "status": "failed", "message": _how_it_ended(end())}
        if reply:
            return reply
        started, allowed_seconds = time.monotonic(), limit_seconds
    end()
    message = f"gave no answer within its time limit of {allowed_seconds:.3g} s"
    return {"seconds": seconds, "status": "timeout", "message": message}


def _how_it_ended(exit_code: int) -> str:
    if exit_code < 0:
        return f"crashed its process ({signal.strsignal(-exit_code)})"
    return f"ended its process with exit code {exit_code}"


def _kill_group(pid: int) -> None:
    """End the process and all that it started, which share the session that it leads."""
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


@atexit.register
def _end_idle() -> None:
    while _idle:
        _idle.pop().end()


if CAN_FORK:
    os.register_at_fork(after_in_child=_idle.clear)
