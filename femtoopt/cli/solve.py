"""`femtoopt solve`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from femtoopt.cli import options
from femtoopt.cli.options import option, output_file
from femtoopt.cli.output import answer, say
from femtoopt.cli.views import show_allocation, show_cells
from femtoopt.network import Problem
from femtoopt.network.evaluation import evaluate_allocation
from femtoopt.network.result import Result
from femtoopt.report.wording import describe_instance, describe_problem, describe_result
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, ProgressCallback
from femtoopt.workflows.unread import note


def command(
    instance: options.InstanceArgument,
    problem: Problem,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    gap: options.GapTarget = None,
    threads: options.Threads = None,
    start: Annotated[str | None, option("FILE", "An allocation to start from.")] = None,
    certificate: Annotated[
        Path | None, output_file("--certificate", help="Write a proof for `femtoopt verify`.")
    ] = None,
    output: options.JsonFile = None,
    as_json: options.Json = False,
) -> None:
    """Find the best allocation, and a bound that nothing beats."""
    from femtoopt.files.allocations import load_allocation
    from femtoopt.files.instances import load_instance
    from femtoopt.workflows.solve.solve import solve

    with_limits = partial(solve, method=method, time_limit=time_limit, gap=gap, threads=threads)

    def work(progress: ProgressCallback) -> Result:
        loaded = load_instance(instance)
        first = None if start is None else load_allocation(start, loaded)
        seen = first and evaluate_allocation(loaded, problem, first)
        if seen and not (seen.feasible and (seen.on_grid or problem.continuous)):
            note(f"--start {start} is not used: it is off the grid or breaks a constraint.")
        return with_limits(loaded, problem, start=first, certificate=certificate, progress=progress)

    answer(work, _show, as_json=as_json, json_file=output)


def _show(result: Result) -> None:
    say(*describe_instance(result.instance), describe_problem(result.instance, result.problem))
    say(*describe_result(result))
    if result.allocation:
        show_cells(result.cells)
        show_allocation(result.instance, result.allocation)
