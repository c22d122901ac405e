"""What can be audited: a built-in heuristic, a user's file or callable, or a given allocation.

Each kind has a `name` and a `run`. The heuristics also have a `digest`, which changes with their
code. Built-ins, files and packed callables are plain data, which can go to another machine.
"""

import functools
import importlib.util
import os
import pickle
import symtable
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from femtoopt.files.allocations import AllocationSource, load_allocation
from femtoopt.files.text import naming, open_input, read_json, read_limited, shown
from femtoopt.heuristics.registry import HEURISTICS, run_heuristic
from femtoopt.heuristics.run import Run
from femtoopt.network import Allocation, InputError, Instance, Problem, unknown_name
from femtoopt.runtime.control import Control
from femtoopt.workflows.audit.isolation import run_in_thread, run_in_worker
from femtoopt.workflows.audit.packing import pack
from femtoopt.workflows.audit.user_code import Call, Heuristic, Reply, Task
from femtoopt.workflows.study.provenance.fingerprint import of_callable
from femtoopt.workflows.study.provenance.installed import digest_of
from femtoopt.workflows.study.provenance.reads import report
from femtoopt.workflows.unread import changed_fields, note, note_unread_fields

MAX_SOURCE_BYTES = 16 * 2**20


class Ending(NamedTuple):
    """How a run ended: with a `run`, or with a `status` and a `message` that say why not."""

    run: Run | None
    status: str = "ok"
    message: str | None = None
    seconds: float | None = None
    """Where the heuristic has a better figure than the time that `run` took."""


@dataclass(frozen=True)
class Builtin:
    name: str
    key: str
    """In the registry of heuristics."""
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        return digest_of(self.key, sorted(self.options.items()))

    def run(self, task: Task, control: Control) -> Ending:
        return Ending(run_heuristic(self.key, *task, control, **self.options))


@dataclass(frozen=True)
class HeuristicFile:
    name: str
    path: str
    function: str
    text: str = field(repr=False)
    call: type[Call] = Call

    @property
    def digest(self) -> str:
        return digest_of(self.function, self.text)

    def run(self, task: Task, control: Control) -> Ending:
        source = Path(self.path), self.text, self.function
        return _ending(run_in_worker(source, self.call(*task), control))


@dataclass(frozen=True)
class Function:
    name: str
    function: Heuristic | None
    """None in another process, which need not load the callable's libraries to pass it on."""
    packed: bytes | None = field(repr=False)
    """None if it cannot be copied."""
    call: type[Call] = Call

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, (self.name, None if self.packed else self.function, self.packed, self.call)

    @property
    def digest(self) -> str:
        return of_callable(self.function)

    def run(self, task: Task, control: Control) -> Ending:
        if self.packed:
            return _ending(run_in_worker(self.packed, self.call(*task), control))
        assert self.function is not None
        return _ending(run_in_thread(self.function, self.call(*task), control))


@dataclass(frozen=True)
class Given:
    name: str
    ending: Ending

    def run(self, task: Task, control: Control) -> Ending:
        return self.ending


HeuristicSpec = Builtin | HeuristicFile | Function
HeuristicSource = HeuristicSpec | Heuristic | str
"""A built-in's name, `FILE.py:FUNC`, or a `function(instance, rng)`."""
HeuristicSources = HeuristicSource | Iterable[HeuristicSource] | Mapping[str, HeuristicSource]
Entry = HeuristicSpec | Given
"""What an audit has a row for."""

_Named = TypeVar("_Named", bound=Entry)


def heuristic_spec(source: HeuristicSource) -> HeuristicSpec:
    """Find a heuristic. A file is read and checked here, and none of it runs yet."""
    if isinstance(source, HeuristicSpec):
        return source
    if callable(source):
        return _function(source)
    if not isinstance(source, str):
        raise InputError(
            f"a heuristic is {shown(source)}; allowed: a name, 'FILE.py:FUNC' or a callable"
        )
    if source in HEURISTICS:
        return Builtin(source, source)
    if source.endswith(".py"):
        return _read_file(source, "")
    if "," in source and source.split(",")[0] in HEURISTICS:
        raise InputError(f"the heuristic is {source!r}; allowed: one name for each --heuristic")
    if ":" not in source:
        raise InputError(f"{unknown_name('heuristic', source, HEURISTICS)}, or FILE.py:FUNC")
    return _read_file(*source.rsplit(":", 1))


