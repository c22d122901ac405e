"""What the workflows that trade one cell's utility against another's have in common."""

import math
from dataclasses import replace

import numpy as np

from femtoopt.models.enumeration import enumeration_steps
from femtoopt.network.errors import InputError
from femtoopt.network.form import Form
from femtoopt.network.instance import Instance
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.objectives import build_form
from femtoopt.network.problem import Problem
from femtoopt.network.result import Outcome, assured_gap
from femtoopt.workflows.solve import default_threads

_QUICK_STEPS = 1e7


def utility_form(instance: Instance, problem: Problem) -> Form:
    """The form whose scores are the cells' utilities, and whose merit is their plain sum."""
    if problem.continuous:
        raise InputError(
            "fronts and bargaining take no continuous power; allowed: the grid, "
            "which --levels makes finer"
        )
    form = build_form(instance, replace(problem, objective="sum-alpha"))
    return form._replace(weight=np.ones(instance.cells))


def is_settled(instance: Instance, form: Form, outcome: Outcome) -> bool:
    """Whether `outcome` is optimal or shows that nothing is feasible."""
    return assured_gap(instance, form, outcome) <= OPTIMAL_GAP or outcome.bound == -math.inf


def thread_count(threads: int | None) -> int:
    return default_threads() if threads is None else threads


def sharpest_method(instance: Instance, form: Form, method: str) -> str:
    """Where it takes a moment, `auto` means enumeration, whose bounds are exact to rounding."""
    small = enumeration_steps(instance, form) <= _QUICK_STEPS
    return "enumerate" if method == "auto" and small else method
