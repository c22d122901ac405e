"""A bound on one subchannel's subproblem value over a box of powers.

Each cell names a *lead* user, and is paid an *interference multiplier* for each unit that this user
bears; the cells that cause it pay. The payments cancel, so the value is at most the sum of what
each cell could make alone if it chose its interference too. That is a maximum over a rectangle, in
closed form. With multipliers near the rates' slopes, the error falls with the square of the box.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.boxes.links import PricedLinks
from femtoopt.models.lagrangian.boxes.points import HOLDER, MW, best_power, useful_nats
from femtoopt.models.lagrangian.boxes.regions import MAY_HOLD
from femtoopt.models.lagrangian.utility_bounds import HIGH, LOW, PAD, TINY
from femtoopt.network import Floats
from femtoopt.runtime.jit import inlined

LEAD, INTERFERENCE = 0, 1
"""The rows of a box's *hints* [row, cell]."""
_BORNE, _MADE = 0, 1

_MOST_INTERFERENCE_PRICE = 1e100
_MULTIPLIER_BITS = -1 << 38
"""Multipliers keep 14 bits, so that the proof compresses."""


class BoxWorkspace(NamedTuple):
    """What bounding a box finds out. The arrays are [cell] unless they say otherwise."""

    quiet: Floats
    """[cell, user]: the least that a user hears in the box, over the noise."""
    spread: Floats
    """[cell, user]: how much more it may hear."""
    harm: Floats
    """The multipliers on each mW above the box's least."""
    term: Floats
    """The cell's part of the bound."""
    rivalled: Floats
    """1 if a second user can make more than the best does at its most interference."""
    point: Floats
    """[MW or HOLDER, cell]: where the cells would each like to be."""
    better_hints: Floats
    """[LEAD or INTERFERENCE, cell]"""
    corners: Floats
    """[corner, _BORNE or _MADE]: the places in one cell's rectangle where its maximum can lie."""


def new_box_workspace(cells: int, users: int) -> BoxWorkspace:
    quiet, spread = np.zeros((2, cells, users))
    harm, term, rivalled = np.zeros((3, cells))
    point, better_hints = np.zeros((2, 2, cells))
    return BoxWorkspace(quiet, spread, harm, term, rivalled, point, better_hints, np.zeros((4, 2)))


@inlined
def measure(links: PricedLinks, work: BoxWorkspace, n: int, region: Floats) -> None:
    cells, users = work.quiet.shape
    for cell in range(cells):
        for user in range(users):
            quiet, spread = 1.0, 0.0
            for other in range(cells):
                gain = links.cross[n, cell, user, other]
                quiet += gain * region[other, LOW]
                spread += gain * (region[other, HIGH] - region[other, LOW])
            work.quiet[cell, user], work.spread[cell, user] = quiet, spread


@inlined
def bound_box(
    links: PricedLinks, work: BoxWorkspace, n: int, region: Floats, hints: Floats
) -> float:
    """The bound on a region that has been measured."""
    cells = len(region)
    work.harm[:] = 0.0
    for cell in range(cells):
        multiplier, lead = hints[INTERFERENCE, cell], int(hints[LEAD, cell])
        if multiplier > 0:
            for other in range(cells):
                work.harm[other] += multiplier * links.cross[n, cell, lead, other]
    bound = TINY
    for cell in range(cells):
        work.term[cell] = _cell_term(links, work, n, region, hints, cell)
        bound += work.term[cell]
    return bound


@inlined
def _best_alone(
    links: PricedLinks, region: Floats, cell: int, user: int, sinr_per_mw: float, harm: float
) -> tuple[float, float]:
    """The most that a link makes at fixed interference, padded, and the power for that."""
    mw_price, price = links.mw_price[cell] * (1 - PAD), links.nat_price[cell, user]
    mw_per_sinr = min(1 / sinr_per_mw, 1e300)
    power_mw = best_power(links, region, cell, user, mw_per_sinr, mw_price + harm)
    gain = price * useful_nats(links, cell, user, sinr_per_mw * power_mw)
    cost = mw_price * power_mw + harm * (power_mw - region[cell, LOW])
    # The checker knows the best power only to within rounding of the water level.
    doubt = min(1e-13 * price, price * sinr_per_mw * region[cell, HIGH])
    if abs(price * sinr_per_mw - mw_price - harm) > 1e-3 * price * sinr_per_mw:
        doubt = 0.0
    return gain - cost + PAD * (gain + harm * power_mw) + doubt, power_mw


