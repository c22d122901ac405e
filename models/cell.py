"""One cell's best choice against fixed neighbours: for alpha, equations (10) and (11)."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from femtoopt.models.highs.grid_engine import solve_milp
from femtoopt.network import Allocation, Floats, Instance
from femtoopt.network.canonical import SUM, CanonicalForm
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import Control

Engine = Callable[[Instance, CanonicalForm, Control, Allocation | None], Outcome]


class FixedNeighbours(NamedTuple):
    """One cell of a network whose other cells keep their part of `allocation`."""

    instance: Instance
    cell: int
    allocation: Allocation

    @property
    def alone(self) -> Instance:
        return _alone(self.instance, self.cell, self.allocation.power_mw)

    def around(self, own: Allocation) -> Allocation:
        """The whole allocation, with `own`, which is of the cell alone, in the cell's place."""
        user, power_mw = self.allocation.user.copy(), self.allocation.power_mw.copy()
        user[:, [self.cell]], power_mw[:, [self.cell]] = own.user, own.power_mw
        return Allocation(user, power_mw)


def _alone(instance: Instance, cell: int, power_mw: Floats) -> Instance:
    alone = instance.subset([cell])
    others_mw = np.where(np.arange(instance.cells) == cell, 0.0, power_mw)
    heard_mw = np.einsum("njt,nt->nj", instance.gain[:, cell, : alone.max_users], others_mw)
    return replace(alone, interference_mw=alone.interference_mw + heard_mw[:, None, :])


def isolate(
    instance: Instance, form: CanonicalForm, cell: int, power_mw: Floats
) -> tuple[Instance, CanonicalForm]:
    """A network of `cell` alone, which hears the others at `power_mw` [subchannel, cell].

    The objective is the cell's score. Its demands and its budget still bind, and its floor does
    not.
    """
    alone = _alone(instance, cell, power_mw)
    own = form.subset([cell], alone.max_users)
    own = own._replace(combine=SUM, weight=np.ones(1), score_floor=np.full(1, -np.inf))
    # Where power is free, full power is never worse, and the levels between can be left out.
    free = own.power_cost[0] == 0 and own.budget_mw[0] >= alone.max_power_mw.sum()
    return alone, own.with_levels(2) if free else own


def best_response(
    instance: Instance,
    form: CanonicalForm,
    cell: int,
    allocation: Allocation,
    control: Control,
    engine: Engine = solve_milp,
) -> Outcome:
    """`allocation` with the best strategy for `cell` in its place, and a bound on its score."""
    alone, own = isolate(instance, form, cell, allocation.power_mw)
    start = Allocation(allocation.user[:, [cell]], allocation.power_mw[:, [cell]])
    if own.levels != form.levels:
        start = Allocation(start.user, alone.max_power_mw)
    best, bound = engine(alone, own, control, start)
    return Outcome(best and FixedNeighbours(instance, cell, allocation).around(best), bound)
