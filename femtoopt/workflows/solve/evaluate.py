"""The value and the rates of a given allocation."""

from femtoopt.files.allocations import AllocationSource, load_allocation
from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.network import Problem, as_problem
from femtoopt.network.evaluation import Evaluation, evaluate_allocation
from femtoopt.workflows.unread import changed_fields, note_unread_fields


def evaluate(
    instance: InstanceSource, allocation: AllocationSource, problem: Problem | str = "sum-alpha"
) -> Evaluation:
    """Score an allocation, given as an object, by names, or as an allocation or result file.

    Any powers get their rates: `feasible` and `on_grid` say what else is true of them.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        allocation: An `Allocation`, a mapping by names, or an allocation or result file.
        problem: An objective's name, or a `Problem`.
    """
    loaded, asked = load_instance(instance), as_problem(problem)
    note_unread_fields(asked.objective, changed_fields(asked))
    return evaluate_allocation(loaded, asked, load_allocation(allocation, loaded))
