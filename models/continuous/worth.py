"""The priced worth of one subchannel's powers and users, and climbing to a local maximum of it.

A *point* is [MW or HOLDER, cell]: a power and a user for every cell on one subchannel.
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.continuous.regions import MAY_HOLD, Links
from femtoopt.models.search.claims import HIGH, LOW, PAD, TINY, Claims, useful_share
from femtoopt.models.search.pricing import power_price, share_price
from femtoopt.network.arrays import Floats
from femtoopt.network.jit import inlined, lean

MW, HOLDER = 0, 1
_MOST_NATS = 390.0
"""Above any rate that the limits on an instance allow."""


class Tariff(NamedTuple):
    """Prices in the units of one link. The arrays are [cell, user] but for `mw_price` [cell]."""

    nat_price: Floats
    mw_price: Floats
    enough_nats: Floats
    """More from one subchannel is of no use."""
    enough_sinr: Floats
    heard: Floats
    """Scratch space."""


def new_tariff(cells: int, users: int) -> Tariff:
    nat_price, enough_nats, enough_sinr, heard = np.zeros((4, cells, users))
    return Tariff(nat_price, np.zeros(cells), enough_nats, enough_sinr, heard)


@lean
def set_limits(claims: Claims, links: Links, tariff: Tariff, box: Floats) -> None:
    cells, users = tariff.heard.shape
    for cell in range(cells):
        for user in range(users):
            share = useful_share(claims, box, cell, user) * (1 + PAD) + TINY
            nats = min(share / links.per_nat[cell, user], _MOST_NATS)
            tariff.enough_nats[cell, user], tariff.enough_sinr[cell, user] = nats, math.expm1(nats)


@lean
def set_prices(claims: Claims, links: Links, tariff: Tariff, prices: Floats) -> None:
    cells, users = tariff.heard.shape
    for cell in range(cells):
        tariff.mw_price[cell] = power_price(claims, prices, cell)
        for user in range(users):
            price = share_price(claims, prices, cell, user)
            tariff.nat_price[cell, user] = price * links.per_nat[cell, user]


@inlined
def heard_at(links: Links, n: int, point: Floats, cell: int, user: int) -> float:
    heard = 1.0
    for other in range(point.shape[1]):
        heard += links.cross[n, cell, user, other] * point[MW, other]
    return heard


@inlined
def useful_nats(tariff: Tariff, cell: int, user: int, sinr: float) -> float:
    if sinr >= tariff.enough_sinr[cell, user]:
        return float(tariff.enough_nats[cell, user])
    # log is much faster than log1p, and as good away from 0.
    return math.log(1 + sinr) if sinr > 0.01 else math.log1p(sinr) if sinr > 0 else 0.0


@lean
def nats_at(links: Links, tariff: Tariff, n: int, point: Floats, cell: int) -> float:
    """The useful rate of the cell's holder."""
    user = int(point[HOLDER, cell])
    sinr = links.own[n, cell, user] * point[MW, cell] / heard_at(links, n, point, cell, user)
    return useful_nats(tariff, cell, user, sinr)


@lean
def worth_at(links: Links, tariff: Tariff, n: int, point: Floats) -> float:
    worth = 0.0
    for cell in range(point.shape[1]):
        price = tariff.nat_price[cell, int(point[HOLDER, cell])]
        worth += price * nats_at(links, tariff, n, point, cell)
        worth -= tariff.mw_price[cell] * point[MW, cell]
    return worth


@inlined
def best_power(
    tariff: Tariff, region: Floats, cell: int, user: int, mw_per_sinr: float, mw_price: float
) -> float:
    """Water-filling: the power at which a link's priced rate most exceeds the price of it."""
    level_mw = tariff.nat_price[cell, user] / (mw_price + 1e-250) - mw_per_sinr
    power_mw = min(level_mw, tariff.enough_sinr[cell, user] * mw_per_sinr)
    low_mw, high_mw = region[cell, LOW], region[cell, HIGH]
    return float(min(power_mw, high_mw) if power_mw > low_mw else low_mw)


@lean
def move_into(region: Floats, tariff: Tariff, point: Floats) -> None:
    """Make `point` the nearest one that the region allows."""
    for cell in range(len(region)):
        point[MW, cell] = min(max(point[MW, cell], region[cell, LOW]), region[cell, HIGH])
        if not region[cell, MAY_HOLD + int(point[HOLDER, cell])]:
            best = -1.0
            for user, price in enumerate(tariff.nat_price[cell]):
                if region[cell, MAY_HOLD + user] and price > best:
                    point[HOLDER, cell], best = user, price


@lean
def climb(links: Links, tariff: Tariff, n: int, region: Floats, point: Floats, first: int) -> None:
    """Each cell in turn takes its best user and power, paying for the harm that it does."""
    cells, users = tariff.heard.shape
    for cell in range(cells):
        for user in range(users):
            tariff.heard[cell, user] = heard_at(links, n, point, cell, user)
    for turn in range(cells):
        cell = (first + turn) % cells
        before_mw = point[MW, cell]
        _respond(links, tariff, n, region, point, cell)
        if point[MW, cell] != before_mw:
            for other in range(cells):
                for user in range(users):
                    rise = links.cross[n, other, user, cell] * (point[MW, cell] - before_mw)
                    tariff.heard[other, user] = max(1.0, tariff.heard[other, user] + rise)


@inlined
def _respond(
    links: Links, tariff: Tariff, n: int, region: Floats, point: Floats, cell: int
) -> None:
    cells, users = tariff.heard.shape
    mw_price = tariff.mw_price[cell]
    for other in range(cells):
        user = int(point[HOLDER, other])
        heard = tariff.heard[other, user]
        sinr = links.own[n, other, user] * point[MW, other] / heard
        if sinr <= 1.2 * tariff.enough_sinr[other, user]:
            harm = tariff.nat_price[other, user] * sinr / ((1 + sinr) * heard)
            mw_price += harm * links.cross[n, other, user, cell]
    best, best_slope = -np.inf, -1.0
    for user in range(users):
        if region[cell, MAY_HOLD + user]:
            price = tariff.nat_price[cell, user]
            sinr_per_mw = links.own[n, cell, user] / tariff.heard[cell, user]
            power_mw = best_power(tariff, region, cell, user, 1 / sinr_per_mw, mw_price)
            gain = price * useful_nats(tariff, cell, user, sinr_per_mw * power_mw)
            gain -= mw_price * power_mw
            if gain > best or (gain == best and price * sinr_per_mw > best_slope):
                best, best_slope = gain, price * sinr_per_mw
                point[MW, cell], point[HOLDER, cell] = power_mw, user
