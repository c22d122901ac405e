"""Shannon rates under interference: the one home of the formula, apart from the checker's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femtoopt.network import Allocation, Floats, Instance
from femtoopt.network.grid import level_fractions, pattern_levels


def kbps_per_nat(instance: Instance) -> float:
    """A subchannel's rate is this times log(1 + SINR)."""
    return instance.bandwidth_hz / 1000 / math.log(2)


def rate_kbps(instance: Instance, sinr: Floats) -> Floats:
    """The rate at an SINR that has been divided by the SNR gap, as those of `link_gains` are."""
    rates_kbps: Floats = kbps_per_nat(instance) * np.log1p(sinr)
    return rates_kbps


def nats(sinr: float) -> float:
    """The same for one link, over `kbps_per_nat`. `kernels` holds it compiled."""
    # log is much faster than log1p, and as good away from 0.
    return math.log(1 + sinr) if sinr > 0.01 else math.log1p(sinr)


class Links(NamedTuple):
    """For kernels: share = share_per_nat * nats(own * mW / (1 + cross @ mW))."""

    own: Floats
    cross: Floats
    """As `link_gains` gives them."""
    share_per_nat: Floats
    """[cell, user]"""


def links_of(instance: Instance, unit_kbps: Floats) -> Links:
    return Links(*link_gains(instance), kbps_per_nat(instance) / unit_kbps)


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


def table_entries(instance: Instance, levels: int, cells: Sequence[int] | None = None) -> int:
    """The size of `pattern_rates_kbps`, here or on a subset, for callers to check beforehand."""
    cells = range(instance.cells) if cells is None else cells
    patterns: int = levels ** len(cells)
    users = max(len(instance.user_names[cell]) for cell in cells)
    return instance.subchannels * patterns * len(cells) * users


def pattern_powers_mw(instance: Instance, levels: int) -> Floats:
    """[subchannel, pattern, cell]"""
    relative = level_fractions(levels)[pattern_levels(instance.cells, levels)]
    return instance.max_power_mw[:, None, :] * relative


def pattern_rates_kbps(instance: Instance, levels: int) -> Floats:
    """[subchannel, pattern, cell, user]: the rate of every link under every pattern."""
    return link_rates_kbps(instance, pattern_powers_mw(instance, levels))