def specs(sources: HeuristicSources) -> list[HeuristicSpec]:
    """One heuristic, several, or several by the names to show. No two get the same name."""
    if isinstance(sources, Mapping):
        return [replace(heuristic_spec(source), name=str(name)) for name, source in sources.items()]
    if isinstance(sources, str) or not isinstance(sources, Iterable):
        return [heuristic_spec(sources)]
    return named_apart(map(heuristic_spec, sources))


def audit_entries(
    instance: Instance,
    heuristics: HeuristicSources,
    allocations: AllocationSource | Iterable[AllocationSource],
) -> list[Entry]:
    """The heuristics and then the given allocations, each with a name of its own."""
    if isinstance(allocations, Allocation | Mapping | str | os.PathLike):
        allocations = [allocations]
    given = [given_allocation(source, instance) for source in allocations]
    return named_apart([*specs(heuristics), *given])


def note_unread(problem: Problem, entries: Iterable[Entry]) -> None:
    """A note for each field of `problem` that neither its objective nor a heuristic reads."""
    runners = (each for each in entries if not isinstance(each, Given))
    heuristics = [(r.key, r.options) if isinstance(r, Builtin) else ("", {}) for r in runners]
    note_unread_fields(problem.objective, changed_fields(problem), heuristics)


def given_allocation(source: AllocationSource, instance: Instance) -> Given:
    """An allocation made elsewhere.

    One that does not fit the instance is bad input. A power that is NaN or negative is the fault of
    the heuristic behind it, and gets a row like any other failure.
    """
    path = source if isinstance(source, str | os.PathLike) else None
    name, document = (Path(path).name, read_json(path)) if path else ("allocation", source)
    with naming(path or name):
        if isinstance(document, str):
            raise InputError(f"the allocation is {shown(document)}; allowed: an object")
        try:
            allocation = load_allocation(document, instance)
        except InputError as error:
            if isinstance(document, Allocation):
                raise
            load_allocation(_without_powers(document), instance)
            return Given(name, Ending(None, "invalid", str(error), 0.0))
    return Given(name, Ending(Run(allocation, seeded=False), seconds=0.0))


def named_apart(entries: Iterable[_Named]) -> list[_Named]:
    """The entries, with a count after each name that an earlier one has."""
    by_name: dict[str, _Named] = {}
    for entry in entries:
        name, count = entry.name, 1
        while name in by_name:
            count += 1
            name = f"{entry.name} ({count})"
        by_name[name] = replace(entry, name=name)
    return list(by_name.values())


def _function(function: Heuristic) -> Function:
    named = function.func if isinstance(function, functools.partial) else function
    name = getattr(named, "__name__", type(named).__name__)
    try:
        return Function(name, function, pack(function))
    except pickle.PicklingError as error:
        note(
            f"{name} cannot be copied to another process ({error}), so it runs in this one: on one "
            "core, and with no way to end a hang. Name it as 'FILE.py:FUNC' to avoid that."
        )
        return Function(name, function, None)


def _read_file(path: str, function: str) -> HeuristicFile:
    with open_input(path) as file:
        source = read_limited(file, MAX_SOURCE_BYTES)
        try:
            text = importlib.util.decode_source(source)
            symbols = symtable.symtable(text, path, "exec").get_symbols()
        except (SyntaxError, ValueError, RecursionError) as error:
            raise InputError(f"not valid Python: {error}") from None
        names = [symbol.get_name() for symbol in symbols]
        if not function or (function not in names and "import *" not in text):
            defined = [symbol.get_name() for symbol in symbols if symbol.is_namespace()]
            if not function or not defined:
                allowed = f"{path}:{defined[0] if defined else 'FUNC'}"
                raise InputError(f"no function {function or 'is named'}; allowed: {allowed}")
            raise unknown_name("function", function, defined)
    place = Path(path)
    return HeuristicFile(f"{place.name}:{function}", str(place.absolute()), function, text)


def _ending(reply: Reply) -> Ending:
    report(reply.get("reads", {}))
    if "status" in reply:
        return Ending(None, reply["status"], reply["message"], reply["seconds"])
    run = Run(Allocation(reply["user"], reply["power_mw"]), notes=reply["notes"])
    return Ending(run, seconds=reply["seconds"])


def _without_powers(document: Any, depth: int = 3) -> Any:
    """`document` with 0 for each number or null in a list of powers."""
    if not isinstance(document, Mapping) or depth == 0:
        return document
    cleared = {key: _without_powers(value, depth - 1) for key, value in document.items()}
    if isinstance(powers := cleared.get("power_mw"), list):
        cleared["power_mw"] = [0 if isinstance(p, float | int | None) else p for p in powers]
    return cleared
