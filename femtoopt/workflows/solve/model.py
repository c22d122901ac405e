"""The three Pyomo models that users extend, solve and read back. docs/models.md states them."""

import time
from dataclasses import dataclass, replace
from typing import Any

from femtoopt.files.allocations import AllocationSource
from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.models.cell import FixedNeighbours
from femtoopt.network import Allocation, InputError, Problem, as_problem
from femtoopt.network.evaluation import evaluate_allocation
from femtoopt.network.result import Result, make_result
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, ProgressCallback
from femtoopt.workflows.solve import model_solvers
from femtoopt.workflows.solve.one_cell import fixed_neighbours
from femtoopt.workflows.solve.solve import CONTINUOUS_GAP
from femtoopt.workflows.unread import changed_fields, note_unread_fields


@dataclass(frozen=True)
class CellResult(Result):
    """The value and the bound are those of one cell. The allocation is the whole network's."""

    cell: str = ""

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"cell": self.cell}


def pyomo_model(instance: InstanceSource, problem: Problem | str = "sum-alpha") -> Any:
    """The whole network's unsolved MILP: of patterns, or of linearised rates if `continuous`.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        problem: An objective's name, or a `Problem`.

    Returns:
        A Pyomo `ConcreteModel`.
    """
    instance, problem = load_instance(instance), as_problem(problem)
    note_unread_fields(problem.objective, changed_fields(problem))
    kind = model_solvers.ContinuousSolver if problem.continuous else model_solvers.GridSolver
    return kind(instance, problem).model


def cell_model(
    instance: InstanceSource, cell: str, allocation: AllocationSource | None = None
) -> Any:
    """The unsolved MILP of `cell`'s largest alpha on the grid: equations (10) and (11).

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        cell: The cell's name.
        allocation: How the other cells send. By default they send to their first users at their
            caps.

    Returns:
        A Pyomo `ConcreteModel`.
    """
    return model_solvers.CellSolver(fixed_neighbours(instance, cell, allocation)).model


def least_power_model(instance: InstanceSource, cell: str, allocation: AllocationSource) -> Any:
    """The unsolved convex model of `cell`'s least continuous power: equations (1) to (4).

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        cell: The cell's name.
        allocation: It gives the cell's assignment and the other cells' powers.

    Returns:
        A Pyomo `ConcreteModel`.
    """
    return model_solvers.PowerSolver(fixed_neighbours(instance, cell, allocation)).model


def solve_model(
    model: Any,
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    gap: float | None = None,
    threads: int = 1,
    progress: ProgressCallback | None = None,
) -> Result:
    """Solve any of the three models with HiGHS, under the constraints that have been added to it.

    The value is recomputed from the instance, and the variables are left at the best solution. A
    change that HiGHS cannot honour, such as a disjunction, is refused by name.

    Args:
        model: What `pyomo_model`, `cell_model` or `least_power_model` returned.
        time_limit: Seconds, or None for no limit.
        gap: As in `solve`, except that a `least_power_model` is always solved to its optimum.
        threads: How many threads HiGHS may use.
        progress: Is called with each report on the work.
    """
    began, solver = time.monotonic(), _solver(model)
    if gap is None:
        gap = CONTINUOUS_GAP if solver.problem.continuous else 0.0
    control = Control.start(time_limit, gap, threads, progress)
    with control.catching_interrupt():
        outcome = solver.solve(control)
    result = make_result(solver.instance, solver.problem, outcome, "milp", time.monotonic() - began)
    return control.deliver(_among(solver.neighbours, result) if solver.neighbours else result)


def read_allocation(model: Any) -> Allocation:
    """The network's allocation in a model whose solution has been loaded, by any solver.

    Args:
        model: What `pyomo_model`, `cell_model` or `least_power_model` returned.

    Returns:
        Users and powers, each [subchannel, cell].
    """
    solver = _solver(model)
    own = solver.allocation()
    return solver.neighbours.around(own) if solver.neighbours else own


def add_tangent_cuts(model: Any) -> bool:
    """Make a `pyomo_model` exact at its solution. False if it was so already.

    `nash`, `proportional-fair` and continuous power need this.
    With a solver of your own, solve and call this until it returns False.

    Args:
        model: A model from `pyomo_model`, with a solution loaded.
    """
    return _solver(model).tighten()


def _among(neighbours: FixedNeighbours, alone: Result) -> CellResult:
    """The result of a cell alone, with the other cells put back."""
    instance, (cell,) = neighbours.instance, alone.instance.cell_names
    result = replace(CellResult(**vars(alone), cell=cell), instance=instance)
    if alone.allocation is None:
        return result
    allocation = neighbours.around(alone.allocation)
    cells = evaluate_allocation(instance, alone.problem, allocation).cells
    return replace(result, allocation=allocation, cells=cells)


def _solver(model: Any) -> model_solvers.Solver:
    solver = getattr(model, "femtoopt_solver", None)
    if not isinstance(solver, model_solvers.Solver):
        raise InputError(
            f"model is a {type(model).__name__} of another origin; allowed: one from pyomo_model, "
            "cell_model or least_power_model"
        )
    return solver
