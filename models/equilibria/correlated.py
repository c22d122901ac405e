"""The best or worst correlated or coarse correlated equilibrium, by adding rows and columns.

Rows are the deviations that pay against the LP's distribution. Columns are the profiles whose value
less their priced gains passes the LP's value. The largest such difference bounds every
equilibrium, whatever the prices, so a run that is cut short still has a bound.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from femtoopt.models.equilibria.master import ANY, SPARE_VALUE, Deviation, Master, untied
from femtoopt.models.equilibria.payoffs import PayoffTables, Profile
from femtoopt.network import Bools
from femtoopt.network.games import TIE
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.runtime.control import Control

_CLOSED = 1e-8
"""The LP resolves welfare to this part of the sum of the cells' highest terms."""
_ROUNDING = 1e-14
"""Of the same sum: what rounding may have taken from a Lagrangian bound."""
_NO_WEIGHT = 1e-13
"""A probability, so it has no scale."""
_PROFILES_A_ROUND = 100
_DEVIATIONS_AN_ADVICE = 4


class Extreme(NamedTuple):
    support: dict[Profile, float]
    """The best equilibrium found, as probabilities. Empty if none was."""
    welfare: float | None
    bound: float
    """No equilibrium's welfare lies beyond it."""


def extreme_equilibrium(
    tables: PayoffTables, sign: int, allowed: list[Bools] | None, known: Extreme, control: Control
) -> Extreme:
    """The equilibrium with the most `sign` x welfare: a CE within `allowed`, or with None a CCE."""
    scale = float(sum(table.max() for table in tables.welfare)) or 1.0
    master = Master(tables, allowed is None, sign / scale, control)
    stage = f"{'best' if sign > 0 else 'worst'} {'CCE' if master.coarse else 'CE'}"
    support, bound = known.support, known.bound * master.factor
    value = _value(master, support)
    while bound > value + _CLOSED and not control.stopped:
        newest, fresh = _price(master, allowed, value)
        bound = min(bound, newest)
        control.report(stage, sign, value * scale if support else -np.inf, bound * scale)
        if bound <= value + _CLOSED or not master.add_profiles(fresh := [*support, *fresh]):
            break
        master.add_deviations(_best_replies(master, fresh))
        if not _solve_with_all_rows(master):
            break
        found = _support(master)
        if _value(master, found) > value + _CLOSED / 10:
            support, value = found, _value(master, found)
    if not support:
        return Extreme({}, None, bound / master.factor + 0.0)
    welfare = float(tables.welfare_of(np.array(list(support))) @ list(support.values()))
    bound = min(max(bound, value) + _ROUNDING, known.bound * master.factor)
    # Ties admit probabilities near 1e-9 on any profile, so no LP can bound a welfare of 0 closer.
    closed = bound - value <= (OPTIMAL_GAP * abs(value) if welfare else _CLOSED + _ROUNDING)
    return Extreme(support, welfare, welfare if closed else bound / master.factor + 0.0)


def _solve_with_all_rows(master: Master) -> bool:
    while master.solve():
        if not master.add_deviations(_paying(master)):
            return True
    return False


def _value(master: Master, support: dict[Profile, float]) -> float:
    if not support:
        return SPARE_VALUE
    welfare = master.tables.welfare_of(np.array(list(support)))
    return float(master.factor * welfare @ list(support.values()))


def _support(master: Master) -> dict[Profile, float]:
    if master.weights.sum() < 0.5:
        return {}
    weights = np.where(master.weights > _NO_WEIGHT, master.weights, 0)
    pairs = zip(master.profiles, (weights / weights.sum()).tolist(), strict=True)
    return {profile: weight for profile, weight in pairs if weight}


def _price(
    master: Master, allowed: list[Bools] | None, value: float
) -> tuple[float, list[Profile]]:
    """A bound on the value of any equilibrium, and profiles that may raise it above `value`."""
    tables = master.tables
    values = [master.factor * table for table in tables.welfare]
    for cell, advice, deviations, price in master.priced_blocks():
        payoff = tables.payoff[cell]
        if advice == ANY:
            values[cell] += price.sum() * payoff
            values[cell] -= price @ payoff[deviations]
        else:
            values[cell][advice] -= price @ untied(payoff[deviations] - payoff[advice])
    for table, mask in zip(values, allowed or (), strict=False):
        table[~mask] = -np.inf
    total = tables.most_by_powers(values)
    promising = np.flatnonzero(total > value + _CLOSED)
    promising = promising[np.argsort(-total[promising], kind="stable")]
    # The best for each vector of each cell: the very best of all tend to be near copies.
    vectors = (tables.locate(cell, promising)[0] for cell in range(len(values)))
    firsts = [np.unique(each, return_index=True)[1] for each in vectors]
    chosen = promising[np.unique(np.concatenate(firsts))[:_PROFILES_A_ROUND]]
    return float(total.max()), [tables.best_profile(values, powers) for powers in chosen.tolist()]


def _best_replies(master: Master, profiles: list[Profile]) -> Iterator[Deviation]:
    """The best replies to new profiles, without which the LP would try them one at a time."""
    if master.coarse:
        return
    powers = master.tables.powers_of(np.array(profiles))
    for cell, payoff in enumerate(master.tables.payoff):
        columns, place = np.unique(master.tables.locate(cell, powers)[1], return_inverse=True)
        best = payoff[:, columns].argmax(axis=0)[place].tolist()
        for profile, strategy in zip(profiles, best, strict=True):
            yield Deviation(cell, profile[cell], strategy)


def _paying(master: Master) -> Iterator[Deviation]:
    """For each advice in use, the deviations that gain most against the LP's distribution."""
    profiles = list(master.profiles)
    used = [profiles[index] for index in np.flatnonzero(master.weights > _NO_WEIGHT)]
    keys = {(k, ANY if master.coarse else s): 0 for each in used for k, s in enumerate(each)}
    for cell, advice in keys:
        block, payoff = master.blocks[cell, advice], master.tables.payoff[cell]
        weight = master.weights[block.members]
        held = np.flatnonzero(weight > _NO_WEIGHT)
        weight, columns = weight[held] / weight[held].sum(), np.array(block.columns)[held]
        played = payoff[np.array(block.strategies)[held], columns]
        gain = payoff[:, columns] @ weight - played @ weight
        gain[block.deviations] = 0
        paying = np.flatnonzero(gain > TIE)
        best_first = paying[np.argsort(-gain[paying], kind="stable")]
        for strategy in best_first[:_DEVIATIONS_AN_ADVICE].tolist():
            yield Deviation(cell, advice, strategy)
