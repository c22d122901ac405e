"""Capped water-filling: one cell's best powers for a fixed assignment and fixed neighbours.

With g the SINR of a milliwatt, each user's powers solve

    minimise sum(p)  subject to  sum(log(1 + g p)) >= demand,  0 <= p <= cap

and the KKT equations give p = clip(level - 1 / g, 0, cap) for one water level per user. Under an
SINR cap, more power than reaches it is of no use, so `useful_caps_mw` lowers the caps to that.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from femtoopt.network import Allocation, Bools, Floats, Instance, Ints
from femtoopt.network.limits import DEMAND_MET
from femtoopt.network.rates import kbps_per_nat, most_sinr, nats, rate_kbps

# Under this SINR per milliwatt, no allowed cap serves any allowed demand, and 1 / g overflows.
_USELESS_GAIN = 1e-250


class Residuals(NamedTuple):
    """The largest miss of each KKT condition, without a unit, over the users within reach."""

    stationarity: float
    feasibility: float
    complementarity: float


class LeastPower(NamedTuple):
    """One cell's least powers, with the multipliers that show them to be least."""

    power_mw: Floats
    """[subchannel]. A user out of reach has the cap wherever power helps it."""
    reached: Bools
    """[user]: the caps allow its demand."""
    rate_price: Floats
    """[user]: the multiplier of its demand in mW per kbps; infinite out of reach."""
    cap_price: Floats
    """[subchannel]: the multiplier of p <= cap, with the cap of `useful_caps_mw`."""
    zero_price: Floats
    """[subchannel]: the multiplier of p >= 0."""
    residuals: Residuals


def sinr_per_mw(instance: Instance, cell: int, power_mw: Floats) -> Floats:
    """[subchannel, user]: the SINR of a milliwatt, the others at `power_mw` [subchannel, cell]."""
    others_mw = power_mw.copy()
    others_mw[:, cell] = 0
    heard_mw = np.einsum("njt,nt->nj", instance.gain[:, cell], others_mw)
    heard_mw += instance.noise_mw[:, cell] + instance.interference_mw[:, cell]
    gain: Floats = instance.gain[:, cell, :, cell] / (instance.snr_gap * heard_mw)
    return gain


def useful_caps_mw(instance: Instance, gain: Floats, user: Ints, cap_mw: Floats) -> Floats:
    """[subchannel]: the lesser of `cap_mw` and the power at which the holder has the SINR cap.

    `gain` is [subchannel, user], and `user` [subchannel] says who holds each subchannel.
    """
    if instance.sinr_cap_db is None:
        return cap_mw
    held_gain, most = gain[np.arange(len(user)), user], most_sinr(instance)
    passes = (user >= 0) & (held_gain * cap_mw > most)
    return np.minimum(np.divide(most, held_gain, out=cap_mw.copy(), where=passes), cap_mw)


def fill_to_rate(gain: Floats, cap_mw: Floats, demand: float) -> tuple[Floats, float]:
    """The least powers with sum(log(1 + gain * p)) >= `demand`, and their water level in mW.

    Out of reach, the level is infinite and every subchannel that helps is at its cap.
    """
    power_mw = np.zeros(len(gain))
    if demand <= 0:
        return power_mw, 0.0
    usable = np.flatnonzero((gain > _USELESS_GAIN) & (cap_mw > 0))
    usable = usable[np.argsort(-gain[usable], kind="stable")]
    gain, cap_mw = gain[usable], cap_mw[usable]
    most: Floats = np.array([nats(sinr) for sinr in (gain * cap_mw).tolist()])
    if most.sum() < demand * DEMAND_MET:
        power_mw[usable] = cap_mw
        return power_mw, math.inf

    # Depths count from the floor of the last subchannel to get wet. Taken as level - 1 / g, a
    # power at a low SINR would be lost in rounding.
    def depths(last: int) -> Floats:
        logs = np.log(gain[: last + 1])
        depth: Floats = np.clip(logs - logs[last], 0.0, most[: last + 1])
        return depth

    wet = bisect.bisect_left(range(len(gain)), demand, key=lambda last: depths(last).sum())
    depth = depths(wet - 1)
    room = most[:wet] - depth
    rise = _common_rise(room, demand - depth.sum())
    filled = np.minimum(np.expm1(np.minimum(depth + rise, most[:wet])) / gain[:wet], cap_mw[:wet])
    power_mw[usable[:wet]] = np.where(rise >= room, cap_mw[:wet], filled)
    return power_mw, math.exp(rise) / gain[wet - 1]


