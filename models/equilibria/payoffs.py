"""A game as one table per cell: its strategies against the others' power vectors.

A *power profile* is a vector for every cell, numbered with the last cell fastest. Given one, the
cells choose their users independently. So sums and maxima over all profiles take one pass over the
tables, though the profiles are far too many to list.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtoopt.network import Floats, Ints, TooLargeError
from femtoopt.network.games import Game
from femtoopt.network.levels import Levels, level_count
from femtoopt.network.strategies import Strategies, count_entries, list_all, show_count

MAX_ENTRIES = 36_000_000
"""Of `count_entries`."""

_WIDE = 64

Profile = tuple[int, ...]
"""A strategy for each cell."""


@dataclass(frozen=True)
class PayoffTables:
    """Each list holds one array [strategy, column] per cell."""

    lists: list[Strategies]
    payoff: list[Floats]
    """In units of the cell's `Game.scale`, so that every tolerance on it is relative."""
    welfare: list[Floats]
    """The cell's term of `sum-alpha`."""

    @property
    def profiles(self) -> int:
        """How many there are, with every way to name users for silent subchannels."""
        return math.prod(int(each.copies.sum()) for each in self.lists)

    def split(self, cell: int) -> tuple[int, int, int]:
        """The numbers of power profiles of the cells before `cell`, of itself, and after it."""
        vectors = [len(each.code) for each in self.lists]
        return math.prod(vectors[:cell]), vectors[cell], math.prod(vectors[cell + 1 :])

    def locate(self, cell: int, powers: Any) -> tuple[Any, Any]:
        """A cell's vector and column in the power profiles `powers`."""
        _, own, after = self.split(cell)
        return powers // after % own, powers // (after * own) * after + powers % after

    def powers_of(self, profiles: Ints) -> Ints:
        """The power profile of each of `profiles` [profile, cell]."""
        powers = np.zeros(len(profiles), dtype=np.int64)
        for each in self.lists:
            powers = powers * len(each.code) + each.vector[profiles[:, each.cell]]
        return powers

    def by_powers(self, cell: int, table: NDArray[Any], reduce: np.ufunc) -> NDArray[Any]:
        """[power profile]: `table` reduced over the ways in which the cell can choose its users."""
        before, own, after = self.split(cell)
        first = self.lists[cell].first
        if table.shape[1] < _WIDE:
            reduced = reduce.reduceat(table, first, axis=0)
        else:  # reduceat walks down each column, which is slow in a wide table
            reduced = np.array([reduce.reduce(rows) for rows in np.split(table, first[1:])])
        return reduced.reshape(own, before, after).swapaxes(0, 1).ravel()

    def most_by_powers(self, values: Sequence[Floats]) -> Floats:
        """[power profile]: the highest sum of the cells' `values` over the choices of users."""
        return np.asarray(sum(self.by_powers(k, each, np.maximum) for k, each in enumerate(values)))

    def by_strategy(self, cell: int, values: NDArray[Any]) -> NDArray[Any]:
        """[strategy, column]: `values` [power profile] at each entry of the cell's table."""
        before, own, after = self.split(cell)
        table = values.reshape(before, own, after).swapaxes(0, 1).reshape(own, -1)
        return table[self.lists[cell].vector]

    def options(self, cell: int, powers: int) -> tuple[slice, int]:
        """The rows and the column of a cell's table that make up one power profile."""
        vector, column = self.locate(cell, powers)
        own = self.lists[cell]
        last = own.first[vector + 1] if vector + 1 < len(own.first) else len(own)
        return slice(int(own.first[vector]), int(last)), int(column)

    def best_profile(self, values: Sequence[Floats], powers: int) -> Profile:
        """The profile with these powers that has the most of the cells' `values`."""
        places = [self.options(cell, powers) for cell in range(len(values))]
        pairs = zip(values, places, strict=True)
        return tuple(place[0].start + int(table[place].argmax()) for table, place in pairs)

    def welfare_of(self, profiles: Ints) -> Floats:
        """[profile]: `sum-alpha` of `profiles` [profile, cell]."""
        powers, total = self.powers_of(profiles), np.zeros(len(profiles))
        for cell, table in enumerate(self.welfare):
            total += table[profiles[:, cell], self.locate(cell, powers)[1]]
        return total


def build_tables(game: Game, levels: Levels) -> PayoffTables:
    """Tabulate a game, or refuse it at once."""
    instance = game.instance
    if (entries := count_entries(instance, levels)) > MAX_ENTRIES:
        users, size = instance.user_counts.tolist(), level_count(levels)
        profiles = math.prod((count * size) ** instance.subchannels for count in users)
        raise TooLargeError(
            f"{instance.name!r} has {show_count(profiles)} profiles at {size} levels, and its "
            f"payoff tables {show_count(entries)} entries (a cell's strategies x the others' power "
            f"vectors); allowed: at most {MAX_ENTRIES:,} entries. Fewer levels may fit"
        )
    tables = PayoffTables(list_all(instance, levels), [], [])
    for own in tables.lists:
        share = own.shares_against_all(tables.lists)
        tables.payoff.append(game.payoffs(own, share))
        tables.payoff[-1] /= game.scale(own.cell)
        utility = np.minimum(game.alphas(own.cell, share, own.bundle), 1)
        utility *= instance.cell_weight[own.cell]
        tables.welfare.append(utility)
    return tables
