"""The rule `elimination`: one priced inequality, on a network too large for a table of patterns.

Each cell's rates take in only the transmitters listed for it, which can only raise them. The worth
of a pattern is then a sum of small tables, and its maximum comes from eliminating one cell's level
at a time. Any order of elimination gives the true maximum.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from femtoopt.files.schema import Record
from femtoopt.files.validation import validated
from femtoopt.network.arrays import Floats
from femtoopt.network.errors import TooLargeError
from femtoopt.network.instance import Instance
from femtoopt.proof import claims
from femtoopt.proof.certificate import FalseProof, Numbers
from femtoopt.proof.options import at_least_mw, level_powers_mw, share_table
from femtoopt.proof.rounding import down, up
from femtoopt.proof.statement import Rules

MAX_ENTRIES = 20_000_000
"""Of the cells' tables together, and again of the tables that elimination makes."""

_Table = tuple[list[int], Floats]
"""Some cells in rising order, and a worth [subchannel, level of each]."""


class _Details(Record):
    hears: list[list[int]] = Field(description="a list of transmitters for each cell")
    order: list[int] = Field(description="a list of cells")


def check_elimination(
    instance: Instance,
    rules: Rules,
    levels: int,
    target: float,
    numbers: Numbers,
    details: dict[str, Any],
    tick: Callable[[], None],
) -> None:
    """Raise `FalseProof` unless the prices show that no merit is above `target`."""
    plan, box = validated(_Details, details), rules.box.copy()
    subchannels, cells, users = instance.noise_mw.shape
    if numbers.left != (claims.USERS + users) * cells:
        raise FalseProof("the elimination does not hold exactly one set of prices")
    prices = numbers.read(numbers.left).reshape(-1, cells)
    if not ((prices >= 0) & (prices <= claims.MOST_PRICE)).all():
        raise FalseProof(f"a price is outside 0 to {claims.MOST_PRICE:g}")
    most_share = np.zeros((cells, users))
    for cell in range(cells):
        for alone in share_table(instance, rules, cell, instance.max_power_mw[:, [cell]], {}):
            most_share[cell] = up(most_share[cell] + alone[0])
    if not claims.narrow_by_totals(rules, box, most_share, np.zeros(cells), target):
        return
    tables = []
    for cell, scope in enumerate(_scopes(instance, levels, plan)):
        tables.append((scope, _worth(instance, rules, levels, box, prices, cell, scope)))
        tick()
    supply = 0.0
    for best in _maximum(tables, plan.order, levels, subchannels):
        supply = up(supply + best)
    if not any(
        claims.priced_slack(rules, box, prices, supply, target, aimed) < 0
        for aimed in (True, False)
    ):
        raise FalseProof("the prices leave room for an allocation better than the bound")


def _scopes(instance: Instance, levels: int, plan: _Details) -> list[list[int]]:
    cells = list(range(instance.cells))
    named = {other for heard in plan.hears for other in heard}
    if sorted(plan.order) != cells or len(plan.hears) != len(cells) or not named <= set(cells):
        raise FalseProof("the elimination does not name each cell of its part once")
    scopes = [sorted({cell, *heard}) for cell, heard in enumerate(plan.hears)]
    entries = sum(levels ** len(scope) for scope in scopes)
    _check_size(instance.subchannels * (entries - levels * len(cells)) * instance.max_users)
    return scopes


def _check_size(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise TooLargeError(
            f"the elimination's tables are too large; allowed: {MAX_ENTRIES:,} entries"
        )


def _worth(
    instance: Instance,
    rules: Rules,
    levels: int,
    box: Floats,
    prices: Floats,
    cell: int,
    scope: list[int],
) -> Floats:
    level = np.indices((levels,) * len(scope)).reshape(len(scope), -1)
    level_mw = level_powers_mw(instance, levels)
    power_mw = {other: level_mw[:, other, level[axis]] for axis, other in enumerate(scope)}
    own_mw, users = power_mw.pop(cell), range(instance.max_users)
    share = share_table(instance, rules, cell, own_mw, power_mw)
    enough = [claims.enough_share(rules, box, cell, user) for user in users]
    price = [claims.share_price(rules, prices, cell, user) for user in users]
    worth = up((np.minimum(share, enough) * price).max(axis=2))
    worth = up(worth - down(claims.power_price(rules, prices, cell) * at_least_mw(own_mw)))
    return np.reshape(worth, (-1,) + (levels,) * len(scope))


def _maximum(tables: list[_Table], order: list[int], levels: int, subchannels: int) -> Floats:
    """[subchannel]: the most that the tables can sum to."""
    entries = 0
    for cell in order:
        touched = [table for table in tables if cell in table[0]]
        tables = [table for table in tables if cell not in table[0]]
        scope = sorted({other for cells, _ in touched for other in cells})
        entries += subchannels * (levels ** len(scope) - levels)
        _check_size(entries)
        total = np.zeros((subchannels,) + (levels,) * len(scope))
        for cells, worth in touched:
            total = up(total + worth.reshape(-1, *(levels if c in cells else 1 for c in scope)))
        tables.append(([c for c in scope if c != cell], total.max(axis=1 + scope.index(cell))))
    best = np.zeros(subchannels)
    for _, worth in tables:
        best = up(best + worth)
    return best
