"""That a proof's lines lie above the links' values, and the table that they give."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiling import Walker, compilable
from ..fields import FalseProof, Floats, Ints
from ..rounding import down, up
from .subchannel import ROUNDING, Subchannel, link_value, other_terms, share_above

Whole = NDArray[np.int32]

CELL, USER, SLOPE, BY_LEVEL = range(4)
"""A line's fields. Then come an intercept and the end of a range, for each level above 0."""


class States(NamedTuple):
    size: Ints
    """[cell]: its states are silence, and then its lines."""
    gain: Whole
    """[transmitter, level, state]"""


def entry_limit(cells: int) -> int:
    """No gain or multiplier is larger in size, so that no sum leaves 32 bits."""
    return int(2**29 // cells)


def checked_states(sub: Subchannel, scale: float, lines: Floats, may_compile: bool) -> States:
    """For any pattern, some choice of states has gains that add up to `scale` times its value."""
    (cells, users), levels = sub.own.shape, sub.level_mw.shape[1]
    limit, intercepts, slope = entry_limit(cells), lines[:, BY_LEVEL::2], lines[:, SLOPE]
    cell, user = lines[:, CELL].astype(np.int64), lines[:, USER].astype(np.int64)
    link = cell * users + user
    if not (
        (lines[:, :SLOPE] == np.c_[cell, user]).all()
        and ((cell >= 0) & (cell < cells) & (user >= 0) & (user < users)).all()
        and (np.diff(link) >= 0).all()
        and len(np.unique(link)) == cells * users
    ):
        raise FalseProof("the lines do not name every user of every cell, in order")
    whole = (intercepts == np.floor(intercepts)) & (np.abs(intercepts) <= limit)
    if not whole.all() or not ((slope >= 0) & (slope <= 1e100)).all():
        raise FalseProof("a line's intercept or slope is out of its range")
    first = np.searchsorted(link, np.arange(cells * users + 1))
    compiled = may_compile and _first_uncovered.for_proof(30 * intercepts.size, 20 * len(lines))
    uncovered = _first_uncovered(compiled, sub, scale, lines, first)[0]
    if uncovered >= 0:
        named = f"user {uncovered % users + 1} of the part's cell {uncovered // users + 1}"
        raise FalseProof(f"the lines do not cover the rate of {named}")
    count, state = np.bincount(cell) + 1, np.arange(len(lines)) + cell + 1
    gain = np.zeros((cells, levels, count.sum()), dtype=np.int32)
    for sender in range(cells):
        loss = sub.cross[cell, user, sender] * slope * sub.level_mw[sender, :, None]
        gain[sender][:, state] = -np.floor(np.clip(loss * (1 - 1e-12), 0, limit))
    gain[cell, 0, state], gain[cell, 1:, state] = -limit, intercepts
    gain[np.arange(cells), 1:, count.cumsum() - count] = -limit
    return States(count, gain)


@Walker
def _first_uncovered(sub: Subchannel, scale: float, lines: Floats, first: Ints) -> tuple[int, int]:
    """The first link that its lines do not cover, or -1; and the number of lines."""
    cells, users = sub.own.shape
    for link in range(cells * users):
        cell, user, loudest = link // users, link % users, 0.0
        for other in range(cells):
            loudest += sub.cross[cell, user, other] * sub.level_mw[other, -1]
        for level in range(1, sub.level_mw.shape[1]):
            if sub.level_mw[cell, level] == sub.level_mw[cell, level - 1]:
                continue  # a repeat, which no node has
            field, start = BY_LEVEL + 2 * (level - 1), 0.0
            for line in range(first[link], first[link + 1]):
                intercept, end = lines[line, field], lines[line, field + 1]
                if not start <= end < 1e170 or not _covers(
                    sub, cell, user, level, scale, intercept, lines[line, SLOPE], start, end
                ):
                    return link, len(lines)
                start = end
            if start < up(loudest * (1 + ROUNDING)):
                return link, len(lines)
    return -1, len(lines)


@compilable
def _covers(
    sub: Subchannel,
    cell: int,
    user: int,
    level: int,
    scale: float,
    intercept: float,
    slope: float,
    start: float,
    end: float,
) -> bool:
    """Whether the line is above `scale` times the link's value, for interference in this range.

    Up to `turn` the value is at most that at `start`, and the line at least that at `turn`. Beyond
    it the rate without its clipping is convex, so the ends decide. Any `turn` would be sound.
    """
    if len(sub.span_mw):  # convex all the way
        return _is_above(sub, cell, user, level, scale, intercept, slope, start) and (
            start == end or _is_above(sub, cell, user, level, scale, intercept, slope, end)
        )
    enough_nats = min(sub.enough[cell, user] / sub.share_per_nat[cell, user], 400.0)
    signal = sub.own[cell, user] * sub.level_mw[cell, level]
    turn = min(max(signal / max(math.expm1(enough_nats), 1e-100) - 1, start), end)
    if up(link_value(sub, cell, user, level, start) * scale) > down(intercept - up(slope * turn)):
        return False
    most = min(share_above(sub, cell, user, level, start), sub.enough[cell, user])
    others = other_terms(sub, cell, user, level, most)
    for at in (turn, end):
        priced = up(sub.share_price[cell, user] * share_above(sub, cell, user, level, at))
        if turn < end and up(up(priced + others) * scale) > down(intercept - up(slope * at)):
            return False
    return True


@compilable
def _is_above(
    sub: Subchannel,
    cell: int,
    user: int,
    level: int,
    scale: float,
    intercept: float,
    slope: float,
    at: float,
) -> bool:
    return up(link_value(sub, cell, user, level, at) * scale) <= down(intercept - up(slope * at))
