"""The two facts that prove an objective to be exactly 0, which no rounded bound can."""

import math

import numpy as np

from .fields import Bools, Floats
from .levels import Grid
from .network import Instance
from .rounding import SLACK, down, rate_bound_kbps


def audible(instance: Instance, levels: Grid) -> Bools:
    """[subchannel, cell, user]: whether the user can get any rate."""
    sends = (instance.max_power_mw > 0) & (instance.total_power_mw > 0)
    if levels:
        first_mw = instance.max_power_mw * levels[1]
        sends &= first_mw * (1 - 2 * SLACK) <= instance.total_power_mw * (1 + 1e-9)
    return np.asarray((instance.own_gain > 0) & sends[:, :, None])


def can_all_be_served(hears: Bools) -> bool:
    """Whether each user can have a subchannel of its own, out of `hears` [subchannel, user]."""
    choices = [np.flatnonzero(column).tolist() for column in hears.T]
    holder: dict[int, int] = {}

    def seat(user: int, tried: set[int]) -> bool:
        """Give `user` a subchannel, moving others along an augmenting path."""
        for n in choices[user]:
            if n not in tried:
                tried.add(n)
                if n not in holder or seat(holder[n], tried):
                    holder[n] = user
                    return True
        return False

    return all(seat(user, set()) for user in range(len(choices)))


def least_positive_kbps(instance: Instance, levels: Grid) -> Floats:
    """[cell, user]: on the grid, a rate above 0 is at least this. Infinite if there is none."""
    least, hears = np.full(instance.rate_kbps.shape, math.inf), audible(instance, levels)
    for cell in range(instance.cells):
        n, user = np.nonzero(hears[:, cell])
        others = np.flatnonzero(instance.gain[:, cell].any(axis=(0, 1))).tolist()
        others_mw = {other: instance.max_power_mw[n, other] for other in others if other != cell}
        first_mw = down(instance.max_power_mw[n, cell] * levels[1])
        kbps = rate_bound_kbps(instance, (n, cell, user), first_mw, others_mw, -SLACK)
        np.minimum.at(least[cell], user, kbps)
    return least
