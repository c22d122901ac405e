"""What was typed on a command line: no default overrides it, and a note names what is not read.

An option counts as given even at its default value. `values` are a command's parameters by name.
"""

from collections.abc import Callable, Iterable, Set
from typing import Any

from femtoopt.cli.stored_problem import take_stored_problem
from femtoopt.heuristics.registry import PAPER
from femtoopt.workflows.unread import (
    PROBLEM_FIELDS,
    Runner,
    fields_read,
    note,
    note_unread_fields,
    note_unread_threads,
    owners,
)

Values = dict[str, Any]

FULLY_NOTED = (
    *("bargain", "equilibria", "evaluate", "fixtures"),
    *("front", "hunt", "regret", "solve"),
)
"""The commands whose functions have no note to add to those given here."""

_SITE = ("floors", "deployment", "activation", "macro_distance_m", "fading", "shadowing")


def settle(command: str, values: Values, given: Set[str]) -> None:
    """Adjust the defaults in `values` to what was `given`, and write the notes."""
    if command in _RULES:
        _RULES[command](values, given)


def _unread(given: Set[str], names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if name in given:
            note(f"--{name.replace('_', '-')} has no effect {reason}.")


def _problem(values: Values, given: Set[str], heuristics: list[Runner] | None = None) -> None:
    note_unread_fields(values["objective"], given, heuristics or ())


def _threads(values: Values, given: Set[str]) -> None:
    note_unread_threads(values["method"], values["threads"] if "threads" in given else None)


def _named(heuristics: Iterable[str]) -> list[Runner]:
    return [(name, {}) for name in heuristics]


def _solve(values: Values, given: Set[str]) -> None:
    take_stored_problem([values["start"]], values, given)
    _problem(values, given)
    _threads(values, given)
    if values["continuous"]:
        _unread(given, ("levels",), "with --continuous")


def _evaluate(values: Values, given: Set[str]) -> None:
    take_stored_problem([values["allocation"]], values, given)
    _problem(values, given)


def _export(values: Values, given: Set[str]) -> None:
    _problem(values, given)
    if values["objective"] != "nash":
        _unread(given, ("time_limit",), "here: only a nash model is solved before it is written")


def _bargain(values: Values, given: Set[str]) -> None:
    _problem(values, given)
    _threads(values, given)


def _audit(values: Values, given: Set[str]) -> None:
    take_stored_problem(values["allocation"] or [], values, given)
    heuristics = list(values["heuristic"] or (() if values["allocation"] else PAPER))
    _problem(values, given, _named(heuristics))
    if not heuristics:
        _unread(given, ("seeds", "heuristic_time_limit"), "without a heuristic")
        if "seed" in given:
            note("--seed only labels the rows, since no heuristic is run.")
    elif "heuristic_time_limit" in given and "time_limit" not in given:
        asked_seconds = len(heuristics) * values["heuristic_time_limit"]
        if asked_seconds > values["time_limit"] / 2:
            values["time_limit"] += asked_seconds
            note(f"--time-limit is {values['time_limit']:g}, to make room for the heuristics' own.")


def _run(values: Values, given: Set[str]) -> None:
    from femtoopt.cli.run import parsed_options

    _problem(values, given, [(values["heuristic"], parsed_options(values["option"]))])


def _study(values: Values, given: Set[str]) -> None:
    if values["summarise"]:
        read = ("instances", "output", "summarise", "restart", "report", "as_json")
        _unread(given, tuple(name for name in values if name not in read), "with --summarise")
    else:
        _problem(values, given, _named(values["heuristic"] or PAPER))


def _hunt(values: Values, given: Set[str]) -> None:
    _problem(values, given, _named([values["heuristic"]]))


def _front(values: Values, given: Set[str]) -> None:
    take_stored_problem([values["allocation"]], values, given, only=("voice", "levels"))
    _threads(values, given)
    if not values["plot"]:
        unread = (name for name in PROBLEM_FIELDS if name not in ("voice", "levels", "continuous"))
        _unread(given, (*unread, "seed"), "without --plot")


def _game(values: Values, given: Set[str]) -> None:
    if values["game"] != "penalty":
        _unread(given, ("rho",), f"on the game {values['game']}: it belongs to --game penalty")


def _equilibria(values: Values, given: Set[str]) -> None:
    _game(values, given)
    if not values["as_json"]:
        _unread(given, ("listed",), "without --json")


def _regret(values: Values, given: Set[str]) -> None:
    only = ("levels", "rho") if values["game"] == "penalty" else ("levels",)
    take_stored_problem([values["play"]], values, given, only)
    _game(values, given)


def _generate(values: Values, given: Set[str]) -> None:
    if values["scenario"] == "paper":
        _unread(given, _SITE, "on the scenario paper, which has no geometry")
    elif values["cells"] is not None:
        for name in sorted(given & {"deployment", "activation"}):
            note(f"--{name} does not set the number of cells, since --cells is given.")


def _fixtures(values: Values, given: Set[str]) -> None:
    if values["objective"]:
        read = set[str]().union(*map(fields_read, values["objective"]))
        for name in sorted(given & (set(PROBLEM_FIELDS) - read)):
            note(f"--{name} belongs to --objective {owners(name)}, which no case here has.")


_RULES: dict[str, Callable[[Values, Set[str]], None]] = {
    "audit": _audit,
    "bargain": _bargain,
    "equilibria": _equilibria,
    "evaluate": _evaluate,
    "export": _export,
    "fixtures": _fixtures,
    "front": _front,
    "generate": _generate,
    "hunt": _hunt,
    "regret": _regret,
    "run": _run,
    "solve": _solve,
    "study": _study,
}
