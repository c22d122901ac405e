"""Where to split a node: where its program mixes the most, by what such splits have gained."""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.boxes.columns import Master
from femtoopt.models.lagrangian.boxes.points import HOLDER, MW, nats_at
from femtoopt.models.lagrangian.boxes.regions import MAY_HOLD
from femtoopt.models.lagrangian.proof_log import HOLDS, POWER, UTILITY
from femtoopt.models.lagrangian.utility_bounds import HIGH, LOW, TINY, USERS
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.canonical import SUM
from femtoopt.runtime.jit import inlined, lean

# The fields of a branch. Each side's DISTANCE is how far it moves the solution, in priced shares.
KIND, SUBCHANNEL, CELL, AT, FIRST_SIDE, PROMISE, DISTANCE = range(7)
BRANCH_FIELDS = DISTANCE + 2

_WIDEST_SCALE = 1e4
_LEAST_MASS = 1e-9
_FAVOUR = (1.0, 0.3)
"""Of a branch on a user, which settles something for good, and of one on a power."""


class History(NamedTuple):
    """Pseudo-costs: how far the objective fell for the distance, on each side of a branch."""

    fall: Floats
    """[kind, subchannel, cell, side, the fall or the distance]"""
    overall: Floats
    """[kind, the fall or the distance]"""
    columns: Ints
    """Scratch space, like `difference` [cell, user]."""
    difference: Floats


def new_history(subchannels: int, cells: int, users: int, rows: int) -> History:
    return History(
        fall=np.zeros((len(_FAVOUR), subchannels, cells, 2, 2)),
        overall=np.full((len(_FAVOUR), 2), 1e-9),
        columns=np.zeros(rows + 1, dtype=np.int64),
        difference=np.zeros((cells, users)),
    )


@lean
def learn(history: History, branch: Floats, side: int, fall: float) -> None:
    if branch[PROMISE] < np.inf:
        kind, n, cell = int(branch[KIND]) - HOLDS, int(branch[SUBCHANNEL]), int(branch[CELL])
        for field, amount in enumerate((fall, branch[DISTANCE + side])):
            history.fall[kind, n, cell, side, field] += amount
            history.overall[kind, field] += amount


@lean
def choose_branch(
    master: Master, history: History, regions: Floats, box: Floats, branch: Floats
) -> float:
    """Fill in `branch`. Returns how mixed the solution is, or -1 if there is nothing to split."""
    if _split_gate(master, box, branch) or _split_scale(master, box, branch):
        return np.inf
    lp, mixed, branch[PROMISE] = master.lp, 0.0, 0.0
    for n in range(len(regions)):
        count = 0
        for index in range(len(lp.basic) + 1):
            column = lp.basic[index - 1] if index else lp.key[n]
            if lp.block[column] == n and master.mass[column] > _LEAST_MASS:
                history.columns[count], count = column, count + 1
        if count > 1:
            mixed += _weigh_subchannel(master, history, regions[n], n, count, branch)
    return mixed if branch[PROMISE] > 0 else -1.0


@inlined
def _split_gate(master: Master, box: Floats, branch: Floats) -> bool:
    """The program lets a cell pass its gate in part, until its claim is known to be above 0."""
    for cell, utility in enumerate(master.utilities.of_cell):
        gated = False
        for gate in master.utilities.form.gate[cell]:
            gated |= gate
        if gated and box[LOW, utility] <= 0 < box[HIGH, utility]:
            _split_utility(branch, utility, 0.0, 1)
            return True
    return False


@inlined
def _split_scale(master: Master, box: Floats, branch: Floats) -> bool:
    """The program is scaled by a claim's top, and cannot resolve one that lies far below it."""
    lp = master.lp
    for utility in range(box.shape[1] if master.utilities.form.combine != SUM else 0):
        value = 0.0
        for column in range(lp.size[0]):
            if lp.block[column] == len(master.best) + utility:
                value += master.mass[column] * master.layout.point[column]
        if box[LOW, utility] > TINY and box[HIGH, utility] > _WIDEST_SCALE * value > 0:
            _split_utility(branch, utility, math.sqrt(value * box[HIGH, utility]), 0)
            return True
    return False


@inlined
def _split_utility(branch: Floats, utility: int, at: float, first_side: int) -> None:
    branch[KIND], branch[SUBCHANNEL], branch[CELL] = UTILITY, 0, utility
    branch[AT], branch[FIRST_SIDE], branch[PROMISE] = at, first_side, np.inf


@lean
def _consider(
    history: History,
    branch: Floats,
    place: tuple[int, int, int],
    at: float,
    distances: tuple[float, float],
) -> None:
    """Make this the branch, if the product of its sides' expected falls is the highest yet."""
    kind, n, cell = place
    overall, seen = history.overall[kind - HOLDS], history.fall[kind - HOLDS, n, cell]
    first = _expected_fall(overall, seen[0], distances[0])
    second = _expected_fall(overall, seen[1], distances[1])
    promise = first * second * _FAVOUR[kind - HOLDS]
    if promise > branch[PROMISE]:
        branch[KIND], branch[SUBCHANNEL], branch[CELL], branch[AT] = kind, n, cell, at
        branch[FIRST_SIDE], branch[PROMISE] = second < first, promise
        branch[DISTANCE], branch[DISTANCE + 1] = distances


