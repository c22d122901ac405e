"""`proportional-fair`: the weighted geometric mean of the users' rates in kbps.

It is the product of the cells' scores: each that of its users' kbps ** (weight / all weight).
"""

import math

import numpy as np

from femtoopt.network import InputError, Instance, Problem
from femtoopt.network.canonical import PRODUCT, CanonicalForm


def define(instance: Instance, problem: Problem, form: CanonicalForm) -> CanonicalForm:
    if not instance.user_weight.any():
        raise InputError(
            f"proportional-fair needs a user with a weight above 0, and {instance.name!r} has none"
        )
    return form._replace(
        combine=PRODUCT,
        scale=instance.bandwidth_hz / 1000,
        unit_kbps=np.ones_like(form.unit_kbps),
        exponent=instance.user_weight / math.fsum(instance.user_weight.flat),
        alpha_cap=np.where(instance.user_weight.any(axis=1), np.inf, 1.0),
    )
