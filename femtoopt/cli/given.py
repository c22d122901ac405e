"""What was typed on a command line: no default overrides it, and a note names what is not read.

An option counts as given even at its default value. The problem in a result file goes before the
defaults of a command that reads the file. `values` are a command's parameters by name.
"""

from collections.abc import Collection, Iterable, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femtoopt.cli.run import parsed_options
from femtoopt.files.text import read_json
from femtoopt.heuristics.registry import HEURISTICS, PAPER
from femtoopt.network import InputError, Problem
from femtoopt.network.objectives import OBJECTIVES
from femtoopt.scenarios.buildings import BUILDINGS
from femtoopt.workflows import unread
from femtoopt.workflows.unread import PROBLEM_FIELDS, Runner, fields_read, note

FULLY_NOTED = ("bargain", "equilibria", "evaluate", "fixtures", "front", "hunt", "regret", "solve")
"""The commands whose functions have no note to add to those given here."""

_SITE = ("floors", "deployment", "activation", "macro_distance_m", "fading", "shadowing")


def settle(command: str, values: dict[str, Any], given: Set[str]) -> None:
    """Adjust the defaults in `values` to what was `given`, and write the notes."""
    if rule := getattr(_Rules(values, given), command.replace("-", "_"), None):
        rule()


@dataclass
class _Rules:
    """A public method for each command that has rules."""

    values: dict[str, Any]
    given: Set[str]

    def solve(self) -> None:
        self._take_stored([self.values["start"]])
        self._problem()
        self._threads()
        if self.values["continuous"]:
            self._unread(("levels",), "with --continuous")

    def evaluate(self) -> None:
        self._take_stored([self.values["allocation"]])
        self._problem()

    def export(self) -> None:
        self._problem()
        if self.values["objective"] not in ("nash", "proportional-fair"):
            self._unread(("time_limit",), "here: only a product is solved before it is written")

    def bargain(self) -> None:
        self._problem()
        self._threads()

    def audit(self) -> None:
        self._take_stored(self.values["allocation"] or [])
        heuristics = list(self.values["heuristic"] or (() if self.values["allocation"] else PAPER))
        self._problem(_named(heuristics))
        if not heuristics:
            self._unread(("seeds", "heuristic_time_limit"), "without a heuristic")
            if "seed" in self.given:
                note("--seed only labels the rows, since no heuristic is run.")
        elif "heuristic_time_limit" in self.given and "time_limit" not in self.given:
            asked_seconds = len(heuristics) * self.values["heuristic_time_limit"]
            if asked_seconds > self.values["time_limit"] / 2:
                self.values["time_limit"] += asked_seconds
                total = self.values["time_limit"]
                note(f"--time-limit is {total:g}, to make room for the heuristics' own.")

    def audit_links(self) -> None:
        heuristics = self.values["heuristic"] or (() if self.values["powers"] else ["wmmse"])
        self._problem(_named(name for name in heuristics if name in HEURISTICS))
        if not heuristics:
            self._unread(("seed", "heuristic_time_limit"), "when no heuristic is run")
        if not self.values["powers"]:
            self._unread(("power_axes",), "without a file of powers")

    def run(self) -> None:
        self._problem([(self.values["heuristic"], parsed_options(self.values["option"]))])

    def study(self) -> None:
        if self.values["summarise"]:
            read = ("instances", "output", "summarise", "restart", "report", "as_json")
            self._unread([name for name in self.values if name not in read], "with --summarise")
        else:
            self._problem(_named(self.values["heuristic"] or PAPER))

    def hunt(self) -> None:
        self._problem(_named([self.values["heuristic"]]))

    def front(self) -> None:
        self._take_stored([self.values["allocation"]], only=("voice", "demands", "levels"))
        self._threads()
        if not self.values["plot"]:
            read = ("voice", "levels", "continuous")
            ignored = [name for name in PROBLEM_FIELDS if name not in read]
            self._unread([*ignored, "seed"], "without --plot")

    def equilibria(self) -> None:
        self._game()
        if not self.values["as_json"]:
            self._unread(("listed",), "without --json")

    def regret(self) -> None:
        only = ("levels", "rho") if self.values["game"] == "penalty" else ("levels",)
        self._take_stored([self.values["play"]], only)
        self._game()

    def generate(self) -> None:
        if self.values["scenario"] == "paper":
            self._unread(_SITE, "on the scenario paper, which has no geometry")
        elif self.values["scenario"] in BUILDINGS and self.values["cells"] is not None:
            for name in sorted(self.given & {"deployment", "activation"}):
                note(f"--{name} does not set the number of cells, since --cells is given.")

    def fixtures(self) -> None:
        if self.values["objective"]:
            read = set[str]().union(*map(fields_read, self.values["objective"]))
            for name in sorted(self.given & (set(PROBLEM_FIELDS) - read)):
                owners = unread.owners(name)
                note(
                    f"{unread.flag(name)} belongs to --objective {owners}, which no case here has."
                )

    def _unread(self, names: Iterable[str], reason: str) -> None:
        for name in names:
            if name in self.given:
                note(f"{unread.flag(name)} has no effect {reason}.")

    def _problem(self, heuristics: Collection[Runner] = ()) -> None:
        unread.note_unread_fields(self.values["objective"], self.given, heuristics)

    def _game(self) -> None:
        if (game := self.values["game"]) != "penalty":
            self._unread(("rho",), f"on the game {game}: it belongs to --game penalty")

    def _threads(self) -> None:
        if "threads" in self.given:
            unread.note_unread_threads(self.values["method"], self.values["threads"])

    def _take_stored(self, paths: Iterable[str | None], only: Collection[str] = ()) -> None:
        """Fill the problem options that were not given from result files, where these agree.

        `only` are the fields that the command reads; by default, those that its objective reads.
        """
        stored = {path: problem for path in paths if path and (problem := _problem_in(path))}
        taken = []
        for name in PROBLEM_FIELDS:  # the objective comes first, and decides which others count
            if name in self.given or name not in (only or fields_read(self.values["objective"])):
                continue
            if name == "continuous" and "levels" in self.given:
                continue
            if not any(name in unread.changed_fields(problem) for problem in stored.values()):
                continue
            first, *others = (getattr(problem, name) for problem in stored.values())
            if any(other != first for other in others):
                note(f"The files differ in {unread.flag(name)}, so its default holds.")
                continue
            text = ",".join(map(str, np.ravel(first).tolist()))
            self.values[name] = [text] if name == "disagreement" else first
            taken.append(unread.flag(name) + ("" if first is True else f" {text}"))
        if taken:
            note(f"Taken from the problem in {', '.join(stored)}: {' '.join(taken)}.")


def _named(heuristics: Iterable[str]) -> list[Runner]:
    return [(name, {}) for name in heuristics]


def _problem_in(path: str) -> Problem | None:
    """None for a plain allocation. What is wrong with a file is for its real reader to say."""
    if not Path(path).is_file():  # a pipe can be read only once
        return None
    try:
        document = read_json(path)
        problem = Problem(**document["problem"])
        return problem if "format" in document and problem.objective in OBJECTIVES else None
    except (InputError, KeyError, TypeError):
        return None
