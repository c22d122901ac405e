"""The depth-first walk over users, powers and utilities. It can pause, and writes the proof.

A node is narrowed and priced. If the prices promise to close it, the subchannels' values are
bounded one after another; that may turn up a point which the prices had overlooked. Otherwise it is
split.
"""

import numpy as np

from femtoopt.models.lagrangian import proof_log, pseudo_costs
from femtoopt.models.lagrangian.boxes import columns
from femtoopt.models.lagrangian.boxes import pricing as inner
from femtoopt.models.lagrangian.boxes.branching import choose_branch
from femtoopt.models.lagrangian.boxes.columns import EXCESS, OBJECTIVE, SLACK
from femtoopt.models.lagrangian.boxes.polish import polish
from femtoopt.models.lagrangian.boxes.pricing import KNOWN, REACHED, THRESHOLD, VISITED
from femtoopt.models.lagrangian.boxes.regions import narrow, take_side
from femtoopt.models.lagrangian.boxes.walk import Walk
from femtoopt.models.lagrangian.proof_log import LEAF, MARK, MULTIPLIERS, UTILITY, WRITTEN
from femtoopt.models.lagrangian.pseudo_costs import FIRST_SIDE, PARENT_BOUND, SIDE
from femtoopt.models.lagrangian.utility_bounds import PAD, cutoff_for, take_utility_side
from femtoopt.runtime.jit import inlined, kernel, lean
from femtoopt.runtime.kernels import copy_into
from femtoopt.runtime.reference import by_reference

# What a walk does next, or why it ended.
POLISH, VISIT, PROVE, SPLIT, DONE, STUCK = range(6)
# The fields of `Walk.state`. Work is counted in boxes, or what takes about as long.
NEXT, DEPTH, PROVING, RETRIES, NODES, WORK, POLISH_WORK, MOST_WORK = range(8)
# The fields of `Walk.figures`.
CUTOFF, GAP, FIRST_SLACK, ROOT_OBJECTIVE = range(4)

_MOST_RETRIES = 30
_POLISHING = 0.1
"""The part of the work that goes to polishing; more where rounding would lose little."""


@kernel
def advance(walk: Walk) -> None:
    """Walk until the tree is done, the log is nearly full, or the work or the time is used up."""
    _advance(by_reference(walk))


@lean
def _advance(walk: Walk) -> None:
    state = walk.state
    while state[NEXT] < DONE and not proof_log.is_full(walk.log):
        if state[NEXT] == POLISH:
            _polish(walk)
            state[NEXT] = DONE
        elif state[NEXT] == VISIT:
            _visit(walk, state[DEPTH])
        elif state[NEXT] == PROVE:
            _prove(walk, state[PROVING])
        else:
            _split(walk, state[DEPTH])
        if walk.master.halt[0] or state[WORK] >= state[MOST_WORK]:
            return


@inlined
def _visit(walk: Walk, depth: int) -> None:
    master, regions, box = walk.master, walk.regions[depth], walk.box[depth]
    cutoff, rounds = walk.figures[CUTOFF], master.rounds[0]
    walk.state[WORK] += len(regions)
    if not narrow(master.utilities, master.links, walk.survey, walk.log, regions, box, cutoff):
        _close(walk)
        return
    gap = walk.figures[GAP]
    closable = columns.find_multipliers(master, regions, box, walk.pool[depth], cutoff, gap)
    walk.state[WORK] += (master.rounds[0] - rounds + 2) * _round_work(walk)
    if walk.state[NODES] == 0:
        walk.figures[ROOT_OBJECTIVE] = master.figures[OBJECTIVE]
        copy_into(walk.pool[0], walk.root_pool)
    walk.state[NEXT] = SPLIT
    if closable and walk.state[RETRIES] < _MOST_RETRIES:
        _begin_proof(walk)


