"""Where to split a node: where its program mixes the most, by what such splits have gained."""

import math

import numpy as np

from femtoopt.models.lagrangian import pseudo_costs
from femtoopt.models.lagrangian.boxes.columns import Master
from femtoopt.models.lagrangian.boxes.points import HOLDER, MW, nats_at
from femtoopt.models.lagrangian.boxes.regions import MAY_HOLD
from femtoopt.models.lagrangian.geometric_mean import exponent_sum
from femtoopt.models.lagrangian.proof_log import HOLDS, POWER, UTILITY
from femtoopt.models.lagrangian.pseudo_costs import DISTANCE, FALL, FIRST_SIDE, KIND, MOVED, RATING
from femtoopt.models.lagrangian.utility_bounds import HIGH, LOW, TINY, USERS
from femtoopt.network import Floats, Ints
from femtoopt.network.canonical import SUM
from femtoopt.runtime.jit import inlined, lean

_WIDEST_SCALE = 1e4
_LEAST_MASS = 1e-9
_FAVOUR = (1.0, 0.3)
"""Of a branch on a user, which settles something for good, and of one on a power."""


@lean
def choose_branch(master: Master, regions: Floats, box: Floats, branch: Floats) -> float:
    """Fill in `branch`. Returns how mixed the solution is, or -1 if there is nothing to split."""
    if pseudo_costs.gate_branch(master.utilities, box, branch) or _split_scale(master, box, branch):
        return np.inf
    lp, mixed, branch[RATING] = master.lp, 0.0, 0.0
    for n in range(len(regions)):
        count = 0
        for index in range(len(lp.basic) + 1):
            column = lp.basic[index - 1] if index else lp.key[n]
            if lp.block[column] == n and master.mass[column] > _LEAST_MASS:
                master.mixed[count], count = column, count + 1
        if count > 1:
            mixed += _weigh_subchannel(master, regions[n], n, count, branch)
    return mixed if branch[RATING] > 0 else -1.0


@inlined
def _split_scale(master: Master, box: Floats, branch: Floats) -> bool:
    """The program is scaled by a utility's top, and cannot resolve one that lies far below it."""
    lp = master.lp
    for utility in range(box.shape[1] if master.utilities.form.combine != SUM else 0):
        if exponent_sum(master.utilities.form.exponent[utility]) > 0:
            continue  # its users' logarithms have their own scales
        value = 0.0
        for column in range(lp.size[0]):
            if lp.block[column] == len(lp.key) - box.shape[1] + utility:
                value += master.mass[column] * master.layout.point[column]
        if box[LOW, utility] > TINY and box[HIGH, utility] > _WIDEST_SCALE * value > 0:
            at = math.sqrt(value * box[HIGH, utility])
            pseudo_costs.set_branch(branch, UTILITY, 0, utility, at)
            branch[FIRST_SIDE] = 0
            return True
    return False


@inlined
def _expected_fall(master: Master, side: int) -> float:
    """What is usual for the kind of branch, on either side, counts as one more observation."""
    costs, distance = master.costs, master.costs.candidate[DISTANCE + side]
    seen = costs.by_kind[int(costs.candidate[KIND]) - HOLDS]
    fall, moved = seen[0, FALL] + seen[1, FALL] + 1e-9, seen[0, MOVED] + seen[1, MOVED] + 1e-9
    usual = (fall + 0.01 * distance) / (moved + distance)
    return pseudo_costs.expected_fall(costs, side, usual, distance) + 1e-100


@inlined
def _weigh_subchannel(master: Master, region: Floats, n: int, count: int, branch: Floats) -> float:
    """Consider each cell's user and power. Returns how mixed the subchannel's `count` points are.

    A side's distance, in priced shares, takes in how unlike the two sides' points are, and how much
    of that is the branch's own doing: parting two powers that hardly differ achieves nothing.
    """
    columns, candidate, mixed = master.mixed[:count], master.costs.candidate, 0.0
    for cell in range(len(region)):
        if master.halt[0]:
            break
        for kind in (HOLDS, POWER):
            at = _place(master, columns, region, kind, cell)
            mass, apart = _parting(master, columns, kind, cell, at)
            if apart > 0:
                first, second = _forced_moves(master, columns, n, kind, cell, at)
                pseudo_costs.set_branch(candidate, kind, n, cell, at)
                candidate[DISTANCE] = math.sqrt(first * apart * (1 - mass))
                candidate[DISTANCE + 1] = math.sqrt(second * apart * mass)
                falls = _expected_fall(master, 0), _expected_fall(master, 1)
                rating = falls[0] * falls[1] * _FAVOUR[kind - HOLDS]
                pseudo_costs.keep_if_better(master.costs, branch, rating, falls)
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
def _parting(master: Master, columns: Ints, kind: int, cell: int, at: float) -> tuple[float, float]:
    """The part of the mass on side 0, and how far apart the two sides' mean shares are."""
    first = second = 0.0
    for column in columns:
        side = _side(master, column, kind, cell, at)
        first += master.mass[column] * (side == 0)
        second += master.mass[column] * (side == 1)
    if min(first, second) == 0:
        return 0.0, 0.0
    difference, squares = master.difference, 0.0
    cells, users = difference.shape
    difference[:] = 0.0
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
                nats = nats_at(master.links, n, point, other)
                moved = master.links.per_nat[other, user] * nats - share
                change += _weight(master, other, user) * abs(moved)
            point[MW, cell] = power_mw
        to_first += master.mass[column] * change * (side == 1)
        to_second += master.mass[column] * change * (side == 0)
    return to_first, to_second


@inlined
def _weight(master: Master, cell: int, user: int) -> float:
    """A share's price, and a little more: a row without a price may still be met only by mixing."""
    price = master.links.nat_price[cell, user] / master.links.per_nat[cell, user]
    return float(price + 0.05 / master.box.shape[1] * master.layout.scale[USERS + user, cell])


@inlined
def _side(master: Master, column: int, kind: int, cell: int, at: float) -> int:
    """-1 for a point that both sides hold."""
    if kind == POWER:
        return int(master.point[column, MW, cell] > at)
    return int(master.point[column, HOLDER, cell] != at) if master.share[column, cell] > 0 else -1
