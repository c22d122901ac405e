"""`femtoopt bargain`."""

from typing import TYPE_CHECKING

from femtoopt.cli import options
from femtoopt.cli.output import answer, say, table, with_options
from femtoopt.cli.views import show_allocation
from femtoopt.network import InputError, Problem
from femtoopt.report.text import number, percent, percent_share
from femtoopt.report.wording import describe_instance, describe_problem
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from femtoopt.workflows.games.bargaining import Bargain

_NASH = Problem("nash")


def command(
    instance: options.InstanceArgument,
    problem: Problem = _NASH,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    threads: options.Threads = None,
    output: options.JsonFile = None,
    as_json: options.Json = False,
) -> None:
    """Find the Nash bargaining solution: as one allocation, and by sharing time between several."""
    from femtoopt.workflows.games.bargaining import bargain

    if problem.objective != _NASH.objective:
        raise InputError(f"--objective is {problem.objective!r}; allowed in bargain: nash")
    answer(with_options(bargain, locals()), _show, as_json=as_json, json_file=output)


def _show(found: "Bargain") -> None:
    pure, shared, instance = found.pure, found.time_sharing, found.pure.instance
    say(*describe_instance(instance), describe_problem(instance, pure.problem), "")
    rows = [
        [name, each.status, number(each.value), number(each.bound), percent(each.gap)]
        for name, each in (("pure", pure), ("time-sharing", shared))
    ]
    table(["solution", "status", "product", "bound", "gap"], rows, left=2)
    say()
    absent = [None] * instance.cells
    columns = found.disagreement, found.pure_utilities or absent, shared.utilities or absent
    utilities = zip(instance.cell_names, *(map(number, each) for each in columns), strict=True)
    table(["utility of", "disagreement", "pure", "time-sharing"], utilities)
    if advice := (pure.diagnosis or {}).get("summary"):
        say("", "No single allocation meets the constraints.", *advice)
    if pure.allocation:
        say("", "The pure solution:")
        show_allocation(instance, pure.allocation)
    for slot in shared.slots:
        part = percent_share(slot.weight)
        if slot.allocation == pure.allocation:
            say("", f"Time-sharing uses the pure solution {part} of the time.")
        else:
            say("", f"Time-sharing uses this {part} of the time:")
            show_allocation(instance, slot.allocation)
