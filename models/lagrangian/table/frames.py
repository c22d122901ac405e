"""The nodes on the path from the root, and the options that each has left.

An *option* is a pattern that a subchannel may still take. A frame's options lie side by side,
subchannel after subchannel, so that every pass over them is a loop that vectorises.
"""

import copy
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.master import row_count
from femtoopt.models.lagrangian.proof_log import HOLDS, LEVEL, UTILITY
from femtoopt.models.lagrangian.pseudo_costs import BRANCH_FIELDS, read_branch
from femtoopt.models.lagrangian.table.orbits import Orbits, new_orbits, take_side
from femtoopt.models.lagrangian.utility_bounds import TINY, price_shape, take_utility_side
from femtoopt.network import Bools, Floats, Instance, Ints, Levels
from femtoopt.network.canonical import CanonicalForm, counted_users
from femtoopt.network.grid import pattern_levels
from femtoopt.network.rates import link_rates_kbps
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import copy_into

DROPPED = -1.0
TABLE_PAD = 1.6e-12
"""Relative, for a share or a power. It limits how small a gain over a disagreement point closes."""


class Frames(NamedTuple):
    """A stack of nodes."""

    level: Ints
    """[pattern, cell]"""
    lanes: Floats
    """[lane, option]: each user's share or DROPPED, then each cell's power if power has a price."""
    pattern: Ints
    """[option]"""
    first: Ints
    """[depth, subchannel + 1]: where each subchannel's options begin."""
    box: Floats
    """[depth, LOW or HIGH, utility]"""
    multipliers: Floats
    """[depth, kind, cell]"""
    bound: Floats
    """[depth]"""
    branch: Floats
    """[depth, field]"""
    support: Ints
    """[depth, column, :]: subchannel, pattern and users of the last LP solution; -1 ends them."""
    keep: Bools
    """[option]: scratch space, like `kept`."""
    kept: Ints
    region: Ints
    """[depth, subchannel, cell, :]: see `orbits`. It has no subchannels if nothing has a copy."""
    orbits: Orbits


def all_patterns(instance: Instance, levels: Levels) -> tuple[Ints, Bools]:
    """[subchannel or 1, pattern, cell], and which patterns are not plainly the copy of another."""
    level = pattern_levels(instance.cells, levels)[None]
    return level, ~((level > 0) & (instance.max_power_mw[:, None] == 0)).any(axis=2)


