"""Calls a user's heuristic, in the process that `isolation` starts for it.

Requests and replies are JSON, one a line. A reply holds `seconds`, and either `user` and
`power_mw` or `status` and `message`. Its `reads` are the files that the heuristic opened.
"""

import inspect
import json
import linecache
import math
import os
import random
import signal
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn, TextIO

import numpy as np

from femtoopt.files.allocations import load_allocation
from femtoopt.files.instances import instance_from_dict
from femtoopt.files.text import shown
from femtoopt.network.allocation import Allocation
from femtoopt.network.errors import InputError
from femtoopt.network.instance import Instance
from femtoopt.network.problem import Problem
from femtoopt.workflows.study.provenance.installed import is_library
from femtoopt.workflows.study.provenance.reads import watching

Heuristic = Callable[..., object]
"""`function(instance, rng)`. One with a parameter named `problem` is given that too."""
Reply = dict[str, Any]

_LONGEST_MESSAGE = 300
_ORPHAN_SECONDS = 5


def call(load: Callable[[], Heuristic], instance: Instance, problem: Problem, seed: int) -> Reply:
    """The reply for whatever the heuristic that `load` gives returns or raises."""
    with watching() as reads:
        reply = _call(load, instance, problem, seed)
    return reply | {"reads": dict(reads)}


def _call(load: Callable[[], Heuristic], instance: Instance, problem: Problem, seed: int) -> Reply:
    started = time.perf_counter()
    try:
        function = load()
        extra = {"problem": problem} if _takes_problem(function) else {}
        started = time.perf_counter()
        returned = function(instance, np.random.default_rng(seed), **extra)
    except BaseException as error:
        seconds = time.perf_counter() - started
        return {"seconds": seconds, "status": "failed", "message": _describe(error)}
    seconds = time.perf_counter() - started
    try:
        allocation = _as_allocation(returned, instance)
    except Exception as error:  # the returned object's own methods can raise anything
        message = f"returned no valid allocation: {error}"[:_LONGEST_MESSAGE]
        return {"seconds": seconds, "status": "invalid", "message": message}
    user, power_mw = allocation.user.tolist(), allocation.power_mw.tolist()
    return {"seconds": seconds, "user": user, "power_mw": power_mw}


def serve() -> NoReturn:
    """Run the heuristic file of each request on standard input, until that closes."""
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    divert_streams()
    try:
        for line in requests:
            _answer(json.loads(line), replies)
    finally:
        os._exit(0)  # threads that the heuristic left must not keep this process alive


def divert_streams() -> None:
    """From now on this process reads no input, and prints to standard error only."""
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdin = os.fdopen(0, closefd=False)
    sys.stdout = sys.stderr = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)


def reply_once(
    load: Callable[[], Heuristic],
    task: tuple[Instance, Problem, int],
    limit_seconds: float,
    replies: TextIO,
) -> None:
    """Say that the clock may start, call the heuristic, and reply."""
    print("{}", file=replies, flush=True)
    sys.dont_write_bytecode = True  # cached bytecode hides an edit made within the same second
    seed = task[2]
    random.seed(seed)  # for heuristics that draw from the global generators
    np.random.seed(seed % 2**32)
    _end_after(limit_seconds + _ORPHAN_SECONDS)
    reply = call(load, *task)
    _end_after(math.inf)
    with suppress(OSError, ValueError):
        sys.stdout.flush()
    print(json.dumps(reply), file=replies, flush=True)


def _answer(request: dict[str, Any], replies: TextIO) -> None:
    task = instance_from_dict(request["instance"]), Problem(**request["problem"]), request["seed"]
    path, folders, modules = Path(request["path"]), list(sys.path), set(sys.modules)
    os.chdir(request["folder"])
    sys.path.insert(0, str(path.parent))
    limit_seconds = float(request["limit_seconds"])
    reply_once(lambda: _load(path, request["text"], request["name"]), task, limit_seconds, replies)
    sys.path[:] = folders
    _forget_users_modules(set(sys.modules) - modules, path.parent)


def _forget_users_modules(names: set[str], folder: Path) -> None:
    """They load afresh for each run, so that no run depends on an earlier one or on older code."""
    origins = {name: str(getattr(sys.modules[name], "__file__", None) or "") for name in names}
    # A package with compiled parts cannot be loaded twice.
    compiled = {
        name.partition(".")[0] for name, file in origins.items() if file and file[-3:] != ".py"
    }
    for name, file in origins.items():
        top = name.partition(".")[0]
        beside = Path(file).parent == folder or folder / top in Path(file).parents
        if beside or (file and not is_library(file) and top not in compiled):
            del sys.modules[name]


def _load(path: Path, text: str, name: str) -> Heuristic:
    module = sys.modules["femtoopt_heuristic"] = ModuleType("femtoopt_heuristic")
    module.__file__ = str(path)
    sys.argv = [str(path)]
    linecache.cache[str(path)] = (len(text), None, text.splitlines(keepends=True), str(path))
    exec(compile(text, path, "exec"), vars(module))  # noqa: S102 - the user asked to run this file
    function: Heuristic = getattr(module, name)
    return function


def _end_after(seconds: float) -> None:
    """Have the system end this process then, in case nobody is left to do it."""
    if hasattr(signal, "alarm"):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(math.ceil(seconds) if seconds < 2**31 - 1 else 0)


def _takes_problem(function: Heuristic) -> bool:
    try:
        parameters = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return False
    return "problem" in parameters[2:]


def _as_allocation(returned: Any, instance: Instance) -> Allocation:
    returned = getattr(returned, "allocation", returned)
    if isinstance(returned, tuple | list) and len(returned) == 2:
        returned = Allocation(*returned)
    if not isinstance(returned, Allocation | Mapping):
        raise InputError(
            f"it is {shown(returned)}; allowed: an Allocation, a pair (user, power_mw) "
            "of arrays [subchannel, cell], or a mapping by cell name"
        )
    return load_allocation(returned, instance)


def _describe(error: BaseException) -> str:
    """The exception in one line, with the last line of the user's own file that led to it."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    what = " ".join("".join(traceback.format_exception_only(error)).split())[:_LONGEST_MESSAGE]
    if not own:
        return f"could not be called as function(instance, rng): {what}"
    return f"raised {what} ({Path(own[-1].filename).name}, line {own[-1].lineno})"
