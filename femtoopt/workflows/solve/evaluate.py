"""The value and the rates of a given allocation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from femtoopt.files.allocations import load_allocation
from femtoopt.files.instances import load_instance
from femtoopt.network.allocation import Allocation
from femtoopt.network.evaluation import Evaluation, evaluate_allocation
from femtoopt.network.instance import Instance
from femtoopt.network.problem import Problem, as_problem
from femtoopt.workflows.unread import changed_fields, note_unread_fields

AllocationSource = Allocation | Mapping[str, Any] | str | Path


def evaluate(
    instance: Instance | str | Path,
    allocation: AllocationSource,
    problem: Problem | str = "sum-alpha",
) -> Evaluation:
    """Score an allocation, given as an object, by names, or as an allocation or result file.

    Any powers get their rates: `feasible` and `on_grid` say what else is true of them.
    """
    loaded, asked = load_instance(instance), as_problem(problem)
    note_unread_fields(asked.objective, changed_fields(asked))
    return evaluate_allocation(loaded, asked, load_allocation(allocation, loaded))
