"""A small primal simplex for column generation.

    maximise cost @ x  subject to  matrix @ x >= rhs,  x >= 0,  and each block's x sums to 1

The block constraints are implicit (generalised upper bounding): each block has one basic "key"
column, and the working basis is only rows x rows. Every row has an artificial column with a high
cost, so any start is feasible. Nothing rests on its accuracy: it proposes prices, and any prices
give a valid bound.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.network import Floats, Ints
from femtoopt.runtime.jit import inlined, lean

NO_BLOCK = -1
ARTIFICIAL_COST = 1e4
IMPROVING = 1e-10
_PIVOT = 1e-9


class Program(NamedTuple):
    """A linear program and its basis. Columns 0 to 2 x rows are surpluses and artificials."""

    size: Ints
    """[1]: the columns in use."""
    matrix: Floats
    """[row, column]"""
    cost: Floats
    block: Ints
    rhs: Floats
    key: Ints
    """[block]: a column."""
    basic: Ints
    """[row]: a column."""
    inverse: Floats
    level: Floats
    """[row]: the value of each basic column."""
    price: Floats
    """[row]"""
    priced: Floats
    """[column]: cost + price @ matrix."""
    direction: Floats
    block_level: Floats
    """[block]: the value of each key column."""
    block_rate: Floats


def new_program(rows: int, blocks: int, columns: int) -> Program:
    """Room for `columns` columns beside the surpluses and artificials."""
    columns += 2 * rows
    matrix, cost = np.zeros((rows, columns)), np.zeros(columns)
    matrix[:, :rows], matrix[:, rows : 2 * rows] = -np.eye(rows), np.eye(rows)
    cost[rows : 2 * rows] = -ARTIFICIAL_COST
    return Program(
        size=np.array([2 * rows]),
        matrix=matrix,
        cost=cost,
        block=np.full(columns, NO_BLOCK),
        rhs=np.zeros(rows),
        key=np.zeros(blocks, dtype=np.int64),
        basic=np.zeros(rows, dtype=np.int64),
        inverse=np.zeros((rows, rows)),
        level=np.zeros(rows),
        price=np.zeros(rows),
        priced=np.zeros(columns),
        direction=np.zeros(rows),
        block_level=np.zeros(blocks),
        block_rate=np.zeros(blocks),
    )


@inlined
def new_column(lp: Program, block: int, cost: float) -> int:
    """Append a column of zeros. The caller sees to it that there is room."""
    column = lp.size[0]
    lp.size[0] += 1
    lp.block[column], lp.cost[column] = block, cost
    for row in range(len(lp.rhs)):
        lp.matrix[row, column] = 0.0
    return int(column)


@lean
def start_basis(lp: Program) -> None:
    """Start from the columns in `key`, with a surplus or an artificial on each row."""
    rows = len(lp.rhs)
    for row in range(rows):
        excess = -lp.rhs[row]
        for column in lp.key:
            excess += lp.matrix[row, column]
        for other in range(rows):
            lp.inverse[row, other] = 0.0
        lp.basic[row] = row if excess >= 0 else rows + row
        lp.inverse[row, row] = -1.0 if excess >= 0 else 1.0
        lp.level[row] = abs(excess)
        lp.price[row] = 0.0 if excess >= 0 else ARTIFICIAL_COST
    for block in range(len(lp.key)):
        lp.block_level[block] = 1.0


@lean
def optimise(lp: Program, halt: Ints) -> float:
    """Pivot until no column improves, and return the objective."""
    for _ in range(20 * (len(lp.rhs) + len(lp.key))):
        column, gain = _entering(lp)
        if column < 0 or halt[0] or not _enter(lp, column, gain):
            break
    return _refresh(lp)


@inlined
def _entering(lp: Program) -> tuple[int, float]:
    rows, size = len(lp.rhs), lp.size[0]
    priced, cost = lp.priced[2 * rows : size], lp.cost[2 * rows : size]
    for column in range(len(priced)):
        priced[column] = cost[column]
    best, best_gain = -1, IMPROVING
    for row in range(rows):
        price, entries = lp.price[row], lp.matrix[row, 2 * rows : size]
        for column in range(len(priced)):
            priced[column] += price * entries[column]
        if -price > best_gain:
            best, best_gain = row, -price
        if price - ARTIFICIAL_COST > best_gain + _PIVOT:
            best, best_gain = rows + row, price - ARTIFICIAL_COST
    for column in range(2 * rows, size):
        block = lp.block[column]
        gain = lp.priced[column] - (0.0 if block == NO_BLOCK else lp.priced[lp.key[block]])
        if gain > best_gain:
            best, best_gain = column, gain
    return best, best_gain


@inlined
def _enter(lp: Program, column: int, gain: float) -> bool:
    _find_direction(lp, column)
    row, block, step = _leaving(lp)
    if row < 0 and block < 0:
        return False
    for i in range(len(lp.rhs)):
        lp.level[i] = max(0.0, lp.level[i] - step * lp.direction[i])
    for b in range(len(lp.key)):
        lp.block_level[b] = max(0.0, lp.block_level[b] - step * lp.block_rate[b])
    if block >= 0:
        row = _replace_key(lp, block)
    if row < 0:
        lp.key[block], lp.block_level[block] = column, 1.0
    else:
        lp.basic[row], lp.level[row] = column, step
        _pivot(lp, row, gain)
    return True


@inlined
def _find_direction(lp: Program, column: int) -> None:
    """How fast each basic and each key column falls as `column` rises."""
    rows, block = len(lp.rhs), lp.block[column]
    for b in range(len(lp.key)):
        lp.block_rate[b] = 1.0 if b == block else 0.0
    direction = lp.direction
    for i in range(rows):
        direction[i] = 0.0
    for row in range(rows):
        entry = lp.matrix[row, column]
        if block != NO_BLOCK:
            entry -= lp.matrix[row, lp.key[block]]
        if entry != 0:
            for i in range(rows):
                direction[i] += entry * lp.inverse[row, i]
    for i in range(rows):
        if lp.block[lp.basic[i]] != NO_BLOCK:
            lp.block_rate[lp.block[lp.basic[i]]] -= direction[i]


@inlined
def _leaving(lp: Program) -> tuple[int, int, float]:
    """The row or the block that blocks first, and the step. Ties go to the larger pivot."""
    row, block, level, rate = -1, -1, 1.0, 0.0
    for i in range(len(lp.rhs)):
        if lp.direction[i] > _PIVOT and (lp.level[i] + 1e-13) * rate < level * lp.direction[i]:
            row, level, rate = i, lp.level[i] + 1e-13, lp.direction[i]
    for b in range(len(lp.key)):
        falls = lp.block_rate[b]
        if falls > _PIVOT and (lp.block_level[b] + 1e-13) * rate < level * falls:
            row, block, level, rate = -1, b, lp.block_level[b] + 1e-13, falls
    return row, block, (level - 1e-13) / max(rate, _PIVOT)


@inlined
def _replace_key(lp: Program, block: int) -> int:
    """Swap the block's key with one of its basic columns; return that row, or -1 if it has none."""
    rows, chosen = len(lp.rhs), -1
    for i in range(rows):
        if lp.block[lp.basic[i]] != block:
            continue
        if chosen < 0:
            chosen = i
            for row in range(rows):
                lp.inverse[row, i] = -lp.inverse[row, i]
        else:
            for row in range(rows):
                lp.inverse[row, chosen] -= lp.inverse[row, i]
    if chosen >= 0:
        lp.key[block], lp.block_level[block] = lp.basic[chosen], lp.level[chosen]
        lp.direction[chosen] = lp.block_rate[block]
    return chosen


