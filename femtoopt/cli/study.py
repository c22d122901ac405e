"""`femtoopt study`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from femtoopt.cli import options
from femtoopt.cli.options import option, output_file
from femtoopt.cli.output import answer, say, with_options
from femtoopt.cli.views import report_saver, show_table
from femtoopt.network import Problem
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from femtoopt.workflows.study.summary import Study


def command(
    output: Annotated[
        Path, output_file("-o", "--output", metavar="FILE.csv", help="A row for each run.")
    ],
    problem: Problem,
    instances: Annotated[
        list[str] | None,
        typer.Argument(metavar="INSTANCE", help="Instance files, folders of them, bundled names."),
    ] = None,
    heuristic: options.Heuristics = None,
    seed: options.Seed = 0,
    seeds: Annotated[int, option("N", "How many seeds, from --seed on.", min=1)] = 3,
    time_limit: Annotated[
        float, option("SECONDS", "For each instance's reference.")
    ] = DEFAULT_TIME_LIMIT,
    heuristic_time_limit: Annotated[float, option("SECONDS", "For one run.")] = DEFAULT_TIME_LIMIT,
    gap: options.GapTarget = None,
    workers: Annotated[int | None, option("N", "Local processes.  [default: one a core]")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Discard the cases of an earlier run.")
    ] = False,
    summarise: Annotated[
        bool,
        typer.Option("--summarise", help="Run nothing: summarise the stored rows, however old."),
    ] = False,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Audit heuristics over many instances and seeds. The same command resumes."""
    from femtoopt.workflows.study.runner import study

    work = with_options(study, locals(), instances=instances or (), heuristics=heuristic or ())
    answer(work, _show, as_json=as_json, save=report_saver(report))


def _show(result: "Study") -> None:
    from femtoopt.report.study_tables import study_lead, study_tables

    say(*study_lead(result))
    for table in study_tables(result):
        show_table(table)
