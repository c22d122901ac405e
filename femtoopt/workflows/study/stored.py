"""The summary of the rows in a journal, whichever code made them."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from femtoopt.files.journal import Journal, Rows
from femtoopt.files.text import open_input
from femtoopt.network import InputError, Problem
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.result import relative_gap
from femtoopt.workflows.study.resuming import journal_path
from femtoopt.workflows.study.summary import Study, Summary, Tally
from femtoopt.workflows.unread import PROBLEM_FIELDS


def tallied(
    names: Iterable[str], cases: Iterable[Rows]
) -> tuple[tuple[Summary, ...], dict[str, int]]:
    """Each heuristic's summary, and the number of references of each status."""
    tallies, references = list(map(Tally, names)), Counter[str]()
    for rows in cases:
        references[rows[0]["reference_status"]] += 1
        for tally in tallies:
            tally.add(rows)
    return tuple(tally.summary() for tally in tallies), dict(references)


def stored_study(output: Path, keys: Sequence[str] | None) -> Study:
    """The cases with these `keys`, or all, under the stored options. Nothing is run or written."""
    started, path = time.perf_counter(), journal_path(output)
    with open_input(path) as file:  # without the lock, so that its study may be running
        journal = Journal(file)
        settings = journal.load() or {}
        wanted = list(journal.offsets) if keys is None else keys
        found = [key for key in wanted if key in journal.offsets]
        try:
            problem = Problem(**{key: settings[key] for key in PROBLEM_FIELDS if key in settings})
            seeds = range(settings["seed"], settings["seed"] + settings["seeds"])
            cases = ([_with_true_gaps(row) for row in journal.rows(key)] for key in found)
            summaries, references = tallied(settings["heuristics"], cases)
        except (KeyError, TypeError) as error:
            raise InputError(f"the journal is incomplete ({error!r}); allowed: a study's") from None
    notes = [f"Nothing was run. Femtoopt {settings.get('version')} made these rows earlier."]
    if keys is None:
        notes.append("An instance that was edited counts twice, unless the instances are named.")
    sizes = len(wanted), len(found), len(found), seeds
    csv, seconds = output if output.is_file() else None, time.perf_counter() - started
    return Study(summaries, problem, *sizes, references, csv, tuple(notes), seconds)


def _with_true_gaps(row: dict[str, Any]) -> dict[str, Any]:
    """Earlier releases wrote a gap of 0, and `optimal`, for any two numbers that were both tiny."""
    best, bound = row["reference_value"], row["reference_bound"]
    if best is None or bound is None:
        return row
    if row["reference_status"] == "optimal" and relative_gap(best, bound) > OPTIMAL_GAP:
        row = row | {"reference_status": "feasible"}
    if row["gap"] is None or (row["gap"] and row["gap_low"]):
        return row
    gap = relative_gap(row["value"], bound)
    low = min(gap, relative_gap(row["value"], best))
    return row | {"gap": gap, "gap_low": low, "optimal": gap <= OPTIMAL_GAP}
