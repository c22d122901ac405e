"""Bounding one node: tighten, find prices by column generation, and drop what they rule out."""

import numpy as np

from femtoopt.models.lagrangian import master
from femtoopt.models.lagrangian.simplex import optimise
from femtoopt.models.lagrangian.table.columns import add_improving, read_solution, start_program
from femtoopt.models.lagrangian.table.incumbent import CUTOFF, offer
from femtoopt.models.lagrangian.table.pricing import (
    clip,
    fix_by_reduced_cost,
    price_options,
    tighten,
)
from femtoopt.models.lagrangian.table.workspace import NodeWorkspace
from femtoopt.models.lagrangian.utility_bounds import (
    highest_objective,
    narrow_to_slack,
    padded_bound,
)
from femtoopt.network import Floats
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import copy_into

# How `bound_node` ends.
OPEN, CLOSED_BY_TOTALS, CLOSED_BY_MULTIPLIERS = 0, 1, 2

_MOST_ROUNDS = 400


@lean
def bound_node(node: NodeWorkspace, depth: int) -> int:
    """One pricing step. The frame keeps its prices, its bound and the LP's support."""
    utilities, frames, pricing = node.utilities, node.frames, node.pricing
    box, multipliers = frames.box[depth], frames.multipliers[depth]
    if not tighten(utilities, frames, pricing, depth, node.incumbent.shared[CUTOFF]):
        return CLOSED_BY_TOTALS
    clip(utilities, frames, pricing, depth)
    bound, optimality, farkas = _find_multipliers(node, depth)
    frames.bound[depth] = min(frames.bound[depth], bound, highest_objective(utilities, box))
    slack = min(optimality, farkas)
    if slack < 0 or not narrow_to_slack(utilities, box, multipliers, optimality, farkas):
        return CLOSED_BY_MULTIPLIERS
    if slack < np.inf:
        fix_by_reduced_cost(utilities, frames, pricing, depth, multipliers, slack)
    return OPEN


@lean
def _price(node: NodeWorkspace, depth: int, multipliers: Floats) -> tuple[float, float, float]:
    utilities, frames = node.utilities, node.frames
    value, size = price_options(utilities, frames, node.pricing, depth, multipliers)
    cutoff = node.incumbent.shared[CUTOFF]
    return padded_bound(utilities, frames.box[depth], multipliers, value, size, cutoff)


@inlined
def _find_multipliers(node: NodeWorkspace, depth: int) -> tuple[float, float, float]:
    """Improve the frame's prices, and leave the options priced at them."""
    utilities, lp, trial = node.utilities, node.lp, node.trial
    box, multipliers = node.frames.box[depth], node.frames.multipliers[depth]
    bound, optimality, farkas = _price(node, depth, multipliers)
    if min(optimality, farkas) < 0:
        return bound, optimality, farkas
    start_program(node, depth)
    current = True
    for _ in range(_MOST_ROUNDS):
        reached = optimise(lp, node.halt)
        master.read_multipliers(utilities, box, node.layout, lp, trial)
        found = _price(node, depth, trial)
        current = found[0] <= bound or min(found[1], found[2]) < 0
        if current:
            bound, optimality, farkas = found
            copy_into(trial, multipliers)
            if min(optimality, farkas) < 0:
                return found
        if node.halt[0] or _near_enough(node, reached, bound) or not add_improving(node, depth):
            break
    read_solution(node, depth)
    if _offer_rounding(node, depth) or not current:
        return _price(node, depth, multipliers)
    return bound, optimality, farkas


@inlined
def _near_enough(node: NodeWorkspace, reached: float, bound: float) -> bool:
    """Whether more columns could move the bound by only a small part of its way to the cutoff."""
    objective = master.objective_reached(node.utilities.form, node.layout, reached)
    way = min(objective - node.incumbent.shared[CUTOFF], 0.01 * abs(objective))
    return bool(bound - objective < 0.1 * way)


@inlined
def _offer_rounding(node: NodeWorkspace, depth: int) -> bool:
    """Try each subchannel's heaviest column as an allocation. True if it is the best yet."""
    frames, incumbent = node.frames, node.incumbent
    subchannels, cells, users = node.pricing.top.shape
    for cell in range(cells):
        incumbent.share[cell] = 0.0
    for subchannel in range(subchannels):
        choice = node.choice[node.lp.key[subchannel]]
        option = frames.first[depth, 0] + choice[0]
        for cell in range(cells):
            user = choice[1 + cell]
            incumbent.share[cell, user] += frames.lanes[cell * users + user, option]
            incumbent.trial[0, subchannel, cell] = user
            incumbent.trial[1, subchannel, cell] = frames.level[frames.pattern[option], cell]
    return offer(node.utilities.form, incumbent)
