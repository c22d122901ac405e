"""The one home of the grid of power levels, and the numbering of patterns."""

import numpy as np

from femtoopt.network import NO_USER, Allocation, Floats, Instance, Ints
from femtoopt.network.levels import Levels, level_count, level_fractions
from femtoopt.network.limits import CAP_TOLERANCE


def level_powers_mw(instance: Instance, levels: Levels) -> Floats:
    """[subchannel, cell, level]: the power of each level."""
    return instance.max_power_mw[:, :, None] * level_fractions(levels)


def pattern_levels(cells: int, levels: Levels) -> Ints:
    """[pattern, cell]: every vector of levels, counting up with the last cell fastest."""
    return np.ascontiguousarray(np.indices((level_count(levels),) * cells).reshape(cells, -1).T)


def grid_allocation(instance: Instance, levels: Levels, user: Ints, level: Ints) -> Allocation:
    """The allocation with `user` and `level` [subchannel, cell]. No power means no user."""
    power_mw = instance.max_power_mw * level_fractions(levels)[level]
    return Allocation(np.where(power_mw > 0, user, NO_USER), power_mw)


def grid_levels(instance: Instance, levels: Levels, power_mw: Floats) -> Ints | None:
    """[subchannel, cell]: the level of each power, or None if one is off the grid."""
    cap_mw = instance.max_power_mw
    relative = np.divide(power_mw, cap_mw, out=np.zeros_like(cap_mw), where=cap_mw > 0)
    fraction = level_fractions(levels)
    level: Ints = np.searchsorted((fraction[1:] + fraction[:-1]) / 2, relative).astype(np.int64)
    miss_mw = np.abs(power_mw - cap_mw * fraction[level])
    return level if (miss_mw <= CAP_TOLERANCE * cap_mw).all() else None
