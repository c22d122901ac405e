"""`femtoopt audit-links`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from femtoopt.cli import options
from femtoopt.cli.options import option, output_file, output_folder
from femtoopt.cli.output import answer, say, with_options
from femtoopt.cli.views import report_saver, show_table
from femtoopt.network import InputError, Problem
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from femtoopt.workflows.links.result import LinkAudit

_SUM_RATE = Problem("sum-rate")


def command(
    gains: Annotated[
        str, typer.Argument(metavar="GAINS", help=".mat, .npy, .npz, HDF5, CSV or xlsx.")
    ],
    max_power: Annotated[
        str, option("POWER,...", "The cap: 100 (mW), 0.1W or 20dBm; one, or one per link.")
    ],
    noise: Annotated[str, option("POWER,...", "At each receiver; likewise.")],
    powers: Annotated[
        list[str] | None,
        typer.Argument(metavar="POWERS", help="Powers in mW, as FILE or FILE:VARIABLE."),
    ] = None,
    problem: Problem = _SUM_RATE,
    heuristic: Annotated[
        list[str] | None,
        option("NAME", f"{options.HEURISTIC_HELP} Repeatable.  [default: wmmse, if no POWERS]"),
    ] = None,
    variable: Annotated[str | None, option("NAME", "The array of gains, or their columns.")] = None,
    axes: Annotated[
        list[str] | None, option("A,B,C", "Of the gains.  [default: drop,receiver,transmitter]")
    ] = None,
    power_axes: Annotated[str, option("A,B", "Of the powers: or link,drop.")] = "drop,link",
    select: Annotated[
        list[str] | None, option("AXIS=ITEMS", "Keep a part, counting from 0: drop=0:100.")
    ] = None,
    row_shape: Annotated[
        str | None, option("KxK", "Each row of gains is a flattened matrix, last axis fastest.")
    ] = None,
    unit: Annotated[
        str | None,
        option(
            "UNIT", "linear, db, loss-db or amplitude.  [default: as named, or linear]", "--unit"
        ),
    ] = None,
    sheet: Annotated[str | None, option("NAME", "The worksheet of the gains.")] = None,
    encoding: Annotated[str | None, option("NAME", "Of text tables, such as cp1252.")] = None,
    decimal: Annotated[str | None, option("MARK", "The tables' decimal mark: . or ,")] = None,
    interference: Annotated[str | None, option("POWER,...", "From outside the network.")] = None,
    weight: Annotated[
        str, option("W,...", "One, one per link, or the name of a variable beside the gains.")
    ] = "1",
    rate_kbps: Annotated[str | None, option("RATE,...", "Demands; likewise.")] = None,
    sinr_target_db: Annotated[str | None, option("DB,...", "Demands as SINRs; likewise.")] = None,
    bandwidth_hz: Annotated[
        float | None, option("HZ", "Gives rates in kbps.  [default: rates in bit/s/Hz]")
    ] = None,
    snr_gap: Annotated[float, option("GAP", "Linear, not in dB.")] = 1.0,
    sinr_cap_db: options.SinrCap = None,
    gap: Annotated[float, option("FRACTION", "End each drop's solve at this gap.")] = 0.01,
    time_limit: Annotated[float, option("SECONDS", "For each drop's solve.")] = DEFAULT_TIME_LIMIT,
    heuristic_time_limit: Annotated[float, option("SECONDS", "For one run.")] = DEFAULT_TIME_LIMIT,
    seed: options.Seed = 0,
    workers: Annotated[int | None, option("N", "Local processes.  [default: one a core]")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
    output: Annotated[
        Path | None,
        output_file("-o", "--output", metavar="FILE.csv", help="The rows. With it, a run resumes."),
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Discard the drops of an earlier run.")
    ] = False,
    certificates: Annotated[
        Path | None, output_folder("--certificates", help="Write a proof for each drop.")
    ] = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Audit powers or heuristics on matrices of link gains, drop by drop."""
    from femtoopt.files.importing.link_input import read_link_input
    from femtoopt.workflows.links.audit_links import audit_links

    named = [*(powers or ()), *(heuristic or ())]
    if len(set(named)) < len(named):
        raise InputError(f"{max(named, key=named.count)} is given twice; allowed: once")
    read = with_options(read_link_input, locals(), powers=powers or ())()
    heuristics = (read.powers | {name: name for name in heuristic or ()}) or "wmmse"
    given = {"gain": read.gain, "heuristics": heuristics, **read.per_link}
    work = with_options(audit_links, locals(), snr_gap=snr_gap, sinr_cap_db=sinr_cap_db, **given)

    def show(result: "LinkAudit") -> None:
        from femtoopt.report.link_tables import link_lead, link_tables

        say(f"Read {read.reading}.", *link_lead(result))
        for table in link_tables(result):
            show_table(table)

    answer(work, show, as_json=as_json, save=report_saver(report))
