"""`max-min-rate`: the least rate in kbps, which is `max-min` with every demand at 1 kbps."""

import numpy as np

from femtoopt.network import Instance, Problem
from femtoopt.network.canonical import MIN, CanonicalForm


def define(instance: Instance, problem: Problem, form: CanonicalForm) -> CanonicalForm:
    return form._replace(
        combine=MIN,
        scale=instance.bandwidth_hz / 1000,
        unit_kbps=np.ones_like(form.unit_kbps),
        data=np.arange(instance.max_users) < instance.user_counts[:, None],
        alpha_cap=np.full(instance.cells, np.inf),
    )
