"""`femtoopt audit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from femtoopt.cli import options
from femtoopt.cli.options import option, output_file
from femtoopt.cli.output import answer, fail, say, with_options
from femtoopt.cli.views import report_saver, show_table
from femtoopt.network import Problem
from femtoopt.report.text import percent
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from femtoopt.workflows.audit.result import Audit, Row

Allocations = Annotated[
    list[str] | None, option("FILE", "An allocation made elsewhere. Repeatable.")
]
Seeds = Annotated[
    int | None,
    option("N", "How many seeds, from --seed on.  [default: 5; fewer for a slow heuristic]", min=1),
]
HeuristicTimeLimit = Annotated[
    float | None, option("SECONDS", "For one run.  [default: a share of --time-limit]")
]
MaxGap = Annotated[float | None, option("FRACTION", "Exit with 1 unless all gaps are within it.")]
Certificate = Annotated[
    Path | None, output_file("--certificate", help="Write a proof of the optimum and the gaps.")
]
GapsOnly = Annotated[
    bool, typer.Option("--gaps-only", help="Skip the least power and the other kind of power.")
]


def command(
    instance: options.InstanceArgument,
    problem: Problem,
    heuristic: options.Heuristics = None,
    allocation: Allocations = None,
    seed: options.Seed = 0,
    seeds: Seeds = None,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    heuristic_time_limit: HeuristicTimeLimit = None,
    gap: options.GapTarget = None,
    threads: options.Threads = None,
    max_gap: MaxGap = None,
    certificate: Certificate = None,
    report: options.Report = None,
    gaps_only: GapsOnly = False,
    output: options.JsonFile = None,
    as_json: options.Json = False,
) -> None:
    """Measure how far heuristics are from the optimum."""
    from femtoopt.workflows.audit.audit import audit
    from femtoopt.workflows.audit.result import check_max_gap

    if max_gap is not None:
        check_max_gap(max_gap)
    listed = {"heuristics": heuristic or (), "allocations": allocation or ()}
    work = with_options(audit, locals(), **listed, side_references=not gaps_only)
    result = answer(work, _show, as_json=as_json, json_file=output, save=report_saver(report))
    if max_gap is not None and (rows := result.exceeding(max_gap)):
        unmet = f"--max-gap {max_gap:g} is not met by"
        fail(*(f"{unmet} {row.name}: {_why(row, max_gap)}" for row in rows))


def _show(result: "Audit") -> None:
    from femtoopt.report.audit_tables import audit_lead, audit_tables

    say(*audit_lead(result))
    for table in audit_tables(result):
        show_table(table)


def _why(row: "Row", max_gap: float) -> str:
    if row.gap is None or row.gap_low is None:
        return row.message or "the reference has no bound yet"
    if row.gap_low <= max_gap:
        return f"its gap may be as much as {percent(row.gap)}, since the reference is open"
    return f"its gap is {percent(row.gap)}"
