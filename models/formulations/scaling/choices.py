"""The models' choices as the solves need them: scaled shares and powers, cuts, and allocations."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo

from femtoopt.models.formulations import linearised_rates, network_milp
from femtoopt.models.formulations.scaling.mesh import LEAST, MOST, Mesh
from femtoopt.models.formulations.terms import as_array, linear, total
from femtoopt.models.highs.grid_engine import check_milp_size
from femtoopt.network import NO_USER, Allocation, Floats, InputError, Instance, Ints
from femtoopt.network.grid import grid_allocation, grid_levels, pattern_levels
from femtoopt.network.levels import Levels, level_count
from femtoopt.network.rates import link_rates_kbps, pattern_powers_mw
from femtoopt.runtime.control import Control

_LEAST_COEFFICIENT = 1e-8


class GridChoices:
    """What the models on the grid share. A cell alone has one pattern per level."""

    model: Any
    link: Any
    """[subchannel, pattern, cell, user]: the variables, with None where there is none."""

    def __init__(self, instance: Instance, levels: Levels) -> None:
        check_milp_size(instance, levels)
        self.instance, self.levels = instance, levels
        self.level = pattern_levels(instance.cells, levels)
        # Under a cap of 0 all levels are the same, and only level 0 is kept.
        self.distinct = ~((instance.max_power_mw == 0) @ (self.level > 0).T)
        self.power_mw = pattern_powers_mw(instance, levels) * self.distinct[:, :, None]
        self.rate_kbps = link_rates_kbps(instance, self.power_mw)

    def of_patterns(self, coefficients: Floats) -> Any:
        """The sum of `coefficients` [subchannel, pattern], 0 at silence, over the chosen ones."""
        raise NotImplementedError

    def allocation(self) -> Allocation:
        """The allocation that the variables hold."""
        raise NotImplementedError

    def share(self, cell: int, user: int, enough_kbps: float) -> Any:
        """The user's rate over `enough_kbps`, where no subchannel counts for more than 1."""
        rate_kbps = self.rate_kbps[:, :, cell, user]
        part = np.clip(np.minimum(rate_kbps, enough_kbps) / enough_kbps, _LEAST_COEFFICIENT, 1)
        return linear(part * (rate_kbps > 0), self.link[:, :, cell, user])

    def power(self, cell: int, unit_mw: float) -> Any:
        """The cell's power over `unit_mw`, where no subchannel counts for more than 2."""
        part = np.minimum(self.power_mw[:, :, cell], 2 * unit_mw) / unit_mw
        return self.of_patterns(part * (part >= _LEAST_COEFFICIENT))

    def more_rate(self, allocation: Allocation, cell: int, user: int) -> Any:
        """A count that is at least 1 wherever the user has a higher rate than in `allocation`."""
        rate_kbps = self.rate_kbps[:, :, cell, user]
        now_kbps = self._under(allocation, rate_kbps) * (allocation.user[:, [cell]] == user)
        return total(self.link[:, :, cell, user][rate_kbps > now_kbps])

    def less_power(self, allocation: Allocation, cell: int) -> Any:
        """A count that is at least 1 wherever the cell spends less than in `allocation`."""
        power_mw = self.power_mw[:, :, cell]
        now_mw = self._under(allocation, power_mw)
        no_less = (power_mw >= now_mw) & (now_mw > 0)
        return int(np.count_nonzero(now_mw)) - self.of_patterns(no_less * 1.0)

    def _under(self, allocation: Allocation, values: Floats) -> Floats:
        """[subchannel, 1]: `values` [subchannel, pattern] at the allocation's patterns."""
        level = grid_levels(self.instance, self.levels, allocation.power_mw)
        assert level is not None
        pattern: Ints = level @ level_count(self.levels) ** np.arange(self.instance.cells)[::-1]
        return np.take_along_axis(values, pattern[:, None], axis=1)


class CellChoices(GridChoices):
    """Those of `cell_max_min`, whose variables are `x`. Scaled rows go into `block`."""

    def __init__(self, alone: Instance, levels: Levels, block: Any) -> None:
        super().__init__(alone, levels)
        self.model = block
        sends = np.ones((alone.subchannels, alone.max_users, level_count(levels)), dtype=bool)
        sends[:, :, 0] = False
        self.link = as_array(block.model().x, sends).transpose(0, 2, 1)[:, :, None]

    def of_patterns(self, coefficients: Floats) -> Any:
        return linear(np.broadcast_to(coefficients[:, :, None, None], self.link.shape), self.link)

    def allocation(self) -> Allocation:
        chosen = whole_values(self.link[:, :, 0]) > 0.5
        user, level = (chosen.any(axis=axis).argmax(axis=1)[:, None] for axis in (1, 2))
        return grid_allocation(self.instance, self.levels, user, level)


