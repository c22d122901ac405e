"""The depth-first walk, which can pause and go on, and writes the proof as it goes."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian import proof_log
from femtoopt.models.lagrangian.proof_log import (
    LEAF,
    MULTIPLIERS,
    ORBITAL,
    UTILITY,
    ProofLog,
    write,
    write_all,
)
from femtoopt.models.lagrangian.pseudo_costs import (
    BRANCH_FIELDS,
    FIRST_SIDE,
    KIND,
    PARENT_BOUND,
    SIDE,
)
from femtoopt.models.lagrangian.table.branching import choose_branch, learn
from femtoopt.models.lagrangian.table.frames import descend
from femtoopt.models.lagrangian.table.node import CLOSED_BY_TOTALS, OPEN, bound_node
from femtoopt.models.lagrangian.table.workspace import NodeWorkspace
from femtoopt.models.lagrangian.utility_bounds import HIGH, LOW, highest_objective, is_only_rounding
from femtoopt.network import Floats, Ints
from femtoopt.runtime.jit import inlined, kernel, lean
from femtoopt.runtime.kernels import copy_into
from femtoopt.runtime.reference import by_reference

# What a walk does next, or why it ended.
ROOT, VISIT, SECOND_SIDE, DONE, OUT_OF_ROOM = 0, 1, 2, 3, 4
# The fields of `Walk.state`. Frames below FLOOR have given their second sides away.
NEXT, DEPTH, FLOOR, NODES, PAUSE_AT, PAUSE = range(6)

MOST_STEPS = 60
"""Pricing steps at one node."""


class Walk(NamedTuple):
    state: Ints
    log: ProofLog
    """The proof since the last pause."""
    unresolved: Floats
    """[1]: the highest bound of a node that rounding leaves in doubt."""
    came_by: Floats
    """The branch that led to the node in hand."""


def new_walk(price_count: int) -> Walk:
    reserve = MOST_STEPS * (price_count + 1) + 16
    log, state = proof_log.new_log(2**16 + reserve, reserve), np.zeros(PAUSE + 1, dtype=np.int64)
    return Walk(state, log, unresolved=np.array([-np.inf]), came_by=np.zeros(BRANCH_FIELDS))


@kernel
def advance(node: NodeWorkspace, walk: Walk) -> None:
    """Walk until the subtree is done, the log is nearly full, or a pause or a halt is asked for."""
    _advance(by_reference(node), by_reference(walk))


@lean
def _advance(node: NodeWorkspace, walk: Walk) -> None:
    state, frames = walk.state, node.frames
    while state[NEXT] < DONE and not proof_log.is_full(walk.log):
        depth = state[DEPTH]
        if state[NEXT] == SECOND_SIDE:
            _take_side(node, walk, depth, depth, 1 - int(frames.branch[depth, FIRST_SIDE]))
        elif not _settle(node, walk, depth):
            _close(walk)
        elif state[NEXT] == ROOT:
            state[NEXT] = VISIT
            return
        else:
            _split(node, walk, depth)
        if state[PAUSE] or node.halt[0] or state[NODES] == state[PAUSE_AT]:
            return


@inlined
def _settle(node: NodeWorkspace, walk: Walk, depth: int) -> bool:
    """Bound the node again and again while that narrows it much. False if it closes."""
    frames, outcome = node.frames, OPEN
    walk.state[NODES] += 1
    for _ in range(MOST_STEPS):
        before = _extent(node, depth)
        outcome = bound_node(node, depth)
        if outcome != CLOSED_BY_TOTALS:
            write(walk.log, MULTIPLIERS)
            write_all(walk.log, frames.multipliers[depth])
        if outcome != OPEN or node.halt[0] or _extent(node, depth) >= 0.4 * before:
            break
    learn(node, walk.came_by, frames.bound[depth] if outcome == OPEN else -np.inf)
    return outcome == OPEN


@inlined
def _extent(node: NodeWorkspace, depth: int) -> float:
    """A measure of what a node holds: its options times the width of its utilities."""
    box, first = node.frames.box[depth], node.frames.first[depth]
    width = 0.0
    for utility in range(box.shape[1]):
        width += box[HIGH, utility] - box[LOW, utility]
    return float(width * (first[-1] - first[0]))


@inlined
def _split(node: NodeWorkspace, walk: Walk, depth: int) -> None:
    frames = node.frames
    start, end = frames.first[depth, 0], frames.first[depth, -1]
    if depth + 1 == len(frames.bound) or 2 * end - start > len(frames.pattern):
        walk.state[NEXT] = OUT_OF_ROOM
    elif not _in_doubt(node, depth) and choose_branch(node, depth):
        kind = frames.branch[depth, KIND]
        write(walk.log, kind + ORBITAL * (frames.region.size > 0 and kind != UTILITY))
        write_all(walk.log, frames.branch[depth, KIND + 1 : FIRST_SIDE + 1])
        _take_side(node, walk, depth, depth + 1, int(frames.branch[depth, FIRST_SIDE]))
    else:
        bound = highest_objective(node.utilities, frames.box[depth])
        walk.unresolved[0] = max(walk.unresolved[0], bound)
        _close(walk)


@inlined
def _in_doubt(node: NodeWorkspace, depth: int) -> bool:
    """Whether to leave a node at its bound. One that may hold the first allocation is searched."""
    known = node.incumbent.objective[0] > -np.inf
    return bool(known) and is_only_rounding(node.utilities, node.frames.box[depth])


@inlined
def _take_side(node: NodeWorkspace, walk: Walk, depth: int, to: int, side: int) -> None:
    """The first side gets the next frame; the second takes over its parent's."""
    copy_into(node.frames.branch[depth], walk.came_by)
    walk.came_by[SIDE], walk.came_by[PARENT_BOUND] = side, node.frames.bound[depth]
    walk.state[DEPTH], walk.state[NEXT] = to, VISIT
    if not descend(node.frames, depth, to, side):
        _close(walk)


@inlined
def _close(walk: Walk) -> None:
    write(walk.log, LEAF)
    walk.state[DEPTH] -= 1
    walk.state[NEXT] = SECOND_SIDE if walk.state[DEPTH] >= walk.state[FLOOR] else DONE
