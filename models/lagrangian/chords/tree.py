"""Branch and bound on one subchannel's levels. It can pause, and writes the proof as it goes."""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.chords import branching
from femtoopt.models.lagrangian.chords.descent import (
    Descent,
    bound_of,
    enter,
    hand_down,
    sweep,
    take_side,
)
from femtoopt.models.lagrangian.chords.subproblem import Subproblem, monotone_bound
from femtoopt.network import Floats, Ints
from femtoopt.runtime.jit import inlined, kernel, lean
from femtoopt.runtime.reference import by_reference

BY_DESCENT, BY_MONOTONY, KEEP, LOWER_FIRST, UPPER_FIRST, THRESHOLD = range(6)
"""The codes of a proof's records, which are [code, sweeps, transmitter or value, level]."""

# The fields of `Pricer.path`: what makes the node at a depth again, and the side that is taken.
_THRESHOLD, _SWEEPS, _SENDER, _AT, SIDE, WAITING = range(6)
# The fields of `Pricer.state`. The nodes above REPLAY are made again, and not searched.
STATUS, DEPTH, REPLAY, WORK, WRITTEN, KEPT, CLIPPED = range(7)
GOING, DONE, OUT_OF_ROOM = range(3)
# The fields of `Pricer.figures`. A pattern above LIMIT raises it to its own value plus LEAD.
LIMIT, LEAD, SCALE, LOGGED = range(4)

_MOST_SWEEPS = 30
_PROMISE = 2.0
"""Sweeps go on while this many more like the last would close the node."""


class Pricer(NamedTuple):
    """One thread's state."""

    descent: Descent
    state: Ints
    figures: Floats
    path: Floats
    """[depth, field]"""
    records: Floats
    """[record, field]: the proof since the last pause."""
    kept: Ints
    """[pattern, cell]: those above the threshold since the last pause, like `kept_value`."""
    kept_value: Floats
    heard: Floats
    terms: Floats
    leads: Floats


def new_pricer(descent: Descent, users: int) -> Pricer:
    depth, cells = descent.size.shape
    return Pricer(
        descent=descent,
        state=np.zeros(CLIPPED + 1, dtype=np.int64),
        figures=np.zeros(LOGGED + 1),
        path=np.zeros((depth, WAITING + 1)),
        records=np.empty((2**14, 4)),
        kept=np.empty((2**10, cells), dtype=np.int64),
        kept_value=np.empty(2**10),
        heard=np.zeros((cells, users)),
        terms=np.zeros(cells),
        leads=np.zeros((branching.LEAD_FIELDS, cells)),
    )


@kernel
def explore(sub: Subproblem, pricer: Pricer, until_work: int) -> None:
    """Go on until the subtree is done, a list is nearly full, or the work is used up."""
    _explore(by_reference(sub), by_reference(pricer), until_work)


@lean
def _explore(sub: Subproblem, pricer: Pricer, until_work: int) -> None:
    state, descent, path = pricer.state, pricer.descent, pricer.path
    while state[DEPTH] < state[REPLAY]:
        depth, state[DEPTH] = state[DEPTH], state[DEPTH] + 1
        threshold = _whole(pricer, path[depth, _THRESHOLD])
        enter(descent, depth)
        for _ in range(int(path[depth, _SWEEPS])):
            sweep(descent, depth, threshold)
        hand_down(descent, depth, bound_of(descent, depth) - threshold)
        _descend(pricer, depth)
    state[REPLAY] = 0
    while state[STATUS] == GOING and state[WORK] < until_work:
        if state[WRITTEN] + 2 > len(pricer.records) or state[KEPT] == len(pricer.kept):
            return
        if _visit(sub, pricer, state[DEPTH]):
            _backtrack(pricer)


@inlined
def _whole(pricer: Pricer, threshold: float) -> int:
    return math.floor(max(-1e15, min(threshold * pricer.figures[SCALE], 1e15)))


@inlined
def _descend(pricer: Pricer, depth: int) -> None:
    step = pricer.path[depth]
    take_side(pricer.descent, depth, int(step[_SENDER]), int(step[_AT]), int(step[SIDE]))
    pricer.state[DEPTH] = depth + 1


