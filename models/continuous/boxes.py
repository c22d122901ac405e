"""Bounding one subchannel's priced worth, by branch and bound over boxes of powers.

In a box, each cell names a *lead* user and is paid a *toll* for each unit of interference that this
user bears; the cells that cause it pay. The payments cancel, so the worth is at most the sum of what
each cell could make alone if it chose its interference too. That is a maximum over a rectangle, and
has a closed form. With tolls near the slopes of the rates, the error falls with the square of the box.
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.continuous.regions import MAY_HOLD, Links, copy_into, take_side
from femtoopt.models.continuous.tape import HOLDS, POWER, TOLLS, Tape, is_full, write, write_branch
from femtoopt.models.continuous.worth import HOLDER, MW, Tariff, best_power, useful_nats
from femtoopt.models.search.claims import HIGH, LOW, PAD, TINY
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.jit import inlined, lean

# How `explore` ends.
PAUSED, COVERED, FOUND, TOO_DEEP = range(4)
# The fields of `Boxes.state` and of `Boxes.worth`.
DEPTH, VISITED = 0, 1
KNOWN, THRESHOLD, REACHED = 0, 1, 2
# The rows of `Boxes.hints`.
LEAD, TOLL = 0, 1
# The rows of `Boxes.notes`.
_HARM, _TERM, _RIVALLED, _BLAME, _RANGE, _NEXT_LEAD, _NEXT_TOLL = range(7)

_MOST_TOLL = 1e100
_TOLL_BITS = -1 << 38
"""Tolls keep 14 bits, so that the proof compresses."""


class Boxes(NamedTuple):
    """A depth-first walk over the boxes of one subchannel."""

    state: Ints
    worth: Floats
    """The highest worth of a point, what a box must stay under, and the highest bound of a leaf."""
    region: Floats
    """[depth, cell, field]"""
    hints: Floats
    """[depth, LEAD or TOLL, cell]"""
    quiet: Floats
    """[cell, user]: the least that a user hears in the box, over the noise."""
    spread: Floats
    """[cell, user]: how much more it may hear."""
    point: Floats
    """Where the cells would each like to be."""
    notes: Floats
    """[row, cell]"""
    tune: Floats


def new_boxes(depth: int, cells: int, users: int, tune) -> Boxes:
    return Boxes(
        state=np.zeros(2, dtype=np.int64),
        worth=np.zeros(3),
        region=np.empty((depth, cells, MAY_HOLD + users)),
        hints=np.empty((depth, 2, cells)),
        quiet=np.zeros((cells, users)),
        spread=np.zeros((cells, users)),
        point=np.zeros((2, cells)),
        notes=np.zeros((_NEXT_TOLL + 1, cells)),
        tune=tune,
    )


@lean
def begin(boxes: Boxes, region: Floats) -> None:
    copy_into(region, boxes.region[0])
    boxes.state[DEPTH], boxes.worth[REACHED] = 0, -np.inf
    for cell in range(len(region)):
        boxes.hints[0, LEAD, cell] = boxes.hints[0, TOLL, cell] = 0.0


@lean
def explore(links: Links, tariff: Tariff, boxes: Boxes, tape: Tape, n: int, most: int) -> int:
    """Visit up to `most` boxes. FOUND: `point` is worth more than was known; the walk can go on."""
    for _ in range(most):
        depth = boxes.state[DEPTH]
        if depth < 0:
            return COVERED
        if is_full(tape):
            break
        boxes.state[VISITED] += 1
        region, hints = boxes.region[depth], boxes.hints[depth]
        bound = _bound(links, tariff, boxes, n, region, hints)
        if bound <= boxes.worth[THRESHOLD]:
            write(tape, TOLLS)
            for hint in hints.flat:
                write(tape, hint)
            boxes.worth[REACHED] = max(boxes.worth[REACHED], bound)
            boxes.state[DEPTH] -= 1
            continue
        worth = _lay_blame(links, tariff, boxes, n, region, hints)
        if depth + 1 == len(boxes.region) or not _split(boxes, tape, n, depth):
            boxes.worth[KNOWN] = max(boxes.worth[KNOWN], worth)
            return TOO_DEEP
        if worth > boxes.worth[KNOWN]:
            boxes.worth[KNOWN] = worth
            return FOUND
    return PAUSED


@inlined
def _bound(
    links: Links, tariff: Tariff, boxes: Boxes, n: int, region: Floats, hints: Floats
) -> float:
    """The bound at the parent's tolls, and then at better ones while they may close the box."""
    _measure(links, tariff, boxes, n, region)
    bound = np.inf
    for attempt in range(int(boxes.tune[0])):
        if attempt:
            for cell in range(len(region)):
                hints[LEAD, cell] = boxes.notes[_NEXT_LEAD, cell]
                hints[TOLL, cell] = boxes.notes[_NEXT_TOLL, cell]
        before, bound = bound, _bound_at_tolls(links, tariff, boxes, n, region, hints)
        excess = bound - boxes.worth[THRESHOLD]
        if excess <= 0 or excess > boxes.tune[1] * (before - bound):
            break
    return bound


