"""Bounding one node: tighten, find prices by column generation, and drop what they rule out."""

import numpy as np

from femtoopt.models.search import relaxation
from femtoopt.models.search.claims import (
    AIM,
    PAD,
    TINY,
    cell_side,
    highest_merit,
    narrow_to_slack,
    priced_bound,
)
from femtoopt.models.search.columns import add_improving, read_solution, start_program
from femtoopt.models.search.desk import Desk
from femtoopt.models.search.frames import copy_matrix
from femtoopt.models.search.incumbent import CUTOFF, offer
from femtoopt.models.search.pricing import (
    clip,
    drop_losers,
    price_options,
    tighten,
)
from femtoopt.models.search.simplex import optimise
from femtoopt.network.arrays import Floats
from femtoopt.network.form import PRODUCT
from femtoopt.network.jit import inlined, lean

# How `bound_node` ends.
OPEN, CLOSED_BY_TOTALS, CLOSED_BY_PRICES = 0, 1, 2

_MOST_ROUNDS = 400


@lean
def bound_node(desk: Desk, depth: int) -> int:
    """One priced step. The frame keeps its prices, its bound and the LP's support."""
    claims, frames, ledger = desk.claims, desk.frames, desk.ledger
    box, prices = frames.box[depth], frames.prices[depth]
    if not tighten(claims, frames, ledger, depth, desk.incumbent.shared[CUTOFF]):
        return CLOSED_BY_TOTALS
    clip(claims, frames, ledger, depth)
    bound, aimed, bare = _find_prices(desk, depth)
    frames.bound[depth] = min(frames.bound[depth], bound, highest_merit(claims, box))
    slack = min(aimed, bare)
    if slack < 0 or not narrow_to_slack(claims, box, prices, aimed, bare):
        return CLOSED_BY_PRICES
    if slack < np.inf:
        drop_losers(claims, frames, ledger, depth, prices, slack)
    return OPEN


@lean
def _price(desk: Desk, depth: int, prices: Floats) -> tuple[float, float, float]:
    box = desk.frames.box[depth]
    offered, offered_size = price_options(desk.claims, desk.frames, desk.ledger, depth, prices)
    rest, rest_size = cell_side(desk.claims, box, prices)
    supply = offered + rest + PAD * (offered_size + rest_size) + TINY
    if not abs(supply) < 1e250:
        return np.inf, np.inf, np.inf
    return priced_bound(desk.claims, box, prices, supply, desk.incumbent.shared[CUTOFF])


@inlined
def _find_prices(desk: Desk, depth: int) -> tuple[float, float, float]:
    """Improve the frame's prices, and leave the ledger priced at them."""
    claims, lp, trial = desk.claims, desk.lp, desk.trial
    box, prices = desk.frames.box[depth], desk.frames.prices[depth]
    bound, aimed, bare = _price(desk, depth, prices)
    if min(aimed, bare) < 0:
        return bound, aimed, bare
    start_program(desk, depth)
    current = True
    for _ in range(_MOST_ROUNDS):
        reached = optimise(lp, desk.halt)
        relaxation.read_prices(claims, box, desk.layout, lp, trial)
        found = _price(desk, depth, trial)
        current = found[0] <= bound or min(found[1], found[2]) < 0
        if current:
            bound, aimed, bare = found
            copy_matrix(trial, prices)
            if min(aimed, bare) < 0:
                return found
        if desk.halt[0] or _near_enough(desk, reached, bound) or not add_improving(desk, depth):
            break
    read_solution(desk, depth)
    if _offer_rounding(desk, depth) or not current:
        return _price(desk, depth, prices)
    return bound, aimed, bare


@inlined
def _near_enough(desk: Desk, reached: float, bound: float) -> bool:
    """Whether more columns could move the bound by only a small part of its way to the cutoff."""
    product = desk.claims.form.combine == PRODUCT
    merit = np.exp(reached) if product else reached / desk.layout.scale[AIM, 0]
    return bool(bound - merit < 0.1 * min(merit - desk.incumbent.shared[CUTOFF], 0.01 * abs(merit)))


@inlined
def _offer_rounding(desk: Desk, depth: int) -> bool:
    """Try each subchannel's heaviest column as an allocation. True if it is the best yet."""
    frames, incumbent = desk.frames, desk.incumbent
    subchannels, cells, users = desk.ledger.top.shape
    for cell in range(cells):
        incumbent.share[cell] = 0.0
    for subchannel in range(subchannels):
        choice = desk.choice[desk.lp.key[subchannel]]
        option = frames.first[depth, 0] + choice[0]
        for cell in range(cells):
            user = choice[1 + cell]
            incumbent.share[cell, user] += frames.lanes[cell * users + user, option]
            incumbent.trial[0, subchannel, cell] = user
            incumbent.trial[1, subchannel, cell] = frames.level[frames.pattern[option], cell]
    return offer(desk.claims.form, incumbent)
