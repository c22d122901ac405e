"""Shannon rates under interference: the one home of the formula, apart from the checker's."""

import functools
import math
from collections.abc import Sequence
from decimal import Context, Decimal
from typing import NamedTuple

import numpy as np

from femtoopt.network import Allocation, Floats, Instance
from femtoopt.network.grid import pattern_levels
from femtoopt.network.levels import Levels, level_count, level_fractions


def kbps_per_nat(instance: Instance) -> float:
    """A subchannel's rate is this times log(1 + SINR)."""
    return instance.bandwidth_hz / 1000 / math.log(2)


def most_sinr(instance: Instance) -> float:
    """The SINR cap over the SNR gap, to compare with the SINRs of `link_gains`. It may be inf."""
    cap_db = instance.sinr_cap_db
    return math.inf if cap_db is None else _from_db(cap_db) / instance.snr_gap


@functools.lru_cache
def _from_db(db: float) -> float:
    """To the nearest double. In doubles, the power would magnify the rounding of db / 10."""
    digits = Context(prec=40)
    return float(digits.power(10, digits.divide(Decimal(db), 10)))


def rate_kbps(instance: Instance, sinr: Floats) -> Floats:
    """The rate at an SINR that has been divided by the SNR gap, as those of `link_gains` are."""
    if instance.sinr_cap_db is not None:
        sinr = np.minimum(sinr, most_sinr(instance))
    rates_kbps: Floats = kbps_per_nat(instance) * np.log1p(sinr)
    return rates_kbps


def nats(sinr: float) -> float:
    """The same for one link, over `kbps_per_nat` and with no cap. `kernels` holds it compiled."""
    # log is much faster than log1p, and as good away from 0.
    return math.log(1 + sinr) if sinr > 0.01 else math.log1p(sinr)


class Links(NamedTuple):
    """For kernels: share = share_per_nat * nats(min(own * mW / (1 + cross @ mW), most_sinr))."""

    own: Floats
    cross: Floats
    """As `link_gains` gives them."""
    share_per_nat: Floats
    """[cell, user]"""
    most_sinr: float


def links_of(instance: Instance, unit_kbps: Floats) -> Links:
    return Links(*link_gains(instance), kbps_per_nat(instance) / unit_kbps, most_sinr(instance))


def link_gains(instance: Instance) -> tuple[Floats, Floats]:
    """Gains over the noise floor, such that SINR = own * p[cell] / (1 + cross @ p), p in mW.

    `own` is [subchannel, cell, user] and includes the SNR gap. `cross` is
    [subchannel, cell, user, transmitter], and 0 for a user's own cell.
    """
    floor_mw = instance.noise_mw + instance.interference_mw
    cross = instance.gain / floor_mw[..., None]
    own = np.einsum("nkjk->nkj", instance.gain) / (floor_mw * instance.snr_gap)
    np.einsum("nkjk->nkj", cross)[...] = 0
    return np.ascontiguousarray(own), cross


def link_rates_kbps(instance: Instance, power_mw: Floats) -> Floats:
    """The rate that each user would get if it held the subchannel.

    `power_mw` [subchannel, cell] gives [subchannel, cell, user], and
    [subchannel, pattern, cell] gives [subchannel, pattern, cell, user].
    """
    own, cross = link_gains(instance)
    heard = 1 + np.einsum("nkjt,n...t->n...kj", cross, power_mw)
    signal = np.einsum("nkj,n...k->n...kj", own, power_mw)
    return rate_kbps(instance, signal / heard)


def top_rates_kbps(instance: Instance) -> Floats:
    """[subchannel, cell, user]: the rate at full power, with the other cells silent."""
    return rate_kbps(instance, link_gains(instance)[0] * instance.max_power_mw[:, :, None])


def user_rates_kbps(instance: Instance, allocation: Allocation) -> Floats:
    """[cell, user]: each user's rate, summed over its subchannels."""
    holds = allocation.user[:, :, None] == np.arange(instance.max_users)
    rates_kbps: Floats = (link_rates_kbps(instance, allocation.power_mw) * holds).sum(axis=0)
    return rates_kbps


def held_sinrs(instance: Instance, allocation: Allocation) -> Floats:
    """[subchannel, cell]: the SINR of the holder, before the cap and the SNR gap. 0 for nobody."""
    (n, cell), user = np.indices(allocation.user.shape), allocation.user
    received_mw = instance.gain[n, cell, user] * allocation.power_mw[:, None, :]
    signal_mw = received_mw[n, cell, cell] * (user >= 0)
    received_mw[n, cell, cell] = 0
    floor_mw = instance.noise_mw[n, cell, user] + instance.interference_mw[n, cell, user]
    sinr: Floats = signal_mw / (floor_mw + received_mw.sum(axis=2))
    return sinr


def table_entries(instance: Instance, levels: Levels, cells: Sequence[int] | None = None) -> int:
    """The size of `pattern_rates_kbps`, here or on a subset, for callers to check beforehand."""
    cells = range(instance.cells) if cells is None else cells
    patterns: int = level_count(levels) ** len(cells)
    users = max(len(instance.user_names[cell]) for cell in cells)
    return instance.subchannels * patterns * len(cells) * users


def pattern_powers_mw(instance: Instance, levels: Levels) -> Floats:
    """[subchannel, pattern, cell]"""
    relative = level_fractions(levels)[pattern_levels(instance.cells, levels)]
    return instance.max_power_mw[:, None, :] * relative


def pattern_rates_kbps(instance: Instance, levels: Levels) -> Floats:
    """[subchannel, pattern, cell, user]: the rate of every link under every pattern."""
    return link_rates_kbps(instance, pattern_powers_mw(instance, levels))
