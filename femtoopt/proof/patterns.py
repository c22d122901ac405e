"""The rules about what each subchannel may still do.

An option is a pattern: a level for every cell. An entry is an option's choice of one cell's user.
Shares are upper bounds and powers lower bounds, and are treated as exact: that only helps an
allocation. The rules remove options and entries, or return False when nothing is left.
"""

from typing import NamedTuple

import numpy as np

from . import utility_bounds
from .compiling import compilable, inlined
from .fields import Bools, Floats, Ints
from .levels import Grid
from .network import Instance
from .rounding import SLACK, down, rate_bound_kbps, sum_up, up
from .statement import IDLE, Rules

TIGHTEN_PASSES = 3


class Options(NamedTuple):
    level: Ints
    """[subchannel, pattern, cell]"""
    level_mw: Floats
    """[subchannel, cell, level]"""
    share: Floats
    """[subchannel, pattern, cell, user]"""
    alive: Bools
    """Like `share`."""
    order: Ints
    """[subchannel, place]: the patterns, of which the first `left` remain."""
    left: Ints
    removed: Ints
    """The entries removed on the way to this node, as flat indices; [0] is their number."""
    # What the rules work out about the node in hand.
    top: Floats
    """[subchannel, cell, user]: the most that the user can get there; -1 if it cannot hold it."""
    sure: Floats
    """[subchannel, cell, user]: the least."""
    ceiling: Floats
    """[subchannel, cell, user]: more than this is of no use."""
    most_share: Floats
    least_mw: Floats
    share_price: Floats
    power_price: Floats
    best: Floats
    """[subchannel]: the highest value of an option."""
    value: Floats
    """[subchannel, pattern]"""


def level_powers_mw(cap_mw: Floats, levels: Grid) -> Floats:
    """[..., level], to the nearest double but for two roundings."""
    level_mw: Floats = cap_mw[..., None] * np.array(levels)
    return level_mw


def at_least_mw(power_mw: Floats) -> Floats:
    return np.maximum(down(power_mw * (1 - SLACK)), 0.0)


def share_table(
    instance: Instance, rules: Rules, cell: int, own_mw: Floats, others_mw: dict[int, Floats]
) -> Floats:
    """[subchannel, ..., user]: a cell's shares at powers [subchannel, ...]."""
    users = np.flatnonzero(rules.role[cell] != IDLE)
    link = np.arange(instance.subchannels).reshape(-1, *[1] * own_mw.ndim), cell, users
    others_mw = {other: power_mw[..., None] for other, power_mw in others_mw.items()}
    kbps = rate_bound_kbps(instance, link, own_mw[..., None], others_mw, SLACK)
    share = np.zeros((*own_mw.shape, instance.max_users))
    share[..., users] = np.where(kbps > 0, up(kbps / rules.unit_kbps[cell, users]), 0.0)
    return share


def most_shares(instance: Instance, rules: Rules) -> Floats:
    """[cell, user]: the total at full power on every subchannel, with the other cells silent."""
    most = np.zeros(rules.role.shape)
    for cell in range(instance.cells):
        for alone in share_table(instance, rules, cell, instance.max_power_mw[:, [cell]], {}):
            most[cell] = np.where(most[cell] + alone[0] > 0, up(most[cell] + alone[0]), 0.0)
    return most


def all_patterns(instance: Instance, levels: int) -> tuple[Ints, Ints]:
    """[subchannel, pattern, cell], and how many at the front of each subchannel's list count."""
    level = np.indices((levels,) * instance.cells).reshape(instance.cells, -1).T
    # Under a cap of 0, every level is level 0.
    repeats = ((level > 0) & (instance.max_power_mw[:, None, :] == 0)).any(axis=2)
    return level[np.argsort(repeats, axis=1, kind="stable")], (~repeats).sum(axis=1)


