"""Branches that use the symmetry of identical subchannels, and of identical users.

A *region* [subchannel, cell, field] says what the branches on the path have ruled out, and nothing
that was inferred. Copies with equal regions can trade places in any allocation of the node.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .compiling import compilable
from .fields import Bools, Floats, Ints
from .network import Instance
from .statement import IDLE, Rules

LOWEST, HIGHEST, BARRED = range(3)
"""The fields: the levels left, and from BARRED on, 1 for a user that may not be given power."""


class Orbits(NamedTuple):
    twin: Ints
    """[subchannel]: the first with the same numbers."""
    user_twin: Ints
    """[cell, user]: likewise."""
    subchannels: Bools
    """Those that the side in hand applies to, like `users`."""
    users: Bools


def first_twin_subchannels(instance: Instance) -> Ints:
    noise = instance.noise_mw, instance.interference_mw
    return _first_equal([instance.gain, *noise, instance.max_power_mw])


def orbits_of(instance: Instance, rules: Rules) -> Orbits:
    """An IDLE user has no twin."""
    subchannels, cells, users = instance.noise_mw.shape
    alone = (rules.role == IDLE) * (1.0 + np.arange(users))
    by_user = instance.rate_kbps, instance.voice, instance.user_weight, alone
    by_link = [np.moveaxis(each, 0, 2) for each in (instance.gain, instance.noise_mw)]
    by_link.append(np.moveaxis(instance.interference_mw, 0, 2))
    user_twin = np.array([_first_equal(a[k] for a in (*by_user, *by_link)) for k in range(cells)])
    chosen = np.zeros(subchannels, dtype=np.bool_), np.zeros(users, dtype=np.bool_)
    return Orbits(first_twin_subchannels(instance), user_twin, *chosen)


def _first_equal(arrays: Iterable[Floats | Bools]) -> Ints:
    """For each index of the first axis, the first at which all arrays hold the same."""
    rows = np.hstack([array.reshape(len(array), -1) for array in arrays], dtype=np.float64) + 0.0
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(row.tobytes(), index) for index, row in enumerate(rows)])


@compilable
def choose_members(
    orbits: Orbits, region: Ints, n: int, cell: int, user: int, side: int, orbital: bool
) -> None:
    """Mark what a side applies to. `user` is -1 in a branch on a level."""
    is_first = orbital
    for other in range(len(orbits.twin)):
        same = orbital and orbits.twin[other] == orbits.twin[n]
        for index in range(region[n].size if same else 0):
            same &= region[other].flat[index] == region[n].flat[index]
        is_first &= not (same and other < n)
        orbits.subchannels[other] = other == n or (same and (other < n) == (side == 0))
    for other in range(len(orbits.users)):
        same = is_first and side == 1 and user >= 0
        same = same and orbits.user_twin[cell, other] == orbits.user_twin[cell, user]
        for each in range(len(region) if same else 0):
            same &= region[each, cell, BARRED + other] == region[each, cell, BARRED + user]
        orbits.users[other] = other == user or same


@compilable
def narrow_region(orbits: Orbits, region: Ints, holds: bool, at: int, side: int) -> None:
    """`region` is that of one subchannel and cell."""
    if not holds:
        region[LOWEST] = max(region[LOWEST], (at + 1) * side)
        region[HIGHEST] = region[HIGHEST] if side else min(region[HIGHEST], at)
        return
    region[LOWEST] = max(region[LOWEST], 1 - side)
    for user in range(len(orbits.users)):
        if orbits.users[user] != (side == 0):
            region[BARRED + user] = 1
