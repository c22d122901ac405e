"""The rule `elimination`: one Lagrangian inequality, where a table of patterns is too large.

Each cell's rates take in only the transmitters listed for it. Levels are put in bins, and a cell
sends at the top of its bin but interferes and pays at the bottom. Both can only help. The value of
a pattern is then a sum of small tables, and its maximum comes from eliminating one cell's bin at a
time. Any order of elimination gives the true maximum.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import fields, utility_bounds
from .fields import FalseProof, Floats, Ints, Unreadable
from .levels import Grid
from .network import Instance
from .patterns import at_least_mw, most_shares, share_table
from .rounding import down, up
from .statement import Rules
from .walking import Task

MAX_ENTRIES = 8_000_000
"""Of the cells' tables together, and again of the tables that elimination makes."""

_Table = tuple[list[int], Floats]
"""Some cells in rising order, and a value [subchannel, level of each]."""


class _Plan(NamedTuple):
    hears: list[list[int]]
    """[cell]: the other transmitters that its rates take in."""
    order: list[int]
    bins: int


def check_elimination(task: Task) -> None:
    """Raise `FalseProof` unless the prices show that no objective is above the target."""
    instance, rules, levels, target, numbers = task[:5]
    plan, box = _read_plan(task.details), rules.box.copy()
    scopes, bin_mw = _scopes(instance, plan), _bin_powers_mw(instance, levels, plan.bins)
    subchannels, cells, _ = instance.noise_mw.shape
    if numbers.left != utility_bounds.price_rows(rules) * cells:
        raise FalseProof("the elimination does not hold exactly one set of prices")
    multipliers = numbers.read(numbers.left).reshape(-1, cells)
    if not ((multipliers >= 0) & (multipliers <= utility_bounds.MOST_PRICE)).all():
        raise FalseProof(f"a price is outside 0 to {utility_bounds.MOST_PRICE:g}")
    most_share = most_shares(instance, rules)
    if not utility_bounds.narrow_by_totals(rules, box, most_share, np.zeros(cells), target):
        return
    tables = []
    for cell, scope in enumerate(scopes):
        tables.append((scope, _value(instance, rules, bin_mw, box, multipliers, cell, scope)))
        task.tick()
    value_sum = 0.0
    for best in _maximum(tables, plan.order, plan.bins, subchannels):
        value_sum = up(value_sum + best)
    slack = partial(utility_bounds.lagrangian_slack, rules, box, multipliers, value_sum, target)
    if not (slack(optimality=True) < 0 or slack(optimality=False) < 0):
        raise FalseProof("the prices leave room for an allocation better than the bound")


def _read_plan(details: dict[str, Any]) -> _Plan:
    with fields.inside("details"):
        plan = fields.record(details, _Plan._fields)
        hears = [fields.indices("hears", heard) for heard in fields.listing("hears", plan["hears"])]
        order, bins = fields.indices("order", plan["order"]), fields.whole("bins", plan["bins"], 2)
    return _Plan(hears, order, bins)


def _scopes(instance: Instance, plan: _Plan) -> list[list[int]]:
    cells = list(range(instance.cells))
    named = {other for heard in plan.hears for other in heard}
    if sorted(plan.order) != cells or len(plan.hears) != len(cells) or not named <= set(cells):
        raise FalseProof("the elimination does not name each cell of its part once")
    scopes = [sorted({cell, *heard}) for cell, heard in enumerate(plan.hears)]
    entries = sum(plan.bins ** len(scope) for scope in scopes)
    _check_size(instance.subchannels * entries * instance.max_users)
    return scopes


def _check_size(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise Unreadable(
            f"the elimination's tables are too large; allowed: {MAX_ENTRIES:,} entries"
        )


def _bin_powers_mw(instance: Instance, levels: Grid, bins: int) -> tuple[Floats, Floats]:
    """[subchannel, cell, bin]: the lowest power in each bin, and the highest."""
    if bins > len(levels):
        raise FalseProof(f"the elimination has {bins} bins for {len(levels)} levels")
    edges = np.arange(bins + 1) * len(levels) // bins
    lowest, highest = np.take(levels, edges[:-1]), np.take(levels, edges[1:] - 1)
    return instance.max_power_mw[:, :, None] * lowest, instance.max_power_mw[:, :, None] * highest


def _value(
    instance: Instance,
    rules: Rules,
    bin_mw: tuple[Floats, Floats],
    box: Floats,
    multipliers: Floats,
    cell: int,
    scope: list[int],
) -> Floats:
    (lowest_mw, highest_mw), shape = bin_mw, (bin_mw[0].shape[2],) * len(scope)
    chosen: dict[int, Ints] = dict(zip(scope, np.indices(shape, sparse=True), strict=True))
    power_mw = {other: lowest_mw[:, other, chosen[other]] for other in scope}
    paid_mw, own_mw = power_mw.pop(cell), highest_mw[:, cell, chosen[cell]]
    own_mw, users = np.broadcast_to(own_mw, (len(own_mw), *shape)), range(instance.max_users)
    share = share_table(instance, rules, cell, own_mw, power_mw)
    enough = [utility_bounds.enough_share(rules, box, cell, user) for user in users]
    price = [utility_bounds.share_price(rules, multipliers, cell, user) for user in users]
    value = up((np.minimum(share, enough) * price).max(axis=-1))
    cost = down(utility_bounds.power_price(rules, multipliers, cell) * at_least_mw(paid_mw))
    net: Floats = up(value - cost)
    return net


def _maximum(tables: list[_Table], order: list[int], bins: int, subchannels: int) -> Floats:
    """[subchannel]: the most that the tables can sum to."""
    entries = 0
    for cell in order:
        touched = [table for table in tables if cell in table[0]]
        tables = [table for table in tables if cell not in table[0]]
        scope = sorted({other for cells, _ in touched for other in cells})
        entries += subchannels * bins ** len(scope)
        _check_size(entries)
        total = np.zeros((subchannels,) + (bins,) * len(scope))
        for cells, value in touched:
            total = up(total + value.reshape(-1, *(bins if c in cells else 1 for c in scope)))
        tables.append(([c for c in scope if c != cell], total.max(axis=1 + scope.index(cell))))
    best = np.zeros(subchannels)
    for _, value in tables:
        best = up(best + value)
    return best
