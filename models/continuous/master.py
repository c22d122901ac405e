"""A node's prices, from a linear program whose columns are points that each subchannel can take.

The points come from climbing, so the program's value may be short of the node's true bound. Only
`boxes` proves anything: here it is enough to learn whether a proof is worth trying.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.models.continuous.program import merit_reached, new_layout, read_masses, row_count
from femtoopt.models.continuous.regions import Links, copy_into
from femtoopt.models.continuous.worth import (
    HOLDER,
    MW,
    Tariff,
    climb,
    move_into,
    nats_at,
    set_limits,
    set_prices,
    worth_at,
)
from femtoopt.models.search import relaxation
from femtoopt.models.search.claims import AIM, HIGH, LOW, PAD, TINY, Claims, cell_side, priced_bound
from femtoopt.models.search.relaxation import Layout
from femtoopt.models.search.simplex import (
    IMPROVING,
    Program,
    new_column,
    optimise,
    start_basis,
)
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.form import PRODUCT, SUM
from femtoopt.network.jit import inlined, lean

# The fields of `Master.figures`.
MERIT, SLACK, EXCESS = range(3)

_MOST_ROUNDS = 60
_FINDS = 6
_UNTRIED = 1e200
"""The rank of a column that the program has not priced yet."""
_FINE = 0.005
"""A slack under this part of the gap would make too long a proof."""
_MOST_PRICE = 1e110


class Master(NamedTuple):
    claims: Claims
    links: Links
    tariff: Tariff
    layout: Layout
    lp: Program
    box: Floats
    """The claims' intervals as the program sees them."""
    prices: Floats
    point: Floats
    """[column, MW or HOLDER, cell]"""
    share: Floats
    """[column, cell]: the useful share of each holder."""
    mass: Floats
    """[column]: the last solution."""
    best: Floats
    """[subchannel]: the highest worth known at `prices`."""
    picks: Ints
    """[subchannel]: scratch space."""
    finds: Floats
    """[subchannel, slot, MW or HOLDER, cell]: the latest points that climbing had missed."""
    figures: Floats
    """The program's merit, the slack that a proof may use, and how far it is above the cutoff."""
    rounds: Ints
    """[1]: so far, in all nodes."""
    halt: Ints


def new_master(claims: Claims, links: Links, tariff: Tariff, pool: int, halt: Ints) -> Master:
    """`pool` is the number of points a subchannel that a node hands to its children."""
    subchannels, cells = links.cap_mw.shape
    rows = row_count(claims.form)
    room = subchannels * (pool + _FINDS + 1) + 8 * (2 * subchannels + rows + cells)
    layout, lp = new_layout(claims.form, subchannels, room)
    finds = np.zeros((subchannels, _FINDS, 2, cells))
    alone = np.arange(_FINDS)[:, None] % cells == np.arange(cells)
    finds[:, :, MW] = links.cap_mw[:, None] * alone
    return Master(
        claims=claims,
        links=links,
        tariff=tariff,
        layout=layout,
        lp=lp,
        box=np.zeros((2, cells)),
        prices=np.zeros(layout.row.shape),
        point=np.zeros((len(lp.cost), 2, cells)),
        share=np.zeros((len(lp.cost), cells)),
        mass=np.zeros(len(lp.cost)),
        best=np.zeros(subchannels),
        picks=np.zeros(subchannels, dtype=np.int64),
        finds=finds,
        figures=np.zeros(3),
        rounds=np.zeros(1, dtype=np.int64),
        halt=halt,
    )


@lean
def find_prices(
    master: Master, regions: Floats, box: Floats, pool: Floats, cutoff: float, gap: float
) -> bool:
    """Generate columns, from those in `pool`, and leave the best there. True: try a proof."""
    claims, lp, figures = master.claims, master.lp, master.figures
    set_limits(claims, master.links, master.tariff, box)
    _start(master, regions, box, pool)
    closable = False
    for _ in range(_MOST_ROUNDS):
        master.rounds[0] += 1
        if lp.size[0] + 2 * len(lp.key) + len(lp.rhs) >= len(lp.cost):
            _keep_best(master, pool)
            _start(master, regions, box, pool)
        figures[MERIT] = merit_reached(claims.form, master.layout, optimise(lp, master.halt))
        relaxation.read_prices(claims, master.box, master.layout, lp, master.prices)
        set_prices(claims, master.links, master.tariff, master.prices)
        read_masses(lp, master.mass)
        gain = _add_improving(master, regions)
        figures[SLACK] = -_excess(master, box, cutoff)
        figures[EXCESS] = -figures[SLACK] - gain
        size = master.layout.scale[AIM, 0] * abs(figures[MERIT])
        size = 1.0 if claims.form.combine == PRODUCT else size
        fine = _FINE * gap * min(size, 1.0)
        closable = figures[SLACK] > max(gain, fine)
        enough = max(min(figures[EXCESS] / 5, size / 300), fine, 10 * IMPROVING)
        if closable or master.halt[0] or gain <= enough:
            break
    _keep_best(master, pool)
    return closable


@inlined
def _excess(master: Master, box: Floats, cutoff: float) -> float:
    """By how much the priced inequality holds, if no subchannel is worth more than is known."""
    supply, size = cell_side(master.claims, box, master.prices)
    for worth in master.best:
        supply, size = supply + worth, size + abs(worth)
    usable = bool(size < 1e250)
    for price in master.prices.flat:
        usable &= bool(price <= _MOST_PRICE)
    if not usable:
        return np.inf
    supply += PAD * size + TINY
    _, aimed, bare = priced_bound(master.claims, box, master.prices, supply, cutoff)
    return min(aimed, bare)


