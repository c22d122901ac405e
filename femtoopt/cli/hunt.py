"""`femtoopt hunt`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from femtoopt.cli import options
from femtoopt.cli.options import HEURISTIC_HELP, option, output_folder
from femtoopt.cli.output import answer, say, with_options
from femtoopt.network import Problem
from femtoopt.report.text import number, percent
from femtoopt.report.wording import count, describe_size
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from femtoopt.files.suites import Fixture
    from femtoopt.workflows.fixtures.hunt import Hunt


def command(
    heuristic: Annotated[str, option("NAME", HEURISTIC_HELP)],
    output: Annotated[Path, output_folder("-o", "--output", help="The suite that it joins.")],
    problem: Problem,
    size: Annotated[str, option("kK-nN-mM", "Cells, subchannels and users a cell.")] = "k2-n4-m2",
    voice_users: Annotated[int, option("V", "Among a cell's users.")] = 0,
    seed: options.Seed = 0,
    seeds: Annotated[int, option("N", "Seeds at all of which it must do badly.")] = 3,
    trials: Annotated[int, option("N", "Instances to try.")] = 1000,
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    as_json: options.Json = False,
) -> None:
    """Find, shrink and certify a small instance on which a heuristic does badly."""
    from femtoopt.workflows.fixtures.hunt import hunt

    answer(with_options(hunt, locals()), _show, as_json=as_json)


def _show(found: "Hunt") -> None:
    say(f"Tried {found.heuristic} on {count(found.trials, 'instance')} in {found.seconds:.1f} s.")
    if found.fixture:
        say(
            "",
            f"Certified gap: {percent(found.gap)} ({percent(found.gap_before_shrinking)} before "
            f"shrinking). Its best value is {number(found.value)}, and the optimum is "
            f"{number(found.fixture.value)}.",
        )
        _show_case(found.fixture)
    else:
        say("No gap was found. That is no proof that there is none.")
    if found.failure:
        counts = ", ".join(f"{times} {status}" for status, times in found.failures.items())
        say("", f"It failed on feasible instances ({counts}); at {found.failure_message}")
        _show_case(found.failure)


def _show_case(case: "Fixture") -> None:
    say(
        f"  size:        {describe_size(case.instance)}",
        f"  instance:    {case.certificate.with_suffix('.json')}",
        f"  certificate: {case.certificate}",
    )
