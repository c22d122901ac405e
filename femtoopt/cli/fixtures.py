"""`femtoopt fixtures`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from femtoopt.cli import options
from femtoopt.cli.options import option, output_folder
from femtoopt.cli.output import answer, say, table, with_options
from femtoopt.network import Problem
from femtoopt.report import wording
from femtoopt.report.text import number
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT
from femtoopt.workflows.unread import note

if TYPE_CHECKING:
    from femtoopt.workflows.fixtures.fixtures import Suite


def command(
    output: Annotated[Path, output_folder("-o", "--output", help="The suite's folder.")],
    seed: options.Seed = 0,
    size: Annotated[
        list[str] | None,
        option("kK-nN-mM", "Cells, subchannels and users a cell. Repeatable.  [default: k2-n4-m2]"),
    ] = None,
    objective: Annotated[
        list[str] | None, option("NAME", "Repeatable.  [default: the bundled six]")
    ] = None,
    kind: Annotated[
        list[str] | None,
        option(
            "NAME",
            "random, infeasible, barely-feasible, tie, silent-cell or inner-level. "
            "Repeatable.  [default: all]",
        ),
    ] = None,
    count: Annotated[int, option("N", "Cases of each kind.")] = 1,
    voice: options.Voice = Problem.voice,
    rho: options.Rho = Problem.rho,
    offset: options.Offset = Problem.offset,
    demands: options.Demands = Problem.demands,
    circuit_mw: options.CircuitMw = None,
    amplifier_factor: options.AmplifierFactor = Problem.amplifier_factor,
    levels: options.Levels = None,
    time_limit: Annotated[float, option("SECONDS", "For each solve.")] = DEFAULT_TIME_LIMIT,
    as_json: options.Json = False,
) -> None:
    """Write a suite of test cases, each with its optimum and a certificate."""
    from femtoopt.workflows.fixtures.fixtures import DEFAULT_OBJECTIVES, DEFAULT_SIZE, fixtures
    from femtoopt.workflows.fixtures.kinds import KINDS

    own: dict[str, dict[str, Any]] = {"penalty": {"rho": rho}, "nash": {"offset": offset}}
    own["energy-efficiency"] = {"circuit_mw": circuit_mw, "amplifier_factor": amplifier_factor}
    asked = objective or DEFAULT_OBJECTIVES
    problems = [
        Problem(name, voice, levels=levels, demands=demands, **own.get(name, {})) for name in asked
    ]
    wanted = {"sizes": size or DEFAULT_SIZE, "problems": problems, "kinds": kind or KINDS}
    work = with_options(fixtures, locals(), folder=output, **wanted)
    cases = answer(work, _show, as_json=as_json).cases
    made = {"--kind": {c.kind for c in cases}, "--objective": {c.problem.objective for c in cases}}
    for flag, names in (("--kind", kind), ("--objective", objective)):
        for name in sorted(set(names or ()) - made[flag]):
            note(f"{flag} {name} gave no case with these sizes, objectives and kinds.")


def _show(suite: "Suite") -> None:
    rows = ([case.name, case.status, number(case.value)] for case in suite.cases)
    table(["case", "status", "value"], rows, left=2)
    cases = wording.count(len(suite.cases), "case")
    say("", f"Wrote and verified {cases}, listed in {suite.folder}/suite.json.")
