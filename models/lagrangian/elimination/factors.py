"""The subchannels' side of the bound, by eliminating one cell's level at a time.

Tables are [user, bin of each cell in the scope, subchannel]. This is the one exception to the
usual axis order: every sum and maximum here runs over the other axes.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.elimination.plan import Plan, bin_levels
from femtoopt.models.lagrangian.utility_bounds import LINK_PAD, TINY
from femtoopt.network import Floats, Instance, Ints
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.rates import kbps_per_nat, link_gains, most_sinr


class _Step(NamedTuple):
    """The sum of some tables, of which the maximum over one cell becomes a new table."""

    cell: int
    scope: list[int]
    inputs: list[int]


class Factors:
    """Each cell's shares for the bins of the cells that it hears."""

    def __init__(self, instance: Instance, form: CanonicalForm, plan: Plan) -> None:
        self._bins, self._cells = plan.bins, instance.cells
        self._scopes = [sorted([cell, *heard]) for cell, heard in enumerate(plan.hears)]
        lowest, self._top_level = bin_levels(len(form.levels), plan.bins)
        own, cross = link_gains(instance)
        low, top = form.fractions[lowest], form.fractions[self._top_level]
        cap_mw = instance.max_power_mw.T
        self.share, self._power_mw = [], []
        for cell, scope in enumerate(self._scopes):
            heard = np.ones(1)
            for other in plan.hears[cell]:
                at_cap = cross[:, cell, :, other].T * cap_mw[other]
                heard = heard + _along(scope, other, low, at_cap)
            signal = _along(scope, cell, top, own[:, cell].T * cap_mw[cell])
            sinr = np.minimum(signal / heard, most_sinr(instance))
            per_nat = kbps_per_nat(instance) * (1 + LINK_PAD) / form.unit_kbps[cell]
            self.share.append((np.log1p(sinr).T * per_nat).T.copy() + TINY)
            self._power_mw.append(_along(scope, cell, low, cap_mw[[cell]] * (1 - LINK_PAD))[0])
        self._steps = self._schedule(plan.order)

    def _schedule(self, order: list[int]) -> list[_Step]:
        """Appends the scope of each step's new table to `_scopes`."""
        steps, waiting = [], set(range(self._cells))
        for cell in order:
            inputs = sorted(table for table in waiting if cell in self._scopes[table])
            scope = sorted({other for table in inputs for other in self._scopes[table]})
            waiting = waiting.difference(inputs) | {len(self._scopes)}
            self._scopes.append([other for other in scope if other != cell])
            steps.append(_Step(cell, scope, inputs))
        return steps

    def _sum(self, step: _Step, tables: list[Floats]) -> Floats:
        total = np.zeros(1)
        for table in step.inputs:
            shape = (self._bins if cell in self._scopes[table] else 1 for cell in step.scope)
            total = total + tables[table].reshape(*shape, -1)
        return total

    def best(self, share_price: Floats, power_price: Floats) -> tuple[float, Ints, Ints]:
        """The sum of the subproblem values, and their users and levels [subchannel, cell]."""
        values = list(map(_priced, self.share, share_price))
        tables = [
            value.max(axis=0) - price * mw
            for value, price, mw in zip(values, power_price, self._power_mw, strict=True)
        ]
        choices = []
        for step in self._steps:
            total, axis = self._sum(step, tables), step.scope.index(step.cell)
            tables.append(total.max(axis=axis))
            choices.append(total.argmax(axis=axis))
        subchannel = np.arange(tables[0].shape[-1])
        chosen = np.zeros((self._cells, len(subchannel)), dtype=np.int64)
        steps = zip(self._steps, choices, self._scopes[self._cells :], strict=True)
        for step, choice, scope in reversed(list(steps)):
            chosen[step.cell] = choice[(*chosen[scope], subchannel)]
        user = [
            value[(slice(None), *chosen[scope], subchannel)].argmax(axis=0)
            for value, scope in zip(values, self._scopes, strict=False)
        ]
        return self._total(tables), np.transpose(user), self._top_level[chosen.T]

    def _total(self, tables: list[Floats]) -> float:
        scoped = zip(tables, self._scopes, strict=True)
        return float(sum(table.sum() for table, scope in scoped if not scope))

    def smoothed(
        self, share_price: Floats, power_price: Floats, temperature: float
    ) -> tuple[float, Floats, Floats]:
        """As `best`, with each maximum softened; then the mean shares [cell, user] and powers."""
        tables, probabilities = [], []
        for cell, share in enumerate(self.share):
            table, chance = soft_maximum(_priced(share, share_price[cell] / temperature), 0)
            tables.append(table - power_price[cell] / temperature * self._power_mw[cell])
            probabilities.append(chance)
        for step in self._steps:
            table, chance = soft_maximum(self._sum(step, tables), step.scope.index(step.cell))
            tables.append(table)
            probabilities.append(chance)
        reach = self._marginals(probabilities)
        share_mean, power_mean = np.zeros(share_price.shape), np.zeros(self._cells)
        for cell, share in enumerate(self.share):
            weighted = (probabilities[cell] * share).reshape(len(share), -1)
            share_mean[cell] = weighted @ reach[cell].ravel()
            if power_price[cell]:
                power_mean[cell] = (reach[cell] * self._power_mw[cell]).sum()
        return temperature * self._total(tables), share_mean, power_mean

    def _marginals(self, probabilities: list[Floats]) -> list[Floats]:
        """[table]: the chance of each of its entries."""
        reach = [np.ones(1)] * len(probabilities)
        for table in reversed(range(self._cells, len(probabilities))):
            step = self._steps[table - self._cells]
            joint = probabilities[table] * np.expand_dims(reach[table], step.scope.index(step.cell))
            for source in step.inputs:
                scope = self._scopes[source]
                absent = tuple(i for i, cell in enumerate(step.scope) if cell not in scope)
                reach[source] = joint.sum(axis=absent)
        return reach


def _along(scope: list[int], cell: int, fraction: Floats, at_cap: Floats) -> Floats:
    """`at_cap` [user, subchannel] times `fraction` [bin], on the cell's axis of a table."""
    shape = (len(fraction) if other == cell else 1 for other in scope)
    return np.reshape(at_cap[:, None, :] * fraction[:, None], (len(at_cap), *shape, -1))


def _priced(share: Floats, price: Floats) -> Floats:
    return share * price.reshape(-1, *[1] * (share.ndim - 1))


def soft_maximum(values: Floats, axis: int) -> tuple[Floats, Floats]:
    """The log of the sum of exponentials, and its slopes. `values` is overwritten."""
    top = values.max(axis=axis, keepdims=True)
    values -= top
    probabilities = np.exp(np.maximum(values, -40.0, out=values), out=values)
    total = probabilities.sum(axis=axis, keepdims=True)
    probabilities /= total
    return (top + np.log(total)).squeeze(axis), probabilities
