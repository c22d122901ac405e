"""A subchannel's tree: every pattern is under a threshold, or is listed."""

import math
from typing import NamedTuple

import numpy as np

from ..compiling import Walker, compilable
from ..fields import FalseProof, Floats, Ints, Unreadable
from ..rounding import up
from ..walking import COMPLETE, GOING, Task, check_end, is_index
from .descent import (
    MAX_DEPTH,
    MAX_ENTRIES,
    Nodes,
    enter_side,
    make_child_table,
    root_node,
    slack_after,
)
from .lines import BY_LEVEL, checked_states
from .subchannel import Subchannel, monotone_bound

BY_DESCENT, BY_MONOTONY, KEEP, LOWER_FIRST, UPPER_FIRST, THRESHOLD = range(6)
MAX_SWEEPS = 100

_DEPTH, _STEPS, _KEPT = range(3)
_IN_FORCE, _HIGHEST, _HIGHEST_KEPT, _SCALE = range(4)
_OPEN_LEAF, _BAD_STEP, _NOT_SINGLE, _NO_ROOM = range(COMPLETE + 1, COMPLETE + 5)
_FAULTS = {
    _OPEN_LEAF: "is a leaf that may still hold a pattern above the threshold",
    _BAD_STEP: "is not a step of this format at this node",
    _NOT_SINGLE: "keeps a node that holds more than one pattern",
    _NO_ROOM: "leads past the limits on a path from the root",
}
_MOST_RECORDS = 2000
_WORK_A_CALL = 4e9
"""In table entries. Between two calls of the walk there is room for progress and Ctrl-C."""


class Bounded(NamedTuple):
    threshold: float
    """No pattern has a higher value, but those kept."""
    top: float
    """Nor has any pattern at all."""
    kept: Ints | None
    """[pattern, cell], or None if they were too many to hold."""


class _Path(NamedTuple):
    state: Ints
    figures: Floats
    branch: Ints
    """[depth, :]: the transmitter, the level, the side taken, and whether the other waits."""
    kept: Ints
    """[pattern, cell]: those since the last pause."""
    lowest_mw: Floats


def check_subchannel(task: Task, sub: Subchannel, most_kept: int) -> Bounded:
    """Read and check one subchannel's lines and tree."""
    (cells, levels), numbers = sub.level_mw.shape, task.numbers
    scale, count, records = map(float, numbers.read_exactly(3))
    if math.frexp(scale)[0] != 0.5 or not 1e-250 < scale < 1e250:
        raise FalseProof("a subchannel's scale is no power of 2 from 1e-250 to 1e250")
    if not is_index(count, numbers.left) or not is_index(records, numbers.left):
        raise FalseProof("a subchannel's counts of lines and steps do not fit the proof")
    if (count + 8 * cells) * (cells + 2) * levels > MAX_ENTRIES:
        raise Unreadable(f"a subchannel's table is too large; allowed: {MAX_ENTRIES:,} entries")
    fields = BY_LEVEL + 2 * (levels - 1)
    lines = numbers.read_exactly(int(count) * fields).reshape(-1, fields)
    states = checked_states(sub, scale, lines, task.may_compile)
    nodes = root_node(states, np.diff(sub.level_mw, prepend=-1.0) > 0)
    path = _Path(
        state=np.zeros(3, dtype=np.int64),
        figures=np.array([-np.inf, -np.inf, -np.inf, scale]),
        branch=np.zeros((MAX_DEPTH, 4), dtype=np.int64),
        kept=np.zeros((_MOST_RECORDS, cells), dtype=np.int64),
        lowest_mw=np.zeros(cells),
    )
    outcome, left, kept, total = GOING, int(records), [path.kept[:0]], 0
    unread = np.zeros(0)
    while outcome == GOING and left:
        compiled = task.may_compile and _walk.for_proof(
            10 * states.gain.size, left + numbers.left // 4
        )
        unread = unread if len(unread) else numbers.read_exactly(4 * min(_MOST_RECORDS, left))
        work = (1 + unread[1::4].clip(0, MAX_SWEEPS)).cumsum() * states.gain.size
        most = 1 + int(np.searchsorted(work, _WORK_A_CALL)) if compiled else 1
        outcome, used = _walk(compiled, sub, nodes, path, unread[: 4 * most])
        unread, left, total = unread[4 * used :], left - used, total + path.state[_KEPT]
        if path.state[_KEPT] > 0 and total <= most_kept:
            kept.append(path.kept[: path.state[_KEPT]].copy())
        task.tick()
    check_end(outcome, _FAULTS, path.state[_STEPS], left)
    threshold = up(float(path.figures[_HIGHEST]) + up(0.0) / scale)
    top = max(threshold, float(path.figures[_HIGHEST_KEPT]))
    return Bounded(threshold, top, np.concatenate(kept) if total <= most_kept else None)


