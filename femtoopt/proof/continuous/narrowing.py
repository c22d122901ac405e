"""A node's regions, and the rules that narrow them.

A *region* is [cell, field] for one subchannel: the LOW and the HIGH end of each cell's power, then
for each user whether it may hold the subchannel. Every subchannel is taken to have a holder, which
lowers no rate. The rules suppose a feasible allocation in the regions, with an objective above the
target.
"""

from typing import NamedTuple

import numpy as np
from flint import arb

from ..compiling import compilable, inlined
from ..fields import Bools, Floats
from ..network import Instance
from ..rounding import SLACK, down, sinr_cap_bound, sum_up, up
from ..statement import Rules
from ..utility_bounds import HIGH, LOW, narrow_by_totals, needed_share
from ..zeros import audible
from .logarithm import log1p_up, sinr_below

MAY_HOLD = 2
HUGE = 1e300
"""A quotient stops here, so that rounding never meets an infinity."""


class Network(NamedTuple):
    """No share is above per_nat * log(1 + min(own * mW / (1 + cross @ mW), most_sinr))."""

    own: Floats
    """[subchannel, cell, user]"""
    cross: Floats
    """[subchannel, cell, user, transmitter]"""
    per_nat: Floats
    """[cell, user]"""
    silent: Bools
    """[subchannel, cell, user]: the own gain, the cap or the budget is 0, and so is the share."""
    most_sinr: float


class Survey(NamedTuple):
    """What the last narrowing found."""

    quiet: Floats
    """[subchannel, cell, user]: the least that the user hears, over its noise."""
    top: Floats
    """[subchannel, cell, user]: its highest share."""
    needed_sinr: Floats
    """[subchannel, cell, user]: above 0 only if the user must hold the subchannel."""
    most_share: Floats
    """[cell, user]"""
    least_mw: Floats
    """[cell]"""


def network_of(instance: Instance, rules: Rules) -> Network:
    floor_mw = instance.noise_mw + instance.interference_mw
    own = up(instance.own_gain / down(down(floor_mw) * instance.snr_gap))
    cross = np.maximum(down(instance.gain / up(floor_mw)[..., None]), 0.0)
    np.einsum("nkjk->nkj", cross)[...] = 0.0
    kbps_per_nat = arb(instance.bandwidth_hz) / 1000 / arb.const_log2() * (1 + arb(SLACK))
    per_nat = up(up(float(kbps_per_nat.upper())) / rules.unit_kbps)
    silent, most_sinr = np.ascontiguousarray(~audible(instance, ())), sinr_cap_bound(instance, up)
    return Network(np.ascontiguousarray(own), cross, per_nat, silent, most_sinr)


def whole_regions(instance: Instance) -> Floats:
    """[subchannel, cell, field]: every allocation that keeps to the caps and their tolerance."""
    regions = np.ones((instance.subchannels, instance.cells, MAY_HOLD + instance.max_users))
    regions[:, :, LOW], regions[:, :, HIGH] = 0.0, up(instance.max_power_mw * (1 + 2e-12))
    return regions


def new_survey(subchannels: int, cells: int, users: int) -> Survey:
    quiet, top, needed_sinr = np.zeros((3, subchannels, cells, users))
    return Survey(quiet, top, needed_sinr, np.zeros((cells, users)), np.zeros(cells))


@compilable
def is_empty(region: Floats) -> bool:
    for cell in range(len(region)):
        holders = 0.0
        for field in range(MAY_HOLD, region.shape[1]):
            holders += region[cell, field]
        if holders == 0 or region[cell, LOW] > region[cell, HIGH]:
            return True
    return False


@compilable
def least_heard(cross: Floats, region: Floats) -> float:
    """1 + cross @ mW at its lowest."""
    heard = 1.0
    for cell, gain in enumerate(cross):
        heard = down(heard + down(gain * region[cell, LOW]))
    return heard


