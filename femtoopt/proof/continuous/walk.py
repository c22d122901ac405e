"""The rule `boxes`: a tree over users, powers and utilities, every leaf of which is refuted.

A pricing step holds a tree of its own for each subchannel, whose leaves bound the subchannel's
value. The checker works out both sides of each branch itself, so together they cover their parent.
"""

from typing import NamedTuple

import numpy as np

from ..compiling import Walker, compilable, inlined
from ..fields import FalseProof, Floats, Ints
from ..network import Instance
from ..rounding import up
from ..statement import Rules
from ..utility_bounds import (
    HIGH,
    LOW,
    MOST_PRICE,
    holds_a_point,
    lagrangian_slack,
    price_rows,
    take_utility_side,
)
from ..walking import COMPLETE, GOING, Task, check_end, copy, is_index
from .box_bound import LinkPrices, highest_value, new_link_prices, set_link_prices
from .narrowing import (
    MAY_HOLD,
    Network,
    Survey,
    is_empty,
    lift,
    narrow,
    network_of,
    new_survey,
    whole_regions,
)

MAX_DEPTH = 1000
MAX_STACK_ENTRIES = 8_000_000

LEAF, MULTIPLIERS, HOLDS, POWER, UTILITY, NARROW, LIFT, BOX_LEAF, ABANDON = range(9)
_BRANCH_NUMBERS = 5
_NUMBERS_A_READ = 100_000
_TERMS_A_CALL = 20_000_000
"""Between two calls of the walk there is room for progress and Ctrl-C."""
# The fields of `Path.state`. _PRICING is the subchannel in hand, or -1 outside a pricing step.
_DEPTH, _PRICING, _BOX_DEPTH, _STEPS = range(4)
# The fields of `Path.value`: of the subchannels that are done, and of the leaves of the next.
_VALUE_SUM, _HIGHEST = 0, 1

_OPEN_LEAF, _BAD_STEP, _BAD_PRICE, _BAD_LIFT, _TOO_DEEP = range(COMPLETE + 1, COMPLETE + 6)
_FAULTS = {
    _OPEN_LEAF: "is a leaf that may still hold an allocation better than the bound",
    _BAD_STEP: "is not a step of this format at this place",
    _BAD_PRICE: f"has a price or a multiplier outside 0 to {MOST_PRICE:g}",
    _BAD_LIFT: "raises a power above what is needed",
    _TOO_DEEP: "leaves more branches waiting than are allowed",
}


class Path(NamedTuple):
    """The node in hand is the deepest; those above it are second sides that wait."""

    rules: Rules
    network: Network
    survey: Survey
    prices: LinkPrices
    target: float
    state: Ints
    regions: Floats
    """[depth, subchannel, cell, field]"""
    box: Floats
    """[depth, LOW or HIGH, utility]"""
    refuted: Ints
    """[depth]"""
    multipliers: Floats
    boxes: Floats
    """[depth, cell, field]: the tree of one subchannel in a pricing step."""
    value: Floats


