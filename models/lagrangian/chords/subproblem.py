"""One subchannel's pricing problem: its exact value, and a monotone bound.

maximise over the levels:  sum over cells of  max over users of link_value  -  mw_price * mW
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.chords.lifting import lifted_nats
from femtoopt.models.lagrangian.utility_bounds import PAD, TINY
from femtoopt.network import Bools, Floats, Ints
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import nats

LEVEL, USER = 0, 1
"""The rows of a *choice* [row, cell]: a pattern, and who holds the subchannel in each cell."""


class Subproblem(NamedTuple):
    own: Floats
    """[cell, user]"""
    cross: Floats
    """[cell, user, transmitter]"""
    level_mw: Floats
    """[cell, level]: rising from 0, in steps of any size. The last may be repeated."""
    share_per_nat: Floats
    """[cell, user], like the next two."""
    useful: Floats
    """A share is clipped to this."""
    share_price: Floats
    cut_price: Floats
    """[cut, cell, user]: empty where no cut has a price."""
    mw_price: Floats
    """[cell]"""
    span_mw: Floats = np.zeros((0, 0, 0))
    """[cell, level, field]: empty unless the levels stand for continuous power."""

    @property
    def distinct(self) -> Bools:
        """[cell, level]: it is not a repeat."""
        return np.asarray(np.diff(self.level_mw, prepend=-1.0) > 0)


@inlined
def cut_count(cut: int, share: float) -> float:
    """A subchannel's part in a Chvatal-Gomory cut on a demand, whose parts sum to at least 1.

    With m = cut + 1, each term 1 + floor(m * share) is above m * share. So where the shares add up
    to 1, the terms add up to more than m, and being whole, to at least m + 1.
    """
    return (1 + math.floor((cut + 1) * min(share * (1 + 2e-9), 1.0))) / (cut + 2)


@inlined
def share_at(sub: Subproblem, cell: int, user: int, level: int, heard: float) -> float:
    """The padded share, clipped at what is useful."""
    own, power_mw = sub.own[cell, user], sub.level_mw[cell, level]
    per_nat, useful = sub.share_per_nat[cell, user], sub.useful[cell, user]
    if len(sub.span_mw):
        lifted = lifted_nats(own, power_mw, sub.span_mw[cell, level], useful / per_nat, heard)
        return float(per_nat * lifted * (1 + PAD) + TINY)
    return float(min(per_nat * nats(own * power_mw / heard) * (1 + PAD) + TINY, useful))


@inlined
def cuts_value(sub: Subproblem, cell: int, user: int, share: float) -> float:
    value = 0.0
    for cut in range(len(sub.cut_price)):
        value += sub.cut_price[cut, cell, user] * cut_count(cut, share)
    return value


@inlined
def link_value(sub: Subproblem, cell: int, user: int, level: int, heard: float) -> float:
    share = share_at(sub, cell, user, level, heard)
    return float(sub.share_price[cell, user] * share + cuts_value(sub, cell, user, share))


@lean
def cell_value(sub: Subproblem, cell: int, level: int, heard: Floats) -> tuple[float, int]:
    """The cell's padded term and its best user."""
    power_mw, best, holder = sub.level_mw[cell, level], 0.0, 0
    for user in range(heard.shape[1] if power_mw > 0 else 0):
        if sub.share_price[cell, user] > 0 or len(sub.cut_price):
            value = link_value(sub, cell, user, level, heard[cell, user])
            if value > best:
                best, holder = value, user
    return best * (1 + PAD) - sub.mw_price[cell] * power_mw * (1 - PAD), holder


@lean
def listen(sub: Subproblem, level: Ints, heard: Floats) -> None:
    """Put in `heard` [cell, user] the noise and interference, over the noise."""
    cells, users = heard.shape
    for cell in range(cells):
        heard[cell] = 1.0
    for other in range(cells):
        power_mw = sub.level_mw[other, level[other]]
        for cell in range(cells if power_mw > 0 else 0):
            for user in range(users):
                heard[cell, user] += sub.cross[cell, user, other] * power_mw


@lean
def monotone_bound(
    sub: Subproblem, alive: Bools, lowest: Ints, heard: Floats, best: Floats
) -> float:
    """Each cell at its best of the levels `alive` [cell, level], with the others at their lowest.

    This is exact for clipping and cuts, which chords overrate. `best` gets the cells' terms.
    """
    cells, levels = alive.shape
    for cell in range(cells):
        lowest[cell] = 0
        while not alive[cell, lowest[cell]]:
            lowest[cell] += 1
    listen(sub, lowest, heard)
    total = TINY
    for cell in range(cells):
        best[cell] = -np.inf
        for level in range(levels):
            if alive[cell, level]:
                best[cell] = max(best[cell], cell_value(sub, cell, level, heard)[0])
        total += best[cell]
    return total