@inlined
def _expected_fall(overall: Floats, seen: Floats, distance: float) -> float:
    """What is usual for the kind of branch counts as one more observation."""
    usual = (overall[0] + 0.01 * distance) / (overall[1] + distance)
    return float(distance * (seen[0] + distance * usual) / (seen[1] + distance)) + 1e-100


@inlined
def _weigh_subchannel(
    master: Master, history: History, region: Floats, n: int, count: int, branch: Floats
) -> float:
    """Consider each cell's user and power. Returns how mixed the subchannel's `count` points are.

    A side's distance takes in how unlike the two sides' points are, and how much of that is the
    branch's own doing: parting two powers that hardly differ achieves nothing.
    """
    columns, mixed = history.columns[:count], 0.0
    for cell in range(len(region)):
        if master.halt[0]:
            break
        for kind in (HOLDS, POWER):
            at = _place(master, columns, region, kind, cell)
            mass, apart = _parting(master, history, columns, kind, cell, at)
            if apart > 0:
                first, second = _forced_moves(master, columns, n, kind, cell, at)
                distances = math.sqrt(first * apart * (1 - mass)), math.sqrt(second * apart * mass)
                _consider(history, branch, (kind, n, cell), at, distances)
                mixed = max(mixed, apart * min(mass, 1 - mass))
    return mixed


@inlined
def _place(master: Master, columns: Ints, region: Floats, kind: int, cell: int) -> float:
    """The user with the most weight, or a power between those that are mixed."""
    if kind == HOLDS:
        heaviest, most = -1.0, 0.0
        for user in range(region.shape[1] - MAY_HOLD):
            mass = 0.0
            for column in columns:
                if master.point[column, HOLDER, cell] == user and master.share[column, cell] > 0:
                    mass += master.mass[column]
            if mass > most:
                heaviest, most = user, mass
        return heaviest
    mean_mw, least_mw, most_mw = 0.0, np.inf, 0.0
    for column in columns:
        power_mw = master.point[column, MW, cell]
        mean_mw += master.mass[column] * power_mw
        least_mw, most_mw = min(least_mw, power_mw), max(most_mw, power_mw)
    at_mw = 0.3 * mean_mw + 0.45 * least_mw + 0.25 * most_mw
    return at_mw if most_mw - least_mw > 1e-8 * most_mw else -1.0


@inlined
def _parting(
    master: Master, history: History, columns: Ints, kind: int, cell: int, at: float
) -> tuple[float, float]:
    """The part of the mass on side 0, and how far apart the two sides' mean shares are."""
    first = second = 0.0
    for column in columns:
        side = _side(master, column, kind, cell, at)
        first += master.mass[column] * (side == 0)
        second += master.mass[column] * (side == 1)
    if min(first, second) == 0:
        return 0.0, 0.0
    difference, squares = history.difference, 0.0
    cells, users = difference.shape
    for index in range(difference.size):
        difference.flat[index] = 0.0
    for column in columns:
        side = _side(master, column, kind, cell, at)
        weight = 0.0 if side < 0 else master.mass[column] / (first if side == 0 else -second)
        for other in range(cells):
            user = int(master.point[column, HOLDER, other])
            difference[other, user] += weight * master.share[column, other]
    for other in range(cells):
        for user in range(users):
            squares += (_weight(master, other, user) * difference[other, user]) ** 2
    return first / (first + second), (first + second) * math.sqrt(squares)


@inlined
def _forced_moves(
    master: Master, columns: Ints, n: int, kind: int, cell: int, at: float
) -> tuple[float, float]:
    """For each side, the priced shares that change if the other side's points are forced over."""
    to_first = to_second = 1e-100
    for column in columns:
        point, side = master.point[column], _side(master, column, kind, cell, at)
        change = _weight(master, cell, int(point[HOLDER, cell])) * master.share[column, cell]
        if kind == POWER:
            change, power_mw, point[MW, cell] = 0.0, point[MW, cell], at
            for other, share in enumerate(master.share[column]):
                user = int(point[HOLDER, other])
                nats = nats_at(master.links, master.prices, n, point, other)
                moved = master.links.per_nat[other, user] * nats - share
                change += _weight(master, other, user) * abs(moved)
            point[MW, cell] = power_mw
        to_first += master.mass[column] * change * (side == 1)
        to_second += master.mass[column] * change * (side == 0)
    return to_first, to_second


@inlined
def _weight(master: Master, cell: int, user: int) -> float:
    """A share's price, and a little more: a row without a price may still be met only by mixing."""
    price = master.prices.nat_price[cell, user] / master.links.per_nat[cell, user]
    return float(price + 0.05 / master.box.shape[1] * master.layout.scale[USERS + user, cell])


@inlined
def _side(master: Master, column: int, kind: int, cell: int, at: float) -> int:
    """-1 for a point that both sides hold."""
    if kind == POWER:
        return int(master.point[column, MW, cell] > at)
    return int(master.point[column, HOLDER, cell] != at) if master.share[column, cell] > 0 else -1
