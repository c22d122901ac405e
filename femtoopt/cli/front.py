"""`femtoopt front`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from femtoopt.cli.options import (
    InstanceArgument,
    Json,
    JsonFile,
    Method,
    Seed,
    Threads,
    TimeLimit,
    output_file,
)
from femtoopt.cli.output import answer, fail, say, table
from femtoopt.cli.views import MOST_CELL_COLUMNS, json_saver, show_allocation, show_list
from femtoopt.network.errors import InputError
from femtoopt.network.problem import Problem
from femtoopt.report.text import number
from femtoopt.report.wording import count, describe_instance
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from femtoopt.workflows.games.front import Front, ParetoTest

_MOST_POINTS = 60
_PLOT_PART = 0.1
"""Of the time limit, for the heuristics in a plot."""

_VERDICTS = {
    "pareto-optimal": "Pareto optimal: nothing on the grid gives one cell more and none less.",
    "dominated": "Dominated: the allocation below gives some cell more and none less.",
    "unknown": "Unknown: nothing that dominates it was found before the time ended.",
    "infeasible": "Not feasible:",
}


def command(
    instance: InstanceArgument,
    problem: Problem,
    plot: Annotated[
        Path | None, output_file("--plot", help="Draw it as .pdf, .png or .svg.")
    ] = None,
    allocation: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Instead, test whether this one is Pareto optimal."),
    ] = None,
    method: Method = "auto",
    seed: Seed = 0,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    threads: Threads = None,
    output: JsonFile = None,
    as_json: Json = False,
) -> None:
    """List the Pareto front of the cells' utilities, or test one allocation.

    The front depends on --voice and --levels. The other problem options bear on the plot: its
    heuristics pursue --objective, and its bargaining solutions use --disagreement and --offset.
    """
    from femtoopt.workflows.games.front import front, pareto_test

    if allocation is not None:
        if plot:
            raise InputError("--plot was given with --allocation; allowed: one of the two")
        test = answer(
            lambda progress: pareto_test(
                instance,
                allocation,
                problem,
                method=method,
                time_limit=time_limit,
                threads=threads,
                progress=progress,
            ),
            _show_test,
            as_json=as_json,
            save=json_saver(output),
        )
        if test.status == "infeasible":
            fail("The allocation breaks a constraint.")
        return
    if plot:
        from femtoopt.report.figures import figure_format
        from femtoopt.report.front_figure import plot_front

        figure_format(plot)

    def save(found: "Front") -> None:
        json_saver(output)(found)
        if plot:
            plot_front(found, plot, seed=seed, time_limit=_PLOT_PART * time_limit)

    answer(
        lambda progress: front(
            instance,
            problem,
            method=method,
            time_limit=time_limit,
            threads=threads,
            progress=progress,
        ),
        _show_front,
        as_json=as_json,
        save=save,
    )


def _show_front(found: "Front") -> None:
    points, names = found.points, found.instance.cell_names
    size = count(len(points), "point")
    say(*describe_instance(found.instance))
    if not found.complete:
        say(f"The front was cut short at {size}: others may be missing, or dominate these.")
    elif not points:
        say("The front is empty: no allocation meets the voice demands. `solve` says who is short.")
    else:
        say(f"The Pareto front has {size} ({found.method}, {found.seconds:.2f} s).")
    if not points:
        return
    say()
    step = -(-len(points) // _MOST_POINTS)
    rows = [
        [str(place + 1), *map(number, points[place].utilities[:MOST_CELL_COLUMNS])]
        for place in range(0, len(points), step)
    ]
    table(["point", *names[:MOST_CELL_COLUMNS]], rows)
    shown = f"One point in {step} is shown. " * (step > 1)
    say("", f"{shown}--json lists every point with all utilities and an allocation.")


def _show_test(test: "ParetoTest") -> None:
    say(*describe_instance(test.instance), _VERDICTS[test.status])
    show_list(test.violations)
    if not test.on_grid:
        say("The allocation is off the grid, and was compared with the grid only.")
    say()
    better = test.dominated_by
    columns = [test.utilities, *([better.utilities] if better else [])]
    rows = zip(test.instance.cell_names, *(map(number, each) for each in columns), strict=True)
    table(["cell", "utility", "can have"][: 1 + len(columns)], rows)
    if better:
        show_allocation(test.instance, better.allocation)
