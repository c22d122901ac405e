"""The subproblem value of one subchannel's powers and users, and climbing to a local maximum.

A *point* is [MW or HOLDER, cell]: a power and a user for every cell on one subchannel.
"""

import numpy as np

from femtoopt.models.lagrangian.boxes.links import PricedLinks, heard_at
from femtoopt.models.lagrangian.boxes.regions import MAY_HOLD
from femtoopt.models.lagrangian.utility_bounds import HIGH, LOW
from femtoopt.network import Floats
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import nats

MW, HOLDER = 0, 1


@inlined
def useful_nats(links: PricedLinks, cell: int, user: int, sinr: float) -> float:
    if sinr >= links.enough_sinr[cell, user]:
        return float(links.enough_nats[cell, user])
    return nats(max(sinr, 0.0))


@lean
def nats_at(links: PricedLinks, n: int, point: Floats, cell: int) -> float:
    """The useful rate of the cell's holder."""
    user = int(point[HOLDER, cell])
    sinr = links.own[n, cell, user] * point[MW, cell] / heard_at(links, n, point[MW], cell, user)
    return useful_nats(links, cell, user, sinr)


@lean
def value_at(links: PricedLinks, n: int, point: Floats) -> float:
    value = 0.0
    for cell in range(point.shape[1]):
        price = links.nat_price[cell, int(point[HOLDER, cell])]
        value += price * nats_at(links, n, point, cell)
        value -= links.mw_price[cell] * point[MW, cell]
    return value


@inlined
def best_power(
    links: PricedLinks, region: Floats, cell: int, user: int, mw_per_sinr: float, mw_price: float
) -> float:
    """Water-filling: the power at which a link's priced rate most exceeds the price of it."""
    level_mw = links.nat_price[cell, user] / (mw_price + 1e-250) - mw_per_sinr
    power_mw = min(level_mw, links.enough_sinr[cell, user] * mw_per_sinr)
    low_mw, high_mw = region[cell, LOW], region[cell, HIGH]
    return float(min(power_mw, high_mw) if power_mw > low_mw else low_mw)


@lean
def move_into(region: Floats, links: PricedLinks, point: Floats) -> None:
    """Make `point` the nearest one that the region allows."""
    for cell in range(len(region)):
        point[MW, cell] = min(max(point[MW, cell], region[cell, LOW]), region[cell, HIGH])
        if not region[cell, MAY_HOLD + int(point[HOLDER, cell])]:
            best = -1.0
            for user, price in enumerate(links.nat_price[cell]):
                if region[cell, MAY_HOLD + user] and price > best:
                    point[HOLDER, cell], best = user, price


@lean
def climb(links: PricedLinks, n: int, region: Floats, point: Floats, first: int) -> None:
    """Each cell in turn takes its best user and power, paying for the harm that it does."""
    cells, users = links.heard.shape
    for cell in range(cells):
        for user in range(users):
            links.heard[cell, user] = heard_at(links, n, point[MW], cell, user)
    for turn in range(cells):
        cell = (first + turn) % cells
        before_mw = point[MW, cell]
        _respond(links, n, region, point, cell)
        if point[MW, cell] != before_mw:
            for other in range(cells):
                for user in range(users):
                    rise = links.cross[n, other, user, cell] * (point[MW, cell] - before_mw)
                    links.heard[other, user] = max(1.0, links.heard[other, user] + rise)


@inlined
def _respond(links: PricedLinks, n: int, region: Floats, point: Floats, cell: int) -> None:
    cells, users = links.heard.shape
    mw_price = links.mw_price[cell]
    for other in range(cells):
        user = int(point[HOLDER, other])
        heard = links.heard[other, user]
        sinr = links.own[n, other, user] * point[MW, other] / heard
        if sinr <= 1.2 * links.enough_sinr[other, user]:
            harm = links.nat_price[other, user] * sinr / ((1 + sinr) * heard)
            mw_price += harm * links.cross[n, other, user, cell]
    best, best_slope = -np.inf, -1.0
    for user in range(users):
        if region[cell, MAY_HOLD + user]:
            price = links.nat_price[cell, user]
            sinr_per_mw = links.own[n, cell, user] / links.heard[cell, user]
            power_mw = best_power(links, region, cell, user, 1 / sinr_per_mw, mw_price)
            gain = price * useful_nats(links, cell, user, sinr_per_mw * power_mw)
            gain -= mw_price * power_mw
            if gain > best or (gain == best and price * sinr_per_mw > best_slope):
                best, best_slope = gain, price * sinr_per_mw
                point[MW, cell], point[HOLDER, cell] = power_mw, user
