"""The problem in a result file, which goes before the defaults of a command that reads the file."""

from collections.abc import Collection, Iterable, Set
from pathlib import Path
from typing import Any

import numpy as np

from femtoopt.files.text import read_json
from femtoopt.network.errors import InputError
from femtoopt.network.objectives import OBJECTIVES
from femtoopt.network.problem import Problem
from femtoopt.workflows.unread import PROBLEM_FIELDS, changed_fields, fields_read, note


def take_stored_problem(
    paths: Iterable[str | None],
    values: dict[str, Any],
    given: Set[str],
    only: Collection[str] | None = None,
) -> None:
    """Fill the problem options that were not `given` from the files, where these agree.

    `only` are the fields that the command reads; by default, those that its objective reads.
    """
    stored = {path: problem for path in paths if path and (problem := _problem_in(path))}
    taken = []
    for name in PROBLEM_FIELDS:  # the objective comes first, and decides which others count
        if name in given or name not in (only or fields_read(values["objective"])):
            continue
        if name == "continuous" and "levels" in given:
            continue
        if not any(name in changed_fields(problem) for problem in stored.values()):
            continue
        first, *others = (getattr(problem, name) for problem in stored.values())
        if any(other != first for other in others):
            note(f"The files differ in --{name}, so its default holds.")
            continue
        text = ",".join(map(str, np.ravel(first).tolist()))
        values[name] = [text] if name == "disagreement" else first
        taken.append(f"--{name}" if first is True else f"--{name} {text}")
    if taken:
        note(f"Taken from the problem in {', '.join(stored)}: {' '.join(taken)}.")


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
