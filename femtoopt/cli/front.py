"""`femtoopt front`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from femtoopt.cli import options
from femtoopt.cli.options import option, output_file
from femtoopt.cli.output import answer, fail, say, table, with_options
from femtoopt.cli.views import MOST_CELL_COLUMNS, show_allocation, show_list
from femtoopt.network import InputError, Problem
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
    instance: options.InstanceArgument,
    problem: Problem,
    plot: Annotated[
        Path | None, output_file("--plot", help="Draw it as .pdf, .png or .svg.")
    ] = None,
    allocation: Annotated[
        str | None, option("FILE", "Instead, test whether this one is Pareto optimal.")
    ] = None,
    method: options.Method = "auto",
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    threads: options.Threads = None,
    output: options.JsonFile = None,
    as_json: options.Json = False,
) -> None:
    """List the Pareto front of the cells' utilities, or test one allocation.

    The front depends on --voice and --levels. The other problem options bear on the plot: its
    heuristics pursue --objective, and its bargaining solutions use --disagreement and --offset.
    """
    from femtoopt.workflows.games.front import front, pareto_test

    if allocation is not None:
        if plot:
            raise InputError("--plot was given with --allocation; allowed: one of the two")
        work = with_options(pareto_test, locals())
        if answer(work, _show_test, as_json=as_json, json_file=output).status == "infeasible":
            fail("The allocation breaks a constraint.")
        return
    save = None
    if plot:
        from femtoopt.report.figures import figure_format
        from femtoopt.report.front_figure import plot_front

        figure_format(plot)
        save = partial(plot_front, path=plot, seed=seed, time_limit=_PLOT_PART * time_limit)
    answer(with_options(front, locals()), _show, as_json=as_json, json_file=output, save=save)


def _show(found: "Front") -> None:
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
