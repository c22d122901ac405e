"""The inner loop of Algorithms 3 and 3M: draw joint strategies until one is better."""

from typing import NamedTuple

import numpy as np

from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.grid import level_powers_mw
from femtoopt.network.instance import Instance
from femtoopt.network.rates import kbps_per_nat, link_gains, pattern_rates_kbps, table_entries
from femtoopt.runtime.draws import Generator, below, new_generator
from femtoopt.runtime.jit import inlined, kernel
from femtoopt.runtime.kernels import cell_score, cell_violation, objective_of

_MAX_TABLE_ENTRIES = 1_000_000


class Links(NamedTuple):
    """What turns a joint strategy into shares."""

    table: Floats
    """[subchannel, pattern, cell, user]: shares. Empty where it would be too large."""
    own: Floats
    cross: Floats
    """As `link_gains` gives them."""
    share_per_nat: Floats
    """[cell, user]"""
    level_mw: Floats
    """[subchannel, cell, level]"""
    users: Ints
    """[cell]"""

    @property
    def work(self) -> int:
        """The time of an iteration, roughly in nanoseconds."""
        subchannels, cells, users = self.own.shape
        return int(cells * (users + subchannels * (5 if self.table.size else 20 + cells)))


class Point(NamedTuple):
    """A joint strategy."""

    user: Ints
    """[subchannel, cell]"""
    level: Ints
    """[subchannel, cell]"""
    quality: Floats
    """Its violation and its objective. Less violation is better, and then more objective."""


class Scratch(NamedTuple):
    random: Generator
    order: Ints
    """[subchannel]"""
    share: Floats
    """[cell, user]"""
    power_mw: Floats
    """[cell]"""
    score: Floats
    """[cell]"""


def build_links(instance: Instance, form: CanonicalForm) -> Links:
    fits = table_entries(instance, form.levels) <= _MAX_TABLE_ENTRIES
    table = (
        pattern_rates_kbps(instance, form.levels) / form.unit_kbps if fits else np.zeros((0,) * 4)
    )
    own, cross = link_gains(instance)
    per_nat, level_mw = (
        kbps_per_nat(instance) / form.unit_kbps,
        level_powers_mw(instance, form.levels),
    )
    arrays = (np.array(each, order="C") for each in (table, own, cross, per_nat, level_mw))
    return Links._make([*arrays, instance.user_counts])


def blank_point(instance: Instance) -> Point:
    """A point that any other beats."""
    user, level = np.zeros((2, instance.subchannels, instance.cells), dtype=np.int64)
    return Point(user, level, np.array([np.inf, -np.inf]))


def build_scratch(instance: Instance, rng: np.random.Generator) -> Scratch:
    share, (power_mw, score) = np.zeros(instance.rate_kbps.shape), np.zeros((2, instance.cells))
    return Scratch(new_generator(rng), np.arange(instance.subchannels), share, power_mw, score)


@kernel
def climb(
    form: CanonicalForm,
    links: Links,
    held: Point,
    trial: Point,
    scratch: Scratch,
    redraw: bool,
    tries: int,
) -> int:
    """Move `held` to the first better draw, and return its number; 0 if `tries` draws fail.

    With `redraw` all users are drawn anew, and otherwise one subchannel's in each cell.
    """
    subchannels, cells = held.user.shape
    for tried in range(1, tries + 1):
        for cell in range(cells):
            _draw_users(links, held, trial, scratch, cell, redraw)
            _draw_levels(links, trial, scratch, cell, form.budget_mw[cell])
        _add_shares(links, trial, scratch)
        violation = _score_cells(form, scratch)
        if violation > held.quality[0]:
            continue
        objective = objective_of(form, scratch.score)
        if violation < held.quality[0] or objective > held.quality[1]:
            held.quality[0], held.quality[1] = violation, objective
            for n in range(subchannels):
                for cell in range(cells):
                    held.user[n, cell], held.level[n, cell] = (
                        trial.user[n, cell],
                        trial.level[n, cell],
                    )
            return tried
    return 0


@inlined
def _draw_users(
    links: Links, held: Point, trial: Point, scratch: Scratch, cell: int, redraw: bool
) -> None:
    subchannels = len(held.user)
    for n in range(subchannels):
        trial.user[n, cell] = (
            below(scratch.random, links.users[cell]) if redraw else held.user[n, cell]
        )
    if not redraw:
        trial.user[below(scratch.random, subchannels), cell] = below(
            scratch.random, links.users[cell]
        )


@inlined
def _draw_levels(links: Links, trial: Point, scratch: Scratch, cell: int, budget_mw: float) -> None:
    """Uniform levels. Under a budget they are drawn in a random order, and cut to what is left."""
    subchannels, _, levels = links.level_mw.shape
    order, spent_mw = scratch.order, 0.0
    for turn in range(subchannels):
        n, level = turn, below(scratch.random, levels)
        if budget_mw < np.inf:
            other = turn + below(scratch.random, subchannels - turn)
            order[turn], order[other] = order[other], order[turn]
            n = order[turn]
            while spent_mw + links.level_mw[n, cell, level] > budget_mw:
                level -= 1
        trial.level[n, cell] = level
        spent_mw += links.level_mw[n, cell, level]
    scratch.power_mw[cell] = spent_mw


@inlined
def _add_shares(links: Links, trial: Point, scratch: Scratch) -> None:
    subchannels, cells, levels = links.level_mw.shape
    for cell in range(cells):
        for user in range(scratch.share.shape[1]):
            scratch.share[cell, user] = 0.0
    for n in range(subchannels):
        if len(links.table):
            pattern = 0
            for cell in range(cells):
                pattern = pattern * levels + trial.level[n, cell]
            for cell in range(cells):
                user = trial.user[n, cell]
                scratch.share[cell, user] += links.table[n, pattern, cell, user]
        else:
            for cell in range(cells):
                scratch.share[cell, trial.user[n, cell]] += _link_share(links, trial, n, cell)


@inlined
def _link_share(links: Links, trial: Point, n: int, cell: int) -> float:
    user, heard = trial.user[n, cell], 1.0
    for other in range(len(links.users)):
        heard += links.cross[n, cell, user, other] * links.level_mw[n, other, trial.level[n, other]]
    signal = links.own[n, cell, user] * links.level_mw[n, cell, trial.level[n, cell]]
    return float(links.share_per_nat[cell, user] * np.log1p(signal / heard))


@inlined
def _score_cells(form: CanonicalForm, scratch: Scratch) -> float:
    """Fill in the scores, and return the total violation."""
    violation = 0.0
    for cell in range(len(scratch.score)):
        share, power_mw = scratch.share[cell], scratch.power_mw[cell]
        scratch.score[cell] = cell_score(form, cell, share, power_mw)
        violation += cell_violation(form, cell, share, power_mw, scratch.score[cell])
    return violation
