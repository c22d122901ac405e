"""One Lagrangian inequality, whose subchannels are each bounded by a tree of their own."""

from dataclasses import replace

import numpy as np

from .. import utility_bounds
from ..continuous.logarithm import NO_LIMIT, log1p_up
from ..fields import FalseProof, Floats, Ints, Unreadable
from ..orbits import first_twin_subchannels
from ..patterns import level_powers_mw, most_shares
from ..rounding import SLACK, down, sinr_cap_bound, up
from ..statement import REQUIRED
from ..tree import MAX_TABLE_ENTRIES, walk_tree
from ..utility_bounds import HIGH, MOST_PRICE
from ..walking import Task
from .lifting import regions
from .subchannel import Subchannel
from .walk import Bounded, check_subchannel

CUTS = 3
_LOG_2_BELOW = 0.6931471805599453


def check_chords(task: Task) -> None:
    """Raise `FalseProof` unless the proof shows that no objective is above the target."""
    instance, rules, _, target, numbers = task[:5]
    if task.details:
        raise FalseProof("the rule 'chords' has no details")
    (subchannels, cells, users), box = instance.noise_mw.shape, rules.box.copy()
    if rules.least and target >= 0:  # a least score above the target is at least the next double
        box[HIGH] = np.where(rules.weight > 0, np.minimum(box[HIGH], up(target)), box[HIGH])
    top_mw = instance.max_power_mw * (1.0 if task.levels else 1 + 1.1e-12)  # as `attained` allows
    totals = most_shares(replace(instance, max_power_mw=top_mw), rules), np.zeros(cells)
    if not utility_bounds.narrow_by_totals(rules, box, *totals, target):
        while numbers.left:  # nothing is left to prove
            numbers.read(1 << 20)
        return
    rows = utility_bounds.price_rows(rules)
    prices = numbers.read_exactly((rows + CUTS * users) * cells)
    if not ((prices >= 0) & (prices <= MOST_PRICE)).all():
        raise FalseProof(f"a price is outside 0 to {MOST_PRICE:g}")
    multipliers = prices[: rows * cells].reshape(-1, cells)
    cuts = prices[multipliers.size :].reshape(CUTS, cells, users) * (rules.role == REQUIRED)
    cuts *= bool(task.levels)
    twin, most_kept = first_twin_subchannels(instance), MAX_TABLE_ENTRIES // instance.noise_mw.size
    priced = _priced(task, box, multipliers, cuts)
    bounded = {n: _bounded(task, n, priced, most_kept) for n in sorted(set(twin))}
    if numbers.left and not task.levels:
        raise FalseProof("there are numbers after the last subchannel's tree")
    value_sum = 0.0
    for term in (*(bounded[n].top for n in twin), *(-cuts[cuts > 0])):
        value_sum = up(value_sum + term)
    # With a pattern that is not kept on some subchannel, the sum is lower by at least this.
    fall = min(down(each.top - each.threshold) for each in bounded.values()) if numbers.left else 0
    if not any(
        utility_bounds.lagrangian_slack(rules, box, multipliers, up(value_sum - fall), target, use)
        < 0
        for use in (True, False)
    ):
        raise FalseProof("the prices leave room for an allocation better than the bound")
    if numbers.left:
        walk_tree(task, box, *_listed([bounded[n].kept for n in twin], subchannels, cells))


def _priced(task: Task, box: Floats, multipliers: Floats, cuts: Floats) -> Subchannel:
    """What all subchannels have in common."""
    rules, links, nothing = task.rules, list(np.ndindex(task.rules.role.shape)), np.zeros(0)
    per_nat = up(up(task.instance.bandwidth_hz / 1000) / _LOG_2_BELOW)
    enough = [utility_bounds.enough_share(rules, box, *link) for link in links]
    share_price = [utility_bounds.share_price(rules, multipliers, *link) for link in links]
    mw_price = [utility_bounds.power_price(rules, multipliers, k) for k in range(len(rules.role))]
    share_per_nat = up(up(per_nat * up(1 + SLACK)) / rules.unit_kbps)
    most_sinr = sinr_cap_bound(task.instance, up)
    capped = up(share_per_nat * log1p_up(most_sinr)) if most_sinr < NO_LIMIT else np.inf
    return Subchannel(
        own=nothing,
        cross=nothing,
        level_mw=nothing,
        share_per_nat=share_per_nat,
        enough=np.minimum(np.reshape(enough, rules.role.shape), capped),
        share_price=np.reshape(share_price, rules.role.shape),
        cut_price=cuts if cuts.any() else cuts[:0],
        mw_price=np.array(mw_price),
        span_mw=np.zeros((0, 0, 0)),
    )


def _bounded(task: Task, n: int, priced: Subchannel, most_kept: int) -> Bounded:
    instance = task.instance
    floor_mw = instance.noise_mw[n] + instance.interference_mw[n]
    cross = instance.gain[n] / floor_mw[..., None]
    # One division: an underflow in a first would be magnified by the second.
    own = np.ascontiguousarray(up(instance.own_gain[n] / (floor_mw * instance.snr_gap)))
    np.einsum("kjk->kj", cross)[...] = 0
    sub, cap_mw = (
        priced._replace(own=own, cross=np.ascontiguousarray(cross)),
        instance.max_power_mw[n],
    )
    if task.levels:
        sub = sub._replace(level_mw=level_powers_mw(cap_mw, task.levels))
        return check_subchannel(task, sub, most_kept)
    top = max(check_subchannel(task, each, 0).top for each in regions(sub, cap_mw, task.numbers))
    return Bounded(top, top, None)


def _listed(kept: list[Ints | None], subchannels: int, cells: int) -> tuple[Ints, Ints]:
    """The kept patterns as [subchannel, pattern, cell], and how many each subchannel has."""
    lists = [each for each in kept if each is not None]
    if len(lists) < subchannels:
        raise Unreadable(f"too many patterns are kept; allowed: {MAX_TABLE_ENTRIES:,} entries")
    count = np.array([len(each) for each in lists])
    level = np.zeros((subchannels, max(count.max(), 1), cells), dtype=np.int64)
    level[np.arange(level.shape[1]) < count[:, None]] = np.concatenate(lists)
    return level, count