@inlined
def _pivot(lp: Program, leaving: int, gain: float) -> None:
    """Update the inverse, which is stored transposed: [row, basic column]."""
    rows, direction = len(lp.rhs), lp.direction
    reciprocal = 1.0 / direction[leaving]
    for row in range(rows):
        line = lp.inverse[row]
        factor = line[leaving] * reciprocal
        if factor != 0:
            for i in range(rows):
                line[i] -= factor * direction[i]
            line[leaving] = factor
            lp.price[row] -= gain * factor


@inlined
def _refresh(lp: Program) -> float:
    """Recompute the prices, which drift while artificials are basic, and the objective."""
    rows, objective = len(lp.rhs), 0.0
    for block in range(len(lp.key)):
        objective += lp.cost[lp.key[block]] * lp.block_level[block]
    for i in range(rows):
        column = lp.basic[i]
        objective += lp.cost[column] * lp.level[i]
        block = lp.block[column]
        lp.direction[i] = lp.cost[column] - (0.0 if block == NO_BLOCK else lp.cost[lp.key[block]])
    for row in range(rows):
        price = 0.0
        for i in range(rows):
            price -= lp.direction[i] * lp.inverse[row, i]
        lp.price[row] = price
    return objective


@lean
def read_masses(lp: Program, mass: Floats, extra: float) -> None:
    """Put the solution in `mass` [column], with `extra` added on the whole basis."""
    mass[: lp.size[0]] = 0.0
    for row, column in enumerate(lp.basic):
        mass[column] = lp.level[row] + extra
    for block, column in enumerate(lp.key):
        mass[column] = lp.block_level[block] + extra
