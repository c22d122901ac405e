"""One of the many solves of a study, a hunt or a suite."""

from typing import Any

from femtoopt.network.control import Control
from femtoopt.network.instance import Instance
from femtoopt.network.problem import Problem
from femtoopt.network.result import Result
from femtoopt.workflows.solve import solve
from femtoopt.workflows.stages import Stages


def solve_in(
    stages: Stages, seconds: float, instance: Instance, problem: Problem, **options: Any
) -> Result:
    """Solve on one thread, so that ties always fall the same way. Compiling is not charged."""

    def work(control: Control) -> Result:
        time_limit = max(control.seconds_left, 1e-3)
        return solve(instance, problem, time_limit=time_limit, threads=1, **options)

    return stages.run(seconds, work)
