"""The sets that the models share, and fast ways to write long sums."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from femtoopt.network import Bools, Floats, Instance


def add_network_sets(model: Any, instance: Instance) -> None:
    """subchannels, cells, and users as pairs (cell, user)"""
    names = zip(instance.cell_names, instance.user_names, strict=True)
    model.subchannels = pyo.RangeSet(instance.subchannels)
    model.cells = pyo.Set(initialize=instance.cell_names)
    model.users = pyo.Set(initialize=[(cell, user) for cell, users in names for user in users])


def name_totals(model: Any, rates: dict[Any, list[Any]], powers: dict[Any, list[Any]]) -> None:
    """rate_kbps[k, j], power_mw[n, k] and cell_power_mw[k], from the terms of the first two"""
    cell_powers = grouped((k, term) for (_, k), terms in powers.items() for term in terms)
    for name, index, terms in (
        ("rate_kbps", model.users, rates),
        ("power_mw", model.subchannels * model.cells, powers),
        ("cell_power_mw", model.cells, cell_powers),
    ):
        model.add_component(name, pyo.Expression(index, expr={i: total(terms[i]) for i in index}))


def param(index: Any, values: Any) -> Any:
    """A Param with the entries of the array `values`, in the order of the set `index`."""
    return pyo.Param(index, initialize=dict(zip(index, np.ravel(values).tolist(), strict=True)))


def as_array(variable: Any, present: Bools) -> Any:
    """The members of an indexed variable, in order, at the places `present`; None elsewhere."""
    array = np.full(present.shape, None)
    array[present] = np.fromiter(variable.values(), object, len(variable))
    return array


def linear(coefficients: Floats, variables: Any) -> Any:
    """The sum of `coefficients * variables`, two arrays of one shape, without its zero terms."""
    used = coefficients != 0
    terms = zip(coefficients[used].tolist(), variables[used], strict=True)
    return LinearExpression(list(map(MonomialTermExpression, terms)))


def total(terms: Iterable[Any]) -> Any:
    """The sum of variables and their multiples; an expression even if there is none."""
    return LinearExpression(list(terms))


def grouped(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, list[Any]]:
    """The terms under each key, from one pass over (key, term). A missing key has none."""
    groups = defaultdict(list)
    for key, term in pairs:
        groups[key].append(term)
    return groups