def root_frames(
    instance: Instance, form: CanonicalForm, box: Floats, patterns: tuple[Ints, Bools]
) -> Frames:
    """A stack of one frame, whose options are `patterns`, laid out like `all_patterns`."""
    (level, distinct), (orbits, region) = patterns, new_orbits(instance, form)
    support = row_count(form) + instance.subchannels + 1
    power_mw = instance.max_power_mw[:, None] * form.fractions[level]
    share = link_rates_kbps(instance, power_mw)
    share *= (1 + TABLE_PAD) / form.unit_kbps
    share += TINY * (
        (power_mw > 0)[..., None] & (np.einsum("nkjk->nkj", instance.gain) > 0)[:, None]
    )
    # A subchannel without power, or without a user who gains from it, counts as the first user's.
    holds = counted_users(form) & (level > 0)[..., None]
    holds[..., 0] |= ~holds.any(axis=3)
    np.copyto(share, DROPPED, where=~holds)
    lanes = share.reshape(*distinct.shape, -1)[distinct].T
    if form.power_cost.any() or np.isfinite(form.budget_mw).any():
        lanes = np.vstack([lanes, power_mw[distinct].T * (1 - TABLE_PAD)])
    options = lanes.shape[1]
    return Frames(
        level=level.reshape(-1, instance.cells),
        lanes=np.ascontiguousarray(lanes),
        pattern=np.flatnonzero(distinct) % (level.size // instance.cells),
        first=np.concatenate([[0], distinct.sum(axis=1).cumsum()])[None],
        box=box[None].copy(),
        multipliers=np.zeros((1, *price_shape(form))),
        bound=np.array([np.inf]),
        branch=np.zeros((1, BRANCH_FIELDS)),
        support=np.full((1, support, 2 + instance.cells), -1),
        keep=np.zeros(options, dtype=np.bool_),
        kept=np.zeros(options, dtype=np.int64),
        region=region[None],
        orbits=orbits,
    )


_BY_DEPTH = ("first", "box", "multipliers", "bound", "branch", "support", "region")


def snapshot(frames: Frames, depth: int) -> Frames:
    """A copy of one frame, to be given to `restore`."""
    start, end = frames.first[depth, 0], frames.first[depth, -1]
    rows = {name: getattr(frames, name)[depth : depth + 1].copy() for name in _BY_DEPTH}
    rows["first"] -= start
    lanes, pattern = frames.lanes[:, start:end].copy(), frames.pattern[start:end].copy()
    return frames._replace(lanes=lanes, pattern=pattern, **rows)


def restore(frames: Frames, saved: Frames) -> None:
    """Make a snapshot the stack's first frame."""
    options = len(saved.pattern)
    frames.lanes[:, :options], frames.pattern[:options] = saved.lanes, saved.pattern
    for name in _BY_DEPTH:
        getattr(frames, name)[0] = getattr(saved, name)[0]


def with_room(saved: Frames, depth: int, options: int) -> Frames:
    """An empty stack for descendants of a snapshot."""
    rows = {name: getattr(saved, name) for name in _BY_DEPTH}
    rows = {name: np.empty((depth, *row.shape[1:]), row.dtype) for name, row in rows.items()}
    options = options // 16 * 16 + 24  # an odd number of cache lines, so that lanes do not collide
    return saved._replace(
        lanes=np.empty((len(saved.lanes), options)),
        pattern=np.empty(options, dtype=np.int64),
        keep=np.empty_like(saved.keep),
        kept=np.empty_like(saved.kept),
        orbits=copy.deepcopy(saved.orbits),
        **rows,
    )


@lean
def keep_options(frames: Frames, depth: int, to: int) -> bool:
    """Move the options marked in `keep` to frame `to`: this one or the next.

    False if a subchannel is left with none.
    """
    first, kept = frames.first[depth], frames.kept
    start, end = first[0], first[-1]
    target = start if to == depth else end
    count, option, complete = 0, 0, True
    for subchannel in range(len(first) - 1):
        before, stop = count, first[subchannel + 1] - start
        while option < stop:
            kept[count] = option
            count += frames.keep[option]
            option += 1
        frames.first[to, subchannel] = target + before
        complete &= count > before
    frames.first[to, -1] = target + count
    if complete and (to != depth or count < end - start):
        _gather(frames.pattern[start:end], frames.pattern[target : target + count], kept)
        for lane in frames.lanes:
            _gather(lane[start:end], lane[target : target + count], kept)
    return complete


@inlined
def _gather(source: Floats | Ints, target: Floats | Ints, kept: Ints) -> None:
    for index in range(len(target)):
        target[index] = source[np.uint64(kept[index])]


@lean
def descend(frames: Frames, depth: int, to: int, side: int) -> bool:
    """Put one side of the branch of frame `depth` in frame `to`. False if it is empty.

    Side 0: the user holds the subchannel; the level is at most AT; the utility is at most AT.
    """
    kind, subchannel, cell, at = read_branch(frames.branch[depth])
    start, chosen = frames.first[depth, 0], frames.orbits.chosen
    if to != depth:
        frames.bound[to] = frames.bound[depth]
        copy_into(frames.box[depth], frames.box[to])
        copy_into(frames.multipliers[depth], frames.multipliers[to])
        copy_into(frames.support[depth], frames.support[to])
        copy_into(frames.region[depth], frames.region[to])
    frames.keep[: frames.first[depth, -1] - start] = True
    if kind == UTILITY:
        take_utility_side(frames.box[to], cell, at, side)
    else:
        take_side(frames.orbits, frames.region[to], kind, subchannel, cell, int(at), side)
        for n in range(len(chosen)):
            for option in range(frames.first[depth, n], frames.first[depth, n + chosen[n]]):
                frames.keep[option - start] = _on_side(frames, option, kind, cell, int(at), side)
    if not keep_options(frames, depth, to):
        return False
    users = frames.orbits.chosen_user
    for n in range(len(chosen) if kind == HOLDS else 0):
        for option in range(frames.first[to, n], frames.first[to, n + chosen[n]]):
            for user in range(len(users) if frames.level[frames.pattern[option], cell] else 0):
                if users[user] == (side == 1):
                    frames.lanes[cell * len(users) + user, option] = DROPPED
    return True


@inlined
def _on_side(frames: Frames, option: int, kind: int, cell: int, at: int, side: int) -> bool:
    level, users = frames.level[frames.pattern[option], cell], frames.orbits.chosen_user
    if kind == LEVEL:
        return bool((level <= at) == (side == 0))
    if level == 0:
        return side == 1
    found = False
    for user in range(len(users)):
        found |= users[user] == (side == 0) and frames.lanes[cell * len(users) + user, option] >= 0
    return found
