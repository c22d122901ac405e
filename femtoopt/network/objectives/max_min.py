"""`max-min`: the least alpha, not capped, among the cells that have a data demand."""

import numpy as np

from femtoopt.network import InputError, Instance, Problem
from femtoopt.network.canonical import MIN, CanonicalForm
from femtoopt.network.objectives.utility import with_utilities


def define(instance: Instance, problem: Problem, form: CanonicalForm) -> CanonicalForm:
    form = with_utilities(instance, problem.voice, form, cap=np.inf)
    if not form.data.any():
        raise InputError(
            f"max-min needs a data user with rate_kbps above 0, and {instance.name!r} has none"
        )
    return form._replace(combine=MIN, weight=np.where(form.data.any(axis=1), 1.0, 0.0))
