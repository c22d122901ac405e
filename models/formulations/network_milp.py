"""The whole network on the grid: one pattern per subchannel, and one user per cell that sends.

A pattern is a vector of all cells' levels. Under it every rate is a known number, so rates and
powers are linear. `scaling.objective.add_objective` puts any problem's objective on top.
"""

# ruff: noqa: E741

from typing import Any

import numpy as np
import pyomo.core as pyo

from femtoopt.models.formulations.terms import add_network_sets, grouped, name_totals, param, total
from femtoopt.models.highs.matrix import timed
from femtoopt.network import Bools, Floats, Instance, Ints
from femtoopt.runtime.control import Control


def build(instance: Instance, level: Ints, allowed: Bools, control: Control | None) -> Any:
    """The choices among the patterns `level` [pattern, cell] that are `allowed` [n, pattern]."""
    model = pyo.ConcreteModel(name="femtoopt")
    add_sets(model, instance, level, allowed, control)
    add_variables(model)
    add_patterns(model, control)
    add_levels(model, control)
    add_links(model, control)
    add_assignment(model, control)
    return model


def add_sets(
    model: Any, instance: Instance, level: Ints, allowed: Bools, control: Control | None
) -> None:
    """patterns (n, p); sending (n, p, k) where level[p, k] > 0; links (n, p, k, j) of those"""
    add_network_sets(model, instance)
    users = dict(zip(instance.cell_names, instance.user_names, strict=True))
    model.levels = pyo.Set(initialize=range(level.max(), 0, -1))
    model.pattern_numbers = pyo.RangeSet(0, len(level) - 1)
    model.level = param(model.pattern_numbers * model.cells, level)
    model.patterns = pyo.Set(initialize=[(n + 1, p) for n, p in np.argwhere(allowed).tolist()])
    sending = ((n, p, k) for n, p in model.patterns for k in users if model.level[p, k] > 0)
    model.sending = pyo.Set(dimen=3, initialize=list(timed(sending, control)))
    links = ((n, p, k, j) for n, p, k in model.sending for j in users[k])
    model.links = pyo.Set(dimen=4, initialize=list(timed(links, control)))


def add_variables(model: Any) -> None:
    """at_least[n, k, l]   binary: cell k sends on subchannel n at level l or above
    assign[n, k, j]     binary: user j holds subchannel n, at a power above 0
    pattern[n, p]       1 if subchannel n has the levels of pattern p
    link[n, p, k, j]    pattern and assign at once

    The binaries force the others to 0 or 1. Branching on `at_least` halves the patterns, where
    branching on a pattern would rule out only one.
    """
    model.at_least = pyo.Var(model.subchannels * model.cells * model.levels, within=pyo.Binary)
    model.assign = pyo.Var(model.subchannels * model.users, within=pyo.Binary)
    model.pattern = pyo.Var(model.patterns, within=pyo.UnitInterval)
    model.link = pyo.Var(model.links, within=pyo.UnitInterval)


def add_patterns(model: Any, control: Control | None) -> None:
    """sum over p of pattern[n, p] = 1"""
    on = grouped((n, chosen) for (n, _), chosen in timed(model.pattern.items(), control))
    model.one_pattern = pyo.Constraint(model.subchannels)
    for n in model.subchannels:
        model.one_pattern[n] = total(on[n]) == 1


def add_levels(model: Any, control: Control | None) -> None:
    """sum of the patterns with cell k at level l = at_least[n, k, l] - at_least[n, k, l + 1]"""
    model.one_level = pyo.Constraint(model.at_least.index_set())
    sending = timed(model.sending, control)
    exactly = grouped(((n, k, model.level[p, k]), model.pattern[n, p]) for n, p, k in sending)
    for n, k, l in timed(model.at_least, control):
        higher = model.at_least[n, k, l + 1] if l + 1 in model.levels else 0
        model.one_level[n, k, l] = total(exactly[n, k, l]) == model.at_least[n, k, l] - higher


def add_links(model: Any, control: Control | None) -> None:
    """(4): sum over j of link[n, p, k, j] = pattern[n, p], for each cell k that sends"""
    links = grouped(((n, p, k), link) for (n, p, k, _), link in timed(model.link.items(), control))
    model.one_user = pyo.Constraint(model.sending)
    for n, p, k in timed(model.sending, control):
        model.one_user[n, p, k] = total(links[n, p, k]) == model.pattern[n, p]


def add_assignment(model: Any, control: Control | None) -> None:
    """sum over p of link[n, p, k, j] = assign[n, k, j]"""
    model.holds = pyo.Constraint(model.assign.index_set())
    links = grouped(((n, k, j), link) for (n, _, k, j), link in timed(model.link.items(), control))
    for n, k, j in timed(model.assign, control):
        model.holds[n, k, j] = total(links[n, k, j]) == model.assign[n, k, j]


def add_totals(model: Any, rate_kbps: Floats, power_mw: Floats) -> None:
    """rate_kbps[k, j] = sum of link_rate_kbps * link; power_mw[n, k] = sum of pattern_mw * pattern

    The arrays are in the order of `links` and of `sending`.
    """
    rate = model.link_rate_kbps = param(model.links, rate_kbps)
    power = model.pattern_mw = param(model.sending, power_mw)
    rates = grouped((each[2:], rate[each] * model.link[each]) for each in model.links)
    powers = grouped(((n, k), power[n, p, k] * model.pattern[n, p]) for n, p, k in model.sending)
    name_totals(model, rates, powers)
