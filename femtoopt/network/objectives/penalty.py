"""`penalty`: power plus rho times the shortfall in kbps, equations (12) and (23)."""

import numpy as np

from femtoopt.network import Instance, Problem
from femtoopt.network.canonical import UNDERFLOW, CanonicalForm


def define(instance: Instance, problem: Problem, form: CanonicalForm) -> CanonicalForm:
    counts = (instance.rate_kbps > 0) & (problem.rho > 0)
    return form._replace(
        sign=-1.0,
        scale=float(instance.max_power_mw.sum()) or 1.0,
        shortfall_cost=np.maximum(problem.rho * instance.rate_kbps, UNDERFLOW * counts),
        power_cost=np.ones(instance.cells),
        weight=instance.cell_weight.copy(),
    )
