"""Where to split a node: where its program mixes the most, by what such splits have gained."""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.continuous.master import Master
from femtoopt.models.continuous.regions import MAY_HOLD
from femtoopt.models.continuous.tape import CLAIM, HOLDS, POWER
from femtoopt.models.continuous.worth import HOLDER, MW
from femtoopt.models.search.claims import HIGH, LOW, USERS
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.jit import inlined, lean

# The fields of a branch. Each side's DISTANCE is how far it moves the solution, in priced shares.
KIND, SUBCHANNEL, CELL, AT, FIRST_SIDE, DISTANCE = range(6)
BRANCH_FIELDS = DISTANCE + 2

_CLOSED_GATE = 1e-30
"""A claim below this stands for the score of a cell that misses its gate."""
_LEAST_MASS = 1e-9


class History(NamedTuple):
    """Pseudo-costs: how far the merit fell for the distance, on each side of earlier branches."""

    fall: Floats
    """[HOLDS or POWER, subchannel, cell, side, the fall or the distance]"""
    overall: Floats
    """[HOLDS or POWER, the fall or the distance]"""
    columns: Ints
    """Scratch space, like `difference` [cell, user]."""
    difference: Floats


def new_history(subchannels: int, cells: int, users: int, rows: int) -> History:
    return History(
        fall=np.zeros((2, subchannels, cells, 2, 2)),
        overall=np.full((2, 2), 1e-9),
        columns=np.zeros(rows + 1, dtype=np.int64),
        difference=np.zeros((cells, users)),
    )


@lean
def learn(history: History, branch: Floats, side: int, fall: float) -> None:
    if branch[KIND] == HOLDS or branch[KIND] == POWER:
        kind, n, cell = int(branch[KIND]) - HOLDS, int(branch[SUBCHANNEL]), int(branch[CELL])
        for field, amount in enumerate((fall, branch[DISTANCE + side])):
            history.fall[kind, n, cell, side, field] += amount
            history.overall[kind, field] += amount


@lean
def choose_branch(
    master: Master, history: History, regions: Floats, box: Floats, branch: Floats
) -> float:
    """Fill in `branch`. Returns how mixed the solution is, or -1 if there is nothing to split."""
    if _split_gate(master, box, branch):
        return np.inf
    lp, best, mixed = master.lp, 0.0, 0.0
    for n in range(len(regions)):
        count = 0
        for index in range(len(lp.basic) + 1):
            column = lp.basic[index - 1] if index else lp.key[n]
            if lp.block[column] == n and master.mass[column] > _LEAST_MASS:
                history.columns[count], count = column, count + 1
        columns, most = history.columns[:count], 0.0
        for cell in range(regions.shape[1] if count > 1 else 0):
            for kind in (HOLDS, POWER):
                at = _place(master, columns, regions[n], kind, cell)
                mass, distance = _parting(master, history, columns, kind, cell, at)
                if distance == 0:
                    continue
                first = _expected(master, history, kind, n, cell, 0, distance * (1 - mass))
                second = _expected(master, history, kind, n, cell, 1, distance * mass)
                most = max(most, distance * min(mass, 1 - mass))
                score = first * second * (master.tune[8] if kind == POWER else 1.0)
                if score > best:
                    best = score
                    _fill(branch, kind, n, cell, at, int(second < first))
                    branch[DISTANCE], branch[DISTANCE + 1] = distance * (1 - mass), distance * mass
        mixed += most
    return mixed if best > 0 else -1.0


@inlined
def _fill(branch: Floats, kind: int, n: int, cell: int, at: float, first_side: int) -> None:
    branch[KIND], branch[SUBCHANNEL], branch[CELL] = kind, n, cell
    branch[AT], branch[FIRST_SIDE] = at, first_side


@inlined
def _split_gate(master: Master, box: Floats, branch: Floats) -> bool:
    """The program lets a cell pass its gate in part, until its claim is known to be above 0."""
    for cell, claim in enumerate(master.claims.of_cell):
        gated = False
        for gate in master.claims.form.gate[cell]:
            gated |= gate
        if gated and box[LOW, claim] <= 0 and box[HIGH, claim] > _CLOSED_GATE:
            _fill(branch, CLAIM, 0, claim, _CLOSED_GATE, 1)
            return True
    return False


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
    middle_mw = least_mw + master.tune[9] * (most_mw - least_mw)
    at_mw = master.tune[10] * mean_mw + (1 - master.tune[10]) * middle_mw
    return at_mw if most_mw - least_mw > 1e-11 * most_mw else -1.0


@inlined
def _parting(
    master: Master, history: History, columns: Ints, kind: int, cell: int, at: float
) -> tuple[float, float]:
    """The mass on side 0, and how far apart the two sides' means are."""
    sides = np.float64(0.0), np.float64(0.0)
    for column in columns:
        side = _side(master, column, kind, cell, at)
        sides = sides[0] + master.mass[column] * (side == 0), sides[1] + master.mass[column] * (side == 1)
    if min(sides) == 0:
        return 0.0, 0.0
    difference, distance = history.difference, 0.0
    cells, users = difference.shape
    for index in range(difference.size):
        difference.flat[index] = 0.0
    for column in columns:
        side = _side(master, column, kind, cell, at)
        weight = 0.0 if side < 0 else master.mass[column] / (sides[0] if side == 0 else -sides[1])
        for other in range(cells):
            user = int(master.point[column, HOLDER, other])
            difference[other, user] += weight * master.share[column, other]
    for other in range(cells):
        for user in range(users):
            price = master.tariff.nat_price[other, user] / master.links.per_nat[other, user]
            # A row without a price may still be met only by mixing.
            price += master.tune[11] / cells * master.layout.scale[USERS + user, other]
            distance += (price * difference[other, user]) ** 2
    both = sides[0] + sides[1]
    return sides[0] / both, both * math.sqrt(distance)


@inlined
def _side(master: Master, column: int, kind: int, cell: int, at: float) -> int:
    """-1 for a point that both sides hold."""
    if kind == POWER:
        return int(master.point[column, MW, cell] > at)
    return int(master.point[column, HOLDER, cell] != at) if master.share[column, cell] > 0 else -1


@inlined
def _expected(
    master: Master, history: History, kind: int, n: int, cell: int, side: int, distance: float
) -> float:
    overall, seen = history.overall[kind - HOLDS], history.fall[kind - HOLDS, n, cell, side]
    prior = master.tune[12] * distance
    usual = (overall[0] + 0.01 * distance) / (overall[1] + distance)
    return float(distance * (seen[0] + prior * usual) / (seen[1] + prior)) + 1e-100
