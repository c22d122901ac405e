"""Temporary parts of a model: what a solve adds to a user's model, it takes away again."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.core as pyo

from femtoopt.models.highs.matrix import STAND_IN


@contextmanager
def standing_in(
    model: Any, replaced: list[Any], units: list[tuple[Any, float, float]]
) -> Iterator[Any]:
    """A block to state the `replaced` components in.

    `units` lists variables, each with the unit that HiGHS sees it in and a value beyond its reach.
    """
    model.add_component(STAND_IN, block := pyo.Block(concrete=True))
    block.units = {id(variable): (unit, beyond) for variable, unit, beyond in units}
    for component in replaced:
        component.deactivate()
    try:
        yield block
    finally:
        model.del_component(block)
        for component in replaced:
            component.activate()


@contextmanager
def held_at(model: Any, values: Iterable[tuple[Any, float]]) -> Iterator[Any]:
    """Constraints that hold each variable at its value. More can be added to the list."""
    model.femtoopt_held = rows = pyo.ConstraintList()
    try:
        for variable, value in values:
            rows.add(variable == float(value))
        yield rows
    finally:
        model.del_component(rows)


def solution_of(model: Any) -> list[tuple[Any, float | None]]:
    """Every variable with its present value, for `restore`."""
    return [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]


def restore(solution: list[tuple[Any, float | None]]) -> None:
    for variable, value in solution:
        variable.set_value(value, skip_validation=True)
