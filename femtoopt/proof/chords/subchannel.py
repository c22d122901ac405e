"""A subchannel's priced value, bounded from above."""

import math
from typing import NamedTuple

import numpy as np

from ..compiling import compilable, inlined
from ..continuous.logarithm import NO_LIMIT, log1p_up, sinr_above
from ..fields import Bools, Floats
from ..rounding import down, up
from ..statement import MET


class Subchannel(NamedTuple):
    """Gains are over the noise. Each number is rounded so as to raise the value."""

    own: Floats
    """[cell, user], divided also by the SNR gap."""
    cross: Floats
    """[cell, user, transmitter]: to the nearest double but for two roundings; 0 for its own."""
    level_mw: Floats
    """[cell, level]: likewise."""
    share_per_nat: Floats
    """[cell, user], like the next two."""
    enough: Floats
    share_price: Floats
    cut_price: Floats
    """[cut, cell, user]"""
    mw_price: Floats
    """[cell]"""
    span_mw: Floats
    """[cell, level, field]: empty on a grid. With continuous power, where the tangents of the
    intervals below and above the level touch, and the level below."""


ROUNDING = 2e-13
"""More than the relative error of a sum of 500 products of `cross` and `level_mw`."""
_FEW_ROUNDINGS = 1e-14


@inlined
def share_above(sub: Subchannel, cell: int, user: int, level: int, interference: float) -> float:
    """Before any clipping."""
    signal = up(sub.own[cell, user] * sub.level_mw[cell, level] * (1 + ROUNDING))
    sinr = min(up(signal / down(1 + interference)), NO_LIMIT)
    return float(up(sub.share_per_nat[cell, user] * log1p_up(sinr)))


@compilable
def lifted_share(sub: Subchannel, cell: int, user: int, level: int, interference: float) -> float:
    """The higher of the level's two tangents, which is convex and falling in the interference.

    Up to `turn`, where the level below still has enough, it is continued as a straight line.
    """
    own, per_nat, span = (
        sub.own[cell, user],
        sub.share_per_nat[cell, user],
        sub.span_mw[cell, level],
    )
    turn = heard = max(1.0, down(1 + interference))
    enough_nats, highest = up(sub.enough[cell, user] / per_nat), 0.0
    if enough_nats < 390:
        turn = max(heard, down(min(down(own * span[2]) / sinr_above(enough_nats), 1e200)))
    for touch_mw in (span[0], span[1]):
        signal = own * touch_mw
        sinr, beyond = signal / turn, own * (sub.level_mw[cell, level] - touch_mw) / (turn + signal)
        # Each term is off by a few roundings. A steeper line is convex too.
        beyond = up(beyond + abs(beyond) * _FEW_ROUNDINGS)
        sinr = up(sinr * (1 + _FEW_ROUNDINGS))
        fall = up(up(sinr + beyond) * ((turn - heard) / (turn + signal)) * (1 + _FEW_ROUNDINGS))
        highest = max(highest, up(up(log1p_up(min(sinr, NO_LIMIT)) + beyond) + fall))
    return float(up(per_nat * highest))


@compilable
def other_terms(sub: Subchannel, cell: int, user: int, level: int, share: float) -> float:
    """What a link of at most `share` counts for in the cuts, less the cost of its power."""
    total = -down(sub.mw_price[cell] * sub.level_mw[cell, level] * (1 - 6 * ROUNDING))
    for cut in range(len(sub.cut_price)):
        count = 1 + math.floor(up((cut + 1) * min(up(share / MET), 1.0)))
        total = up(total + up(sub.cut_price[cut, cell, user] * up(count / (cut + 2))))
    return float(total)


@inlined
def link_value(sub: Subchannel, cell: int, user: int, level: int, interference: float) -> float:
    """At a level above 0, with at least this interference."""
    if len(sub.span_mw):
        share = lifted_share(sub, cell, user, level, interference)
    else:
        share = min(share_above(sub, cell, user, level, interference), sub.enough[cell, user])
    priced = up(sub.share_price[cell, user] * share)
    return float(up(priced + other_terms(sub, cell, user, level, share)))


@compilable
def monotone_bound(sub: Subchannel, alive: Bools, lowest_mw: Floats) -> float:
    """Each cell at the best of its levels, while the others interfere from their lowest."""
    cells, levels = alive.shape
    for cell in range(cells):
        for level in range(levels - 1, -1, -1):
            if alive[cell, level]:
                lowest_mw[cell] = sub.level_mw[cell, level]
    total = 0.0
    for cell in range(cells):
        best = 0.0 if alive[cell, 0] else -np.inf
        sends = False
        for level in range(1, levels):
            sends |= alive[cell, level]
        for user in range(sub.own.shape[1] if sends else 0):
            interference = 0.0
            for other in range(cells):
                interference += sub.cross[cell, user, other] * lowest_mw[other]
            for level in range(1, levels):
                if alive[cell, level]:
                    best = max(
                        best, link_value(sub, cell, user, level, interference * (1 - ROUNDING))
                    )
        total = up(total + best)
    return total
