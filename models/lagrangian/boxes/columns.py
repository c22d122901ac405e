"""A node's prices, from a linear program whose columns are points that each subchannel can take.

The points come from climbing, so the program's value may be short of the node's true bound. Only
`pricing` proves anything: here it is enough to learn whether a proof is worth trying.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian import master as program
from femtoopt.models.lagrangian import simplex
from femtoopt.models.lagrangian.boxes import points
from femtoopt.models.lagrangian.boxes.links import PricedLinks, set_limits, set_prices
from femtoopt.models.lagrangian.boxes.points import HOLDER, MW
from femtoopt.models.lagrangian.master import Layout
from femtoopt.models.lagrangian.pseudo_costs import PseudoCosts, new_pseudo_costs
from femtoopt.models.lagrangian.simplex import IMPROVING, Program
from femtoopt.models.lagrangian.utility_bounds import HIGH, LOW, TARGET, Utilities, padded_bound
from femtoopt.network import Floats, Ints
from femtoopt.network.canonical import PRODUCT, SUM
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import copy_into

# The fields of `Master.figures`.
OBJECTIVE, SLACK, EXCESS = range(3)

_MOST_ROUNDS = 60
_FINDS = 6
_UNTRIED = 1e200
"""The rank of a column that the program has not priced yet."""
_FINE = 0.005
"""A slack under this part of the gap would make too long a proof."""
_MOST_PRICE = 1e110


class Master(NamedTuple):
    utilities: Utilities
    links: PricedLinks
    layout: Layout
    lp: Program
    box: Floats
    """The utilities' intervals as the program sees them."""
    multipliers: Floats
    point: Floats
    """[column, MW or HOLDER, cell]"""
    share: Floats
    """[column, cell]: the useful share of each holder."""
    mass: Floats
    """[column]: the last solution."""
    best: Floats
    """[subchannel]: the highest subproblem value known at `multipliers`."""
    picks: Ints
    """[subchannel]: scratch space."""
    finds: Floats
    """[subchannel, slot, MW or HOLDER, cell]: the latest points that climbing had missed."""
    figures: Floats
    """The program's objective, the slack that a proof may use, and its excess over the cutoff."""
    costs: PseudoCosts
    mixed: Ints
    """Scratch space for branching, like `difference` [cell, user]."""
    difference: Floats
    rounds: Ints
    """[1]: so far, in all nodes."""
    halt: Ints


def new_master(utilities: Utilities, links: PricedLinks, pool: int, halt: Ints) -> Master:
    """`pool` is the number of points per subchannel that a node hands to its children."""
    subchannels, cells = links.cap_mw.shape
    rows = program.row_count(utilities.form)
    room = subchannels * (pool + _FINDS + 1) + 8 * (2 * subchannels + rows + cells)
    layout, lp = program.new_layout(utilities.form, subchannels, room)
    finds = np.zeros((subchannels, _FINDS, 2, cells))
    alone = np.arange(_FINDS)[:, None] % cells == np.arange(cells)
    finds[:, :, MW] = links.cap_mw[:, None] * alone
    return Master(
        utilities=utilities,
        links=links,
        layout=layout,
        lp=lp,
        box=np.zeros((2, cells)),
        multipliers=np.zeros(layout.row.shape),
        point=np.zeros((len(lp.cost), 2, cells)),
        share=np.zeros((len(lp.cost), cells)),
        mass=np.zeros(len(lp.cost)),
        best=np.zeros(subchannels),
        picks=np.zeros(subchannels, dtype=np.int64),
        finds=finds,
        figures=np.zeros(3),
        costs=new_pseudo_costs(subchannels, cells, 1),
        mixed=np.zeros(rows + 1, dtype=np.int64),
        difference=np.zeros(links.per_nat.shape),
        rounds=np.zeros(1, dtype=np.int64),
        halt=halt,
    )


