"""Choosing a branch: pseudo-costs, and trial descents where the subtree promises to be large."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.search.claims import HIGH, LOW
from femtoopt.models.search.frames import (
    AT,
    CELL,
    CLAIM,
    FIRST_SIDE,
    HOLDS,
    KIND,
    LEVEL,
    MASS,
    SUBCHANNEL,
    descend,
)
from femtoopt.models.search.incumbent import CUTOFF
from femtoopt.models.search.node import OPEN, Desk, bound_node
from femtoopt.network.arrays import Floats
from femtoopt.network.jit import inlined, lean

GATE_SPLIT = 1e-30
"""A claim above this needs the cell's voice demands met; one below it is worth nothing."""
_FRACTIONAL = 1e-6
_TOTAL, _COUNT = 0, 1
_RATING = MASS + 1


class History(NamedTuple):
    """What branches have done to the bound, and room for a node's candidates."""

    drop: Floats
    """[subchannel or claims, cell, user or level, side, total or count], for a unit of mass."""
    mean: Floats
    """[kind, side, total or count]"""
    candidates: Floats
    """[candidate, field]: branches, each followed by its rating."""


def new_history(subchannels: int, cells: int, users: int, levels: int, rows: int) -> History:
    return History(
        drop=np.zeros((subchannels + 1, cells, users + levels, 2, 2)),
        mean=np.zeros((CLAIM + 1, 2, 2)),
        candidates=np.zeros(((4 * rows + 1) * cells, _RATING + 1)),
    )


@lean
def choose_branch(desk: Desk, history: History, depth: int) -> bool:
    """Put a branch in the frame. False if the node holds a single allocation."""
    branch = desk.frames.branch[depth]
    if _gate_branch(desk, depth):
        return True
    count = _list_candidates(desk, history, depth)
    if count == 0:
        return _any_branch(desk, depth)
    candidates, bound = history.candidates[:count], desk.frames.bound[depth]
    gap = _gap(desk, bound)
    for candidate in candidates:
        drops = _expected(history, candidate, 0), _expected(history, candidate, 1)
        candidate[_RATING] = _rating(desk, drops[0], drops[1], gap)
    best = _best(candidates)
    expected = max(_expected(history, candidates[best], 0), _expected(history, candidates[best], 1))
    trials = int(min(desk.tune[1], gap / max(expected, 1e-300) * desk.tune[2] - desk.tune[3]))
    if trials > 1:
        best = _best_on_trial(desk, history, depth, candidates, trials)
    for field in range(len(branch)):
        branch[field] = candidates[best, field]
    branch[FIRST_SIDE] = _expected(history, branch, 1) < _expected(history, branch, 0)
    return True


@inlined
def _gap(desk: Desk, bound: float) -> float:
    return float(max(min(bound - desk.incumbent.shared[CUTOFF], abs(bound)), 1e-100))


@inlined
def _rating(desk: Desk, drop: float, other_drop: float, gap: float) -> float:
    floor = desk.tune[4]
    return float(
        (min(drop / gap, desk.tune[8]) + floor) * (min(other_drop / gap, desk.tune[8]) + floor)
    )


@inlined
def _best(candidates: Floats) -> int:
    best = 0
    for index in range(len(candidates)):
        if candidates[index, _RATING] > candidates[best, _RATING]:
            best = index
    return best


@inlined
def _best_on_trial(
    desk: Desk, history: History, depth: int, candidates: Floats, trials: int
) -> int:
    """Bound both sides of the most promising candidates."""
    frames, bound = desk.frames, desk.frames.bound[depth]
    gap, best, best_rating = _gap(desk, bound), 0, -1.0
    for _ in range(min(trials, len(candidates))):
        index = _best(candidates)
        candidates[index, _RATING] = -1.0
        for field in range(frames.branch.shape[1]):
            frames.branch[depth, field] = candidates[index, field]
        drop = other_drop = 0.0
        for side in range(2):
            is_open = (
                descend(frames, depth, depth + 1, side) and bound_node(desk, depth + 1) == OPEN
            )
            other_drop = drop
            drop = learn(
                desk,
                history,
                candidates[index],
                side,
                bound,
                frames.bound[depth + 1] if is_open else -np.inf,
            )
        rating = _rating(desk, drop, other_drop, gap)
        if rating > best_rating:
            best, best_rating = index, rating
        if min(drop, other_drop) >= gap or desk.halt[0]:
            break
    return best


@inlined
def _place(history: History, branch: Floats) -> tuple[int, int, int]:
    subchannel, slot = int(branch[SUBCHANNEL]), int(branch[AT])
    if branch[KIND] == CLAIM:
        subchannel, slot = len(history.drop) - 1, 0
    elif branch[KIND] == LEVEL:
        slot = history.drop.shape[2] - 1 - slot
    return subchannel, int(branch[CELL]), slot


