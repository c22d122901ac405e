"""Calls a user's heuristic, in the worker that `isolation` sends it to."""

import faulthandler
import importlib.util
import inspect
import linecache
import os
import random
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from femtoopt.files.allocations import load_allocation
from femtoopt.files.text import shown
from femtoopt.network import Allocation, InputError, Instance, Problem
from femtoopt.runtime.workers import tell
from femtoopt.workflows.audit.packing import adopt_registries, users_modules
from femtoopt.workflows.study.provenance.reads import watching

Heuristic = Callable[..., object]
"""`function(instance, rng)`. One with a parameter named `problem` is given that too."""
Task = tuple[Instance, Problem, int]
"""What to solve, and the seed."""
Source = tuple[Path, str, str]
"""A file's path, which need not exist on this machine, its text, and the name of a function."""
Reply = dict[str, Any]
"""`seconds`, the files that it `reads`, and `user`, `power_mw` and any `notes`, or else `status`
and `message`."""

_LONGEST_MESSAGE = 300
_ORPHAN_SECONDS = 5
_LONGEST_SECONDS = 2e6


class Session(NamedTuple):
    """What a kept worker takes over from its parent for each run."""

    folder: Path
    path: list[str]
    arguments: list[str]
    environment: dict[str, str]
    registries: bytes | None


@dataclass(frozen=True)
class Call:
    """What a heuristic is given, and how its answer is read."""

    instance: Instance
    problem: Problem
    seed: int

    form = "function(instance, rng)"

    def bound(self, function: Heuristic) -> Callable[[], object]:
        """The function with its arguments."""
        extra = {"problem": self.problem} if _takes_problem(function) else {}
        return partial(function, self.instance, np.random.default_rng(self.seed), **extra)

    def read(self, returned: Any) -> tuple[Allocation, tuple[str, ...]]:
        """The allocation that the function has returned, and notes on it."""
        return _as_allocation(returned, self.instance), ()


def answer(code: Source | bytes, asked: Call, session: Session, limit_seconds: float) -> Reply:
    """Load a heuristic afresh, say that its clock may start, and call it."""
    os.chdir(session.folder)
    sys.path[:], sys.argv = session.path, session.arguments
    os.environ.clear()
    os.environ.update(session.environment)
    sys.dont_write_bytecode = True  # cached bytecode hides an edit made within the same second
    importlib.invalidate_caches()
    modules = set(sys.modules)
    try:
        adopt_registries(session.registries)
        load = _loader(code)
        tell(None)
        if limit_seconds < _LONGEST_SECONDS:  # this ends a hang even if the parent has been killed
            faulthandler.dump_traceback_later(limit_seconds + _ORPHAN_SECONDS, exit=True, file=2)
        return call(load, asked)
    except Exception as error:
        message = f"could not be loaded in its process ({error!r}); name it as 'FILE.py:FUNC'"
        return {"seconds": 0.0, "status": "failed", "message": message}
    finally:
        faulthandler.cancel_dump_traceback_later()
        for name in users_modules(set(sys.modules) - modules):  # no run depends on an earlier one
            del sys.modules[name]


def call(load: Callable[[], Heuristic], asked: Call) -> Reply:
    """The reply for whatever the heuristic that `load` gives returns or raises."""
    with _seeded(asked.seed), watching() as reads:
        reply = _call(load, asked)
    return reply | {"reads": dict(reads)}


def _call(load: Callable[[], Heuristic], asked: Call) -> Reply:
    started = time.perf_counter()
    try:
        function = load()
        if torch := sys.modules.get("torch"):  # loading may have brought it in
            torch.manual_seed(asked.seed % 2**64)
        bound = asked.bound(function)
        started = time.perf_counter()
        returned = bound()
    except BaseException as error:
        seconds = time.perf_counter() - started
        return {"seconds": seconds, "status": "failed", "message": _describe(error, asked.form)}
    seconds = time.perf_counter() - started
    try:
        allocation, notes = asked.read(returned)
    except Exception as error:  # the returned object's own methods can raise anything
        message = f"returned no valid allocation: {error}"[:_LONGEST_MESSAGE]
        return {"seconds": seconds, "status": "invalid", "message": message}
    user, power_mw = allocation.user.tolist(), allocation.power_mw.tolist()
    return {"seconds": seconds, "user": user, "power_mw": power_mw, "notes": notes}


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, and put them back afterwards."""
    torch = sys.modules.get("torch")
    states = random.getstate(), np.random.get_state(), torch and torch.get_rng_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch:
        torch.manual_seed(seed % 2**64)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
        if torch:
            torch.set_rng_state(states[2])


def _loader(code: Source | bytes) -> Callable[[], Heuristic]:
    """PyTorch is imported early if the code names it, to be seeded and not to count as its time."""
    names_torch = b"torch" in code if isinstance(code, bytes) else "torch" in code[1]
    if names_torch and importlib.util.find_spec("torch"):
        importlib.import_module("torch")
    if not isinstance(code, bytes):
        return partial(_load, *code)
    function = cloudpickle.loads(code)
    return lambda: function


def _load(path: Path, text: str, name: str) -> Heuristic:
    module = sys.modules["femtoopt_heuristic"] = ModuleType("femtoopt_heuristic")
    module.__file__ = str(path)
    sys.argv = [str(path)]
    sys.path.insert(0, str(path.parent))
    linecache.cache[str(path)] = (len(text), None, text.splitlines(keepends=True), str(path))
    exec(compile(text, path, "exec"), vars(module))  # noqa: S102 - the user asked to run this file
    function: Heuristic = getattr(module, name)
    return function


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


def _describe(error: BaseException, form: str) -> str:
    """The exception in one line, with the last line of the user's own file that led to it."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    what = " ".join("".join(traceback.format_exception_only(error)).split())[:_LONGEST_MESSAGE]
    if not own:
        return f"could not be called as {form}: {what}"
    return f"raised {what} ({Path(own[-1].filename).name}, line {own[-1].lineno})"
