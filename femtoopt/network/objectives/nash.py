"""`nash`: the bargaining product, equations (16) and (17)."""

import numpy as np

from femtoopt.network.errors import InputError
from femtoopt.network.form import PRODUCT, Form
from femtoopt.network.instance import Instance
from femtoopt.network.limits import DISAGREEMENT_TOLERANCE
from femtoopt.network.objectives.utility import with_utilities
from femtoopt.network.problem import Problem


def define(instance: Instance, problem: Problem, form: Form) -> Form:
    given = np.asarray(problem.disagreement)
    if given.ndim and len(given) != instance.cells:
        raise InputError(
            f"disagreement has {len(given)} values; allowed: 1, or one a cell ({instance.cells})"
        )
    disagreement = np.full(instance.cells, given, dtype=np.float64)
    return with_utilities(instance, problem.voice, form)._replace(
        combine=PRODUCT,
        offset=problem.offset,
        disagreement=disagreement,
        score_floor=disagreement - DISAGREEMENT_TOLERANCE,
    )