@lean
def find_multipliers(
    master: Master, regions: Floats, box: Floats, pool: Floats, cutoff: float, gap: float
) -> bool:
    """Generate columns, from those in `pool`, and leave the best there. True: try a proof."""
    utilities, lp, figures = master.utilities, master.lp, master.figures
    set_limits(utilities, master.links, box)
    _start(master, regions, box, pool)
    closable = False
    for _ in range(_MOST_ROUNDS):
        master.rounds[0] += 1
        if lp.size[0] + 2 * len(lp.key) + len(lp.rhs) >= len(lp.cost):
            _keep_best(master, pool)
            _start(master, regions, box, pool)
        reached = simplex.optimise(lp, master.halt)
        figures[OBJECTIVE] = program.objective_reached(utilities.form, master.layout, reached)
        program.read_multipliers(utilities, master.box, master.layout, lp, master.multipliers)
        set_prices(utilities, master.links, master.multipliers)
        simplex.read_masses(lp, master.mass, 1e-100)
        gain = _add_improving(master, regions)
        figures[SLACK] = -_excess(master, box, cutoff)
        figures[EXCESS] = -figures[SLACK] - gain
        size = master.layout.scale[TARGET, 0] * abs(figures[OBJECTIVE])
        size = 1.0 if utilities.form.combine == PRODUCT else size
        fine = _FINE * gap * min(size, 1.0)
        closable = figures[SLACK] > max(gain, fine)
        enough = max(min(figures[EXCESS] / 5, size / 300), fine, 10 * IMPROVING)
        if closable or master.halt[0] or gain <= enough:
            break
    _keep_best(master, pool)
    return closable


@inlined
def _excess(master: Master, box: Floats, cutoff: float) -> float:
    """By how much the Lagrangian inequality holds, if no subproblem has more than is known."""
    utilities, multipliers, total, size = master.utilities, master.multipliers, 0.0, 0.0
    for price in multipliers.flat:
        if not price <= _MOST_PRICE:
            return np.inf
    for value in master.best:
        total, size = total + value, size + abs(value)
    _, optimality, farkas = padded_bound(utilities, box, multipliers, total, size, cutoff)
    return min(optimality, farkas)


@lean
def _start(master: Master, regions: Floats, box: Floats, pool: Floats) -> None:
    utilities, form, lp = master.utilities, master.utilities.form, master.lp
    copy_into(box, master.box)
    for cell in range(box.shape[1]):
        # At the end of its interval, a sum of rates would leave its price open. It has only one.
        weighted = False
        for value in form.share_weight[cell]:
            weighted |= value > 0
        if weighted and form.combine == SUM and form.score_floor[cell] == -np.inf:
            reach = max(box[HIGH, cell], -2 * box[LOW, cell])
            master.box[LOW, cell], master.box[HIGH, cell] = -reach, 2 * reach
    program.begin(utilities, master.box, master.layout, lp)
    for n in range(len(regions)):
        lp.key[n] = first = lp.size[0]
        for slot in range(pool.shape[1] + _FINDS):
            kept = slot < pool.shape[1]
            point = master.point[lp.size[0]]
            copy_into(pool[n, slot] if kept else master.finds[n, slot - pool.shape[1]], point)
            points.move_into(regions[n], master.links, point)
            if _is_new(master, first):
                _add_point(master, n)
    program.add_tangents(utilities, box, master.layout, lp, master.multipliers, -np.inf)
    simplex.start_basis(lp)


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
    form, column = master.utilities.form, simplex.new_column(master.lp, n, 0.0)
    point, master.mass[column] = master.point[column], 0.0
    master.lp.priced[column] = _UNTRIED
    for cell in range(point.shape[1]):
        user = int(point[HOLDER, cell])
        nats = points.nats_at(master.links, n, point, cell)
        share = master.share[column, cell] = master.links.per_nat[cell, user] * nats
        program.add_link(form, master.layout, master.lp, column, cell, user, share, point[MW, cell])


@inlined
def _add_improving(master: Master, regions: Floats) -> float:
    """Climb from each point of the solution, and from a jolted one. Returns the sum of gains."""
    lp, gain = master.lp, 0.0
    for n in range(len(regions)):
        master.best[n] = points.value_at(master.links, n, master.point[lp.key[n]])
        for jolted in (False, True):
            gain += _add_climbed(master, regions[n], lp.key[n], jolted)
    for column in lp.basic:
        if 0 <= lp.block[column] < len(regions):
            gain += _add_climbed(master, regions[lp.block[column]], column, False)
    utilities, prices, before = master.utilities, master.multipliers, lp.size[0]
    gain += program.add_tangents(utilities, master.box, master.layout, lp, prices, IMPROVING)
    master.mass[before : lp.size[0]] = 0.0
    return gain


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
    points.climb(master.links, n, region, point, cell + 1)
    gain = points.value_at(master.links, n, point) - master.best[n]
    if not gain > IMPROVING:
        return 0.0
    master.best[n] += gain
    _add_point(master, n)
    return float(gain)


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