@inlined
def _round_work(walk: Walk) -> int:
    subchannels, rows = walk.regions.shape[1], len(walk.master.lp.rhs)
    return int((2 * subchannels + rows) * (1 + (subchannels + rows) // 25))


@lean
def _begin_proof(walk: Walk) -> None:
    walk.log.state[MARK] = walk.log.state[WRITTEN]
    proof_log.write(walk.log, MULTIPLIERS)
    proof_log.write_all(walk.log, walk.master.multipliers)
    walk.state[NEXT], walk.figures[FIRST_SLACK] = PROVE, walk.master.figures[SLACK]
    _begin_subchannel(walk, 0)


@lean
def _begin_subchannel(walk: Walk, n: int) -> None:
    walk.state[PROVING] = n
    inner.begin(walk.boxes, walk.regions[walk.state[DEPTH], n])
    walk.boxes.value[KNOWN] = walk.master.best[n]
    copy_into(walk.pool[walk.state[DEPTH], n, 0], walk.found)


@inlined
def _prove(walk: Walk, n: int) -> None:
    """Go on bounding subchannel `n`, within its part of the slack that is left."""
    master, boxes, value = walk.master, walk.boxes, walk.boxes.value
    waiting, visited = len(master.best) - n, boxes.state[VISITED]
    slack = master.figures[SLACK] - (value[KNOWN] - master.best[n])
    value[THRESHOLD] = value[KNOWN] + 0.99 * slack / waiting
    outcome = inner.explore(master.links, boxes, walk.log, n, 64)
    walk.state[WORK] += boxes.state[VISITED] - visited
    slack = master.figures[SLACK] - (value[KNOWN] - master.best[n])
    if outcome == inner.FOUND or outcome == inner.TOO_DEEP:
        copy_into(boxes.work.point, walk.found)
    planned = walk.figures[FIRST_SLACK] * waiting / len(master.best)
    if outcome == inner.TOO_DEEP or (outcome == inner.FOUND and slack < planned / 2):
        proof_log.abandon(walk.log)
        columns.remember(master, n, walk.found)
        walk.state[NEXT] = VISIT
        walk.state[RETRIES] += 1 if outcome == inner.FOUND else _MOST_RETRIES // 3
    elif outcome == inner.COVERED:
        master.figures[SLACK] -= value[REACHED] - master.best[n] + PAD * abs(value[REACHED])
        if waiting > 1:
            _begin_subchannel(walk, n + 1)
        elif master.figures[SLACK] > 0:
            _close(walk)
        else:
            walk.state[NEXT], walk.state[RETRIES] = VISIT, _MOST_RETRIES + 1


@inlined
def _split(walk: Walk, depth: int) -> None:
    master, state, branch = walk.master, walk.state, walk.came_by[depth]
    _learn(walk, master.figures[OBJECTIVE])
    mixed = choose_branch(master, walk.regions[depth], walk.box[depth], branch)
    branch[PARENT_BOUND] = np.nan
    effort = _POLISHING if mixed > master.figures[EXCESS] else 4 * _POLISHING
    if mixed < 0 or state[POLISH_WORK] <= effort * state[WORK]:
        cutoff = walk.figures[CUTOFF]
        for n in range(len(master.best)):
            copy_into(walk.pool[depth, n, 0], walk.polisher.trial[n])
        _polish(walk)
        if walk.figures[CUTOFF] > cutoff + 0.01 * walk.figures[GAP] * abs(walk.figures[CUTOFF]):
            state[NEXT] = VISIT
            return
    if mixed < 0 and master.figures[SLACK] > 0 and state[RETRIES] < _MOST_RETRIES:
        _begin_proof(walk)
    elif mixed < 0 or depth + 1 == len(walk.box):
        state[NEXT] = STUCK
    else:
        _descend(walk, depth)


@inlined
def _descend(walk: Walk, depth: int) -> None:
    """The first side gets the next frame; the second takes over its parent's."""
    branch = walk.came_by[depth]
    kind, n, cell, at = pseudo_costs.read_branch(branch)
    first = int(branch[FIRST_SIDE])
    proof_log.write_all(walk.log, branch[: FIRST_SIDE + 1])
    branch[PARENT_BOUND] = walk.master.figures[OBJECTIVE]
    copy_into(walk.regions[depth], walk.regions[depth + 1])
    copy_into(walk.box[depth], walk.box[depth + 1])
    copy_into(walk.pool[depth], walk.pool[depth + 1])
    copy_into(branch, walk.came_by[depth + 1])
    for child, side in ((depth + 1, first), (depth, 1 - first)):
        walk.came_by[child, SIDE] = side
        if kind == UTILITY:
            take_utility_side(walk.box[child], cell, at, side)
        else:
            take_side(walk.regions[child, n], kind, cell, at, side)
    _enter(walk, depth + 1)


@lean
def _learn(walk: Walk, objective: float) -> None:
    """Note how far the branch that led here has brought the objective down, towards the cutoff."""
    branch, cutoff = walk.came_by[walk.state[DEPTH]], walk.figures[CUTOFF]
    parent = branch[PARENT_BOUND]
    objective = max(objective, cutoff - (parent - cutoff))
    fall = (parent - objective) / abs(parent)
    if abs(fall) < np.inf:
        pseudo_costs.learn(walk.master.costs, branch, min(max(fall, 0.0), 1.0))


@lean
def _close(walk: Walk) -> None:
    _learn(walk, walk.master.figures[OBJECTIVE] if walk.state[NEXT] == PROVE else -np.inf)
    proof_log.write(walk.log, LEAF)
    _enter(walk, walk.state[DEPTH] - 1)


@inlined
def _enter(walk: Walk, depth: int) -> None:
    state = walk.state
    state[DEPTH], state[NEXT], state[RETRIES] = depth, VISIT if depth >= 0 else DONE, 0
    state[NODES] += 1


@lean
def _polish(walk: Walk) -> None:
    polisher, figures = walk.polisher, walk.figures
    steps = polisher.steps[0]
    polish(polisher, max(1e-3 * figures[GAP], 1e-9))
    work = (polisher.steps[0] - steps) * _round_work(walk) * len(polisher.score)
    walk.state[WORK] += work
    walk.state[POLISH_WORK] += work
    figures[CUTOFF] = max(figures[CUTOFF], cutoff_for(polisher.objective[0], figures[GAP]))
