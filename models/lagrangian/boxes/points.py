"""The priced worth of one subchannel's powers and users, and climbing to a local maximum of it.

A *point* is [MW or HOLDER, cell]: a power and a user for every cell on one subchannel.
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.boxes.regions import MAY_HOLD, CappedLinks
from femtoopt.models.lagrangian.table.pricing import power_price, share_price
from femtoopt.models.lagrangian.utility_bounds import HIGH, LOW, PAD, TINY, Utilities, useful_share
from femtoopt.network.arrays import Floats
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import nats

MW, HOLDER = 0, 1
_MOST_NATS = 390.0
"""Above any rate that the limits on an instance allow."""


class LinkPrices(NamedTuple):
    """Prices in the units of one link. The arrays are [cell, user] but for `mw_price` [cell]."""

    nat_price: Floats
    mw_price: Floats
    enough_nats: Floats
    """More from one subchannel is of no use."""
    enough_sinr: Floats
    heard: Floats
    """Scratch space."""


def new_link_prices(cells: int, users: int) -> LinkPrices:
    nat_price, enough_nats, enough_sinr, heard = np.zeros((4, cells, users))
    return LinkPrices(nat_price, np.zeros(cells), enough_nats, enough_sinr, heard)


@lean
def set_limits(utilities: Utilities, links: CappedLinks, prices: LinkPrices, box: Floats) -> None:
    cells, users = prices.heard.shape
    for cell in range(cells):
        for user in range(users):
            share = useful_share(utilities, box, cell, user) * (1 + PAD) + TINY
            most = min(share / links.per_nat[cell, user], _MOST_NATS)
            prices.enough_nats[cell, user], prices.enough_sinr[cell, user] = most, math.expm1(most)


@lean
def set_link_prices(
    utilities: Utilities, links: CappedLinks, prices: LinkPrices, multipliers: Floats
) -> None:
    cells, users = prices.heard.shape
    for cell in range(cells):
        prices.mw_price[cell] = power_price(utilities, multipliers, cell)
        for user in range(users):
            price = share_price(utilities, multipliers, cell, user)
            prices.nat_price[cell, user] = price * links.per_nat[cell, user]


@inlined
def heard_at(links: CappedLinks, n: int, point: Floats, cell: int, user: int) -> float:
    heard = 1.0
    for other in range(point.shape[1]):
        heard += links.cross[n, cell, user, other] * point[MW, other]
    return heard


@inlined
def useful_nats(prices: LinkPrices, cell: int, user: int, sinr: float) -> float:
    if sinr >= prices.enough_sinr[cell, user]:
        return float(prices.enough_nats[cell, user])
    return nats(max(sinr, 0.0))


@lean
def nats_at(links: CappedLinks, prices: LinkPrices, n: int, point: Floats, cell: int) -> float:
    """The useful rate of the cell's holder."""
    user = int(point[HOLDER, cell])
    sinr = links.own[n, cell, user] * point[MW, cell] / heard_at(links, n, point, cell, user)
    return useful_nats(prices, cell, user, sinr)


@lean
def value_at(links: CappedLinks, prices: LinkPrices, n: int, point: Floats) -> float:
    value = 0.0
    for cell in range(point.shape[1]):
        price = prices.nat_price[cell, int(point[HOLDER, cell])]
        value += price * nats_at(links, prices, n, point, cell)
        value -= prices.mw_price[cell] * point[MW, cell]
    return value


@inlined
def best_power(
    prices: LinkPrices, region: Floats, cell: int, user: int, mw_per_sinr: float, mw_price: float
) -> float:
    """Water-filling: the power at which a link's priced rate most exceeds the price of it."""
    level_mw = prices.nat_price[cell, user] / (mw_price + 1e-250) - mw_per_sinr
    power_mw = min(level_mw, prices.enough_sinr[cell, user] * mw_per_sinr)
    low_mw, high_mw = region[cell, LOW], region[cell, HIGH]
    return float(min(power_mw, high_mw) if power_mw > low_mw else low_mw)


@lean
def move_into(region: Floats, prices: LinkPrices, point: Floats) -> None:
    """Make `point` the nearest one that the region allows."""
    for cell in range(len(region)):
        point[MW, cell] = min(max(point[MW, cell], region[cell, LOW]), region[cell, HIGH])
        if not region[cell, MAY_HOLD + int(point[HOLDER, cell])]:
            best = -1.0
            for user, price in enumerate(prices.nat_price[cell]):
                if region[cell, MAY_HOLD + user] and price > best:
                    point[HOLDER, cell], best = user, price


@lean
def climb(
    links: CappedLinks, prices: LinkPrices, n: int, region: Floats, point: Floats, first: int
) -> None:
    """Each cell in turn takes its best user and power, paying for the harm that it does."""
    cells, users = prices.heard.shape
    for cell in range(cells):
        for user in range(users):
            prices.heard[cell, user] = heard_at(links, n, point, cell, user)
    for turn in range(cells):
        cell = (first + turn) % cells
        before_mw = point[MW, cell]
        _respond(links, prices, n, region, point, cell)
        if point[MW, cell] != before_mw:
            for other in range(cells):
                for user in range(users):
                    rise = links.cross[n, other, user, cell] * (point[MW, cell] - before_mw)
                    prices.heard[other, user] = max(1.0, prices.heard[other, user] + rise)


@inlined
def _respond(
    links: CappedLinks, prices: LinkPrices, n: int, region: Floats, point: Floats, cell: int
) -> None:
    cells, users = prices.heard.shape
    mw_price = prices.mw_price[cell]
    for other in range(cells):
        user = int(point[HOLDER, other])
        heard = prices.heard[other, user]
        sinr = links.own[n, other, user] * point[MW, other] / heard
        if sinr <= 1.2 * prices.enough_sinr[other, user]:
            harm = prices.nat_price[other, user] * sinr / ((1 + sinr) * heard)
            mw_price += harm * links.cross[n, other, user, cell]
    best, best_slope = -np.inf, -1.0
    for user in range(users):
        if region[cell, MAY_HOLD + user]:
            price = prices.nat_price[cell, user]
            sinr_per_mw = links.own[n, cell, user] / prices.heard[cell, user]
            power_mw = best_power(prices, region, cell, user, 1 / sinr_per_mw, mw_price)
            gain = price * useful_nats(prices, cell, user, sinr_per_mw * power_mw)
            gain -= mw_price * power_mw
            if gain > best or (gain == best and price * sinr_per_mw > best_slope):
                best, best_slope = gain, price * sinr_per_mw
                point[MW, cell], point[HOLDER, cell] = power_mw, user
