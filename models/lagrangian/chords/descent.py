"""The bound at one node of a subchannel's tree, by dual decomposition.

Each cell chooses its state, and its own copy of every transmitter's level. For any multipliers
m[transmitter, level, cell] the value is at most

    sum over cells of   max over states of  sum over transmitters of  max over levels of (gain + m)
    + sum over transmitters of  max over levels of  -(sum over cells of m)

The descent is the star update of MPLP. It works in whole numbers, so the checker repeats it exactly
and a proof need not hold the multipliers. docs/pricing-proofs.md specifies every step.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.chords.states import States, Whole
from femtoopt.network import Bools, Ints
from femtoopt.runtime.jit import inlined, lean

# The checker allows as much.
MOST_DEPTH = 1000
MOST_ENTRIES = 64_000_000

_LANES = 8
"""A cell's states are padded with copies to a multiple of this, so that no loop has a remainder."""
_LOWEST = np.int32(-(2**31))
_BASE = 0


class Descent(NamedTuple):
    """A stack of nodes. Each has a table of the states and the levels that its parent left."""

    entries: Whole
    """The tables, row after row. The first row of each is the sum over fixed transmitters."""
    row: Ints
    """[depth, transmitter, level]: where its row begins, or -1 if it is in the first."""
    span: Ints
    """[depth, :]: where the table begins and ends."""
    first: Ints
    """[depth, cell + 1]: where the cell's states begin in a row. A silent cell has none."""
    size: Ints
    """[depth, cell]: its states, without the padding."""
    alive: Bools
    """[depth, transmitter, level]"""
    multiplier: Whole
    """[depth, transmitter, level, cell]"""
    # What is known of the node in hand.
    term: Whole
    """[transmitter, state]: the best of gain + m."""
    total: Whole
    """[state]"""
    marginal: Whole
    """[level, cell]: the cell's best without its multiplier, given one transmitter's level."""
    belief: Ints
    """[transmitter, level]: the bound given this level, less that at the best level."""
    residual: Ints
    """[transmitter]: its term in the bound."""
    free: Ints
    """[transmitter]: how many of its levels are alive."""
    best: Ints
    """[cell]: its highest total."""
    kept: Whole