@lean
def _start(master: Master, regions: Floats, box: Floats, pool: Floats) -> None:
    claims, lp = master.claims, master.lp
    copy_into(box, master.box)
    for cell in range(box.shape[1]):
        # At the end of its interval, a sum of rates would leave its price open. It has only one.
        worthy = False
        for worth in claims.form.share_worth[cell]:
            worthy |= worth > 0
        if worthy and claims.form.combine == SUM and claims.form.score_floor[cell] == -np.inf:
            master.box[LOW, cell], master.box[HIGH, cell] = -box[HIGH, cell], 2 * box[HIGH, cell]
    relaxation.begin(claims, master.box, master.layout, lp)
    for n in range(len(regions)):
        lp.key[n] = first = lp.size[0]
        for slot in range(pool.shape[1] + _FINDS):
            kept = slot < pool.shape[1]
            point = master.point[lp.size[0]]
            copy_into(pool[n, slot] if kept else master.finds[n, slot - pool.shape[1]], point)
            move_into(regions[n], master.tariff, point)
            if _is_new(master, first):
                _add_point(master, n)
    if claims.form.combine == PRODUCT:
        for claim in range(box.shape[1]):
            point_of_claim = relaxation.tangent_point(claims.form, box, master.prices, claim)
            relaxation.add_claim(claims, box, master.layout, lp, claim, point_of_claim)
    start_basis(lp)


@inlined
def _is_new(master: Master, first: int) -> bool:
    """Whether the next line of `point` differs from all since `first`."""
    last = master.lp.size[0]
    for column in range(first, last):
        same = True
        for cell in range(master.point.shape[2]):
            same &= master.point[column, MW, cell] == master.point[last, MW, cell]
            same &= master.point[column, HOLDER, cell] == master.point[last, HOLDER, cell]
        if same:
            return False
    return True


@lean
def _add_point(master: Master, n: int) -> None:
    """Add the column of the point in the next line of `point`."""
    column = new_column(master.lp, n, 0.0)
    point, master.mass[column] = master.point[column], 0.0
    master.lp.priced[column] = _UNTRIED
    for cell in range(point.shape[1]):
        user = int(point[HOLDER, cell])
        nats = nats_at(master.links, master.tariff, n, point, cell)
        share = master.share[column, cell] = master.links.per_nat[cell, user] * nats
        relaxation.add_link(
            master.claims.form, master.layout, master.lp, column, cell, user, share, point[MW, cell]
        )


@inlined
def _add_improving(master: Master, regions: Floats) -> float:
    """Climb from each point of the solution, and from a jolted one. Returns the sum of gains."""
    lp, gain = master.lp, 0.0
    for n in range(len(regions)):
        master.best[n] = worth_at(master.links, master.tariff, n, master.point[lp.key[n]])
        for jolted in (False, True):
            gain += _add_climbed(master, regions[n], lp.key[n], jolted)
    for column in lp.basic:
        if 0 <= lp.block[column] < len(regions):
            gain += _add_climbed(master, regions[lp.block[column]], column, False)
    return gain + (_add_tangents(master) if master.claims.form.combine == PRODUCT else 0.0)


@lean
def _add_climbed(master: Master, region: Floats, column: int, jolted: bool) -> float:
    """Add the point that a column climbs to, if it is its subchannel's best. Returns the gain.

    A jolt first switches one cell on or off, which climbing seldom does.
    """
    n, point = master.lp.block[column], master.point[master.lp.size[0]]
    copy_into(master.point[column], point)
    cell = (master.rounds[0] + n) % len(region)
    if jolted:
        sends = point[MW, cell] > 0.9 * region[cell, LOW] + 0.1 * region[cell, HIGH]
        point[MW, cell] = region[cell, LOW if sends else HIGH]
    climb(master.links, master.tariff, n, region, point, cell + 1)
    gain = worth_at(master.links, master.tariff, n, point) - master.best[n]
    if not gain > IMPROVING:
        return 0.0
    master.best[n] += gain
    _add_point(master, n)
    return float(gain)


@inlined
def _add_tangents(master: Master) -> float:
    """Add each claim's best column under a product. Returns the sum of their gains."""
    lp, total = master.lp, 0.0
    for claim in range(master.box.shape[1]):
        point = relaxation.tangent_point(master.claims.form, master.box, master.prices, claim)
        column = relaxation.add_claim(master.claims, master.box, master.layout, lp, claim, point)
        gain, master.mass[column] = lp.cost[column] - lp.priced[lp.key[lp.block[column]]], 0.0
        for row in range(len(lp.rhs)):
            gain += lp.price[row] * lp.matrix[row, column]
        lp.size[0] -= gain <= IMPROVING
        total += max(gain, 0.0)
    return total


@lean
def _keep_best(master: Master, pool: Floats) -> None:
    """Fill `pool` [subchannel, slot] with the solution's points, heaviest first, then the best."""
    lp, picks = master.lp, master.picks
    rank = lp.priced
    for column in range(2 * len(lp.rhs), lp.size[0]):
        if master.mass[column] > 0:
            rank[column] = 2 * _UNTRIED * (1 + master.mass[column])
    for slot in range(pool.shape[1]):
        picks[:] = -1
        for column in range(2 * len(lp.rhs), lp.size[0]):
            n = lp.block[column]
            if 0 <= n < len(pool) and (picks[n] < 0 or rank[column] > rank[picks[n]]):
                picks[n] = column
        for n, column in enumerate(picks):
            copy_into(master.point[column], pool[n, slot])
            rank[column] = -np.inf


@lean
def remember(master: Master, n: int, point: Floats) -> None:
    """Keep a point among the finds, in place of the oldest."""
    for slot in range(_FINDS - 1, 0, -1):
        copy_into(master.finds[n, slot - 1], master.finds[n, slot])
    copy_into(point, master.finds[n, 0])