@inlined
def _moved(branch: Floats, side: int) -> float:
    """How much of the LP's solution a side excludes."""
    if branch[KIND] == CLAIM:
        return float(branch[MASS])
    return float(branch[MASS] if side else 1 - branch[MASS])


@inlined
def _expected(history: History, branch: Floats, side: int) -> float:
    record, mean = (
        history.drop[_place(history, branch)][side],
        history.mean[int(branch[KIND]), side],
    )
    prior = (mean[_TOTAL] + 1e-100) / (mean[_COUNT] + 1e-3)
    return float(_moved(branch, side) * (record[_TOTAL] + 0.5 * prior) / (record[_COUNT] + 0.5))


@lean
def learn(
    desk: Desk, history: History, branch: Floats, side: int, before: float, after: float
) -> float:
    """Note that a side took the bound from `before` to `after`, and return the drop."""
    gap = _gap(desk, before)
    drop = min(before - after, gap * desk.tune[5])
    if branch[MASS] > 0 and 0 <= drop < np.inf:
        for record in (
            history.drop[_place(history, branch)][side],
            history.mean[int(branch[KIND]), side],
        ):
            record[_TOTAL] = record[_TOTAL] * desk.tune[9] + drop
            record[_COUNT] = record[_COUNT] * desk.tune[9] + _moved(branch, side)
    return drop


@inlined
def _fill(branch: Floats, kind: int, subchannel: int, cell: int, at: float, mass: float) -> None:
    branch[KIND], branch[SUBCHANNEL], branch[CELL], branch[AT] = kind, subchannel, cell, at
    branch[FIRST_SIDE], branch[MASS] = 1, mass


@inlined
def _gate_branch(desk: Desk, depth: int) -> bool:
    """Settle first which cells serve their voice users: the relaxation knows little of that."""
    box, gate = desk.frames.box[depth], desk.claims.form.gate
    for cell, claim in enumerate(desk.claims.of_cell):
        if box[LOW, claim] <= 0 and box[HIGH, claim] > GATE_SPLIT:
            for user in range(gate.shape[1]):
                if gate[cell, user]:
                    _fill(desk.frames.branch[depth], CLAIM, 0, claim, GATE_SPLIT, 0.0)
                    return True
    return False


@inlined
def _list_candidates(desk: Desk, history: History, depth: int) -> int:
    """Every user and level split that cuts the LP's solution, then each claim's."""
    support, mass, level = desk.frames.support[depth], desk.incumbent.mass, desk.frames.level
    subchannels, cells, _ = desk.ledger.top.shape
    end, count = subchannels, 0
    while support[end, 0] >= 0:
        end += 1
    for extra in range(subchannels, end):
        subchannel = support[extra, 0]
        for entry in (subchannel, extra):
            for cell in range(cells):
                user, at = support[entry, 2 + cell], level[support[entry, 1], cell]
                holding = below = 0.0
                for index in range(subchannels - 1, end):
                    other = index if index >= subchannels else subchannel
                    if support[other, 0] == subchannel:
                        other_level = level[support[other, 1], cell]
                        holding += mass[other] * (
                            other_level > 0 and support[other, 2 + cell] == user
                        )
                        below += mass[other] * (other_level <= at)
                count = _propose(history, count, HOLDS, subchannel, cell, user, holding)
                count = _propose(history, count, LEVEL, subchannel, cell, at, below)
    if count > 0 and desk.tune[6] > 0:
        box = desk.frames.box[depth]
        for claim in range(cells):
            width = box[HIGH, claim] - box[LOW, claim]
            if width > 1e-4 * abs(box[HIGH, claim]) + 1e-20:
                at = min(
                    max(desk.incumbent.claim[claim], box[LOW, claim] + desk.tune[7] * width),
                    box[HIGH, claim] - desk.tune[7] * width,
                )
                _fill(
                    history.candidates[count],
                    CLAIM,
                    0,
                    claim,
                    at,
                    desk.tune[6] * width / max(abs(box[HIGH, claim]), abs(box[LOW, claim])),
                )
                count += 1
    return count


@inlined
def _propose(
    history: History, count: int, kind: int, subchannel: int, cell: int, at: int, mass: float
) -> int:
    if not _FRACTIONAL < mass < 1 - _FRACTIONAL:
        return count
    for known in history.candidates[:count]:
        if (
            known[SUBCHANNEL] == subchannel
            and known[CELL] == cell
            and known[KIND] == kind
            and known[AT] == at
        ):
            return count
    _fill(history.candidates[count], kind, subchannel, cell, at, mass)
    return count + 1


@inlined
def _any_branch(desk: Desk, depth: int) -> bool:
    """Split the first choice that is still open. This is what makes the search finite."""
    frames, branch = desk.frames, desk.frames.branch[depth]
    subchannels, cells, users = desk.ledger.top.shape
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
