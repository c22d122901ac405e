"""Proportional fairness: the weighted mean of the logarithms of the users' rates.

It goes on top of either network model. The logarithm is concave, so tangents hold it from above.
"""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

User = tuple[str, str]


def add_fair_parts(model: Any, share: Mapping[User, Any]) -> None:
    """fair_part[k, j] <= share[k, j], which is the user's rate over the most that it can get"""
    model.fair_users = pyo.Set(dimen=2, initialize=list(share))
    model.fair_part = pyo.Var(model.fair_users, within=pyo.UnitInterval)
    model.fair_share = pyo.Constraint(model.fair_users)
    for user in model.fair_users:
        model.fair_share[user] = model.fair_part[user] <= share[user]


def mean_logarithm(model: Any, weight: Mapping[User, float], top_kbps: Mapping[User, float]) -> Any:
    """sum over users of weight[k, j] * (log_fair_part[k, j] + log(top_kbps[k, j]))"""
    model.log_fair_part = pyo.Var(model.fair_users, bounds=(-1e3, 1e3))
    model.tangents = pyo.ConstraintList()
    logs = ((user, model.log_fair_part[user] + math.log(top_kbps[user])) for user in weight)
    return sum(weight[user] * log for user, log in logs)


def add_tangent(model: Any, user: User, at: float) -> None:
    """log_fair_part[k, j] <= log(at) + fair_part[k, j] / at - 1"""
    model.tangents.add(model.log_fair_part[user] <= math.log(at) - 1 + model.fair_part[user] / at)