def options_of(instance: Instance, rules: Rules, levels: Grid, level: Ints, count: Ints) -> Options:
    """These patterns with every choice of users, but for those that only worsen a total."""
    subchannels, patterns, cells = level.shape
    users, level_mw = instance.max_users, level_powers_mw(instance.max_power_mw, levels)
    power_mw = {k: np.take_along_axis(level_mw[:, k], level[:, :, k], 1) for k in range(cells)}
    share = np.empty((subchannels, patterns, cells, users))
    for cell in range(cells):
        others_mw = {other: mw for other, mw in power_mw.items() if other != cell}
        share[:, :, cell] = share_table(instance, rules, cell, power_mw[cell], others_mw)
    # Without power, or without a user who counts, a subchannel is the first user's.
    alive = (level > 0)[..., None] & (rules.role != IDLE)
    alive[..., 0] |= ~alive.any(axis=3)
    return Options(
        level=np.ascontiguousarray(level),
        level_mw=at_least_mw(level_mw),
        share=share,
        alive=np.ascontiguousarray(alive),
        order=np.tile(np.arange(patterns), (subchannels, 1)),
        left=count,
        removed=np.zeros(1 + share.size, dtype=np.int64),
        top=np.zeros((subchannels, cells, users)),
        sure=np.zeros((subchannels, cells, users)),
        ceiling=np.zeros((subchannels, cells, users)),
        most_share=np.zeros((cells, users)),
        least_mw=np.zeros(cells),
        share_price=np.zeros((cells, users)),
        power_price=np.zeros(cells),
        best=np.zeros(subchannels),
        value=np.zeros(share.shape[:2]),
    )


@inlined
def remove_entry(options: Options, n: int, pattern: int, cell: int, user: int) -> None:
    if options.alive[n, pattern, cell, user]:
        _, patterns, cells, users = options.alive.shape
        options.alive[n, pattern, cell, user] = False
        options.removed[0] += 1
        options.removed[options.removed[0]] = (
            (n * patterns + pattern) * cells + cell
        ) * users + user


@inlined
def remove_option(options: Options, n: int, place: int) -> None:
    """Move it behind those that are left. Loops that remove options run from the last place."""
    options.left[n] -= 1
    order, last = options.order[n], options.left[n]
    order[place], order[last] = order[last], order[place]


@inlined
def remove_if_empty(options: Options, n: int, place: int, cell: int) -> None:
    for alive in options.alive[n, options.order[n, place], cell]:
        if alive:
            return
    remove_option(options, n, place)


@compilable
def tighten(rules: Rules, options: Options, box: Floats, target: float) -> bool:
    """Narrow the utilities by the totals, and remove what would leave a user short."""
    for _ in range(TIGHTEN_PASSES):
        if not _survey(options):
            return False
        if not utility_bounds.narrow_by_totals(
            rules, box, options.most_share, options.least_mw, target
        ):
            return False
        before = options.removed[0]
        for cell in range(rules.role.shape[0]):
            for user in range(rules.role.shape[1]):
                _serve(options, cell, user, utility_bounds.needed_share(rules, box, cell, user))
        if options.removed[0] == before:
            break
    return _all_left(options)


@inlined
def _all_left(options: Options) -> bool:
    empty = False
    for count in options.left:
        empty |= count == 0
    return not empty


@compilable
def _survey(options: Options) -> bool:
    subchannels, _, cells, users = options.share.shape
    if not _all_left(options):
        return False
    for cell in range(cells):
        most_share, least_mw = options.most_share[cell], 0.0
        most_share[:] = 0.0
        for n in range(subchannels):
            top, sure, level = (
                options.top[n, cell],
                options.sure[n, cell],
                options.level_mw.shape[2],
            )
            top[:], sure[:] = -1.0, np.inf
            for pattern in options.order[n, : options.left[n]]:
                level = min(level, options.level[n, pattern, cell])
                for user in range(users):
                    if options.alive[n, pattern, cell, user]:
                        top[user] = max(top[user], options.share[n, pattern, cell, user])
                        sure[user] = min(sure[user], options.share[n, pattern, cell, user])
            least_mw = down(least_mw + options.level_mw[n, cell, level])
            holders = 0
            for user in range(users):
                holders += top[user] >= 0
            for user in range(users):
                most_share[user] = sum_up(most_share[user], max(top[user], 0.0))
                if holders != 1 or top[user] < 0:
                    sure[user] = 0.0
        options.least_mw[cell] = least_mw
    return True


