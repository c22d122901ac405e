"""`femtoopt evaluate`."""

from typing import Annotated

import typer

from femtoopt.cli import options
from femtoopt.cli.output import answer, fail, say
from femtoopt.cli.views import show_cells, show_list
from femtoopt.network import Problem
from femtoopt.network.evaluation import Evaluation
from femtoopt.report.text import number


def command(
    instance: options.InstanceArgument,
    allocation: Annotated[
        str, typer.Argument(metavar="ALLOCATION", help="An allocation file or a result file.")
    ],
    problem: Problem,
    as_json: options.Json = False,
) -> None:
    """Score an allocation and list its rates and SINRs.

    Exits with 1 if it breaks a constraint. Powers off the grid break none.
    """
    from femtoopt.workflows.solve.evaluate import evaluate

    scored = answer(lambda **_: evaluate(instance, allocation, problem), _show, as_json=as_json)
    if not scored.feasible:
        fail("The allocation breaks a constraint.")


def _show(evaluation: Evaluation) -> None:
    feasible = "feasible" if evaluation.feasible else "not feasible"
    grid = "on the grid" if evaluation.on_grid else "off the grid"
    say(f"{evaluation.objective} {number(evaluation.value)}: {feasible}, {grid}")
    show_list(evaluation.violations)
    show_cells(evaluation.cells, with_sinrs=True)
