"""Choosing a branch, by what such branches have done to the bound so far (pseudo-costs)."""

import numpy as np

from femtoopt.models.lagrangian import pseudo_costs
from femtoopt.models.lagrangian.proof_log import HOLDS, LEVEL
from femtoopt.models.lagrangian.pseudo_costs import DISTANCE, KIND, PARENT_BOUND, RATING, set_branch
from femtoopt.models.lagrangian.table.incumbent import CUTOFF
from femtoopt.models.lagrangian.table.workspace import NodeWorkspace
from femtoopt.network import Floats
from femtoopt.network.limits import LEAST_BOUND
from femtoopt.runtime.jit import inlined, lean

_FRACTIONAL = 1e-6


@lean
def choose_branch(node: NodeWorkspace, depth: int) -> bool:
    """Put a branch in the frame. False if the node holds a single allocation."""
    frames = node.frames
    gated = pseudo_costs.gate_branch(node.utilities, frames.box[depth], frames.branch[depth])
    return gated or _fractional_branch(node, depth) or _any_branch(node, depth)


@lean
def learn(node: NodeWorkspace, branch: Floats, bound: float) -> None:
    """Note that the side taken of a branch has the bound `bound`."""
    fall = min(branch[PARENT_BOUND] - bound, _gap(node, branch[PARENT_BOUND]))
    if 0 <= fall < np.inf:
        pseudo_costs.learn(node.costs, branch, fall)


@inlined
def _gap(node: NodeWorkspace, bound: float) -> float:
    return float(max(min(bound - node.incumbent.shared[CUTOFF], abs(bound)), LEAST_BOUND))


@inlined
def _fractional_branch(node: NodeWorkspace, depth: int) -> bool:
    """The best of the user and level splits that cut the LP's solution."""
    support, level, candidate = node.frames.support[depth], node.frames.level, node.costs.candidate
    subchannels, cells, _ = node.pricing.top.shape
    node.frames.branch[depth, RATING] = 0.0
    for extra in range(subchannels, len(support)):
        subchannel = support[extra, 0]
        if subchannel < 0:
            break
        for entry in (subchannel, extra):
            for cell in range(cells):
                user, at = support[entry, 2 + cell], level[support[entry, 1], cell]
                holding, below = _masses(node, depth, subchannel, cell, user, at)
                for kind, split, mass in ((HOLDS, user, holding), (LEVEL, at, below)):
                    if _FRACTIONAL < mass < 1 - _FRACTIONAL:
                        set_branch(candidate, kind, subchannel, cell, split)
                        # A side's distance is the part of the solution that it excludes.
                        candidate[DISTANCE], candidate[DISTANCE + 1] = 1 - mass, mass
                        _rate_candidate(node, depth)
    return bool(node.frames.branch[depth, RATING] > 0)


@inlined
def _masses(
    node: NodeWorkspace, depth: int, subchannel: int, cell: int, user: int, at: int
) -> tuple[float, float]:
    """The LP's mass on the user holding the subchannel, and on the levels up to `at`."""
    support, subchannels = node.frames.support[depth], len(node.pricing.best)
    holding = below = 0.0
    for index in range(subchannels - 1, len(support)):
        entry = index if index >= subchannels else subchannel
        if support[entry, 0] < 0:
            break
        if support[entry, 0] == subchannel:
            level = node.frames.level[support[entry, 1], cell]
            holding += node.mass[entry] * (level > 0 and support[entry, 2 + cell] == user)
            below += node.mass[entry] * (level <= at)
    return holding, below


@inlined
def _rate_candidate(node: NodeWorkspace, depth: int) -> None:
    """The rating is the product of the parts of the gap that the two sides should close."""
    gap = _gap(node, node.frames.bound[depth])
    falls = _expected_fall(node, 0), _expected_fall(node, 1)
    rating = (min(falls[0] / gap, 1.0) + 0.01) * (min(falls[1] / gap, 1.0) + 0.01)
    pseudo_costs.keep_if_better(node.costs, node.frames.branch[depth], rating, falls)


@inlined
def _expected_fall(node: NodeWorkspace, side: int) -> float:
    seen = node.costs.by_kind[int(node.costs.candidate[KIND]) - HOLDS, side]
    usual = (seen[pseudo_costs.FALL] + LEAST_BOUND) / (seen[pseudo_costs.MOVED] + 1e-3)
    return pseudo_costs.expected_fall(node.costs, side, usual, 0.5)


@inlined
def _any_branch(node: NodeWorkspace, depth: int) -> bool:
    """Split the first choice that is still open. This is what makes the search finite."""
    frames, branch = node.frames, node.frames.branch[depth]
    subchannels, cells, users = node.pricing.top.shape
    for subchannel in range(subchannels):
        start, end = frames.first[depth, subchannel], frames.first[depth, subchannel + 1]
        for cell in range(cells):
            level, holder = frames.level[frames.pattern[start], cell], -1
            for option in range(start, end):
                other = frames.level[frames.pattern[option], cell]
                if other != level:
                    set_branch(branch, LEVEL, subchannel, cell, min(level, other))
                    return True
                for user in range(users):
                    if frames.lanes[cell * users + user, option] >= 0:
                        if holder not in (-1, user):
                            set_branch(branch, HOLDS, subchannel, cell, user)
                            return True
                        holder = user
    return False