@inlined
def _backtrack(pricer: Pricer) -> None:
    for depth in range(pricer.state[DEPTH] - 1, -1, -1):
        if pricer.path[depth, WAITING]:
            pricer.path[depth, SIDE], pricer.path[depth, WAITING] = 1 - pricer.path[depth, SIDE], 0
            _descend(pricer, depth)
            return
    pricer.state[STATUS] = DONE


@lean
def _write(pricer: Pricer, code: int, sweeps: int, what: float, level: int) -> None:
    record = pricer.records[pricer.state[WRITTEN]]
    record[0], record[1], record[2], record[3] = code, sweeps, what, level
    pricer.state[WRITTEN] += 1


@inlined
def _visit(sub: Subproblem, pricer: Pricer, depth: int) -> bool:
    """Bound the node, and branch if that does not close it. True if it is closed."""
    descent, state, figures = pricer.descent, pricer.state, pricer.figures
    threshold = figures[LIMIT]
    if threshold != figures[LOGGED]:
        figures[LOGGED] = threshold
        _write(pricer, THRESHOLD, 0, threshold, 0)
    sweeps, slack = _bound(pricer, depth, _whole(pricer, threshold))
    if slack <= 0:
        _write(pricer, BY_DESCENT, sweeps, 0.0, 0)
        return True
    lowest, heard = pricer.kept[state[KEPT]], pricer.heard
    sender, at, side = branching.most_harmful(sub, descent, depth, lowest, heard, pricer.leads)
    if sender < 0:
        sender, at, side = branching.most_disputed(descent, depth)
    if sender < 0 or state[CLIPPED]:
        bound = monotone_bound(sub, descent.alive[depth], lowest, heard, pricer.terms)
        state[WORK] += heard.size * (len(lowest) * 8 + 300)
        if bound <= threshold or sender < 0:
            _close_exactly(pricer, sweeps, bound)
            return True
        if (bound - threshold) * figures[SCALE] < slack:
            sender, at, side = branching.strongest(descent, depth, pricer.terms)
    if not hand_down(descent, depth, slack):
        state[STATUS] = OUT_OF_ROOM
        return False
    _write(pricer, LOWER_FIRST + side, sweeps, float(sender), at)
    step = pricer.path[depth]
    step[_THRESHOLD], step[_SWEEPS], step[_SENDER], step[_AT] = threshold, sweeps, sender, at
    step[SIDE], step[WAITING] = side, 1
    _descend(pricer, depth)
    return False


@inlined
def _bound(pricer: Pricer, depth: int, threshold: int) -> tuple[int, int]:
    """Sweep while that promises to close the node. Returns the sweeps, and the slack."""
    descent, sweeps = pricer.descent, 0
    enter(descent, depth)
    pricer.state[WORK] += _sweep_work(descent, depth)
    slack = bound_of(descent, depth) - threshold
    while slack > 0 and sweeps < _MOST_SWEEPS:
        sweeps, before = sweeps + 1, slack
        pricer.state[WORK] += _sweep_work(descent, depth)
        slack = bound_of(descent, depth) - threshold if sweep(descent, depth, threshold) else 0
        if (before - slack) * _PROMISE < slack:
            break
    return sweeps, slack


@inlined
def _sweep_work(descent: Descent, depth: int) -> int:
    rows = 1
    for free in descent.free:
        rows += (free + 1) * (free > 1)
    return int(rows * (descent.first[depth, -1] + 32 * len(descent.free)))


@inlined
def _close_exactly(pricer: Pricer, sweeps: int, bound: float) -> None:
    """Close a node by its monotone bound. If that is too high, the node is a single pattern."""
    state, figures = pricer.state, pricer.figures
    _write(pricer, KEEP if bound > figures[LIMIT] else BY_MONOTONY, sweeps, 0.0, 0)
    if bound > figures[LIMIT]:
        pricer.kept_value[state[KEPT]] = bound
        state[KEPT] += 1
        figures[LIMIT] = max(figures[LIMIT], bound + figures[LEAD])
