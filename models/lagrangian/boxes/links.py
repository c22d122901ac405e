"""A network's links, and the master's prices in the units of one link."""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian import utility_bounds
from femtoopt.models.lagrangian.utility_bounds import PAD, TINY, Utilities
from femtoopt.models.zeros import audible
from femtoopt.network import Bools, Floats, Instance
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.rates import links_of
from femtoopt.runtime.jit import inlined, lean

_MOST_NATS = 390.0
"""Above any rate that the limits on an instance allow."""


class PricedLinks(NamedTuple):
    """SINR = own * mW / (1 + cross @ mW), and share = per_nat * log(1 + min(SINR, most_sinr))."""

    own: Floats
    """[subchannel, cell, user]"""
    cross: Floats
    """[subchannel, cell, user, transmitter]"""
    per_nat: Floats
    """[cell, user]"""
    most_sinr: float
    cap_mw: Floats
    """[subchannel, cell]"""
    audible: Bools
    """[subchannel, cell, user]: the share can be above 0."""
    mw_price: Floats
    """[cell]"""
    nat_price: Floats
    """[cell, user], as are the rest."""
    enough_nats: Floats
    """More from one subchannel is of no use."""
    enough_sinr: Floats
    heard: Floats
    """Scratch space."""


def new_links(instance: Instance, form: CanonicalForm) -> PricedLinks:
    limits = instance.max_power_mw.copy(), np.ascontiguousarray(audible(instance, form))
    mw_price, (price, nats, sinr, heard) = np.zeros(instance.cells), np.zeros((4, *form.data.shape))
    links = links_of(instance, form.unit_kbps)
    return PricedLinks(*links, *limits, mw_price, price, nats, sinr, heard)


@lean
def set_limits(utilities: Utilities, links: PricedLinks, box: Floats) -> None:
    cells, users = links.heard.shape
    most_nats = min(math.log1p(links.most_sinr) * (1 + PAD), _MOST_NATS)
    for cell in range(cells):
        for user in range(users):
            share = utility_bounds.useful_share(utilities, box, cell, user) * (1 + PAD) + TINY
            most = min(share / links.per_nat[cell, user], most_nats)
            links.enough_nats[cell, user], links.enough_sinr[cell, user] = most, math.expm1(most)


@lean
def set_prices(utilities: Utilities, links: PricedLinks, multipliers: Floats) -> None:
    cells, users = links.heard.shape
    for cell in range(cells):
        links.mw_price[cell] = utility_bounds.power_price(utilities, multipliers, cell)
        for user in range(users):
            price = utility_bounds.share_price(utilities, multipliers, cell, user)
            links.nat_price[cell, user] = price * links.per_nat[cell, user]


@inlined
def heard_at(links: PricedLinks, n: int, power_mw: Floats, cell: int, user: int) -> float:
    """Noise and interference over the noise, while the cells send `power_mw` [cell]."""
    heard = 1.0
    for other in range(len(power_mw)):
        heard += links.cross[n, cell, user, other] * power_mw[other]
    return heard
