"""The rule `tree`: a branching tree in depth-first order, every leaf of which is refuted.

The checker works out both sides of each branch itself, so together they cover their parent.
"""

from typing import NamedTuple

import numpy as np

from .compiling import Walker, compilable, inlined
from .fields import FalseProof, Floats, Ints, Unreadable
from .orbits import Orbits, choose_members, narrow_region, orbits_of, undo_changes
from .patterns import (
    Options,
    all_patterns,
    apply_multipliers,
    options_of,
    remove_entry,
    remove_if_empty,
    remove_option,
    tighten,
)
from .statement import Rules
from .utility_bounds import HIGH, LOW, MOST_PRICE, holds_a_point, price_rows, take_utility_side
from .walking import COMPLETE, GOING, Task, check_end, copy, is_index

MAX_TABLE_ENTRIES = 8_000_000
MAX_DEPTH = 1000
MAX_MULTIPLIERS_IN_A_ROW = 128

LEAF, MULTIPLIERS, HOLDS, LEVEL, UTILITY, ORBIT_HOLDS, ORBIT_LEVEL = range(7)
_BRANCH_NUMBERS = 5
_DEPTH, _REFUTED, _IN_A_ROW, _STEPS = range(4)

_OPEN_LEAF, _BAD_STEP, _BAD_PRICE, _TOO_DEEP, _TOO_MANY = range(COMPLETE + 1, COMPLETE + 6)
_FAULTS = {
    _OPEN_LEAF: "is a leaf that may still hold an allocation better than the bound",
    _BAD_STEP: "is not a step of this format on this instance",
    _BAD_PRICE: f"has a price outside 0 to {MOST_PRICE:g}",
    _TOO_DEEP: f"leaves more than {MAX_DEPTH} branches waiting",
    _TOO_MANY: f"follows {MAX_MULTIPLIERS_IN_A_ROW} pricing steps in a row",
}


class Path(NamedTuple):
    """The node in hand, and the branches whose second side is still to come."""

    state: Ints
    box: Floats
    multipliers: Floats
    branch: Floats
    """[depth, number]"""
    saved_box: Floats
    saved_count: Ints
    saved_marks: Ints
    """[depth, :]: the entries removed, whether the node was refuted, and the regions' changes."""
    orbits: Orbits


def check_tree(task: Task) -> None:
    """Raise `FalseProof` unless the tree shows that no objective is above the target."""
    instance, levels = task.instance, len(task.levels)
    if task.details:
        raise FalseProof("a tree has no details")
    subchannels, cells, users = instance.noise_mw.shape
    if subchannels * levels**cells * cells * users > MAX_TABLE_ENTRIES:
        raise Unreadable(
            f"a tree on {cells} cells has too large a table; allowed: {MAX_TABLE_ENTRIES:,} entries"
        )
    walk_tree(task, task.rules.box.copy(), *all_patterns(instance, levels))


