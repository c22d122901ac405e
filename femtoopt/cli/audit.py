"""`femtoopt audit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from femtoopt.cli.options import (
    HEURISTIC_HELP,
    GapTarget,
    InstanceArgument,
    Json,
    JsonFile,
    Method,
    Report,
    Seed,
    Threads,
    TimeLimit,
    output_file,
)
from femtoopt.cli.output import answer, fail, say
from femtoopt.cli.views import json_saver, report_saver, show_table
from femtoopt.network.problem import Problem
from femtoopt.report.text import percent
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, ProgressCallback

if TYPE_CHECKING:
    from femtoopt.workflows.audit.result import Audit, Row

Heuristics = Annotated[
    list[str] | None,
    typer.Option(
        "--heuristic",
        metavar="NAME",
        help=f"{HEURISTIC_HELP} Repeatable.  [default: the paper's four]",
    ),
]
Allocations = Annotated[
    list[str] | None,
    typer.Option("--allocation", metavar="FILE", help="An allocation made elsewhere. Repeatable."),
]
Seeds = Annotated[
    int | None,
    typer.Option(
        "--seeds",
        metavar="N",
        min=1,
        help="How many seeds, from --seed on.  [default: 5; fewer for a slow heuristic]",
    ),
]
HeuristicTimeLimit = Annotated[
    float | None,
    typer.Option(
        "--heuristic-time-limit",
        metavar="SECONDS",
        help="For one run.  [default: a share of --time-limit]",
    ),
]
MaxGap = Annotated[
    float | None,
    typer.Option(
        "--max-gap", metavar="FRACTION", help="Exit with 1 unless all gaps are within it."
    ),
]
Certificate = Annotated[
    Path | None, output_file("--certificate", help="Write a proof of the optimum and the gaps.")
]
GapsOnly = Annotated[
    bool, typer.Option("--gaps-only", help="Skip the least power and the other kind of power.")
]


def command(
    instance: InstanceArgument,
    problem: Problem,
    heuristic: Heuristics = None,
    allocation: Allocations = None,
    seed: Seed = 0,
    seeds: Seeds = None,
    method: Method = "auto",
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    heuristic_time_limit: HeuristicTimeLimit = None,
    gap: GapTarget = None,
    threads: Threads = None,
    max_gap: MaxGap = None,
    certificate: Certificate = None,
    report: Report = None,
    gaps_only: GapsOnly = False,
    output: JsonFile = None,
    as_json: Json = False,
) -> None:
    """Measure how far heuristics are from the optimum."""
    from femtoopt.workflows.audit.audit import audit
    from femtoopt.workflows.audit.result import check_max_gap

    if max_gap is not None:
        check_max_gap(max_gap)

    def work(progress: ProgressCallback) -> "Audit":
        return audit(
            instance,
            problem,
            heuristics=heuristic or (),
            allocations=allocation or (),
            seed=seed,
            seeds=seeds,
            method=method,
            time_limit=time_limit,
            heuristic_time_limit=heuristic_time_limit,
            gap=gap,
            threads=threads,
            certificate=certificate,
            side_references=not gaps_only,
            progress=progress,
        )

    def save(findings: "Audit") -> None:
        json_saver(output)(findings)
        report_saver(report)(findings)

    findings = answer(work, _show, as_json=as_json, save=save)
    if max_gap is not None and (rows := findings.exceeding(max_gap)):
        fail(
            *(
                f"--max-gap {max_gap:g} is not met by {row.name}: {_why(row, max_gap)}"
                for row in rows
            )
        )


def _show(findings: "Audit") -> None:
    from femtoopt.report.audit_tables import audit_lead, audit_tables

    say(*audit_lead(findings))
    for table in audit_tables(findings):
        show_table(table)


def _why(row: "Row", max_gap: float) -> str:
    if row.gap is None or row.gap_low is None:
        return row.message or "the reference has no bound yet"
    if row.gap_low <= max_gap:
        return f"its gap may be as much as {percent(row.gap)}, since the reference is open"
    return f"its gap is {percent(row.gap)}"
