"""One cell's largest fraction alpha of its demands: equations (10)-(11), and (20) for voice.

The other cells' powers are given, so the rate of each user at each level is a known number.
"""

# ruff: noqa: E741

from typing import Any

import pyomo.core as pyo

from femtoopt.models.formulations.terms import param, total
from femtoopt.network import Instance
from femtoopt.network.levels import Levels, level_count
from femtoopt.network.rates import pattern_powers_mw, pattern_rates_kbps


def build(alone: Instance, levels: Levels) -> Any:
    """The model of a cell `alone`, whose interference includes its neighbours."""
    model = pyo.ConcreteModel(name="cell_max_min")
    add_sets(model, alone, levels)
    add_rates(model, alone, levels)
    add_choices(model)
    add_totals(model)
    add_fairness(model)
    add_voice(model)
    add_budget(model, alone)
    model.objective = pyo.Objective(expr=model.alpha, sense=pyo.maximize)  # (10)
    return model


def add_sets(model: Any, alone: Instance, levels: Levels) -> None:
    """subchannels n, users j with their demands, and the levels l above silence"""
    model.subchannels = pyo.RangeSet(alone.subchannels)
    model.levels = pyo.RangeSet(level_count(levels) - 1)
    model.users = pyo.Set(initialize=alone.user_names[0])
    model.links = model.subchannels * model.users * model.levels
    model.demand_kbps = param(model.users, alone.rate_kbps)
    voice = dict(zip(model.users, alone.voice[0], strict=True))
    demanding = [j for j in model.users if model.demand_kbps[j] > 0]
    model.data_users = pyo.Set(initialize=[j for j in demanding if not voice[j]])
    model.voice_users = pyo.Set(initialize=[j for j in demanding if voice[j]])


def add_rates(model: Any, alone: Instance, levels: Levels) -> None:
    """level_mw[n, l], and link_rate_kbps[n, j, l] against the others' powers"""
    rate_kbps = pattern_rates_kbps(alone, levels)[:, 1:, 0].transpose(0, 2, 1)
    level_mw = pattern_powers_mw(alone, levels)[:, 1:]
    model.level_mw = param(model.subchannels * model.levels, level_mw)
    model.link_rate_kbps = param(model.links, rate_kbps)


def add_choices(model: Any) -> None:
    """(4): sum over j and l of x[n, j, l] <= 1, with x binary"""
    model.x = pyo.Var(model.links, within=pyo.Binary)
    model.one_user = pyo.Constraint(model.subchannels)
    for n in model.subchannels:
        model.one_user[n] = total(model.x[n, j, l] for j in model.users for l in model.levels) <= 1


def add_totals(model: Any) -> None:
    """rate_kbps[j] = sum of link_rate_kbps * x; power_mw[n] = sum of level_mw * x"""
    model.rate_kbps, model.power_mw = pyo.Expression(model.users), pyo.Expression(model.subchannels)
    x, rate, level = model.x, model.link_rate_kbps, model.level_mw
    for j in model.users:
        model.rate_kbps[j] = total(rate[n, j, l] * x[n, j, l] for n, l in level)
    for n in model.subchannels:
        model.power_mw[n] = total(level[n, l] * x[n, j, l] for j, l in model.users * model.levels)


def add_fairness(model: Any) -> None:
    """(11): rate_kbps[j] >= alpha * demand_kbps[j], for each data user"""
    model.alpha = pyo.Var(within=pyo.NonNegativeReals)
    model.fairness = pyo.Constraint(model.data_users)
    for j in model.data_users:
        model.fairness[j] = model.rate_kbps[j] >= model.alpha * model.demand_kbps[j]


def add_voice(model: Any) -> None:
    """(20): rate_kbps[j] >= demand_kbps[j], for each voice user"""
    model.voice = pyo.Constraint(model.voice_users)
    for j in model.voice_users:
        model.voice[j] = model.rate_kbps[j] >= model.demand_kbps[j]


def add_budget(model: Any, alone: Instance) -> None:
    """sum over n of power_mw[n] <= total_power_mw, where the caps do not ensure it"""
    model.budget, budget_mw = pyo.ConstraintList(), float(alone.total_power_mw[0])
    if budget_mw < alone.max_power_mw.sum():
        model.budget.add(sum(model.power_mw.values()) <= budget_mw)
