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
    region: Ints
    trail: Ints
    """[change, :]: a flat index into `region`, and what it held. A field changes one way only."""
    changed: Ints
    """The length of the trail."""


def first_twin_subchannels(instance: Instance) -> Ints:
    noise = instance.noise_mw, instance.interference_mw
    return _first_equal([instance.gain, *noise, instance.max_power_mw])


def orbits_of(instance: Instance, rules: Rules, levels: int) -> Orbits:
    """An IDLE user has no twin."""
    subchannels, cells, users = instance.noise_mw.shape
    alone = (rules.role == IDLE) * (1.0 + np.arange(users))
    by_user = instance.rate_kbps, instance.voice, instance.user_weight, alone
    by_link = [np.moveaxis(each, 0, 2) for each in (instance.gain, instance.noise_mw)]
    by_link.append(np.moveaxis(instance.interference_mw, 0, 2))
    user_twin = np.array([_first_equal(a[k] for a in (*by_user, *by_link)) for k in range(cells)])
    chosen = np.zeros(subchannels, dtype=np.bool_), np.zeros(users, dtype=np.bool_)
    region = np.zeros((subchannels, cells, BARRED + users), dtype=np.int64)
    region[:, :, HIGHEST] = levels - 1
    trail = np.zeros((subchannels * cells * (2 * levels + users), 2), dtype=np.int32)
    twin, changed = first_twin_subchannels(instance), np.zeros(1, dtype=np.int64)
    return Orbits(twin, user_twin, *chosen, region, trail, changed)


def _first_equal(arrays: Iterable[Floats | Bools]) -> Ints:
    """For each index of the first axis, the first at which all arrays hold the same."""
    rows = np.hstack([array.reshape(len(array), -1) for array in arrays], dtype=np.float64) + 0.0
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(row.tobytes(), index) for index, row in enumerate(rows)])


@compilable
def choose_members(orbits: Orbits, n: int, cell: int, user: int, side: int, orbital: bool) -> None:
    """Mark what a side applies to. `user` is -1 in a branch on a level."""
    is_first, region = orbital, orbits.region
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
def narrow_region(orbits: Orbits, n: int, cell: int, holds: bool, at: int, side: int) -> None:
    lowest, highest = orbits.region[n, cell, LOWEST], orbits.region[n, cell, HIGHEST]
    _change(orbits, n, cell, LOWEST, max(lowest, 1 - side if holds else (at + 1) * side))
    _change(orbits, n, cell, HIGHEST, highest if holds or side else min(highest, at))
    for user in range(len(orbits.users) if holds else 0):
        if orbits.users[user] != (side == 0):
            _change(orbits, n, cell, BARRED + user, 1)


@compilable
def _change(orbits: Orbits, n: int, cell: int, field: int, value: int) -> None:
    _, cells, fields = orbits.region.shape
    if orbits.region[n, cell, field] != value:
        entry, orbits.changed[0] = orbits.trail[orbits.changed[0]], orbits.changed[0] + 1
        entry[0], entry[1] = (n * cells + cell) * fields + field, orbits.region[n, cell, field]
        orbits.region[n, cell, field] = value


@compilable
def undo_changes(orbits: Orbits, kept: int) -> None:
    while orbits.changed[0] > kept:
        orbits.changed[0] -= 1
        entry = orbits.trail[orbits.changed[0]]
        orbits.region.flat[entry[0]] = entry[1]
