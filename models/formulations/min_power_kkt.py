"""One cell's least power for a fixed assignment: equations (1)-(4).

The rates are concave in the powers, so the KKT conditions are sufficient. `dual` takes the
multipliers of the constraints, and `rc` those of power >= 0.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from femtoopt.models.formulations.cell_max_min import add_budget
from femtoopt.models.formulations.terms import param
from femtoopt.network import Instance, Ints
from femtoopt.network.rates import kbps_per_nat, link_gains
from femtoopt.network.waterfilling import useful_caps_mw


def build(alone: Instance, user: Ints) -> Any:
    """The model of a cell `alone`, in which `user` [subchannel] holds each subchannel."""
    model = pyo.ConcreteModel(name="min_power_kkt")
    add_assignment(model, alone, user)
    add_powers(model, alone, user)
    add_demands(model, alone)
    add_budget(model, alone)
    model.objective = pyo.Objective(expr=sum(model.power_mw.values()))  # (1)
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


def add_assignment(model: Any, alone: Instance, user: Ints) -> None:
    """(4): `held` has at most one pair (n, j) for each subchannel n"""
    names, held = alone.user_names[0], np.flatnonzero(user >= 0)
    model.subchannels, model.users = pyo.RangeSet(alone.subchannels), pyo.Set(initialize=names)
    model.held = pyo.Set(dimen=2, initialize=[(n + 1, names[user[n]]) for n in held.tolist()])
    model.sinr_per_mw = param(model.held, link_gains(alone)[0][held, 0, user[held]])


def add_powers(model: Any, alone: Instance, user: Ints) -> None:
    """(3): 0 <= power_mw[n] <= max_power_mw[n], which is never more than reaches an SINR cap"""
    cap_mw = useful_caps_mw(alone, link_gains(alone)[0][:, 0], user, alone.max_power_mw[:, 0])
    model.max_power_mw = param(model.subchannels, cap_mw)
    model.power_mw = pyo.Var(model.subchannels, within=pyo.NonNegativeReals)
    model.cap = pyo.Constraint(model.subchannels)
    for n in model.subchannels:
        model.cap[n] = model.power_mw[n] <= model.max_power_mw[n]


def add_demands(model: Any, alone: Instance) -> None:
    """(2): rate_kbps[j] = sum over its n of B log2(1 + sinr_per_mw * power_mw) >= demand_kbps[j]"""
    model.demand_kbps = param(model.users, alone.rate_kbps)
    model.rate_kbps, model.demand = pyo.Expression(model.users), pyo.Constraint(model.users)
    for j in model.users:
        sinrs = (model.sinr_per_mw[n, j] * model.power_mw[n] for n, i in model.held if i == j)
        model.rate_kbps[j] = kbps_per_nat(alone) * sum(pyo.log(1 + sinr) for sinr in sinrs)
        if model.demand_kbps[j] > 0:
            model.demand[j] = model.rate_kbps[j] >= model.demand_kbps[j]
