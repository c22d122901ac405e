"""A bound on the subproblem value of a subchannel, over one box of powers.

    value = sum over cells of nat_price * log(1 + min(SINR, enough_sinr)) - mw_price * mW

Each cell is paid an *interference multiplier* on what its *lead* user hears above the box's least,
by the cells that cause it. The payments cancel. So the value is at most the cells' sum of the most
that each could make, payments included, if it chose its interference as well as its power.
"""

from typing import NamedTuple

import numpy as np

from ..compiling import compilable, inlined
from ..fields import Floats
from ..rounding import SLACK, down, up
from ..statement import Rules
from ..utility_bounds import HIGH, LOW, enough_share, power_price, share_price
from .logarithm import log1p_up, sinr_above
from .narrowing import HUGE, MAY_HOLD, Network, least_heard


class LinkPrices(NamedTuple):
    """The prices of the step in hand. With the limits on them, no product overflows."""

    nat_price: Floats
    """[cell, user]"""
    enough_sinr: Floats
    """[cell, user]"""
    mw_price: Floats
    """[cell]"""
    harm: Floats
    """[cell]: the multipliers on each mW above the box's least."""


def new_link_prices(cells: int, users: int) -> LinkPrices:
    return LinkPrices(np.zeros((cells, users)), np.zeros((cells, users)), *np.zeros((2, cells)))


@compilable
def set_link_prices(
    rules: Rules, network: Network, prices: LinkPrices, box: Floats, multipliers: Floats
) -> None:
    cells, users = prices.nat_price.shape
    for cell in range(cells):
        prices.mw_price[cell] = max(0.0, down(power_price(rules, multipliers, cell) * (1 - SLACK)))
        for user in range(users):
            per_nat = network.per_nat[cell, user]
            prices.nat_price[cell, user] = up(share_price(rules, multipliers, cell, user) * per_nat)
            nats = up(enough_share(rules, box, cell, user) / per_nat)
            prices.enough_sinr[cell, user] = min(sinr_above(nats), network.most_sinr)


@compilable
def highest_value(
    network: Network, prices: LinkPrices, n: int, region: Floats, leads: Floats, multipliers: Floats
) -> float:
    """The bound on a non-empty region, for any lead users and interference multipliers from 0."""
    cells = len(region)
    for cell in range(cells):
        prices.harm[cell] = 0.0
    for cell in range(cells):
        for other in range(cells if multipliers[cell] > 0 else 0):
            gain = network.cross[n, cell, int(leads[cell]), other]
            prices.harm[other] = max(0.0, down(prices.harm[other] + down(multipliers[cell] * gain)))
    value = 0.0
    for cell in range(cells):
        term = _cell_term(network, prices, n, region, cell, int(leads[cell]), multipliers[cell])
        value = up(value + term)
    return value


@inlined
def _cell_term(
    network: Network,
    prices: LinkPrices,
    n: int,
    region: Floats,
    cell: int,
    lead: int,
    multiplier: float,
) -> float:
    spread = 0.0
    for other in range(len(region) if multiplier > 0 else 0):
        width_mw = up(region[other, HIGH] - region[other, LOW])
        spread = up(spread + up(network.cross[n, cell, lead, other] * width_mw))
    term = -np.inf
    for user in range(region.shape[1] - MAY_HOLD):
        if region[cell, MAY_HOLD + user]:
            own = network.own[n, cell, user]
            quiet = least_heard(network.cross[n, cell, user], region)
            made = _best_alone(prices, region, cell, user, up(own / quiet))
            if user == lead and multiplier > 0:
                bearing = _best_bearing(prices, region, cell, user, own, quiet, spread, multiplier)
                made = max(made, bearing)
            else:
                made = up(made + up(multiplier * spread))
            term = max(term, made)
    return term


@inlined
def _best_bearing(
    prices: LinkPrices,
    region: Floats,
    cell: int,
    user: int,
    own: float,
    quiet: float,
    spread: float,
    multiplier: float,
) -> float:
    """The most that the lead user makes at the other places where its rectangle's maximum can lie.

    They are the edge of most interference, and on the edges of least and of most power, the point
    where the SINR is just enough.
    """
    made = _best_alone(prices, region, cell, user, up(own / down(quiet + spread)))
    made, enough = up(made + up(multiplier * spread)), prices.enough_sinr[cell, user]
    for end in (LOW, HIGH):
        signal = own * region[cell, end]
        most = up(min(up(signal) / enough, HUGE))
        least = down(min(down(signal) / enough, HUGE))
        if most >= quiet and least <= up(quiet + spread):
            gain = up(prices.nat_price[cell, user] * log1p_up(enough))
            gain = up(gain + up(multiplier * min(up(most - quiet), spread)))
            made = max(made, up(gain - _cost(prices, region, cell, region[cell, end])))
    return made


@compilable
def _best_alone(
    prices: LinkPrices, region: Floats, cell: int, user: int, sinr_per_mw: float
) -> float:
    """The most that a link makes at fixed interference, which is concave in its power.

    The best power is the water level or the power that is enough, whichever is less, moved into
    the interval. It lies from `least_mw`, which bounds the cost, to `most_mw`, the gain.
    """
    price, enough = prices.nat_price[cell, user], prices.enough_sinr[cell, user]
    mw_price = prices.mw_price[cell] + prices.harm[cell]
    level_mw = min(price / mw_price, HUGE) if mw_price > 0 else HUGE
    floor_mw, enough_mw = 1 / sinr_per_mw, min(enough / sinr_per_mw, HUGE)
    least_mw = min(down(down(down(level_mw)) - up(floor_mw)), down(enough_mw))
    most_mw = min(up(up(up(level_mw)) - down(floor_mw)), up(enough_mw))
    least_mw = min(max(least_mw, region[cell, LOW]), region[cell, HIGH])
    most_mw = min(max(most_mw, region[cell, LOW]), region[cell, HIGH])
    gain = up(price * log1p_up(min(up(sinr_per_mw * most_mw), enough))) if most_mw > 0 else 0.0
    return up(gain - _cost(prices, region, cell, least_mw))


@inlined
def _cost(prices: LinkPrices, region: Floats, cell: int, power_mw: float) -> float:
    payments = down(prices.harm[cell] * down(power_mw - region[cell, LOW]))
    return float(down(down(prices.mw_price[cell] * power_mw) + payments))