def walk_tree(task: Task, box: Floats, level: Ints, count: Ints) -> None:
    """The same, where only the patterns `level` are left, laid out as by `all_patterns`."""
    instance, rules, levels, _, numbers = task[:5]
    subchannels, cells, _ = instance.noise_mw.shape
    options = options_of(instance, rules, levels, level, count)
    entries = options.share.size
    path = Path(
        state=np.zeros(4, dtype=np.int64),
        box=box,
        multipliers=np.zeros((price_rows(rules), cells)),
        branch=np.zeros((MAX_DEPTH, _BRANCH_NUMBERS)),
        saved_box=np.zeros((MAX_DEPTH, 2, cells)),
        saved_count=np.zeros((MAX_DEPTH, subchannels), dtype=np.int64),
        saved_marks=np.zeros((MAX_DEPTH, 3), dtype=np.int64),
        orbits=orbits_of(instance, rules, len(levels)),
    )
    node_numbers = path.multipliers.size + _BRANCH_NUMBERS
    outcome, unread = GOING, np.zeros(0)
    while outcome == GOING and numbers.left:
        compiled = task.may_compile and _walk.for_proof(entries, numbers.left)
        nodes = min(1000, 1 + 50_000_000 // entries) if compiled else 1
        unread = np.concatenate([unread, numbers.read(nodes * node_numbers)])
        outcome, used = _walk(compiled, rules, options, path, unread, task.target)
        unread = unread[used:]
        task.tick()
    check_end(outcome, _FAULTS, path.state[_STEPS], len(unread) + numbers.left)


@Walker
def _walk(
    rules: Rules, options: Options, path: Path, numbers: Floats, target: float
) -> tuple[int, int]:
    """Take every whole step in `numbers`. Returns how that ended, and the numbers used."""
    used, outcome = 0, GOING
    while outcome == GOING and used < len(numbers):
        code = numbers[used]
        length = (
            1
            if code == LEAF
            else 1 + path.multipliers.size
            if code == MULTIPLIERS
            else _BRANCH_NUMBERS
        )
        if used + length > len(numbers):
            break
        path.state[_STEPS] += 1
        path.state[_IN_A_ROW] = path.state[_IN_A_ROW] + 1 if code == MULTIPLIERS else 0
        if code == LEAF:
            outcome = _leaf(rules, options, path, target)
        elif code == MULTIPLIERS:
            outcome = _lagrangian_step(
                rules, options, path, numbers[used + 1 : used + length], target
            )
        else:
            outcome = _branch(options, path, numbers[used : used + length])
        used += length
    return outcome, used


@compilable
def _lagrangian_step(
    rules: Rules, options: Options, path: Path, multipliers: Floats, target: float
) -> int:
    if path.state[_IN_A_ROW] > MAX_MULTIPLIERS_IN_A_ROW:
        return _TOO_MANY
    cells = path.multipliers.shape[1]
    for index, price in enumerate(multipliers):
        if not 0 <= price <= MOST_PRICE:
            return _BAD_PRICE
        path.multipliers[index // cells, index % cells] = price
    if not path.state[_REFUTED]:
        stands = tighten(rules, options, path.box, target)
        path.state[_REFUTED] = not (
            stands and apply_multipliers(rules, options, path.box, path.multipliers, target)
        )
    return GOING


@compilable
def _leaf(rules: Rules, options: Options, path: Path, target: float) -> int:
    if not path.state[_REFUTED] and tighten(rules, options, path.box, target):
        return _OPEN_LEAF
    if path.state[_DEPTH] == 0:
        return COMPLETE
    path.state[_DEPTH] -= 1
    depth = path.state[_DEPTH]
    copy(path.saved_box[depth, LOW], path.box[LOW])
    copy(path.saved_box[depth, HIGH], path.box[HIGH])
    copy(path.saved_count[depth], options.left)
    undo_changes(path.orbits, path.saved_marks[depth, 2])
    while options.removed[0] > path.saved_marks[depth, 0]:
        options.alive.flat[options.removed[options.removed[0]]] = True
        options.removed[0] -= 1
    path.state[_REFUTED] = path.saved_marks[depth, 1]
    _take_side(options, path, path.branch[depth], 1 - int(path.branch[depth, 4]))
    return GOING


@compilable
def _branch(options: Options, path: Path, branch: Floats) -> int:
    """`branch` is its kind, a subchannel, a cell, where it splits, and the first side."""
    subchannels, _, cells, users = options.share.shape
    kind, depth = branch[0], path.state[_DEPTH]
    known = kind == UTILITY and branch[1] == 0
    known |= kind in (LEVEL, ORBIT_LEVEL) and is_index(branch[3], options.level_mw.shape[2])
    known |= kind in (HOLDS, ORBIT_HOLDS) and is_index(branch[3], users)
    if not (
        known
        and is_index(branch[1], subchannels)
        and is_index(branch[2], cells)
        and is_index(branch[4], 2)
    ):
        return _BAD_STEP
    if depth == MAX_DEPTH:
        return _TOO_DEEP
    copy(branch, path.branch[depth])
    copy(path.box[LOW], path.saved_box[depth, LOW])
    copy(path.box[HIGH], path.saved_box[depth, HIGH])
    copy(options.left, path.saved_count[depth])
    path.saved_marks[depth, 0] = options.removed[0]
    path.saved_marks[depth, 1] = path.state[_REFUTED]
    path.saved_marks[depth, 2] = path.orbits.changed[0]
    path.state[_DEPTH] += 1
    _take_side(options, path, branch, int(branch[4]))
    return GOING


@compilable
def _take_side(options: Options, path: Path, branch: Floats, side: int) -> None:
    """On side 0 the utility or the level is at most `at`, or user `at` holds it with power."""
    kind, n, cell, at = branch[0], int(branch[1]), int(branch[2]), branch[3]
    if path.state[_REFUTED]:
        return
    if kind == UTILITY:
        take_utility_side(path.box, cell, at, side)
        path.state[_REFUTED] = not holds_a_point(path.box)
        return
    holds, orbits = kind in (HOLDS, ORBIT_HOLDS), path.orbits
    choose_members(orbits, n, cell, int(at) if holds else -1, side, kind > UTILITY)
    for member in range(len(options.left)):
        if orbits.subchannels[member]:
            narrow_region(orbits, member, cell, holds, int(at), side)
            _keep_side(options, orbits, member, cell, -1 if holds else int(at), side)


@inlined
def _keep_side(options: Options, orbits: Orbits, n: int, cell: int, at: int, side: int) -> None:
    """`at` is a level, or -1 for a branch on the chosen users."""
    for place in range(options.left[n] - 1, -1, -1):
        pattern = options.order[n, place]
        level = options.level[n, pattern, cell]
        if at >= 0:
            if (level <= at) != (side == 0):
                remove_option(options, n, place)
            continue
        for user in range(len(orbits.users)):
            if (level > 0 and orbits.users[user]) != (side == 0):
                remove_entry(options, n, pattern, cell, user)
        remove_if_empty(options, n, place, cell)
