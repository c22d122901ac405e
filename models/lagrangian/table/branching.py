"""Choosing a branch, by what such branches have done to the bound so far (pseudo-costs)."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.table.frames import (
    AT,
    CELL,
    FIRST_SIDE,
    HOLDS,
    KIND,
    LEVEL,
    MASS,
    SUBCHANNEL,
    UTILITY,
)
from femtoopt.models.lagrangian.table.incumbent import CUTOFF
from femtoopt.models.lagrangian.table.workspace import NodeWorkspace
from femtoopt.models.lagrangian.utility_bounds import HIGH, LOW
from femtoopt.network.arrays import Floats
from femtoopt.network.limits import LEAST_BOUND
from femtoopt.runtime.jit import inlined, lean

_FRACTIONAL = 1e-6
_DROP, _MOVED = 0, 1


class History(NamedTuple):
    """Totals of the bound's drops, and of the LP's mass that the branches moved."""

    by_branch: Floats
    """[subchannel, cell, user or level, side, drop or moved]"""
    by_kind: Floats
    """[kind, side, drop or moved]"""
    candidate: Floats
    """Scratch space for a branch."""


def new_history(subchannels: int, cells: int, users: int, levels: int) -> History:
    by_branch = np.zeros((subchannels, cells, users + levels, 2, 2))
    return History(by_branch, np.zeros((LEVEL + 1, 2, 2)), np.zeros(MASS + 1))


@lean
def choose_branch(node: NodeWorkspace, history: History, depth: int) -> bool:
    """Put a branch in the frame. False if the node holds a single allocation."""
    return (
        _gate_branch(node, depth)
        or _fractional_branch(node, history, depth)
        or _any_branch(node, depth)
    )


@lean
def learn(
    node: NodeWorkspace, history: History, branch: Floats, side: int, before: float, after: float
) -> None:
    """Note that a side of a branch took the bound from `before` to `after`."""
    drop = min(before - after, _gap(node, before))
    if branch[MASS] > 0 and 0 <= drop < np.inf:
        own = history.by_branch[_place(history, branch)]
        for totals in (own[side], history.by_kind[int(branch[KIND]), side]):
            totals[_DROP] += drop
            totals[_MOVED] += _moved(branch, side)


@inlined
def _gap(node: NodeWorkspace, bound: float) -> float:
    return float(max(min(bound - node.incumbent.shared[CUTOFF], abs(bound)), LEAST_BOUND))


@inlined
def _place(history: History, branch: Floats) -> tuple[int, int, int]:
    at = int(branch[AT])
    slot = at if branch[KIND] == HOLDS else history.by_branch.shape[2] - 1 - at
    return int(branch[SUBCHANNEL]), int(branch[CELL]), slot


@inlined
def _moved(branch: Floats, side: int) -> float:
    """How much of the LP's solution a side excludes."""
    return float(branch[MASS] if side else 1 - branch[MASS])


@inlined
def _expected_drop(history: History, branch: Floats, side: int) -> float:
    own = history.by_branch[_place(history, branch)][side]
    usual = history.by_kind[int(branch[KIND]), side]
    prior = (usual[_DROP] + LEAST_BOUND) / (usual[_MOVED] + 1e-3)
    return float(_moved(branch, side) * (own[_DROP] + 0.5 * prior) / (own[_MOVED] + 0.5))


@inlined
def _fill(branch: Floats, kind: int, subchannel: int, cell: int, at: float, mass: float) -> None:
    branch[KIND], branch[SUBCHANNEL], branch[CELL], branch[AT] = kind, subchannel, cell, at
    branch[FIRST_SIDE], branch[MASS] = 1, mass


@inlined
def _gate_branch(node: NodeWorkspace, depth: int) -> bool:
    """Settle first which cells serve their voice users: the relaxation knows little of that."""
    box, gate = node.frames.box[depth], node.utilities.form.gate
    for cell, utility in enumerate(node.utilities.of_cell):
        if box[LOW, utility] <= 0 < box[HIGH, utility]:
            for user in range(gate.shape[1]):
                if gate[cell, user]:
                    _fill(node.frames.branch[depth], UTILITY, 0, utility, 0.0, 0.0)
                    return True
    return False


@inlined
def _fractional_branch(node: NodeWorkspace, history: History, depth: int) -> bool:
    """The best of the user and level splits that cut the LP's solution."""
    support, level = node.frames.support[depth], node.frames.level
    subchannels, cells, _ = node.pricing.top.shape
    best = 0.0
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
                        _fill(history.candidate, kind, subchannel, cell, split, mass)
                        best = _keep_if_better(node, history, depth, best)
    return best > 0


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
def _keep_if_better(node: NodeWorkspace, history: History, depth: int, best: float) -> float:
    """Rate the candidate by the product of its sides' drops. The gentler side goes first."""
    candidate, gap = history.candidate, _gap(node, node.frames.bound[depth])
    drops = _expected_drop(history, candidate, 0), _expected_drop(history, candidate, 1)
    rating = (min(drops[0] / gap, 1.0) + 0.01) * (min(drops[1] / gap, 1.0) + 0.01)
    if not rating > best:
        return best
    candidate[FIRST_SIDE] = drops[1] < drops[0]
    for field, value in enumerate(candidate):
        node.frames.branch[depth, field] = value
    return rating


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
                    _fill(branch, LEVEL, subchannel, cell, min(level, other), 0.0)
                    return True
                for user in range(users):
                    if frames.lanes[cell * users + user, option] >= 0:
                        if holder not in (-1, user):
                            _fill(branch, HOLDS, subchannel, cell, user, 0.0)
                            return True
                        holder = user
    return False
