"""Entries of the tables that no correlated equilibrium uses.

If d is as good as s in every column where s may be advised, then s is never advised in a column
where d is better. A power profile also drops out once some cell has no strategy left in it. Neither
rule holds for coarse equilibria.
"""

import numpy as np

from femtoopt.models.equilibria.payoffs import PayoffTables
from femtoopt.network import Bools, Floats
from femtoopt.network.games import TIE
from femtoopt.runtime.control import Control

_CHALLENGERS = 48


def advisable(tables: PayoffTables, control: Control) -> list[Bools]:
    """[strategy, column] for each cell: false where a correlated equilibrium has no weight."""
    allowed = [np.ones(payoff.shape, dtype=np.bool_) for payoff in tables.payoff]
    before = np.inf
    while (left := sum(map(np.count_nonzero, allowed))) < 0.95 * before and not control.stopped:
        before = left
        for payoff, mask in zip(tables.payoff, allowed, strict=True):
            _strike_dominated(payoff, mask, control)
        cells = range(len(allowed))
        alive = np.all([tables.by_powers(k, allowed[k], np.logical_or) for k in cells], axis=0)
        for cell in cells:
            allowed[cell] &= tables.by_strategy(cell, alive)
    return allowed


def _strike_dominated(payoff: Floats, allowed: Bools, control: Control) -> None:
    columns = np.flatnonzero(allowed.any(axis=0))
    payoff, mask = payoff[:, columns], allowed[:, columns]
    # The best replies that do best on the whole are the likeliest to dominate.
    order = np.argsort(-payoff.mean(axis=1), kind="stable")
    replies = order[np.unique(payoff[order].argmax(axis=0))]
    for challenger in replies[:_CHALLENGERS]:
        if control.stopped:
            break
        rows = np.flatnonzero(mask.any(axis=1))
        gain = payoff[challenger] - payoff[rows]
        beaten = ~((gain < -TIE) & mask[rows]).any(axis=1)
        mask[rows[beaten]] &= gain[beaten] <= TIE
    allowed[:, columns] = mask
