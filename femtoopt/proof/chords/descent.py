"""The bound at a node of a subchannel's tree, in whole numbers.

Let each cell choose its state, and its own copy of every transmitter's level. For any multipliers
m[transmitter, level, cell], no pattern's gains add up to more than

    sum over cells of  max over states of  sum over transmitters of  max over levels of (gain + m)
    + sum over transmitters of   max over levels of  -(sum over cells of m)

`_update_multipliers` only chooses the multipliers, so nothing need be trusted about it but that it
keeps them within the entry limit.
"""

from typing import NamedTuple

import numpy as np

from ..compiling import compilable, inlined
from ..fields import Bools, Ints, Unreadable
from .lines import States, Whole

MAX_DEPTH = 1000
MAX_ENTRIES = 64_000_000
LANES = 8
"""Each cell's states are followed by copies up to a multiple of this, which speeds up the loops."""
_NONE = np.int32(-(2**31))


class Nodes(NamedTuple):
    """The nodes on the path from the root. Each has a table with a column for each state left."""

    entries: Whole
    """The tables' rows. Each table's first is the sum of the rows of the settled transmitters."""
    start: Ints
    """[depth]: where the table begins in `entries`."""
    row: Ints
    """[depth, transmitter, level]: where its row begins, or -1 if the transmitter is settled."""
    first: Ints
    """[depth, cell + 1]: the cell's first column. A cell known to be silent has none."""
    size: Ints
    """[depth, cell]: its states, without the copies."""
    alive: Bools
    """[depth, transmitter, level]"""
    multiplier: Whole
    """[depth, transmitter, level, cell]"""
    # The terms of the bound at the node in hand.
    term: Whole
    """[transmitter, column]: the maximum of gain + m."""
    total: Whole
    """[column]: the sum of its terms."""
    residual: Ints
    """[transmitter]"""
    best: Ints
    """[cell]: its highest total."""
    free: Ints
    """[transmitter]: how many levels it has left."""
    # Scratch space.
    marginal: Whole
    given_level: Ints
    stake: Ints
    columns: Whole


