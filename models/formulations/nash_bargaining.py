"""Nash bargaining, equations (16)-(17): the sum of the logarithms of the cells' gains.

It goes on top of either network model. The logarithm is concave, so tangents hold it from above.
"""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from femtoopt.models.formulations.terms import param
from femtoopt.network import Floats


def add_factors(model: Any, shift: Floats, unit: Floats, top: Floats) -> None:
    """factor_part[k] <= (score[k] + shift[k]) / unit[k], where shift is offset - disagreement"""
    model.factor_shift, model.factor_unit = param(model.cells, shift), param(model.cells, unit)
    model.factor_part, model.factor = pyo.Var(model.cells), pyo.Constraint(model.cells)
    for k, most in zip(model.cells, (top / unit).tolist(), strict=True):
        model.factor_part[k].bounds = -1e-3, most
        factor = model.score[k] + model.factor_shift[k]
        model.factor[k] = model.factor_part[k] <= factor / model.factor_unit[k]


def log_product(model: Any, unit: Floats) -> Any:
    """(17): sum over k of log_factor_part[k] + log(unit[k])"""
    model.log_factor_part = pyo.Var(model.cells, bounds=(-1e3, 1e3))
    model.tangents = pyo.ConstraintList()
    return pyo.quicksum(model.log_factor_part.values()) + float(np.log(unit).sum())


def add_tangent(model: Any, k: str, at: float) -> None:
    """log_factor_part[k] <= log(at) + factor_part[k] / at - 1"""
    model.tangents.add(model.log_factor_part[k] <= math.log(at) - 1 + model.factor_part[k] / at)
