"""Choosing the transmitter to branch on, and where to split its levels.

Each rule returns the transmitter, the highest level of the lower side, and the side to take first.
"""

import math

import numpy as np

from femtoopt.models.lagrangian.chords.descent import Descent
from femtoopt.models.lagrangian.chords.subproblem import Subproblem, listen
from femtoopt.network import Floats, Ints
from femtoopt.runtime.jit import inlined, lean

_USER, _WEIGHT, _SINR_PER_MW, _NAT_PRICE = range(4)
LEAD_FIELDS = 4


@inlined
def most_disputed(descent: Descent, depth: int) -> tuple[int, int, int]:
    """The transmitter on which the cells disagree most; -1 if none has a choice left."""
    chosen, most, first = (-1, 0, 0), -np.inf, descent.first[depth]
    for sender, free in enumerate(descent.free):
        if free < 2:
            continue
        low, at, high = _split(descent, depth, sender)
        price, stake = descent.multiplier[depth, sender], 0
        for cell in range(len(descent.free)):
            if first[cell] < first[cell + 1]:
                stake += abs(int(price[high, cell]) - int(price[low, cell]))
        advantage = _upper_advantage(descent, depth, sender, at)
        if stake - abs(advantage) > most:
            chosen, most = (sender, at, int(advantage > 0)), stake - abs(advantage)
    return chosen


@inlined
def strongest(descent: Descent, depth: int, terms: Floats) -> tuple[int, int, int]:
    """The free cell with the largest term in the monotone bound."""
    chosen = -1
    for cell, free in enumerate(descent.free):
        if free > 1 and (chosen < 0 or terms[cell] > terms[chosen]):
            chosen = cell
    return chosen, _split(descent, depth, chosen)[1], 1


@lean
def most_harmful(
    sub: Subproblem, descent: Descent, depth: int, lowest: Ints, heard: Floats, leads: Floats
) -> tuple[int, int, int]:
    """The split that takes most off both sides: the own rate below, and the others' rates above.

    Both are judged with every cell at its lowest level. -1 if no split takes anything.
    """
    _find_leads(sub, descent, depth, lowest, heard, leads)
    (cells, levels), best = sub.level_mw.shape, (-1, 0, 0.0)
    for sender in range(cells):
        if descent.free[sender] < 2:
            continue
        at, high, level_mw = lowest[sender], _split(descent, depth, sender)[2], sub.level_mw[sender]
        top = _rough_log(1 + leads[_SINR_PER_MW, sender] * level_mw[high])
        for level in range(at + 1, levels):
            if not descent.alive[depth, sender, level]:
                continue
            rise_mw, harm = level_mw[level] - level_mw[lowest[sender]], 0.0
            for cell in range(cells):
                user = int(leads[_USER, cell])
                ratio = sub.cross[cell, user, sender] * rise_mw * heard[cell, user]
                harm += leads[_WEIGHT, cell] * _rough_log(1 + ratio)
            loss = top - _rough_log(1 + leads[_SINR_PER_MW, sender] * level_mw[at])
            rating = harm * (leads[_NAT_PRICE, sender] * loss) ** 0.625
            if rating > best[2]:
                best = sender, at, rating
            at = level
    sender, at = best[0], best[1]
    return sender, at, int(sender >= 0 and _upper_advantage(descent, depth, sender, at) > 0)


@inlined
def _find_leads(
    sub: Subproblem, descent: Descent, depth: int, lowest: Ints, heard: Floats, leads: Floats
) -> None:
    """Each cell's best user at its highest level. `heard` is left inverted."""
    cells, users = heard.shape
    for cell in range(cells):
        lowest[cell] = _split(descent, depth, cell)[0]
    listen(sub, lowest, heard)
    for cell in range(cells):
        power_mw, most = sub.level_mw[cell, _split(descent, depth, cell)[2]], -1.0
        for user in range(users):
            heard[cell, user] = 1 / heard[cell, user]
            price = sub.share_price[cell, user] * sub.share_per_nat[cell, user]
            sinr_per_mw = sub.own[cell, user] * heard[cell, user]
            sinr = sinr_per_mw * power_mw
            if price * _rough_log(1 + sinr) > most:
                most = price * _rough_log(1 + sinr)
                leads[_USER, cell], leads[_WEIGHT, cell] = user, price * sinr / (1 + sinr)
                leads[_SINR_PER_MW, cell], leads[_NAT_PRICE, cell] = sinr_per_mw, price


@inlined
def _rough_log(number: float) -> float:
    """In bits, for a number from 1: straight between the powers of 2."""
    return float((np.float64(number).view(np.int64) - (1023 << 52)) * 2.0**-52)


@inlined
def _upper_advantage(descent: Descent, depth: int, sender: int, at: int) -> int:
    """The bound given a level above `at`, less that given any other."""
    lower = upper = -(2**60)
    for level, belief in enumerate(descent.belief[sender]):
        if descent.alive[depth, sender, level] and level <= at:
            lower = max(lower, belief)
        elif descent.alive[depth, sender, level]:
            upper = max(upper, belief)
    return upper - lower


@inlined
def _split(descent: Descent, depth: int, sender: int) -> tuple[int, int, int]:
    """The lowest level alive, the highest on the lower side, and the highest alive."""
    alive, low, high = descent.alive[depth, sender], 0, descent.belief.shape[1] - 1
    while not alive[low]:
        low += 1
    while not alive[high]:
        high -= 1
    # Off against on first, and then halves on the scale of the logarithms.
    return low, min(int(math.sqrt(low * high)), high - 1), high