def root_node(states: States, alive: Bools) -> Nodes:
    (cells, levels), count = alive.shape, states.size
    widths = -(-count // LANES) * LANES
    width, depth = int(widths.sum()), min(MAX_DEPTH, MAX_ENTRIES // (cells * levels * cells))
    size = width * (1 + cells * levels)
    if size > MAX_ENTRIES or depth == 0:
        raise Unreadable(f"a subchannel's table is too large; allowed: {MAX_ENTRIES:,} entries")
    nodes = Nodes(
        entries=np.empty(min(MAX_ENTRIES, size * depth), dtype=np.int32),
        start=np.zeros(depth + 1, dtype=np.int64),
        row=np.empty((depth, cells, levels), dtype=np.int64),
        first=np.empty((depth, cells + 1), dtype=np.int64),
        size=np.empty((depth, cells), dtype=np.int64),
        alive=np.empty((depth, cells, levels), dtype=np.bool_),
        multiplier=np.empty((depth, cells, levels, cells), dtype=np.int32),
        term=np.zeros((cells, width), dtype=np.int32),
        total=np.zeros(width, dtype=np.int32),
        residual=np.zeros(cells, dtype=np.int64),
        best=np.zeros(cells, dtype=np.int64),
        free=np.zeros(cells, dtype=np.int64),
        marginal=np.zeros((levels, cells), dtype=np.int32),
        given_level=np.zeros(levels, dtype=np.int64),
        stake=np.zeros(cells, dtype=np.int64),
        columns=np.zeros(width, dtype=np.int32),
    )
    own = zip(count.cumsum() - count, count, widths, strict=True)
    columns = np.concatenate([start + np.arange(padded) % real for start, real, padded in own])
    nodes.entries[:width], nodes.entries[width:size] = 0, states.gain[:, :, columns].ravel()
    nodes.row[0] = np.arange(width, size, width).reshape(cells, levels)
    nodes.start[1], nodes.first[0], nodes.size[0] = size, [0, *widths.cumsum()], count
    nodes.alive[0], nodes.multiplier[0] = alive, 0
    return nodes


@compilable
def slack_after(nodes: Nodes, depth: int, sweeps: int, threshold: int) -> int:
    """The bound less `threshold` after so many sweeps. If it is not above 0, no pattern is."""
    cells, levels = nodes.alive[depth].shape
    total, settled = nodes.total[: nodes.first[depth, cells]], nodes.entries[nodes.start[depth] :]
    for column in range(len(total)):
        total[column] = settled[column]
    for sender in range(cells):
        nodes.free[sender] = nodes.residual[sender] = 0
        has_rows = False
        for level in range(levels):
            nodes.free[sender] += nodes.alive[depth, sender, level]
            has_rows |= nodes.alive[depth, sender, level] and nodes.row[depth, sender, level] >= 0
        if has_rows:
            _add_terms(nodes, depth, sender)
    for step in range(sweeps * cells):
        if nodes.free[step % cells] > 1 and not _revise(nodes, depth, step % cells, threshold):
            return 0
    slack, first = -threshold, nodes.first[depth]
    for cell in range(cells):
        highest = _NONE if first[cell] < first[cell + 1] else np.int32(0)
        for column in range(np.uint64(first[cell]), np.uint64(first[cell + 1])):
            highest = max(highest, total[column])
        nodes.best[cell] = highest
        slack += int(highest) + nodes.residual[cell]
    return slack


@compilable
def _add_terms(nodes: Nodes, depth: int, sender: int) -> None:
    """Work out a transmitter's terms and its residual, and add the terms to the totals."""
    cells, levels = nodes.alive[depth].shape
    first, term, total = nodes.first[depth], nodes.term[sender], nodes.total
    for column in range(first[cells]):
        term[column] = _NONE
    nodes.residual[sender] = -(2**62)
    for level in range(levels):
        if nodes.alive[depth, sender, level]:
            gain, paid = nodes.entries[nodes.row[depth, sender, level] :], 0
            for cell in range(cells):
                if first[cell] < first[cell + 1]:
                    m = nodes.multiplier[depth, sender, level, cell]
                    paid += int(m)
                    for column in range(np.uint64(first[cell]), np.uint64(first[cell + 1])):
                        term[column] = max(term[column], np.int32(gain[column] + m))
            nodes.residual[sender] = max(nodes.residual[sender], -paid)
    for column in range(first[cells]):
        total[column] = np.int32(total[column] + term[column])


@inlined
def _revise(nodes: Nodes, depth: int, sender: int, threshold: int) -> bool:
    """Bound each of the sender's levels, with all copies held at it. False if none stays."""
    cells, levels = nodes.alive[depth].shape
    first, term, total = nodes.first[depth], nodes.term[sender], nodes.total
    for column in range(first[cells]):
        total[column] = np.int32(total[column] - term[column])
    others, best = -nodes.residual[sender], -1
    for residual in nodes.residual:
        others += residual
    for level in range(levels):
        if not nodes.alive[depth, sender, level]:
            continue
        gain, bound = nodes.entries[nodes.row[depth, sender, level] :], others
        for cell in range(cells):
            if first[cell] < first[cell + 1]:
                highest = _NONE
                for column in range(np.uint64(first[cell]), np.uint64(first[cell + 1])):
                    highest = max(highest, np.int32(total[column] + gain[column]))
                nodes.marginal[level, cell] = highest
                bound += int(highest)
        nodes.given_level[level] = bound
        if bound <= threshold:
            nodes.alive[depth, sender, level] = False
            nodes.free[sender] -= 1
        elif best < 0 or bound > nodes.given_level[best]:
            best = level
    if best >= 0:
        _update_multipliers(nodes, depth, sender, best)
        _add_terms(nodes, depth, sender)
    return best >= 0


@inlined
def _update_multipliers(nodes: Nodes, depth: int, sender: int, best: int) -> None:
    cells, levels = nodes.alive[depth].shape
    alive, marginal, first = nodes.alive[depth, sender], nodes.marginal, nodes.first[depth]
    stakes, limit = 1, 2**29 // cells
    for cell in range(cells):
        low = high = marginal[best, cell]
        for level in range(levels):
            if alive[level]:
                low, high = min(low, marginal[level, cell]), max(high, marginal[level, cell])
        nodes.stake[cell] = int(high) - int(low) if first[cell] < first[cell + 1] else 0
        stakes += nodes.stake[cell]
    for level in range(levels):
        if alive[level]:
            part = ((nodes.given_level[level] - nodes.given_level[best]) << 20) // stakes
            for cell in range(cells):
                m = int(marginal[best, cell]) - int(marginal[level, cell])
                m += part * nodes.stake[cell] >> 20
                nodes.multiplier[depth, sender, level, cell] = max(-limit, min(m, limit))


@compilable
def make_child_table(nodes: Nodes, depth: int, slack: int) -> bool:
    """Leave out each state with which the bound would fall by `slack`. False if there is no room.

    `slack_after` comes just before.
    """
    cells, levels = nodes.alive[depth].shape
    if depth + 1 == len(nodes.size):
        return False
    columns, width, rows = nodes.columns, 0, 1
    for cell in range(cells):
        begin = nodes.first[depth + 1, cell] = width
        silent = nodes.free[cell] == 1 and nodes.alive[depth, cell, 0]
        start = nodes.first[depth, cell]
        for column in range(start, start + (0 if silent else nodes.size[depth, cell])):
            columns[width] = column
            width += nodes.best[cell] - nodes.total[column] < slack
        nodes.size[depth + 1, cell] = width - begin
        while width % LANES:
            columns[width], width = columns[begin], width + 1
        rows += nodes.free[cell] * (nodes.free[cell] > 1)
    start = nodes.start[depth + 1]
    nodes.first[depth + 1, cells], nodes.start[depth + 2] = width, start + rows * width
    if start + rows * width > len(nodes.entries):
        return False
    settled, at = nodes.entries[start : start + width], start + width
    _pick(nodes.entries[nodes.start[depth] :], columns, settled)
    for sender in range(cells):
        for level in range(levels):
            row, nodes.row[depth + 1, sender, level] = nodes.row[depth, sender, level], -1
            if row >= 0 and nodes.alive[depth, sender, level] and nodes.free[sender] > 1:
                _pick(nodes.entries[row:], columns, nodes.entries[at : at + width])
                nodes.row[depth + 1, sender, level], at = at, at + width
            elif row >= 0 and nodes.alive[depth, sender, level]:
                for column in range(width):
                    settled[column] += nodes.entries[row + columns[column]]
    return True


@inlined
def _pick(row: Whole, columns: Whole, target: Whole) -> None:
    for column in range(len(target)):
        target[column] = row[np.uint32(columns[column])]


@compilable
def enter_side(nodes: Nodes, depth: int, sender: int, at: int, upper: bool) -> bool:
    """Make the child with the sender's levels above `at`, or the rest. False if it has none."""
    cells, levels = nodes.alive[depth].shape
    some = False
    for other in range(cells):
        for level in range(levels):
            alive = nodes.alive[depth, other, level] and (other != sender or (level > at) == upper)
            nodes.alive[depth + 1, other, level] = alive
            some |= alive and other == sender
            for cell in range(cells if alive else 0):
                m = nodes.multiplier[depth, other, level, cell]
                nodes.multiplier[depth + 1, other, level, cell] = m
    return some
