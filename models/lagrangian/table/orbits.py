"""Orbital branching, for subchannels or users that are copies of one another.

Copies that the branches so far have treated alike form an *orbit*, and can trade places. So the
members of an orbit can be taken as sorted, with those on side 0 of a branch first: side 0 then
holds for the earlier members too, and side 1 for the later ones.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.proof_log import HOLDS
from femtoopt.models.symmetry import first_twin_subchannels, first_twin_users
from femtoopt.network import Bools, Instance, Ints
from femtoopt.network.canonical import CanonicalForm
from femtoopt.runtime.jit import inlined, lean

# The fields of a *region* [subchannel, cell, field]: what the branches so far have ruled out.
_LOWEST, _HIGHEST, _BARRED = 0, 1, 2


class Orbits(NamedTuple):
    twin: Ints
    """[subchannel]: the first of its copies."""
    user_twin: Ints
    """[cell, user]"""
    first: Ints
    """[subchannel]: the first of its orbit at the node in hand."""
    chosen: Bools
    """[subchannel]: those that a side of a branch applies to."""
    chosen_user: Bools


def new_orbits(instance: Instance, form: CanonicalForm) -> tuple[Orbits, Ints]:
    """The orbits and the region of the root. The region is empty if there are no copies."""
    subchannels, cells, users = instance.noise_mw.shape
    twin, user_twin = first_twin_subchannels(instance), first_twin_users(instance, form)
    copies = (twin != np.arange(subchannels)).any() or (user_twin != np.arange(users)).any()
    region = np.zeros((subchannels if copies else 0, cells, _BARRED + users), dtype=np.int16)
    region[:, :, _HIGHEST] = len(form.levels) - 1
    chosen = np.zeros(subchannels, dtype=np.bool_), np.zeros(users, dtype=np.bool_)
    return Orbits(twin, user_twin, twin.copy(), *chosen), region


@lean
def find_orbits(orbits: Orbits, region: Ints) -> None:
    for n in range(len(region)):
        first = orbits.twin[n]
        while first < n and not (
            orbits.first[first] == first
            and orbits.twin[first] == orbits.twin[n]
            and _same(region[first], region[n])
        ):
            first += 1
        orbits.first[n] = first


@inlined
def _same(one: Ints, other: Ints) -> bool:
    for cell in range(one.shape[0]):
        for field in range(one.shape[1]):
            if one[cell, field] != other[cell, field]:
                return False
    return True


@lean
def take_side(
    orbits: Orbits, region: Ints, kind: int, subchannel: int, cell: int, at: int, side: int
) -> None:
    """Mark the subchannels and the users that a side applies to, and narrow their region.

    If the first of an orbit cannot go to a user, no copy of that user gets any of the orbit.
    """
    find_orbits(orbits, region)
    for n in range(len(orbits.chosen)):
        beyond = n < subchannel if side == 0 else n > subchannel
        orbits.chosen[n] = n == subchannel or (
            beyond and orbits.first[n] == orbits.first[subchannel]
        )
    for user in range(len(orbits.chosen_user) if kind == HOLDS else 0):
        copy = side == 1 and orbits.first[subchannel] == subchannel
        copy &= orbits.user_twin[cell, user] == orbits.user_twin[cell, at]
        for n in range(len(region) if copy else 0):
            copy &= region[n, cell, _BARRED + user] == region[n, cell, _BARRED + at]
        orbits.chosen_user[user] = user == at or copy
    for n in range(len(region)):
        if orbits.chosen[n]:
            _narrow(region[n, cell], orbits.chosen_user, kind, at, side)


@inlined
def _narrow(region: Ints, users: Bools, kind: int, at: int, side: int) -> None:
    if kind == HOLDS:
        region[_LOWEST] = max(region[_LOWEST], 1 - side)
        for user in range(len(users)):
            if users[user] == (side == 1):
                region[_BARRED + user] = 1
    elif side == 0:
        region[_HIGHEST] = min(region[_HIGHEST], at)
    else:
        region[_LOWEST] = max(region[_LOWEST], at + 1)
