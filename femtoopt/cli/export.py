"""`femtoopt export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from femtoopt.cli import options
from femtoopt.cli.options import output_file
from femtoopt.cli.output import answer, say, with_options
from femtoopt.network import Problem
from femtoopt.report.wording import quantity
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from femtoopt.workflows.solve.export import Export

_MINIMISE_HELP = "Negate an objective that is maximised. CBC and GLPK need it in MPS."


def command(
    instance: options.InstanceArgument,
    output: Annotated[Path, output_file("-o", "--output", help="The file to write: .lp or .mps.")],
    problem: Problem,
    minimise: Annotated[bool, typer.Option("--minimise", help=_MINIMISE_HELP)] = False,
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    as_json: options.Json = False,
) -> None:
    """Write the MILP as an LP or MPS file for another solver.

    A nash model is solved first, within --time-limit, for the tangent cuts that make it exact.
    """
    from femtoopt.workflows.solve.export import export

    answer(with_options(export, locals(), path=output), _show, as_json=as_json)


def _show(written: "Export") -> None:
    sizes = f"{written.variables:,} variables and {written.constraints:,} constraints"
    verb = "maximises" if written.sense == "max" else "minimises"
    goal = "minus " * written.negated + quantity(written.objective)
    say(f"Wrote {written.path}, which {verb} {goal}: {sizes}.")
    if not written.exact:
        say("The cuts had not converged in time: the file's optimum only approximates the product.")
