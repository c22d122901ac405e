"""A linear Pyomo model as arrays, checked and scaled so that HiGHS reads what was meant."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn

from femtoopt.network import Floats, InputError
from femtoopt.runtime.control import Control

STAND_IN = "femtoopt_stand_in"
"""The name of the block of `stand_ins.standing_in`."""

_Item = TypeVar("_Item")
_LARGEST_COEFFICIENT = 1e6
_DROPPED_COEFFICIENT = 1e-9
"""HiGHS reads this and anything smaller as 0."""


class OutOfTime(Exception):
    """The time ended while a model was being built."""


class Matrix(NamedTuple):
    variables: list[Any]
    units: Floats
    """[column]: each variable is its column times this."""
    rows: list[tuple[Any, float]]
    """Each constraint is its row times this."""
    arrays: dict[str, Any]
    """The columns and the rows, under the names that the worker reads."""

    def duals(self, scaled: Floats) -> list[tuple[Any, float]]:
        """Each constraint and each variable with its dual, from those of the rows and columns."""
        owners = [*self.rows, *zip(self.variables, self.units, strict=True)]
        return [(each, float(dual / by)) for (each, by), dual in zip(owners, scaled, strict=True)]


def timed(items: Iterable[_Item], control: Control | None) -> Iterator[_Item]:
    """The items, with `OutOfTime` raised once `control` has stopped."""
    for count, item in enumerate(items):
        if control and count % 16 == 0 and control.stopped:
            raise OutOfTime
        yield item


def to_matrix(model: Any, objective: Any, factor: float, control: Control) -> Matrix:
    """The active constraints of `model`, and the cost `factor * objective`."""
    columns = _Columns(getattr(model.component(STAND_IN), "units", {}))
    cost_columns, costs, offset = columns.linear(objective.expr, objective)
    start, row_lower, row_upper, rows = [0], [], [], []
    column: list[int] = []
    coefficient: list[float] = []
    for constraint in timed(model.component_data_objects(pyo.Constraint, active=True), control):
        row_columns, row_coefficients, lower, upper, scale = _row(constraint, columns)
        rows.append((constraint, scale))
        column += row_columns
        coefficient += row_coefficients
        start.append(len(column))
        row_lower.append(lower)
        row_upper.append(upper)
    cost = np.zeros(len(columns.variables))
    cost[cost_columns] = np.multiply(costs, factor)
    arrays = {
        "cost": cost,
        "offset": offset * factor,
        "row_lower": np.array(row_lower, dtype=np.float64),
        "row_upper": np.array(row_upper, dtype=np.float64),
        "start": np.array(start, dtype=np.int32),
        "column": np.array(column, dtype=np.int32),
        "coefficient": np.array(coefficient, dtype=np.float64),
        "integer": np.array(columns.integer, dtype=np.int32),
    }
    bounds: Floats = np.array(columns.bounds, dtype=np.float64).reshape(-1, 2)
    arrays |= {"lower": bounds[:, 0], "upper": bounds[:, 1]}
    return Matrix(columns.variables, np.array(columns.units), rows, arrays)


class _Columns:
    """The variables met so far, numbered in that order."""

    def __init__(self, units: dict[int, tuple[float, float]]) -> None:
        self._given_units = units
        self.variables: list[Any] = []
        self.units: list[float] = []
        self.bounds: list[tuple[float, float]] = []
        self.integer: list[bool] = []
        self._number: dict[int, int] = {}
        self._integer_domain: dict[int, bool] = {}

    def linear(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        """The columns, coefficients and constant of `expression`."""
        try:
            terms = generate_standard_repn(expression, quadratic=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"{owner.name} cannot be evaluated: {error}") from None
        if terms.nonlinear_expr is not None:
            raise InputError(f"{owner.name} is not linear; allowed with HiGHS: linear expressions")
        if not math.isfinite(sum(terms.linear_coefs, terms.constant)):
            raise InputError(f"{owner.name} holds NaN or an infinity; allowed: finite numbers")
        numbers, coefficients = list(map(self._column, terms.linear_vars)), list(terms.linear_coefs)
        if self._given_units:
            coefficients = [c * self.units[n] for n, c in zip(numbers, coefficients, strict=True)]
        return numbers, coefficients, terms.constant

    def _column(self, variable: Any) -> int:
        number = self._number.setdefault(id(variable), len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
            self.integer.append(self._is_integer(variable))
            unit, beyond = self._given_units.get(id(variable), (1.0, math.inf))
            self.units.append(unit := 1.0 if self.integer[-1] else unit)
            lower, upper = _interval(*variable.bounds)
            self.bounds.append((lower / unit, min(upper, beyond) / unit))
        return number

    def _is_integer(self, variable: Any) -> bool:
        """Refuses a domain with gaps, of which the bounds would make an interval."""
        domain = variable.domain
        if id(domain) not in self._integer_domain:
            first, _, step = (None, None, 0) if domain is pyo.Any else domain.get_interval()
            if step != 0 and (step != 1 or (first or 0) % 1):
                raise InputError(
                    f"{variable.name} has the domain {domain}; allowed with HiGHS: an interval of "
                    "real or of whole numbers. State any other with binary variables"
                )
            self._integer_domain[id(domain)] = step == 1
        return self._integer_domain[id(domain)]


def _interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _row(constraint: Any, columns: _Columns) -> tuple[list[int], list[float], float, float, float]:
    """A row that HiGHS drops nothing of, scaled to a largest coefficient from 1 to a million."""
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError as error:
        raise InputError(f"{constraint.name} has a bound that is not allowed: {error}") from None
    numbers, coefficients, constant = columns.linear(body, constraint)
    largest = max(map(abs, coefficients), default=1.0)
    scale = largest if largest < 1 else max(1.0, largest / _LARGEST_COEFFICIENT)
    lower, upper = ((limit - constant) / scale for limit in _interval(lower, upper))
    kept_numbers, kept = [], []
    for number, coefficient in zip(numbers, coefficients, strict=True):
        if abs(coefficient) > _DROPPED_COEFFICIENT * scale:
            kept_numbers.append(number)
            kept.append(coefficient / scale)
            continue
        # The row is widened by all that the term could add, so no solution is lost.
        least, most = sorted(coefficient / scale * end for end in columns.bounds[number])
        if not math.isfinite(most - least):
            raise InputError(
                f"{constraint.name} has the coefficients {largest:g} and {abs(coefficient):g}; "
                "allowed on a variable without bounds: a ratio under 1e9"
            )
        lower, upper = lower - most, upper - least
    return kept_numbers, kept, lower, upper, scale
