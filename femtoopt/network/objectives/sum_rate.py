"""`sum-rate`: the weighted sum of the users' rates in kbps."""

import numpy as np

from femtoopt.network import Instance, Problem
from femtoopt.network.canonical import CanonicalForm


def define(instance: Instance, problem: Problem, form: CanonicalForm) -> CanonicalForm:
    bandwidth_khz = instance.bandwidth_hz / 1000
    return form._replace(
        scale=bandwidth_khz,
        unit_kbps=np.full_like(form.unit_kbps, bandwidth_khz),
        share_weight=instance.user_weight * bandwidth_khz,
    )