def check_boxes(task: Task) -> None:
    """Raise `FalseProof` unless the tree shows that no objective is above the target."""
    if task.details:
        raise FalseProof("a tree has no details")
    path, numbers = _root(task.instance, task.rules, task.target), task.numbers
    subchannels, cells, users = task.instance.noise_mw.shape
    terms = cells * users * (cells + 20)
    outcome, unread = GOING, np.zeros(0)
    while outcome == GOING:
        left = numbers.left + len(unread)
        compiled = task.may_compile and _walk.for_proof(terms * subchannels, left)
        effort = max(subchannels, _TERMS_A_CALL // terms if compiled else 0)
        outcome, used = _walk(compiled, path, unread, effort)
        unread = unread[used:]
        if not used and not numbers.left:
            break
        if not used:
            unread = np.concatenate([unread, numbers.read(_NUMBERS_A_READ)])
        task.tick()
    check_end(outcome, _FAULTS, path.state[_STEPS], len(unread) + numbers.left)


def _root(instance: Instance, rules: Rules, target: float) -> Path:
    subchannels, cells, users = instance.noise_mw.shape
    whole = whole_regions(instance)
    depth = _most_depth(whole)
    regions, box = np.zeros((depth, *whole.shape)), np.zeros((depth, 2, cells))
    regions[0], box[0] = whole, rules.box
    return Path(
        rules=rules,
        network=network_of(instance, rules),
        survey=new_survey(subchannels, cells, users),
        prices=new_link_prices(cells, users),
        target=target,
        state=np.array([0, -1, 0, 0]),
        regions=regions,
        box=box,
        refuted=np.zeros(depth, dtype=np.int64),
        multipliers=np.zeros((price_rows(rules), cells)),
        boxes=np.zeros((_most_depth(whole[0]), *whole[0].shape)),
        value=np.zeros(2),
    )


def _most_depth(frame: Floats) -> int:
    return max(1, min(MAX_DEPTH, MAX_STACK_ENTRIES // frame.size))


@Walker
def _walk(path: Path, numbers: Floats, effort: int) -> tuple[int, int]:
    """Take whole steps of `numbers`. Returns how that ended, and the numbers used.

    `effort` is in passes over one subchannel: a step of a node makes one over each.
    """
    used, outcome = 0, GOING
    while outcome == GOING and used < len(numbers) and effort > 0:
        length = _length(path, numbers[used])
        if used + length > len(numbers):
            break
        path.state[_STEPS] += 1
        effort -= path.regions.shape[1] if path.state[_PRICING] < 0 else 1
        step = numbers[used : used + length]
        outcome = _node_step(path, step) if path.state[_PRICING] < 0 else _box_step(path, step)
        used += length
    return outcome, used


@inlined
def _length(path: Path, code: float) -> int:
    cells = path.multipliers.shape[1]
    if code in (HOLDS, POWER, UTILITY):
        return _BRANCH_NUMBERS
    if code == MULTIPLIERS:
        return 1 + path.multipliers.size
    return 2 + cells if code == LIFT else 1 + 2 * cells if code == BOX_LEAF else 1


@inlined
def _node_step(path: Path, step: Floats) -> int:
    code, depth = step[0], path.state[_DEPTH]
    if code in (HOLDS, POWER, UTILITY):
        return _split_node(path, step, depth)
    if code not in (LEAF, MULTIPLIERS, NARROW, LIFT):
        return _BAD_STEP
    if not path.refuted[depth]:
        regions, box = path.regions[depth], path.box[depth]
        holds = narrow(path.rules, path.network, path.survey, regions, box, path.target)
        path.refuted[depth] = not holds
    if code == MULTIPLIERS:
        return _begin_pricing(path, step[1:], depth)
    if code == LIFT:
        return _lift(path, step, depth)
    if code == NARROW:
        return GOING
    path.state[_DEPTH] -= 1
    return _OPEN_LEAF if not path.refuted[depth] else GOING if depth else COMPLETE


@inlined
def _lift(path: Path, step: Floats, depth: int) -> int:
    if not is_index(step[1], path.regions.shape[1]):
        return _BAD_STEP
    if path.refuted[depth]:
        return GOING
    region = path.regions[depth, int(step[1])]
    if not lift(path.network, path.survey, int(step[1]), region, step[2:]):
        return _BAD_LIFT
    path.refuted[depth] = is_empty(region)
    return GOING


@inlined
def _split_node(path: Path, branch: Floats, depth: int) -> int:
    """`branch` is its kind, a subchannel, a cell, where it splits, and the first side."""
    if not _is_branch(path, branch):
        return _BAD_STEP
    if depth + 1 == len(path.box):
        return _TOO_DEEP
    copy(path.regions[depth], path.regions[depth + 1])
    copy(path.box[depth], path.box[depth + 1])
    refuted, first = path.refuted[depth], int(branch[4])
    for child, side in ((depth + 1, first), (depth, 1 - first)):
        region, box = path.regions[child, int(branch[1])], path.box[child]
        if branch[0] != UTILITY:
            _take_side(region, branch, side)
        else:
            take_utility_side(box, int(branch[2]), branch[3], side)
        path.refuted[child] = refuted != 0 or is_empty(region) or not holds_a_point(box)
    path.state[_DEPTH] += 1
    return GOING


@compilable
def _is_branch(path: Path, branch: Floats) -> bool:
    subchannels, cells, users = path.survey.top.shape
    placed = is_index(branch[1], subchannels) and is_index(branch[2], cells)
    return placed and is_index(branch[4], 2) and (branch[0] != HOLDS or is_index(branch[3], users))


@compilable
def _take_side(region: Floats, branch: Floats, side: int) -> None:
    """Side 0: the power is at most `at`, or user `at` is the holder. Side 1: at least; another."""
    cell, at = int(branch[2]), branch[3]
    if branch[0] == HOLDS:
        for user in range(region.shape[1] - MAY_HOLD):
            if (user == at) != (side == 0):
                region[cell, MAY_HOLD + user] = 0.0
    elif side == 0:
        region[cell, HIGH] = min(region[cell, HIGH], at)
    else:
        region[cell, LOW] = max(region[cell, LOW], at)


@inlined
def _begin_pricing(path: Path, multipliers: Floats, depth: int) -> int:
    for index, price in enumerate(multipliers):
        if not 0 <= price <= MOST_PRICE:
            return _BAD_PRICE
        path.multipliers.flat[index] = price
    set_link_prices(path.rules, path.network, path.prices, path.box[depth], path.multipliers)
    path.value[_VALUE_SUM] = 0.0
    _begin_subchannel(path, 0)
    return GOING


@compilable
def _begin_subchannel(path: Path, n: int) -> None:
    copy(path.regions[path.state[_DEPTH], n], path.boxes[0])
    path.state[_PRICING], path.state[_BOX_DEPTH], path.value[_HIGHEST] = n, 0, -np.inf


@inlined
def _box_step(path: Path, step: Floats) -> int:
    code, n, depth = step[0], path.state[_PRICING], path.state[_BOX_DEPTH]
    if code == BOX_LEAF:
        return _box_leaf(path, step[1:], n, depth)
    if code == ABANDON:
        path.state[_PRICING] = -1
        return GOING
    if code not in (HOLDS, POWER) or not _is_branch(path, step) or step[1] != n:
        return _BAD_STEP
    if depth + 1 == len(path.boxes):
        return _TOO_DEEP
    copy(path.boxes[depth], path.boxes[depth + 1])
    _take_side(path.boxes[depth + 1], step, int(step[4]))
    _take_side(path.boxes[depth], step, 1 - int(step[4]))
    path.state[_BOX_DEPTH] += 1
    return GOING


@inlined
def _box_leaf(path: Path, hints: Floats, n: int, depth: int) -> int:
    _, cells, users = path.survey.top.shape
    leads, multipliers = hints[:cells], hints[cells:]
    for cell in range(cells):
        if not is_index(leads[cell], users):
            return _BAD_STEP
        if not 0 <= multipliers[cell] <= MOST_PRICE:
            return _BAD_PRICE
    if not path.refuted[path.state[_DEPTH]] and not is_empty(path.boxes[depth]):
        value = highest_value(path.network, path.prices, n, path.boxes[depth], leads, multipliers)
        if not abs(value) < np.inf:
            return _BAD_PRICE
        path.value[_HIGHEST] = max(path.value[_HIGHEST], value)
    path.state[_BOX_DEPTH] -= 1
    if depth == 0:
        _end_subchannel(path, n, path.state[_DEPTH])
    return GOING


@inlined
def _end_subchannel(path: Path, n: int, depth: int) -> None:
    """After the last, the Lagrangian inequality may refute the node."""
    path.value[_VALUE_SUM] = value_sum = up(path.value[_VALUE_SUM] + path.value[_HIGHEST])
    if n + 1 < path.regions.shape[1]:
        _begin_subchannel(path, n + 1)
        return
    path.state[_PRICING] = -1
    rules, box, multipliers = path.rules, path.box[depth], path.multipliers
    for optimality in (True, False):
        if lagrangian_slack(rules, box, multipliers, value_sum, path.target, optimality) < 0:
            path.refuted[depth] = True