@inlined
def _measure(links: Links, tariff: Tariff, boxes: Boxes, n: int, region: Floats) -> None:
    cells, users = boxes.quiet.shape
    for cell in range(cells):
        for user in range(users):
            quiet, spread = 1.0, 0.0
            for other in range(cells):
                gain = links.cross[n, cell, user, other]
                quiet += gain * region[other, LOW]
                spread += gain * (region[other, HIGH] - region[other, LOW])
            boxes.quiet[cell, user], boxes.spread[cell, user] = quiet, spread


@inlined
def _bound_at_tolls(
    links: Links, tariff: Tariff, boxes: Boxes, n: int, region: Floats, hints: Floats
) -> float:
    cells, notes = len(region), boxes.notes
    for cell in range(cells):
        notes[_HARM, cell] = 0.0
    for cell in range(cells):
        toll, lead = hints[TOLL, cell], int(hints[LEAD, cell])
        if toll > 0:
            for other in range(cells):
                notes[_HARM, other] += toll * links.cross[n, cell, lead, other]
    bound = TINY
    for cell in range(cells):
        term = _cell_term(links, tariff, boxes, n, region, hints, cell)
        notes[_TERM, cell] = term
        bound += term
    return bound


@inlined
def _best_alone(
    tariff: Tariff, region: Floats, cell: int, user: int, sinr_per_mw: float, harm: float
) -> tuple[float, float]:
    """The most that a link makes at fixed interference, padded, and the power for that."""
    mw_price, price = tariff.mw_price[cell] * (1 - PAD), tariff.nat_price[cell, user]
    mw_per_sinr = min(1 / sinr_per_mw, 1e300)
    power_mw = best_power(tariff, region, cell, user, mw_per_sinr, mw_price + harm)
    gain = price * useful_nats(tariff, cell, user, sinr_per_mw * power_mw)
    cost = mw_price * power_mw + harm * (power_mw - region[cell, LOW])
    # The checker knows the best power only to within rounding of the water level.
    doubt = min(1e-13 * price, price * sinr_per_mw * region[cell, HIGH])
    if abs(price * sinr_per_mw - mw_price - harm) > 1e-3 * price * sinr_per_mw:
        doubt = 0.0
    return gain - cost + PAD * (gain + harm * power_mw) + doubt, power_mw


@inlined
def _cell_term(
    links: Links, tariff: Tariff, boxes: Boxes, n: int, region: Floats, hints: Floats, cell: int
) -> float:
    """The most that a cell makes alone. Notes its best user and power, and a better toll."""
    notes, lead, toll = boxes.notes, int(hints[LEAD, cell]), hints[TOLL, cell]
    harm = notes[_HARM, cell]
    best, first, second, quiet_mw = 0, -np.inf, -np.inf, 0.0
    for user in range(boxes.quiet.shape[1]):
        if region[cell, MAY_HOLD + user]:
            sinr_per_mw = links.own[n, cell, user] / boxes.quiet[cell, user]
            made, power_mw = _best_alone(tariff, region, cell, user, sinr_per_mw, harm)
            if made > first:
                best, first, second, quiet_mw = user, made, first, power_mw
            else:
                second = max(second, made)
    own, quiet, spread = links.own[n, cell, best], boxes.quiet[cell, best], boxes.spread[cell, best]
    loud, loud_mw = first, quiet_mw
    if quiet_mw > 0:
        loud, loud_mw = _best_alone(tariff, region, cell, best, own / (quiet + spread), harm)
    boxes.point[MW, cell], boxes.point[HOLDER, cell] = (quiet_mw + loud_mw) / 2, best
    notes[_RIVALLED, cell] = second > loud and second > 0
    loud = max(loud, second)
    slope = min((first - loud) / spread, _MOST_TOLL) if first > loud and spread > 0 else 0.0
    notes[_NEXT_LEAD, cell] = best
    notes[_NEXT_TOLL, cell] = np.int64(np.float64(slope).view(np.int64) & _TOLL_BITS).view(
        np.float64
    )
    paid = toll * (boxes.spread[cell, lead] + PAD * (boxes.quiet[cell, lead] + boxes.spread[cell, lead]))
    if lead != best or toll == 0:
        return float(first + paid)
    term = max(first + PAD * toll * quiet, loud + paid)
    for end in (LOW, HIGH):
        # Up to this interference, the link has enough at this end of its powers.
        borne = own * region[cell, end] / tariff.enough_sinr[cell, best] * (1 + PAD) - quiet
        if 0 < borne < spread + 2 * PAD * (quiet + spread):
            made = tariff.nat_price[cell, best] * tariff.enough_nats[cell, best] + toll * borne
            cost = tariff.mw_price[cell] * region[cell, end]
            cost += harm * (region[cell, end] - region[cell, LOW])
            term = max(term, made * (1 + PAD) - cost * (1 - PAD))
    return float(term)


