"""What the workflows that trade one cell's utility against another's have in common."""

from dataclasses import replace

import numpy as np

from femtoopt.network import InputError, Instance, Problem
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.objectives import build_form


def utility_form(instance: Instance, problem: Problem) -> CanonicalForm:
    """The form whose scores are the cells' utilities, and whose objective is their plain sum."""
    if problem.continuous:
        raise InputError(
            "fronts and bargaining take no continuous power; allowed: the grid, "
            "which --levels makes finer"
        )
    form = build_form(instance, replace(problem, objective="sum-alpha"))
    return form._replace(weight=np.ones(instance.cells))
