"""What the workflows that trade one cell's utility against another's have in common."""

from dataclasses import replace

import numpy as np

from femtoopt.network import InputError, Instance, Problem
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control, ProgressCallback, thread_count


def start_clock(
    time_limit: float | None, threads: int | None, progress: ProgressCallback | None
) -> Control:
    """Check the limits. By default there are as many threads as `solve` would take."""
    return Control.start(time_limit, threads=thread_count(threads), progress=progress)


def utility_form(instance: Instance, problem: Problem) -> CanonicalForm:
    """The form whose scores are the cells' utilities, and whose objective is their plain sum."""
    if problem.continuous:
        raise InputError(
            "fronts and bargaining take no continuous power; allowed: the grid, "
            "which --levels makes finer"
        )
    form = build_form(instance, replace(problem, objective="sum-alpha"))
    return form._replace(weight=np.ones(instance.cells))