class PatternChoices(GridChoices):
    """Those of `network_milp`, in a new model without an objective."""

    def __init__(self, instance: Instance, levels: Levels, control: Control | None = None) -> None:
        super().__init__(instance, levels)
        self.model = model = network_milp.build(instance, self.level, self.distinct, control)
        real = np.arange(instance.max_users) < instance.user_counts[:, None]
        self._sending = self.distinct[:, :, None] & (self.level > 0)
        self._links = self._sending[..., None] & real
        self.pattern = as_array(model.pattern, self.distinct)
        self.link = as_array(model.link, self._links)
        self.assign = as_array(model.assign, np.broadcast_to(real, instance.noise_mw.shape))

    def of_patterns(self, coefficients: Floats) -> Any:
        return linear(coefficients, self.pattern)

    def allocation(self) -> Allocation:
        pattern, user = whole_values(self.pattern).argmax(axis=1), whole_values(self.assign)
        return grid_allocation(self.instance, self.levels, user.argmax(axis=2), self.level[pattern])

    def add_totals(self) -> None:
        """Name the exact rates and powers, for constraints that others add."""
        rate_kbps, power_mw = self.rate_kbps[self._links], self.power_mw[self._sending]
        network_milp.add_totals(self.model, rate_kbps, power_mw)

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


class ContinuousChoices:
    """Those of `linearised_rates`, in a new model without an objective."""

    def __init__(self, instance: Instance, mesh: Mesh, control: Control | None = None) -> None:
        self.instance, self.mesh = instance, mesh
        self.model = model = linearised_rates.build(instance, mesh, control)
        self._power = as_array(model.relative_power, np.ones(mesh.top_mw.shape, dtype=bool))
        self._rate = as_array(model.relative_rate, mesh.counts)
        self._assign = as_array(model.assign, mesh.counts)

    def share(self, cell: int, user: int, enough_kbps: float) -> Any:
        """The user's rate over `enough_kbps`. Where a trace of power is enough, holding is."""
        part = self.mesh.top_rate_kbps[:, cell, user] / enough_kbps
        variables = np.where(part > MOST, self._assign[:, cell, user], self._rate[:, cell, user])
        part = np.where(part > MOST, 1.0, np.maximum(part, LEAST))
        return linear(part * self.mesh.counts[:, cell, user], variables)

    def power(self, cell: int, unit_mw: float) -> Any:
        """The cell's power over `unit_mw`."""
        part = np.minimum(self.mesh.top_mw[:, cell] / unit_mw, MOST)
        return linear(part * (part >= LEAST), self._power[:, cell])

    def allocation(self) -> Allocation:
        """The allocation that the variables hold, less what tolerances put over a budget."""
        held, budget_mw = self.mesh.counts.any(axis=2), self.instance.total_power_mw
        user = np.where(held, whole_values(self._assign).argmax(axis=2), NO_USER)
        power_mw = np.clip(values_of(np.where(held, self._power, None)), 0, 1) * self.mesh.top_mw
        over = power_mw.sum(axis=0) > budget_mw
        power_mw[:, over] *= budget_mw[over] / power_mw.sum(axis=0)[over]
        return Allocation(user, power_mw)

    def truth(self, allocation: Allocation) -> list[tuple[Any, Any]]:
        """The variables with their values under `allocation`, at its true rates."""
        mesh, held = self.mesh, allocation.user[:, :, None] == np.arange(self.instance.max_users)
        rate_kbps = link_rates_kbps(self.instance, allocation.power_mw) * held
        counts, sends = mesh.counts, mesh.top_mw > 0
        return [
            *zip(self._assign[counts], held[counts] * 1.0, strict=True),
            *zip(self._rate[counts], rate_kbps[counts] / mesh.top_rate_kbps[counts], strict=True),
            *zip(self._power[sends], allocation.power_mw[sends] / mesh.top_mw[sends], strict=True),
        ]


def values_of(variables: Any) -> Floats:
    """The values of an array of variables, with 0 where there is none."""
    listed = [0.0 if variable is None else variable.value for variable in variables.flat]
    values = np.array(listed, dtype=np.float64).reshape(variables.shape)
    if np.isnan(values).any():
        raise InputError(
            f"{variables[np.isnan(values)][0].name} has no value; allowed: a model that has been "
            "solved, with its solution loaded"
        )
    return values


def whole_values(variables: Any) -> Floats:
    """The same for variables that must be 0 or 1."""
    values = values_of(variables)
    if (fractional := np.abs(values - np.rint(values)) >= 0.01).any():
        variable = variables[fractional][0]
        cause = (
            "It is declared binary, so the solver has stopped early or made an error: "
            "try it without presolve, or use solve_model"
            if variable.is_integer()
            else "It is not declared binary, so this solves a relaxation"
        )
        raise InputError(f"{variable.name} is {variable.value:.3g}; allowed: 0 or 1. {cause}")
    return values