@inlined
def _cell_term(
    links: PricedLinks, work: BoxWorkspace, n: int, region: Floats, hints: Floats, cell: int
) -> float:
    """The most that a cell makes alone. Notes its best user and power, and a better multiplier."""
    lead, multiplier, corners = int(hints[LEAD, cell]), hints[INTERFERENCE, cell], work.corners
    user = _find_edges(links, work, n, region, cell)
    count = _find_kinks(links, work, n, region, cell, user)
    slope = (corners[0, _MADE] - corners[1, _MADE]) / corners[1, _BORNE]
    if count > 2:
        slope = _follow_ridge(links, work, n, region, cell, count)
    slope = min(slope, _MOST_INTERFERENCE_PRICE) if slope > 0 and corners[1, _BORNE] > 0 else 0.0
    bits = np.float64(slope).view(np.int64) & _MULTIPLIER_BITS
    work.better_hints[LEAD, cell] = user
    work.better_hints[INTERFERENCE, cell] = np.int64(bits).view(np.float64)
    spread = work.spread[cell, lead]
    term = corners[0, _MADE] + multiplier * spread * (lead != user)
    for corner in range(1, count if lead == user else 0):
        term = max(term, corners[corner, _MADE] + multiplier * corners[corner, _BORNE])
    return float(term + PAD * multiplier * (work.quiet[cell, lead] + spread))


@inlined
def _find_edges(links: PricedLinks, work: BoxWorkspace, n: int, region: Floats, cell: int) -> int:
    """The user who makes the most at its least interference, with the corners of its two edges."""
    harm, corners = work.harm[cell], work.corners
    best, first, second, quiet_mw = 0, -np.inf, -np.inf, 0.0
    for user in range(work.quiet.shape[1]):
        if region[cell, MAY_HOLD + user]:
            sinr_per_mw = links.own[n, cell, user] / work.quiet[cell, user]
            made, power_mw = _best_alone(links, region, cell, user, sinr_per_mw, harm)
            if made > first:
                best, first, second, quiet_mw = user, made, first, power_mw
            else:
                second = max(second, made)
    loud, loud_mw, spread = first, quiet_mw, work.spread[cell, best]
    if quiet_mw > 0:
        sinr_per_mw = links.own[n, cell, best] / (work.quiet[cell, best] + spread)
        loud, loud_mw = _best_alone(links, region, cell, best, sinr_per_mw, harm)
    work.point[MW, cell], work.point[HOLDER, cell] = (quiet_mw + loud_mw) / 2, best
    work.rivalled[cell] = second > loud and second > 0
    # Any other user may hold the subchannel while this one would bear the most.
    corners[0, _BORNE], corners[0, _MADE] = 0.0, first
    corners[1, _BORNE], corners[1, _MADE] = spread, max(loud, second)
    return best


@inlined
def _find_kinks(
    links: PricedLinks, work: BoxWorkspace, n: int, region: Floats, cell: int, user: int
) -> int:
    """Add the corners where the user has just enough at an end of its powers. Returns the count."""
    count, quiet, spread = 2, work.quiet[cell, user], work.spread[cell, user]
    for end in (LOW, HIGH):
        power_mw = region[cell, end]
        borne = links.own[n, cell, user] * power_mw / links.enough_sinr[cell, user] - quiet
        if 0 < borne < spread:
            gain = links.nat_price[cell, user] * links.enough_nats[cell, user]
            cost = links.mw_price[cell] * power_mw
            cost += work.harm[cell] * (power_mw - region[cell, LOW])
            work.corners[count, _BORNE] = borne
            work.corners[count, _MADE] = gain * (1 + PAD) - cost * (1 - PAD)
            count += 1
    return count


@inlined
def _follow_ridge(
    links: PricedLinks, work: BoxWorkspace, n: int, region: Floats, cell: int, count: int
) -> float:
    """Answer the others' points. Returns the fall of the corners' upper hull there."""
    user, corners, borne = int(work.point[HOLDER, cell]), work.corners, 0.0
    for other in range(len(region)):
        above_mw = min(work.point[MW, other], region[other, HIGH]) - region[other, LOW]
        borne += links.cross[n, cell, user, other] * max(above_mw, 0.0)
    mw_per_sinr = (work.quiet[cell, user] + borne) / links.own[n, cell, user]
    mw_price = links.mw_price[cell] + work.harm[cell]
    work.point[MW, cell] = best_power(links, region, cell, user, mw_per_sinr, mw_price)
    borne = borne / 2 + corners[1, _BORNE] / 4  # their points are only a guess
    highest, fall = -np.inf, 0.0
    for left in corners[:count]:
        for right in corners[:count]:
            if left[_BORNE] <= borne < right[_BORNE]:
                slope = (left[_MADE] - right[_MADE]) / (right[_BORNE] - left[_BORNE])
                height = left[_MADE] - slope * (borne - left[_BORNE])
                if height > highest:
                    highest, fall = height, slope
    return fall
