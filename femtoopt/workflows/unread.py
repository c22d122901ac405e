"""Which fields of a problem are read by what, and notes on those that were given for nothing."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields
from typing import Any

from femtoopt.heuristics.registry import HEURISTICS, own_problem_fields
from femtoopt.network import Problem

PROBLEM_FIELDS = tuple(field.name for field in fields(Problem))

_ALWAYS_READ = ("objective", "levels", "continuous")
_READ_BY_OBJECTIVE = {
    "sum-alpha": ("voice", "demands"),
    "max-min": ("voice", "demands"),
    "nash": ("voice", "demands", "disagreement", "offset"),
    "min-power": (),
    "penalty": ("demands", "rho"),
    "sum-rate": ("demands",),
    "max-min-rate": ("demands",),
    "proportional-fair": ("demands",),
    "energy-efficiency": ("demands", "circuit_mw", "amplifier_factor"),
}
_INSTEAD = {
    ("voice", "sum-rate"): " There, demands play no part, and a voice user may get nothing.",
    ("voice", "min-power"): " There, every demand is required.",
    ("demands", "min-power"): " There, every demand is required.",
    ("voice", "penalty"): " There, every shortfall costs the same.",
}
_noted = ContextVar("noted", default=False)

Runner = tuple[str, Mapping[str, Any]]
"""A heuristic and its options. A name that no built-in has stands for a user's own."""


def fields_read(objective: str, heuristics: Iterable[Runner] = ()) -> set[str]:
    """By the objective or the built-in heuristics. An objective that a user has added reads all."""
    read = {*_ALWAYS_READ, *_READ_BY_OBJECTIVE.get(objective, PROBLEM_FIELDS)}
    return read.union(*(own_problem_fields(*each) for each in heuristics))


def changed_fields(problem: Problem) -> list[str]:
    """Those that are not at their default, and so must have been given."""
    return [name for name in PROBLEM_FIELDS if getattr(problem, name) != getattr(Problem, name)]


def note_unread_fields(
    objective: str, given: Collection[str], heuristics: Collection[Runner] = ()
) -> None:
    """A note for each of the `given` fields of a problem that nothing reads."""
    read = fields_read(objective, heuristics)
    for name in PROBLEM_FIELDS:
        if name in read or name not in given or _noted.get():
            continue
        if all(heuristic in HEURISTICS for heuristic, _ in heuristics):
            outcome = f"and has no effect on {objective}."
        else:
            outcome = f"not to {objective}. It reaches a heuristic of yours that takes `problem`."
        advice = _INSTEAD.get((name, objective), "")
        note(f"{flag(name)} belongs to --objective {owners(name)}, {outcome}{advice}")


def note_beside_front(problem: Problem, what: str) -> None:
    """The cells' utilities depend only on how demands count, and on the grid."""
    for name in changed_fields(problem):
        if name not in ("voice", "demands", "levels", "continuous"):
            note_outermost(f"{flag(name)} has no effect on {what}.")


def note_beside_bargain(problem: Problem) -> None:
    if problem.objective not in ("nash", Problem.objective):
        note_outermost(f"--objective {problem.objective} has no effect: bargaining is by nash.")
    note_unread_fields("nash", changed_fields(problem))


def note_unread_rho(game: str, problem: Problem) -> None:
    if game != "penalty" and problem.rho != Problem.rho:
        note_outermost(f"--rho has no effect on the game {game}: it belongs to --game penalty.")


def note_unread_threads(method: str, threads: int | None) -> None:
    if method == "enumerate" and threads is not None:
        note_outermost("--threads is not read by --method enumerate, which runs on one thread.")


def flag(field: str) -> str:
    return "--" + field.replace("_", "-")


def owners(field: str) -> str:
    """The objectives that read a field, in words."""
    *others, last = [name for name, read in _READ_BY_OBJECTIVE.items() if field in read] or ["none"]
    return f"{', '.join(others)} or {last}" if others else last


def note(message: str) -> None:
    logging.getLogger("femtoopt").warning("%s", message)


def note_outermost(message: str) -> None:
    """A note, unless this is an inner call."""
    if not _noted.get():
        note(message)


@contextmanager
def already_noted() -> Iterator[None]:
    """For the inner calls of a workflow that has given these notes itself."""
    token = _noted.set(True)
    try:
        yield
    finally:
        _noted.reset(token)
