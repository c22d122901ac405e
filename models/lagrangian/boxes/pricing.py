"""Bounding one subchannel's subproblem value, by branch and bound over boxes of powers."""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian import proof_log
from femtoopt.models.lagrangian.boxes import box_bound
from femtoopt.models.lagrangian.boxes.box_bound import INTERFERENCE, LEAD, BoxWorkspace
from femtoopt.models.lagrangian.boxes.links import PricedLinks
from femtoopt.models.lagrangian.boxes.points import HOLDER, MW, useful_nats
from femtoopt.models.lagrangian.boxes.regions import MAY_HOLD, take_side
from femtoopt.models.lagrangian.proof_log import BOX_LEAF, HOLDS, POWER, ProofLog
from femtoopt.models.lagrangian.utility_bounds import HIGH, LOW, TINY
from femtoopt.network import Floats, Ints
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import copy_into

# How `explore` ends.
PAUSED, COVERED, FOUND, TOO_DEEP = range(4)
# The fields of `Boxes.state` and of `Boxes.value`.
DEPTH, VISITED = 0, 1
KNOWN, THRESHOLD, REACHED = 0, 1, 2
# The rows of `Boxes.blame`: on a cell's users, on its power, and the latter times its loudness.
_USERS, _POWER, _LOUDNESS = range(3)

_MOST_ATTEMPTS = 3


class Boxes(NamedTuple):
    """A depth-first walk over the boxes of one subchannel."""

    state: Ints
    value: Floats
    """The highest value of a point, what a box must stay under, and the highest bound of a leaf."""
    region: Floats
    """[depth, cell, field]"""
    hints: Floats
    """[depth, LEAD or INTERFERENCE, cell]"""
    blame: Floats
    """[row, cell]: the error of the bound, shared out."""
    work: BoxWorkspace


def new_boxes(depth: int, cells: int, users: int) -> Boxes:
    return Boxes(
        state=np.zeros(2, dtype=np.int64),
        value=np.zeros(3),
        region=np.empty((depth, cells, MAY_HOLD + users)),
        hints=np.empty((depth, 2, cells)),
        blame=np.zeros((3, cells)),
        work=box_bound.new_box_workspace(cells, users),
    )


@lean
def begin(boxes: Boxes, region: Floats) -> None:
    copy_into(region, boxes.region[0])
    boxes.state[DEPTH], boxes.value[REACHED] = 0, -np.inf
    boxes.hints[0] = 0.0


@lean
def explore(links: PricedLinks, boxes: Boxes, log: ProofLog, n: int, most: int) -> int:
    """Visit up to `most` boxes. FOUND: the workspace's point has more value than was known."""
    for _ in range(most):
        depth = boxes.state[DEPTH]
        if depth < 0:
            return COVERED
        if proof_log.is_full(log):
            break
        boxes.state[VISITED] += 1
        region, hints = boxes.region[depth], boxes.hints[depth]
        bound = _bound(links, boxes, n, region, hints)
        if bound <= boxes.value[THRESHOLD]:
            proof_log.write(log, BOX_LEAF)
            proof_log.write_all(log, hints)
            boxes.value[REACHED] = max(boxes.value[REACHED], bound)
            boxes.state[DEPTH] -= 1
            continue
        value = _lay_blame(links, boxes, n, region, hints)
        if depth + 1 == len(boxes.region) or not _split(boxes, log, n, depth):
            boxes.value[KNOWN] = max(boxes.value[KNOWN], value)
            return TOO_DEEP
        if value > boxes.value[KNOWN]:
            boxes.value[KNOWN] = value
            return FOUND
    return PAUSED


@inlined
def _bound(links: PricedLinks, boxes: Boxes, n: int, region: Floats, hints: Floats) -> float:
    """The bound at the parent's multipliers, then at better ones while they may close the box."""
    box_bound.measure(links, boxes.work, n, region)
    bound = np.inf
    for attempt in range(_MOST_ATTEMPTS):
        if attempt:
            copy_into(boxes.work.better_hints, hints)
        before, bound = bound, box_bound.bound_box(links, boxes.work, n, region, hints)
        excess = bound - boxes.value[THRESHOLD]
        if excess <= 0 or excess > before - bound:
            break
    return bound


@inlined
def _lay_blame(links: PricedLinks, boxes: Boxes, n: int, region: Floats, hints: Floats) -> float:
    """Share each cell's error out among the powers that it hears. Returns the point's value."""
    cells, work, blame, value = len(region), boxes.work, boxes.blame, 0.0
    for cell in range(cells):
        blame[_POWER, cell] = blame[_LOUDNESS, cell] = 0.0
    for cell in range(cells):
        user, power_mw = int(work.point[HOLDER, cell]), work.point[MW, cell]
        borne = lead_borne = 0.0
        for other in range(cells):
            above_mw = work.point[MW, other] - region[other, LOW]
            borne += links.cross[n, cell, user, other] * above_mw
            lead_borne += links.cross[n, cell, int(hints[LEAD, cell]), other] * above_mw
        quiet, spread = work.quiet[cell, user], work.spread[cell, user]
        sinr = links.own[n, cell, user] * power_mw / (quiet + borne)
        made = links.nat_price[cell, user] * useful_nats(links, cell, user, sinr)
        made -= links.mw_price[cell] * power_mw
        value += made
        paid = work.harm[cell] * (power_mw - region[cell, LOW])
        made += hints[INTERFERENCE, cell] * lead_borne - paid
        error = max(work.term[cell] - made, TINY)
        blame[_USERS, cell] = work.rivalled[cell] * error * quiet / (quiet + spread)
        per_spread, per_quiet = error / spread, 1 / quiet
        for other in range(cells if spread > 0 else 0):
            width = links.cross[n, cell, user, other] * (region[other, HIGH] - region[other, LOW])
            blame[_POWER, other] += per_spread * width
            blame[_LOUDNESS, other] += per_spread * width * width * per_quiet
    return value


@inlined
def _split(boxes: Boxes, log: ProofLog, n: int, depth: int) -> bool:
    """Halve the power most to blame, on the scale of the logarithms, or part two rival users."""
    region, blame, point = boxes.region[depth], boxes.blame, boxes.work.point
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
    for number in (float(kind), float(n), float(cell), at, float(side)):
        proof_log.write(log, number)
    copy_into(region, boxes.region[depth + 1])
    for child, its_side in ((depth + 1, side), (depth, 1 - side)):
        copy_into(boxes.work.better_hints, boxes.hints[child])
        take_side(boxes.region[child], kind, cell, at, its_side)
    boxes.state[DEPTH] += 1
    return True