@Walker
def _walk(sub: Subchannel, nodes: Nodes, path: _Path, records: Floats) -> tuple[int, int]:
    """Returns how the walk ended, and the records used."""
    used, outcome, path.state[_KEPT] = 0, GOING, 0
    while outcome == GOING and 4 * used < len(records):
        path.state[_STEPS] += 1
        outcome = _step(sub, nodes, path, records[4 * used : 4 * used + 4])
        used += 1
    return outcome, used


@compilable
def _step(sub: Subchannel, nodes: Nodes, path: _Path, record: Floats) -> int:
    code, sweeps, sender, at = record[0], record[1], record[2], record[3]
    figures, depth, (cells, levels) = path.figures, path.state[_DEPTH], sub.level_mw.shape
    if code == THRESHOLD and sweeps == at == 0 and abs(sender) < 1e200:
        figures[_IN_FORCE], figures[_HIGHEST] = sender, max(figures[_HIGHEST], sender)
        return GOING
    if not (is_index(code, THRESHOLD) and is_index(sweeps, MAX_SWEEPS + 1)):
        return _BAD_STEP
    if figures[_IN_FORCE] == -np.inf or (code < LOWER_FIRST and (sender != 0 or at != 0)):
        return _BAD_STEP
    # No bound is near 1e15. `check_subchannel` makes up for an underflow in the product.
    threshold = math.floor(max(-1e15, min(figures[_IN_FORCE] * figures[_SCALE], 1e15)))
    slack = slack_after(nodes, depth, int(sweeps), threshold)
    if code == BY_DESCENT:
        return _next_node(nodes, path) if slack <= 0 else _OPEN_LEAF
    if slack <= 0:
        return _BAD_STEP
    if code < LOWER_FIRST:
        return _exact_leaf(sub, nodes, path, code == KEEP)
    if not (is_index(sender, cells) and is_index(at, levels)):
        return _BAD_STEP
    if not make_child_table(nodes, depth, slack):
        return _NO_ROOM
    branch = path.branch[depth]
    branch[0], branch[1], branch[2], branch[3] = int(sender), int(at), code == UPPER_FIRST, 1
    return _descend(nodes, path, depth)


@compilable
def _exact_leaf(sub: Subchannel, nodes: Nodes, path: _Path, keep: bool) -> int:
    alive, figures = nodes.alive[path.state[_DEPTH]], path.figures
    bound = monotone_bound(sub, alive, path.lowest_mw)
    if not keep:
        return _next_node(nodes, path) if bound <= figures[_IN_FORCE] else _OPEN_LEAF
    for cell in range(len(alive)):
        if nodes.free[cell] > 1:
            return _NOT_SINGLE
        for level in range(alive.shape[1]):
            if alive[cell, level]:
                path.kept[path.state[_KEPT], cell] = level
    path.state[_KEPT] += 1
    figures[_HIGHEST_KEPT] = max(figures[_HIGHEST_KEPT], bound)
    return _next_node(nodes, path)


@compilable
def _next_node(nodes: Nodes, path: _Path) -> int:
    """Go to the other side of the deepest branch that has one waiting."""
    for depth in range(path.state[_DEPTH] - 1, -1, -1):
        if path.branch[depth, 3]:
            path.branch[depth, 2], path.branch[depth, 3] = 1 - path.branch[depth, 2], 0
            return _descend(nodes, path, depth)
    return COMPLETE


@compilable
def _descend(nodes: Nodes, path: _Path, depth: int) -> int:
    branch, path.state[_DEPTH] = path.branch[depth], depth + 1
    return GOING if enter_side(nodes, depth, branch[0], branch[1], branch[2] == 1) else _BAD_STEP