@compilable
def _serve(options: Options, cell: int, user: int, needed: float) -> None:
    """Where the other subchannels cannot bring `needed`, the user must get the rest here."""
    for n in range(len(options.left)):
        elsewhere = up(options.most_share[cell, user] - max(options.top[n, cell, user], 0.0))
        here = down(needed - elsewhere)
        for place in range(options.left[n] - 1 if here > 0 else -1, -1, -1):
            pattern = options.order[n, place]
            for other in range(options.share.shape[3]):
                if other != user or options.share[n, pattern, cell, user] < here:
                    remove_entry(options, n, pattern, cell, other)
            remove_if_empty(options, n, place, cell)


@compilable
def apply_multipliers(
    rules: Rules, options: Options, box: Floats, multipliers: Floats, target: float
) -> bool:
    """The Lagrangian inequality, and all that it rules out. `tighten` comes just before."""
    _set_ceilings(rules, options, box, multipliers)
    value_sum = 0.0
    for n in range(len(options.left)):
        options.best[n] = -np.inf
        for pattern in options.order[n, : options.left[n]]:
            options.value[n, pattern] = _value(options, n, pattern)
            options.best[n] = max(options.best[n], options.value[n, pattern])
        value_sum = up(value_sum + options.best[n])
    optimality = utility_bounds.lagrangian_slack(rules, box, multipliers, value_sum, target, True)
    farkas = utility_bounds.lagrangian_slack(rules, box, multipliers, value_sum, target, False)
    if (
        optimality < 0
        or farkas < 0
        or not utility_bounds.narrow_by_slack(rules, box, multipliers, optimality, farkas)
    ):
        return False
    for n in range(len(options.left)):
        _fix_by_reduced_cost(options, n, up(min(optimality, farkas) - options.best[n]))
    return True


@inlined
def _set_ceilings(rules: Rules, options: Options, box: Floats, multipliers: Floats) -> None:
    subchannels, cells, users = options.ceiling.shape
    for cell in range(cells):
        options.power_price[cell] = utility_bounds.power_price(rules, multipliers, cell)
        for user in range(users):
            options.share_price[cell, user] = utility_bounds.share_price(
                rules, multipliers, cell, user
            )
            enough, sure = utility_bounds.enough_share(rules, box, cell, user), 0.0
            for n in range(subchannels):
                sure = down(sure + options.sure[n, cell, user])
            for n in range(subchannels):
                here = options.sure[n, cell, user]
                ceiling = here * up(enough / sure) if sure > enough else here + up(enough - sure)
                options.ceiling[n, cell, user] = up(ceiling)


@inlined
def _entry_value(options: Options, n: int, pattern: int, cell: int, user: int) -> float:
    share = min(options.share[n, pattern, cell, user], options.ceiling[n, cell, user])
    return float(up(options.share_price[cell, user] * share))


@inlined
def _cell_value(options: Options, n: int, pattern: int, cell: int) -> float:
    value = 0.0
    for user in range(options.share.shape[3]):
        if options.alive[n, pattern, cell, user]:
            value = max(value, _entry_value(options, n, pattern, cell, user))
    return value


@inlined
def _value(options: Options, n: int, pattern: int) -> float:
    value = 0.0
    for cell in range(options.share.shape[2]):
        cost = down(
            options.power_price[cell] * options.level_mw[n, cell, options.level[n, pattern, cell]]
        )
        value = up(up(value + _cell_value(options, n, pattern, cell)) - cost)
    return value


@inlined
def _fix_by_reduced_cost(options: Options, n: int, slack_elsewhere: float) -> None:
    """Remove each option and entry with which, in place of the best, the slack is negative."""
    for place in range(options.left[n] - 1, -1, -1):
        pattern = options.order[n, place]
        slack = up(slack_elsewhere + options.value[n, pattern])
        if slack < 0:
            remove_option(options, n, place)
            continue
        for cell in range(options.share.shape[2]):
            without_cell = up(slack - _cell_value(options, n, pattern, cell))
            for user in range(options.share.shape[3]):
                if up(without_cell + _entry_value(options, n, pattern, cell, user)) < 0:
                    remove_entry(options, n, pattern, cell, user)