def new_descent(cells: int, levels: int, states: int, old: Descent | None = None) -> Descent:
    """Room for this many states, reusing `old`. Only what a tree comes to use is ever touched."""
    width = states + _LANES * cells
    depth = min(MOST_DEPTH, MOST_ENTRIES // (cells * levels * cells), cells * levels)
    entries = min(MOST_ENTRIES, depth * width * (cells * levels + 1))
    return Descent(
        entries=old.entries if old and len(old.entries) >= entries else np.empty(entries, np.int32),
        row=np.empty((depth, cells, levels), dtype=np.int64),
        span=np.zeros((depth, 2), dtype=np.int64),
        first=np.empty((depth, cells + 1), dtype=np.int64),
        size=np.empty((depth, cells), dtype=np.int64),
        alive=np.empty((depth, cells, levels), dtype=np.bool_),
        multiplier=np.empty((depth, cells, levels, cells), dtype=np.int32),
        term=np.empty((cells, width), dtype=np.int32),
        total=np.empty(width, dtype=np.int32),
        marginal=np.zeros((levels, cells), dtype=np.int32),
        belief=np.zeros((cells, levels), dtype=np.int64),
        residual=np.zeros(cells, dtype=np.int64),
        free=np.zeros(cells, dtype=np.int64),
        best=np.zeros(cells, dtype=np.int64),
        kept=np.empty(width, dtype=np.int32),
    )


def load_root(descent: Descent, states: States, alive: Bools) -> bool:
    """Make the root, with the levels `alive` [transmitter, level]. False if there is no room."""
    (cells, levels), count = alive.shape, np.diff(states.first)
    padded = -(-count // _LANES) * _LANES
    picks = np.concatenate([np.arange(p) % c for p, c in zip(padded, count, strict=True)])
    table = states.gain[:, :, picks + np.repeat(states.first[:-1], padded)]
    width = table.shape[2]
    if width + table.size > len(descent.entries):
        return False
    descent.entries[:width], descent.entries[width : width + table.size] = 0, table.ravel()
    descent.row[0] = width * (1 + np.arange(cells * levels).reshape(cells, levels))
    descent.span[0], descent.size[0] = (0, width + table.size), count
    descent.first[0], descent.alive[0], descent.multiplier[0] = [0, *padded.cumsum()], alive, 0
    return True


@lean
def enter(descent: Descent, depth: int) -> None:
    """Work out the totals of a node from its multipliers."""
    cells, levels = descent.belief.shape
    width, start = descent.first[depth, cells], descent.span[depth, _BASE]
    total, base = descent.total[:width], descent.entries[start : start + width]
    for state in range(width):
        total[state] = base[state]
    for sender in range(cells):
        descent.free[sender] = descent.residual[sender] = 0
        in_base = True
        for level in range(levels):
            if descent.alive[depth, sender, level]:
                descent.free[sender] += 1
                in_base = descent.row[depth, sender, level] < 0
        if not in_base:
            _add_terms(descent, depth, sender)


@inlined
def _add_terms(descent: Descent, depth: int, sender: int) -> None:
    """Add one transmitter's terms to the totals, and work out its residual."""
    cells, levels = descent.belief.shape
    first, term, residual = descent.first[depth], descent.term[sender], -(2**62)
    width = first[cells]
    for state in range(width):
        term[state] = _LOWEST
    for level in range(levels):
        if not descent.alive[depth, sender, level]:
            continue
        gain, paid = descent.entries[descent.row[depth, sender, level] :], 0
        for cell in range(cells):
            if first[cell] < first[cell + 1]:
                price = descent.multiplier[depth, sender, level, cell]
                paid += int(price)
                for state in range(np.uint64(first[cell]), np.uint64(first[cell + 1])):
                    term[state] = max(term[state], np.int32(gain[state] + price))
        residual = max(residual, -paid)
    descent.residual[sender], total = residual, descent.total
    for state in range(width):
        total[state] = np.int32(total[state] + term[state])


@lean
def sweep(descent: Descent, depth: int, threshold: int) -> bool:
    """One star update for each free transmitter. False if no level of one passes `threshold`."""
    cells = len(descent.free)
    for sender in range(cells):
        if descent.free[sender] < 2:
            continue
        total, term = descent.total, descent.term[sender]
        for state in range(descent.first[depth, cells]):
            total[state] = np.int32(total[state] - term[state])
        others = -descent.residual[sender]
        for residual in descent.residual:
            others += residual
        best = _find_marginals(descent, depth, sender, threshold - others)
        if best < 0:
            return False
        _share_out(descent, depth, sender, best)
        _add_terms(descent, depth, sender)
    return True


@inlined
def _find_marginals(descent: Descent, depth: int, sender: int, needed: int) -> int:
    """Drop the levels whose marginals sum to at most `needed`. Returns the best, or -1."""
    cells, levels = descent.belief.shape
    first, total, belief, best = descent.first[depth], descent.total, descent.belief[sender], -1
    for level in range(levels):
        if not descent.alive[depth, sender, level]:
            continue
        gain, belief[level] = descent.entries[descent.row[depth, sender, level] :], 0
        for cell in range(cells):
            if first[cell] < first[cell + 1]:
                highest = _LOWEST
                for state in range(np.uint64(first[cell]), np.uint64(first[cell + 1])):
                    highest = max(highest, np.int32(total[state] + gain[state]))
                descent.marginal[level, cell] = highest
                belief[level] += highest
        if belief[level] <= needed:
            descent.alive[depth, sender, level] = False
            descent.free[sender] -= 1
        elif best < 0 or belief[level] > belief[best]:
            best = level
    return best


@inlined
def _share_out(descent: Descent, depth: int, sender: int, best: int) -> None:
    """Each cell takes a part of each level's loss, in proportion to its own stake in the level."""
    cells, levels = descent.belief.shape
    first, marginal, belief = descent.first[depth], descent.marginal, descent.belief[sender]
    stake, stakes, highest, limit = descent.best, 1, belief[best], 2**29 // cells
    for cell in range(cells):
        low = high = marginal[best, cell]
        for level in range(levels):
            if descent.alive[depth, sender, level]:
                low, high = min(low, marginal[level, cell]), max(high, marginal[level, cell])
        stake[cell] = int(high) - int(low) if first[cell] < first[cell + 1] else 0
        stakes += stake[cell]
    for level in range(levels):
        if descent.alive[depth, sender, level]:
            belief[level] -= highest
            part = (belief[level] << 20) // stakes
            for cell in range(cells):
                price = int(marginal[best, cell]) - int(marginal[level, cell])
                price += part * stake[cell] >> 20
                descent.multiplier[depth, sender, level, cell] = max(-limit, min(price, limit))


@lean
def bound_of(descent: Descent, depth: int) -> int:
    first, bound = descent.first[depth], 0
    for cell in range(len(descent.best)):
        highest = _LOWEST if first[cell] < first[cell + 1] else np.int32(0)
        for state in range(np.uint64(first[cell]), np.uint64(first[cell + 1])):
            highest = max(highest, descent.total[state])
        descent.best[cell] = highest
        bound += int(highest) + descent.residual[cell]
    return bound


@lean
def hand_down(descent: Descent, depth: int, slack: int) -> bool:
    """Make the children's table, without the states whose reduced cost reaches `slack`.

    `bound_of` comes just before. False if there is no room.
    """
    cells, levels = descent.belief.shape
    start, rows = descent.span[depth, 1], 1
    if depth + 1 == len(descent.span):
        return False
    width = _keep_states(descent, depth, slack)
    for sender in range(cells):
        rows += descent.free[sender] * (descent.free[sender] > 1)
    if start + rows * width > len(descent.entries):
        return False
    base, at = descent.entries[start : start + width], start + width
    _gather(descent.entries[descent.span[depth, _BASE] :], descent.kept, base)
    for sender in range(cells):
        for level in range(levels):
            row, descent.row[depth + 1, sender, level] = descent.row[depth, sender, level], -1
            if row < 0 or not descent.alive[depth, sender, level]:
                continue
            if descent.free[sender] > 1:
                _gather(descent.entries[row:], descent.kept, descent.entries[at : at + width])
                descent.row[depth + 1, sender, level], at = at, at + width
            else:
                for state in range(width):
                    base[state] += descent.entries[row + descent.kept[state]]
    descent.span[depth + 1, _BASE], descent.span[depth + 1, 1] = start, at
    return True


@inlined
def _keep_states(descent: Descent, depth: int, slack: int) -> int:
    """List them in `kept`, and return the width of a row. A cell that is silent needs none."""
    kept, width = descent.kept, 0
    for cell in range(len(descent.best)):
        begin = descent.first[depth + 1, cell] = width
        silent = descent.free[cell] == 1 and descent.alive[depth, cell, 0]
        start = descent.first[depth, cell]
        for state in range(start, start + (0 if silent else descent.size[depth, cell])):
            kept[width] = state
            width += descent.best[cell] - descent.total[state] < slack
        descent.size[depth + 1, cell] = width - begin
        while width % _LANES:
            kept[width], width = kept[begin], width + 1
    descent.first[depth + 1, -1] = width
    return width


@inlined
def _gather(source: Whole, kept: Whole, target: Whole) -> None:
    for state in range(len(target)):
        target[state] = source[np.uint32(kept[state])]


@lean
def take_side(descent: Descent, depth: int, sender: int, at: int, side: int) -> None:
    """Make the child in which the sender's level is at most `at` (side 0), or above (side 1)."""
    cells, levels = descent.belief.shape
    for other in range(cells):
        for level in range(levels):
            alive = descent.alive[depth, other, level]
            descent.alive[depth + 1, other, level] = alive and (
                other != sender or (level > at) == side
            )
            for cell in range(cells if alive else 0):
                price = descent.multiplier[depth, other, level, cell]
                descent.multiplier[depth + 1, other, level, cell] = price
