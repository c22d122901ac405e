"""Kernels that visit every power profile. Given all powers, cells choose users independently."""

from typing import NamedTuple

import numpy as np

from femtoopt.network import Floats, Ints
from femtoopt.network.canonical import CanonicalForm
from femtoopt.runtime.jit import kernel, lean
from femtoopt.runtime.kernels import cell_score, cell_violation, copy_into, objective_of


class PatternTable(NamedTuple):
    """What each pattern gives and costs."""

    share: Floats
    """[subchannel, pattern, cell, user]"""
    power_mw: Floats
    """[subchannel, pattern, cell]"""
    patterns: Ints
    """[subchannel]: how many are in use, from the front."""
    users: Ints
    """[cell]"""


class Cursor(NamedTuple):
    """Where a walk stands, and its working memory."""

    pattern: Ints
    """[subchannel]: the power profile."""
    user: Ints
    """[subchannel, cell]: each cell's best assignment under that profile."""
    score: Floats
    """[cell]: of those assignments."""
    trial: Ints
    """[subchannel]: the assignment being tried in one cell."""
    partial: Floats
    """[subchannel + 1, user]: that assignment's shares from the subchannels before."""


class Points(NamedTuple):
    """Profiles that are kept; the first `size[0]` rows are in use."""

    pattern: Ints
    """[point, subchannel]"""
    user: Ints
    """[point, subchannel, cell]"""
    score: Floats
    """[point, cell]"""
    size: Ints


@kernel
def walk_for_best(
    form: CanonicalForm,
    table: PatternTable,
    at: Cursor,
    ceiling: Floats,
    best: Points,
    objective: Floats,
    halt: Ints,
) -> bool:
    """Keep in `best` a profile that beats `objective[0]`. True if none can be better.

    `ceiling` [cell] stands in for the scores of the cells that have not had their turn.
    """
    cells, unbeatable = len(ceiling), objective_of(form, ceiling)
    while True:
        copy_into(ceiling, at.score)
        for cell in range(cells):
            feasible = _assign(form, table, at, cell, halt)
            if not feasible or objective_of(form, at.score) <= objective[0]:
                break
        else:
            objective[0], best.size[0] = objective_of(form, at.score), 1
            _keep(at.pattern, at.user, at.score, best, 0)
        if halt[0]:
            return False
        if objective[0] >= unbeatable or not _next_profile(table, at):
            return True


@kernel
def walk_for_front(
    form: CanonicalForm, table: PatternTable, at: Cursor, tie: float, front: Points, halt: Ints
) -> bool:
    """Keep in `front` the profiles that no other dominates. True at the end of the walk.

    It also returns when `front` is full, and goes on from there when called with more room.
    """
    while front.size[0] < len(front.score):
        for cell in range(len(at.score)):
            if not _assign(form, table, at, cell, halt):
                break
        else:
            if not halt[0] and _make_way(at, front, tie):
                _keep(at.pattern, at.user, at.score, front, front.size[0])
                front.size[0] += 1
        if halt[0]:
            return False
        if not _next_profile(table, at):
            return True
    return False


@lean
def _next_profile(table: PatternTable, at: Cursor) -> bool:
    for subchannel in range(len(at.pattern)):
        at.pattern[subchannel] += 1
        if at.pattern[subchannel] < table.patterns[subchannel]:
            return True
        at.pattern[subchannel] = 0
    return False


@lean
def _assign(form: CanonicalForm, table: PatternTable, at: Cursor, cell: int, halt: Ints) -> bool:
    """Put the cell's best feasible assignment in the cursor. False if there is none."""
    subchannels, power_mw = len(at.pattern), 0.0
    for n in range(subchannels):
        power_mw += table.power_mw[n, at.pattern[n], cell]
        at.trial[n] = 0
    if power_mw > form.budget_mw[cell]:
        return False
    best, changed, share = -np.inf, 0, at.partial[subchannels]
    while changed >= 0:
        for n in range(changed, subchannels):
            for user in range(len(share)):
                at.partial[n + 1, user] = at.partial[n, user]
            at.partial[n + 1, at.trial[n]] += table.share[n, at.pattern[n], cell, at.trial[n]]
        score = cell_score(form, cell, share, power_mw)
        if score > best and cell_violation(form, cell, share, power_mw, score) == 0:
            best = at.score[cell] = score
            for n in range(subchannels):
                at.user[n, cell] = at.trial[n]
        changed = subchannels - 1 if halt[0] == 0 else -1
        while changed >= 0:
            at.trial[changed] += 1
            silent = table.power_mw[changed, at.pattern[changed], cell] == 0
            if at.trial[changed] < table.users[cell] and not silent:
                break
            at.trial[changed] = 0
            changed -= 1
    return best > -np.inf


@lean
def _keep(pattern: Ints, user: Ints, score: Floats, points: Points, row: int) -> None:
    copy_into(pattern, points.pattern[row])
    copy_into(user, points.user[row])
    copy_into(score, points.score[row])


@lean
def _covers(score: Floats, other: Floats, tie: float) -> bool:
    """Scores are not negative, and `tie` is a part of the larger one."""
    covers = True
    for cell in range(len(score)):
        covers &= score[cell] >= other[cell] * (1 - tie)
    return covers


@lean
def _make_way(at: Cursor, front: Points, tie: float) -> bool:
    """Drop the points that the cursor's dominates. False if one of them is as good."""
    # Newest first: a profile is most often beaten by one of its neighbours in the walk.
    for row in range(front.size[0] - 1, -1, -1):
        if _covers(front.score[row], at.score, tie):
            return False
    for row in range(front.size[0] - 1, -1, -1):
        if _covers(at.score, front.score[row], tie):
            front.size[0] -= 1
            last = front.size[0]
            _keep(front.pattern[last], front.user[last], front.score[last], front, row)
    return True
