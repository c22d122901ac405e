"""`min-power`: the least total power that meets every demand, equations (1)-(6)."""

import numpy as np

from femtoopt.network import Instance, Problem
from femtoopt.network.canonical import CanonicalForm


def define(instance: Instance, problem: Problem, form: CanonicalForm) -> CanonicalForm:
    return form._replace(
        sign=-1.0,
        scale=float(instance.max_power_mw.sum()) or 1.0,
        required=instance.rate_kbps > 0,
        power_cost=np.ones(instance.cells),
    )