def fill_to_budget(gain: Floats, cap_mw: Floats, weight: Floats, budget_mw: float) -> Floats:
    """The powers within caps and budget with the most sum(weight * log(1 + gain * p))."""
    power_mw = np.zeros(len(gain))
    usable = (gain * weight > _USELESS_GAIN) & (cap_mw > 0)
    gain, cap_mw, weight = gain[usable], cap_mw[usable], weight[usable]
    if cap_mw.sum() <= budget_mw:
        power_mw[usable] = cap_mw
        return power_mw
    floor = 1 / (gain * weight)
    # The powers are linear in the level between the points where a subchannel opens or fills.
    bends = np.sort(np.concatenate([floor, floor + cap_mw / weight, [np.inf]]))

    def powers(level: float) -> Floats:
        return np.clip(weight * (level - floor), 0, cap_mw)

    above = bisect.bisect_right(bends, budget_mw, key=lambda level: powers(level).sum())
    low, high = powers(bends[above - 1]), powers(bends[above])
    power_mw[usable] = low + (high - low) * ((budget_mw - low.sum()) / (high - low).sum())
    return power_mw


def fill_demands(gain: Floats, cap_mw: Floats, user: Ints, need: Floats) -> tuple[Floats, Floats]:
    """Powers [subchannel] and water levels [user] for the demands `need` [user], in nats.

    `gain` is [subchannel, user], and `user` [subchannel] says who holds each subchannel.
    """
    power_mw, level_mw = np.zeros(len(user)), np.zeros(len(need))
    for each in np.flatnonzero(need):
        held = user == each
        power_mw[held], level_mw[each] = fill_to_rate(gain[held, each], cap_mw[held], need[each])
    return power_mw, level_mw


def least_power(instance: Instance, cell: int, allocation: Allocation) -> LeastPower:
    """The least power for `cell`'s demands, given its users and the others' powers in `allocation`.

    A budget changes nothing: the cell can keep it if and only if this least power does.
    """
    user, cap_mw = allocation.user[:, cell], instance.max_power_mw[:, cell]
    gain = sinr_per_mw(instance, cell, allocation.power_mw)
    cap_mw, demand_kbps = useful_caps_mw(instance, gain, user, cap_mw), instance.rate_kbps[cell]
    power_mw, level_mw = fill_demands(gain, cap_mw, user, demand_kbps / kbps_per_nat(instance))
    reached = np.isfinite(level_mw)

    holds = (user[:, None] == np.arange(len(demand_kbps))) & reached
    held_gain = (gain * holds).sum(axis=1)
    saving = holds @ np.where(reached, level_mw, 0) * held_gain / (1 + held_gain * power_mw)
    judged = (user < 0) | reached[user]
    cap_price = np.where(judged & (power_mw >= cap_mw), np.maximum(saving - 1, 0), 0)
    zero_price = np.where(judged & (power_mw <= 0), np.maximum(1 - saving, 0), 0)

    slope = (1 - saving + cap_price - zero_price) / np.maximum(saving, 1)
    priced = reached & (demand_kbps > 0)
    surplus = (rate_kbps(instance, held_gain * power_mw) @ holds)[priced] / demand_kbps[priced] - 1
    residuals = Residuals(
        stationarity=float(np.abs(slope[judged]).max(initial=0)),
        feasibility=float((-surplus).max(initial=0)),
        # The prices of the bounds are 0 off the bounds, and every demand has a price above 0.
        complementarity=float(np.abs(surplus).max(initial=0)),
    )
    rate_price = level_mw / kbps_per_nat(instance)
    return LeastPower(power_mw, reached, rate_price, cap_price, zero_price, residuals)


def _common_rise(room: Floats, volume: float) -> float:
    """The least rise with sum(min(room, rise)) = volume; the largest room if there is none."""
    room = np.sort(room)
    below = np.concatenate([[0.0], np.cumsum(room[:-1])])
    return float(min(((volume - below) / np.arange(len(room), 0, -1)).max(), room[-1]))