@inlined
def _lay_blame(
    links: Links, tariff: Tariff, boxes: Boxes, n: int, region: Floats, hints: Floats
) -> float:
    """Share each cell's error out among the powers that it hears. Returns the point's worth."""
    cells, notes, point, worth = len(region), boxes.notes, boxes.point, 0.0
    for cell in range(cells):
        notes[_BLAME, cell] = notes[_RANGE, cell] = 0.0
    for cell in range(cells):
        user, lead, power_mw = int(point[HOLDER, cell]), int(hints[LEAD, cell]), point[MW, cell]
        borne = lead_borne = 0.0
        for other in range(cells):
            borne += links.cross[n, cell, user, other] * (point[MW, other] - region[other, LOW])
            lead_borne += links.cross[n, cell, lead, other] * (point[MW, other] - region[other, LOW])
        quiet, spread = boxes.quiet[cell, user], boxes.spread[cell, user]
        nats = useful_nats(tariff, cell, user, links.own[n, cell, user] * power_mw / (quiet + borne))
        made = tariff.nat_price[cell, user] * nats - tariff.mw_price[cell] * power_mw
        worth += made
        made += hints[TOLL, cell] * lead_borne - notes[_HARM, cell] * (power_mw - region[cell, LOW])
        error = max(notes[_TERM, cell] - made, TINY)
        notes[_RIVALLED, cell] *= error * boxes.tune[2] * quiet / (quiet + spread)
        for other in range(cells if spread > 0 else 0):
            width = links.cross[n, cell, user, other] * (region[other, HIGH] - region[other, LOW])
            notes[_BLAME, other] += error * width / spread
            notes[_RANGE, other] += error * width / spread * width / quiet
    return worth


@inlined
def _split(boxes: Boxes, tape: Tape, n: int, depth: int) -> bool:
    """Halve the power most to blame, on the scale of the logarithms, or part two rival users."""
    region, notes = boxes.region[depth], boxes.notes
    kind, cell, at, side, most = POWER, -1, 0.0, 0, 0.0
    for other in range(len(region)):
        low_mw, high_mw = region[other, LOW], region[other, HIGH]
        if notes[_RIVALLED, other] > most:
            kind, cell, at, side = HOLDS, other, boxes.point[HOLDER, other], 0
            most = notes[_RIVALLED, other]
        if notes[_BLAME, other] > most and high_mw - low_mw > 1e-13 * high_mw:
            ratio = boxes.tune[3] * notes[_RANGE, other] / notes[_BLAME, other]
            at = low_mw + (high_mw - low_mw) / (1 + math.sqrt(1 + ratio))
            kind, cell, side = POWER, other, int(boxes.point[MW, other] > at)
            most = notes[_BLAME, other]
    if cell < 0:
        return False
    write_branch(tape, kind, n, cell, at, side)
    for other in range(len(region)):
        for child in (depth, depth + 1):
            boxes.hints[child, LEAD, other] = notes[_NEXT_LEAD, other]
            boxes.hints[child, TOLL, other] = notes[_NEXT_TOLL, other]
    copy_into(region, boxes.region[depth + 1])
    take_side(boxes.region[depth + 1], kind, cell, at, side)
    take_side(region, kind, cell, at, 1 - side)
    boxes.state[DEPTH] += 1
    return True
