"""Every strategy of one cell on the grid, as a list.

A strategy names a user and a level for each subchannel. Those that differ only in who holds a
silent subchannel give everybody the same rates, so the list holds one of them and counts its
copies. Strategies over the cell's budget are left out.

A *vector* is a level for each subchannel with a cap above 0, coded as the digits of one number. A
user's *bundle* is the vector of the subchannels that it holds, with level 0 on the rest.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from femtoopt.network import NO_USER, Allocation, Floats, Instance, Ints, TooLargeError
from femtoopt.network.grid import level_powers_mw
from femtoopt.network.levels import Levels, level_count, level_fractions
from femtoopt.network.limits import BUDGET_TOLERANCE
from femtoopt.network.rates import link_gains, rate_kbps

MAX_LISTED = 8_000_000
"""Of strategies x users, summed over the cells."""


@dataclass(frozen=True)
class Strategies:
    """One cell's strategies, in the order of their vectors."""

    instance: Instance
    cell: int
    level_mw: Floats
    """[subchannel, level]"""
    own: Floats
    cross: Floats
    """This cell's part of `link_gains`."""
    live: Ints
    """[digit]: the subchannels with a cap above 0."""
    code: Ints
    """[vector]"""
    first: Ints
    """[vector]: its first strategy."""
    vector: Ints
    """[strategy]"""
    bundle: Ints
    """[user, strategy]: a code."""
    copies: Ints
    """[strategy]: the ways to name users for its silent subchannels among the live ones."""
    power_mw: Floats
    """[strategy]: its total."""
    load: Floats
    """[strategy]: the mean of power over cap."""

    def __len__(self) -> int:
        return len(self.vector)

    def draw(self, rng: np.random.Generator) -> int:
        """A uniform draw, in which each copy counts."""
        return int(rng.choice(len(self), p=self.copies / self.copies.sum()))

    def powers_mw(self, subchannel: int) -> Floats:
        """[vector]: the power on one subchannel."""
        later, levels = int((self.live > subchannel).sum()), self.level_mw.shape[1]
        powers: Floats = self.level_mw[subchannel, self.code // levels**later % levels]
        return powers

    def choice(self, strategy: int) -> tuple[Ints, Floats]:
        """A strategy's user and power [subchannel]."""
        subchannels, levels = self.level_mw.shape
        held = self.bundle[:, strategy, None] // levels ** np.arange(len(self.live))[::-1] % levels
        user, power_mw = np.full(subchannels, NO_USER), np.zeros(subchannels)
        user[self.live] = np.where(held.any(axis=0), held.argmax(axis=0), NO_USER)
        power_mw[self.live] = self.level_mw[self.live, held.sum(axis=0)]
        return user, power_mw

    def shares_against(self, power_mw: Floats) -> Floats:
        """[user, bundle, column]: with the others at `power_mw` [column, subchannel, cell]."""
        heard = 1 + np.einsum("njt,cnt->njc", self.cross[self.live], power_mw[:, self.live])
        return self._shares(iter(heard), len(power_mw))

    def shares_against_all(self, lists: Sequence["Strategies"]) -> Floats:
        """[user, bundle, column]: a column for each choice of the others' vectors, last fastest."""
        others = [other for other in lists if other.cell != self.cell]

        def heard(subchannel: int) -> Floats:
            total = np.ones((len(self.bundle), 1))
            for other in others:
                more = np.outer(self.cross[subchannel, :, other.cell], other.powers_mw(subchannel))
                total = (total[:, :, None] + more[:, None, :]).reshape(len(total), -1)
            return total

        return self._shares(map(heard, self.live), math.prod(len(o.code) for o in others))

    def _shares(self, heard: Iterator[Floats], columns: int) -> Floats:
        """`heard` gives [user, column] for each live subchannel. No demand means share 0."""
        demand_kbps = self.instance.rate_kbps[self.cell, : len(self.bundle), None, None]
        unit_kbps = np.where(demand_kbps > 0, demand_kbps, np.inf)
        share = np.zeros((len(unit_kbps), 1, columns))
        for n, floor in zip(self.live, heard, strict=True):
            sinr = (self.own[n, :, None] / floor)[:, None, :] * self.level_mw[n, :, None]
            link = rate_kbps(self.instance, sinr) / unit_kbps
            share = (share[:, :, None] + link[:, None]).reshape(len(share), -1, columns)
        return share


def count_strategies(instance: Instance, cell: int, levels: Levels) -> int:
    """The length of a cell's list, were there no budget."""
    options = 1 + len(instance.user_names[cell]) * (level_count(levels) - 1)
    count: int = options ** int((instance.max_power_mw[:, cell] > 0).sum())
    return count


def count_entries(instance: Instance, levels: Levels) -> int:
    """Over the cells, the sum of own strategies x the others' vectors, were there no budgets."""
    live = (instance.max_power_mw > 0).sum(axis=0).tolist()
    vectors: int = level_count(levels) ** sum(live)
    return sum(
        count_strategies(instance, cell, levels) * (vectors // level_count(levels) ** live[cell])
        for cell in range(instance.cells)
    )


def show_count(count: int) -> str:
    """A count for a message. It may be past the range of a float."""
    return f"{count:,}" if count < 10**12 else f"about 10^{math.log10(count):.0f}"


def list_strategies(instance: Instance, cell: int, levels: Levels) -> Strategies:
    """One cell's list. The caller has checked `count_strategies`."""
    users, base = len(instance.user_names[cell]), level_count(levels)
    live = np.flatnonzero(instance.max_power_mw[:, cell] > 0)
    option = np.hstack([np.zeros((users, 1)), np.kron(np.eye(users), np.arange(1, base))])
    option = option.astype(np.int64)
    level, level_mw = option.sum(axis=0), level_powers_mw(instance, levels)[:, cell]
    bundle, copies = np.zeros((users, 1), dtype=np.int64), np.ones(1, dtype=np.int64)
    power_mw, load = np.zeros(1), np.zeros(1)
    for n in live:
        bundle = (bundle[:, :, None] * base + option[:, None, :]).reshape(users, -1)
        copies = np.outer(copies, np.where(level > 0, 1, users)).ravel()
        power_mw = np.add.outer(power_mw, level_mw[n, level]).ravel()
        load = np.add.outer(load, level_fractions(levels)[level] / len(live)).ravel()
    codes = bundle.sum(axis=0)
    kept = np.flatnonzero(power_mw <= instance.total_power_mw[cell] * (1 + BUDGET_TOLERANCE))
    kept = kept[np.argsort(codes[kept], kind="stable")]
    code, first, vector = np.unique(codes[kept], return_index=True, return_inverse=True)
    listed = np.ascontiguousarray(bundle[:, kept]), copies[kept], power_mw[kept], load[kept]
    own, cross = (each[:, cell, :users].copy() for each in link_gains(instance))
    return Strategies(instance, cell, level_mw, own, cross, live, code, first, vector, *listed)


def list_all(instance: Instance, levels: Levels, most: int = MAX_LISTED) -> list[Strategies]:
    """Every cell's list, unless strategies x users come to more than `most`."""
    counts = [count_strategies(instance, cell, levels) for cell in range(instance.cells)]
    size = sum(count * len(names) for count, names in zip(counts, instance.user_names, strict=True))
    if size > most:
        raise TooLargeError(
            f"a cell has {show_count(max(counts))} strategies, too many to list: strategies x "
            f"users over all cells is {show_count(size)}; allowed: at most {most:,}"
        )
    return [list_strategies(instance, cell, levels) for cell in range(instance.cells)]


def profile_allocation(lists: Sequence[Strategies], profile: Sequence[int]) -> Allocation:
    """The allocation in which each cell plays its strategy of `profile`."""
    choices = [each.choice(strategy) for each, strategy in zip(lists, profile, strict=True)]
    user, power_mw = zip(*choices, strict=True)
    return Allocation(np.column_stack(user), np.column_stack(power_mw))