@compilable
def narrow(
    rules: Rules, network: Network, survey: Survey, regions: Floats, box: Floats, target: float
) -> bool:
    """One pass of every rule. False if there is no such allocation."""
    _take_survey(network, survey, regions)
    if not narrow_by_totals(rules, box, survey.most_share, survey.least_mw, target):
        return False
    for cell in range(box.shape[1]):
        _cap_spending(rules, survey, regions, box, cell)
        for user in range(survey.top.shape[2]):
            _feed(network, survey, regions, cell, user, needed_share(rules, box, cell, user))
    empty = False
    for n in range(len(regions)):
        empty |= is_empty(regions[n])
    return not empty


@inlined
def _take_survey(network: Network, survey: Survey, regions: Floats) -> None:
    subchannels, cells, users = survey.top.shape
    for cell in range(cells):
        least_mw = 0.0
        for n in range(subchannels):
            least_mw = down(least_mw + regions[n, cell, LOW])
        survey.least_mw[cell] = max(0.0, down(least_mw * (1 - SLACK)))
        for user in range(users):
            total = 0.0
            for n in range(subchannels):
                quiet, top = least_heard(network.cross[n, cell, user], regions[n]), 0.0
                if regions[n, cell, MAY_HOLD + user] and not network.silent[n, cell, user]:
                    sinr = up(up(network.own[n, cell, user] * regions[n, cell, HIGH]) / quiet)
                    top = up(network.per_nat[cell, user] * log1p_up(min(sinr, network.most_sinr)))
                survey.quiet[n, cell, user], survey.top[n, cell, user] = quiet, top
                total = sum_up(total, top)
            survey.most_share[cell, user] = total


@inlined
def _cap_spending(rules: Rules, survey: Survey, regions: Floats, box: Floats, cell: int) -> None:
    """A cell spends at most its budget and, if it has only costs, at most minus its utility."""
    most_mw = min(
        rules.budget_mw[cell], -box[LOW, rules.utility[cell]] if rules.only_costs else HUGE
    )
    spare_mw = up(up(most_mw * (1 + 2 * SLACK)) - survey.least_mw[cell])
    for n in range(len(regions)):
        high_mw = up(regions[n, cell, LOW] + spare_mw)
        if high_mw < regions[n, cell, HIGH]:
            regions[n, cell, HIGH] = high_mw


@inlined
def _feed(
    network: Network, survey: Survey, regions: Floats, cell: int, user: int, needed: float
) -> None:
    """What the other subchannels cannot give a user, this one must."""
    spare = up(survey.most_share[cell, user] - needed)
    for n in range(len(regions)):
        share, sinr = down(survey.top[n, cell, user] - spare), 0.0
        if share > 0:
            sinr = sinr_below(down(share / network.per_nat[cell, user]))
            for other in range(survey.top.shape[2]):
                if other != user:
                    regions[n, cell, MAY_HOLD + other] = 0.0
            power_mw = _needed_mw(sinr, survey.quiet[n, cell, user], network.own[n, cell, user])
            regions[n, cell, LOW] = max(regions[n, cell, LOW], power_mw)
        survey.needed_sinr[n, cell, user] = sinr


@inlined
def _needed_mw(sinr: float, heard: float, own: float) -> float:
    return down(min(down(min(sinr * heard, HUGE)) / own, HUGE))


@compilable
def lift(network: Network, survey: Survey, n: int, region: Floats, lifted_mw: Floats) -> bool:
    """Raise the low powers to `lifted_mw`, just after a narrowing. False if that is not justified.

    It is justified if each cell that is raised would need at least its lifted power, were the
    others to send theirs.
    """
    for cell, power_mw in enumerate(lifted_mw):
        needed_mw = region[cell, LOW]
        for user, sinr in enumerate(survey.needed_sinr[n, cell]):
            heard = 1.0
            for other in range(len(region) if sinr > 0 else 0):
                heard = down(heard + down(network.cross[n, cell, user, other] * lifted_mw[other]))
            needed_mw = max(needed_mw, _needed_mw(sinr, heard, network.own[n, cell, user]))
        if not 0 <= power_mw <= min(needed_mw, 1e100):
            return False
    for cell, power_mw in enumerate(lifted_mw):
        region[cell, LOW] = max(region[cell, LOW], power_mw)
    return True
