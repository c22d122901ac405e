"""Bounding one subchannel's priced worth, by branch and bound over boxes of powers."""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.continuous.regions import MAY_HOLD, Links, copy_into, take_side
from femtoopt.models.continuous.tape import HOLDS, POWER, TOLLS, Tape, is_full, write, write_branch
from femtoopt.models.continuous.tolls import LEAD, TOLL, Sheet, bound_at_tolls, measure, new_sheet
from femtoopt.models.continuous.worth import HOLDER, MW, Tariff, useful_nats
from femtoopt.models.search.claims import HIGH, LOW, TINY
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.jit import inlined, lean

# How `explore` ends.
PAUSED, COVERED, FOUND, TOO_DEEP = range(4)
# The fields of `Boxes.state` and of `Boxes.worth`.
DEPTH, VISITED = 0, 1
KNOWN, THRESHOLD, REACHED = 0, 1, 2
# The rows of `Boxes.blame`: on a cell's users, on its power, and the latter times its loudness.
_USERS, _POWER, _LOUDNESS = range(3)

_MOST_ATTEMPTS = 3


class Boxes(NamedTuple):
    """A depth-first walk over the boxes of one subchannel."""

    state: Ints
    worth: Floats
    """The highest worth of a point, what a box must stay under, and the highest bound of a leaf."""
    region: Floats
    """[depth, cell, field]"""
    hints: Floats
    """[depth, LEAD or TOLL, cell]"""
    blame: Floats
    """[row, cell]: the error of the bound, shared out."""
    sheet: Sheet


def new_boxes(depth: int, cells: int, users: int) -> Boxes:
    return Boxes(
        state=np.zeros(2, dtype=np.int64),
        worth=np.zeros(3),
        region=np.empty((depth, cells, MAY_HOLD + users)),
        hints=np.empty((depth, 2, cells)),
        blame=np.zeros((3, cells)),
        sheet=new_sheet(cells, users),
    )


@lean
def begin(boxes: Boxes, region: Floats) -> None:
    copy_into(region, boxes.region[0])
    boxes.state[DEPTH], boxes.worth[REACHED] = 0, -np.inf
    for cell in range(len(region)):
        boxes.hints[0, LEAD, cell] = boxes.hints[0, TOLL, cell] = 0.0


@lean
def explore(links: Links, tariff: Tariff, boxes: Boxes, tape: Tape, n: int, most: int) -> int:
    """Visit up to `most` boxes. FOUND: the sheet's point is worth more than was known."""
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
    measure(links, boxes.sheet, n, region)
    bound = np.inf
    for attempt in range(_MOST_ATTEMPTS):
        if attempt:
            copy_into(boxes.sheet.better_hints, hints)
        before, bound = bound, bound_at_tolls(links, tariff, boxes.sheet, n, region, hints)
        excess = bound - boxes.worth[THRESHOLD]
        if excess <= 0 or excess > before - bound:
            break
    return bound


@inlined
def _lay_blame(
    links: Links, tariff: Tariff, boxes: Boxes, n: int, region: Floats, hints: Floats
) -> float:
    """Share each cell's error out among the powers that it hears. Returns the point's worth."""
    cells, sheet, blame, worth = len(region), boxes.sheet, boxes.blame, 0.0
    for cell in range(cells):
        blame[_POWER, cell] = blame[_LOUDNESS, cell] = 0.0
    for cell in range(cells):
        user, power_mw = int(sheet.point[HOLDER, cell]), sheet.point[MW, cell]
        borne = lead_borne = 0.0
        for other in range(cells):
            above_mw = sheet.point[MW, other] - region[other, LOW]
            borne += links.cross[n, cell, user, other] * above_mw
            lead_borne += links.cross[n, cell, int(hints[LEAD, cell]), other] * above_mw
        quiet, spread = sheet.quiet[cell, user], sheet.spread[cell, user]
        sinr = links.own[n, cell, user] * power_mw / (quiet + borne)
        made = tariff.nat_price[cell, user] * useful_nats(tariff, cell, user, sinr)
        made -= tariff.mw_price[cell] * power_mw
        worth += made
        made += hints[TOLL, cell] * lead_borne - sheet.harm[cell] * (power_mw - region[cell, LOW])
        error = max(sheet.term[cell] - made, TINY)
        blame[_USERS, cell] = sheet.rivalled[cell] * error * quiet / (quiet + spread)
        per_spread, per_quiet = error / spread, 1 / quiet
        for other in range(cells if spread > 0 else 0):
            width = links.cross[n, cell, user, other] * (region[other, HIGH] - region[other, LOW])
            blame[_POWER, other] += per_spread * width
            blame[_LOUDNESS, other] += per_spread * width * width * per_quiet
    return worth


@inlined
def _split(boxes: Boxes, tape: Tape, n: int, depth: int) -> bool:
    """Halve the power most to blame, on the scale of the logarithms, or part two rival users."""
    region, blame, point = boxes.region[depth], boxes.blame, boxes.sheet.point
    kind, cell, at, side, most = POWER, -1, 0.0, 0, 0.0
    for other in range(len(region)):
        low_mw, high_mw = region[other, LOW], region[other, HIGH]
        if blame[_USERS, other] > most:
            kind, cell, at, side, most = HOLDS, other, point[HOLDER, other], 0, blame[_USERS, other]
        if blame[_POWER, other] > most and high_mw - low_mw > 1e-13 * high_mw:
            most = blame[_POWER, other]
            part = 1 / (1 + math.sqrt(1 + 0.7 * blame[_LOUDNESS, other] / most))
            at = low_mw + part * (high_mw - low_mw)
            kind, cell, side = POWER, other, int(point[MW, other] > at)
    if cell < 0:
        return False
    write_branch(tape, kind, n, cell, at, side)
    copy_into(region, boxes.region[depth + 1])
    for child, its_side in ((depth + 1, side), (depth, 1 - side)):
        copy_into(boxes.sheet.better_hints, boxes.hints[child])
        take_side(boxes.region[child], kind, cell, at, its_side)
    boxes.state[DEPTH] += 1
    return True
