"""The choices of the pattern MILP: one pattern a subchannel, and one user for each cell that sends.

Subchannels are numbered from 1, as in the paper; cells and users go by their names.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from femtoopt.models.highs.grid_engine import check_milp_size
from femtoopt.models.highs.matrix import check_clock
from femtoopt.network.allocation import Allocation
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.errors import InputError
from femtoopt.network.grid import grid_allocation, grid_levels, pattern_levels
from femtoopt.network.instance import Instance
from femtoopt.network.rates import link_rates_kbps, pattern_powers_mw
from femtoopt.runtime.control import Control

_LEAST_COEFFICIENT = 1e-8


def linear(coefficients: Floats, variables: Any) -> Any:
    """The sum of `coefficients * variables`, two arrays of one shape, without its zero terms."""
    used = coefficients != 0
    terms = zip(coefficients[used].tolist(), variables[used], strict=True)
    return LinearExpression(list(map(MonomialTermExpression, terms)))


def total(variables: Iterable[Any]) -> Any:
    """The sum of the variables; an expression even if there is none."""
    return LinearExpression([variable for variable in variables if variable is not None])


class PatternModel:
    """A Pyomo model without an objective, in which rates and powers are linear.

    at_least[n, cell, level]   binary: the cell sends on subchannel n at this level or above
    assign[n, cell, user]      binary: the user holds subchannel n, at a power above 0
    pattern[n, p]              1 if subchannel n has the levels of pattern p
    link[n, p, cell, user]     pattern and assign at once

    The binaries force the others to 0 or 1. Branching on `at_least` halves the patterns, where
    branching on a pattern would rule out only one.
    """

    def __init__(self, instance: Instance, levels: int, control: Control | None = None) -> None:
        check_milp_size(instance, levels)
        self.instance, self.levels = instance, levels
        self.level = pattern_levels(instance.cells, levels)
        # Under a cap of 0 all levels are the same, and only level 0 is kept.
        self.distinct = ~((instance.max_power_mw == 0) @ (self.level > 0).T)
        self.power_mw = pattern_powers_mw(instance, levels) * self.distinct[:, :, None]
        self.rate_kbps = link_rates_kbps(instance, self.power_mw)
        # The variables again, as arrays in the usual axis order, with None where there is none.
        self.pattern = np.full(self.power_mw.shape[:2], None)
        self.link = np.full(self.rate_kbps.shape, None)
        self.assign = np.full(instance.noise_mw.shape, None)
        self.model = model = pyo.ConcreteModel(name="femtoopt")
        model.at_least = pyo.Var(pyo.Any, dense=False, within=pyo.Binary)
        model.assign = pyo.Var(pyo.Any, dense=False, within=pyo.Binary)
        model.pattern = pyo.Var(pyo.Any, dense=False, within=pyo.UnitInterval)
        model.link = pyo.Var(pyo.Any, dense=False, within=pyo.UnitInterval)
        model.one_pattern = pyo.Constraint(pyo.Any)
        model.one_level = pyo.Constraint(pyo.Any)
        model.one_user = pyo.Constraint(pyo.Any)
        model.holds = pyo.Constraint(pyo.Any)
        for n in range(instance.subchannels):
            self._add_patterns(n, control)
            self._add_levels(n, control)
            self._add_users(n, control)

    def _add_patterns(self, n: int, control: Control | None) -> None:
        """sum over p of pattern = 1; sum over users of link = pattern, for each cell that sends."""
        instance, model = self.instance, self.model
        for p in np.flatnonzero(self.distinct[n]).tolist():
            check_clock(control)
            chosen = self.pattern[n, p] = model.pattern[n + 1, p]
            for k in np.flatnonzero(self.level[p]).tolist():
                cell = instance.cell_names[k]
                for j, user in enumerate(instance.user_names[k]):
                    self.link[n, p, k, j] = model.link[n + 1, p, cell, user]
                model.one_user[n + 1, p, cell] = total(self.link[n, p, k]) == chosen
        model.one_pattern[n + 1] = total(self.pattern[n]) == 1

    def _add_levels(self, n: int, control: Control | None) -> None:
        """sum of the patterns with the cell at a level = at_least that level - at_least the next"""
        for k, cell in enumerate(self.instance.cell_names):
            check_clock(control)
            higher = 0
            for level in range(self.levels - 1, 0, -1):
                at_least = self.model.at_least[n + 1, cell, level]
                exactly = total(self.pattern[n, self.level[:, k] == level])
                self.model.one_level[n + 1, cell, level] = exactly == at_least - higher
                higher = at_least

    def _add_users(self, n: int, control: Control | None) -> None:
        """sum over p of link = assign"""
        for k, cell in enumerate(self.instance.cell_names):
            for j, user in enumerate(self.instance.user_names[k]):
                check_clock(control)
                held = self.assign[n, k, j] = self.model.assign[n + 1, cell, user]
                self.model.holds[n + 1, cell, user] = total(self.link[n, :, k, j]) == held

    def declare_patterns_binary(self) -> None:
        """For other solvers. Left to find this out, SCIP 10 can end on a fractional solution."""
        for variable in self.model.pattern.values():
            variable.domain = pyo.Binary

    @contextmanager
    def patterns_implied(self) -> Iterator[None]:
        """Inside, binary patterns are continuous again: HiGHS is up to three times as fast so."""
        declared = [each for each in self.model.pattern.values() if each.domain is pyo.Binary]
        for variable in declared:
            variable.domain = pyo.UnitInterval
        try:
            yield
        finally:
            for variable in declared:
                variable.domain = pyo.Binary

    def share(self, cell: int, user: int, enough_kbps: float) -> Any:
        """The user's rate over `enough_kbps`, where no subchannel counts for more than 1."""
        rate_kbps = self.rate_kbps[:, :, cell, user]
        part = np.clip(np.minimum(rate_kbps, enough_kbps) / enough_kbps, _LEAST_COEFFICIENT, 1)
        return linear(part * (rate_kbps > 0), self.link[:, :, cell, user])

    def power(self, cell: int, unit_mw: float) -> Any:
        """The cell's power over `unit_mw`, where no subchannel counts for more than 2."""
        part = np.minimum(self.power_mw[:, :, cell], 2 * unit_mw) / unit_mw
        return linear(part * (part >= _LEAST_COEFFICIENT), self.pattern)

    def more_rate(self, allocation: Allocation, cell: int, user: int) -> list[Any]:
        """Variables of which one is 1 wherever the user has a higher rate than in `allocation`."""
        rate_kbps = self.rate_kbps[:, :, cell, user]
        now_kbps = self._under(allocation, rate_kbps) * (allocation.user[:, [cell]] == user)
        return list(self.link[:, :, cell, user][rate_kbps > now_kbps])

    def less_power(self, allocation: Allocation, cell: int) -> list[Any]:
        """Variables of which one is 1 wherever the cell spends less than in `allocation`."""
        power_mw = self.power_mw[:, :, cell]
        return list(self.pattern[self.distinct & (power_mw < self._under(allocation, power_mw))])

    def allocation(self) -> Allocation:
        """The allocation that the variables hold."""
        pattern, assign = _values(self.pattern), _values(self.assign)
        for variables, values in ((self.pattern, pattern), (self.assign, assign)):
            _check_whole(variables, values)
        level = self.level[pattern.argmax(axis=1)]
        return grid_allocation(self.instance, self.levels, assign.argmax(axis=2), level)

    def add_totals(self) -> None:
        """Name the exact rates and powers, for constraints that others add."""
        model = self.model
        for name in ("rate_kbps", "power_mw", "cell_power_mw"):
            model.add_component(name, pyo.Expression(pyo.Any))
        for k, cell in enumerate(self.instance.cell_names):
            for j, user in enumerate(self.instance.user_names[k]):
                rate_kbps, links = self.rate_kbps[:, :, k, j], self.link[:, :, k, j]
                model.rate_kbps[cell, user] = linear(rate_kbps, links)
            for n in range(self.instance.subchannels):
                model.power_mw[n + 1, cell] = linear(self.power_mw[n, :, k], self.pattern[n])
            model.cell_power_mw[cell] = linear(self.power_mw[:, :, k], self.pattern)

    def _under(self, allocation: Allocation, values: Floats) -> Floats:
        """[subchannel, 1]: `values` [subchannel, pattern] at the allocation's patterns."""
        level = grid_levels(self.instance, self.levels, allocation.power_mw)
        assert level is not None
        pattern: Ints = level @ self.levels ** np.arange(self.instance.cells)[::-1]
        return np.take_along_axis(values, pattern[:, None], axis=1)


def _values(variables: Any) -> Floats:
    """0 where there is no variable, and NaN for one without a value."""
    values = [0.0 if variable is None else variable.value for variable in variables.flat]
    return np.array(values, dtype=np.float64).reshape(variables.shape)


def _check_whole(variables: Any, values: Floats) -> None:
    if np.isnan(values).any():
        raise InputError(
            f"{variables[np.isnan(values)][0].name} has no value; allowed: a model that has been "
            "solved, with its solution loaded"
        )
    if (fractional := np.abs(values - np.rint(values)) >= 0.01).any():
        variable = variables[fractional][0]
        cause = (
            "It is declared binary, so the solver has stopped early or made an error: "
            "try it without presolve, or use solve_model"
            if variable.is_integer()
            else "It is not declared binary, so this solves a relaxation"
        )
        raise InputError(f"{variable.name} is {variable.value:.3g}; allowed: 0 or 1. {cause}")
