"""Choosing a branch, by what such branches have done to the bound so far (pseudo-costs)."""

import numpy as np

from femtoopt.models.lagrangian import pseudo_costs
from femtoopt.models.lagrangian.proof_log import HOLDS, LEVEL
from femtoopt.models.lagrangian.pseudo_costs import (
    DISTANCE,
    KIND,
    PARENT_BOUND,
    RATING,
    SUBCHANNEL,
    read_branch,
    set_branch,
)
from femtoopt.models.lagrangian.table.incumbent import CUTOFF
from femtoopt.models.lagrangian.table.orbits import find_orbits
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
    branch, orbits = node.frames.branch[depth], node.frames.orbits
    branch[RATING] = 0.0
    find_orbits(orbits, node.frames.region[depth])
    for extra in range(subchannels, len(support)):
        subchannel = support[extra, 0]
        if subchannel < 0:
            break
        for entry in (subchannel, extra):
            for cell in range(cells):
                user, at = support[entry, 2 + cell], level[support[entry, 1], cell]
                for kind, split in ((HOLDS, user), (LEVEL, at)):
                    set_branch(candidate, kind, subchannel, cell, split)
                    if _place_in_orbit(node, depth):
                        _rate_candidate(node, depth)
    if branch[RATING] > 0 and node.frames.region.size:
        _sort_support(node, depth)
    return bool(branch[RATING] > 0)


@inlined
def _mass(node: NodeWorkspace, depth: int, branch: Floats, entry: int) -> float:
    """What an entry of the LP's solution puts on side 0."""
    (kind, _, cell, at), column = read_branch(branch), node.frames.support[depth, entry]
    level = node.frames.level[column[1], cell]
    on_side = level <= at if kind == LEVEL else level > 0 and column[2 + cell] == at
    return float(node.mass[entry] * on_side)


@inlined
def _place_in_orbit(node: NodeWorkspace, depth: int) -> bool:
    """Move the candidate to the member of its orbit at which the sorted solution changes sides.

    False if its own subchannel lies on one side. A side's distance is the mass that it excludes.
    """
    support, first, candidate = (
        node.frames.support[depth],
        node.frames.orbits.first,
        node.costs.candidate,
    )
    subchannel, own, mass = int(candidate[SUBCHANNEL]), 0.0, _FRACTIONAL
    for entry in range(len(support)):
        if support[entry, 0] < 0:
            break
        if first[support[entry, 0]] == first[subchannel]:
            part = _mass(node, depth, candidate, entry)
            own, mass = own + part * (support[entry, 0] == subchannel), mass + part
    if not _FRACTIONAL < own < 1 - _FRACTIONAL:
        return False
    for member in range(first[subchannel], len(first)):
        if first[member] == first[subchannel]:
            candidate[SUBCHANNEL] = member
            if mass < 1 + 2 * _FRACTIONAL:
                break
            mass -= 1
    candidate[DISTANCE], candidate[DISTANCE + 1] = max(1 - mass, 0.0), mass
    return True


@inlined
def _sort_support(node: NodeWorkspace, depth: int) -> None:
    """Put the solution in the order that the branch assumes, so that both sides start near it."""
    frames, mass, place = node.frames, node.weight, node.pricing.best
    support, branch, first = frames.support[depth], frames.branch[depth], frames.orbits.first
    orbit = first[int(branch[SUBCHANNEL])]
    mass[: len(first)] = 0.0
    for entry in range(len(support)):
        if support[entry, 0] < 0:
            break
        mass[support[entry, 0]] += _mass(node, depth, branch, entry)
    for member in range(len(first)):
        heaviest = member
        for other in range(len(first) if first[member] == orbit else 0):
            if first[other] == orbit and mass[other] > mass[heaviest]:
                heaviest = other
        place[heaviest], mass[heaviest] = member, -1.0
    for entry in range(len(support)):
        if support[entry, 0] < 0:
            break
        support[entry, 0] = place[support[entry, 0]]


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
