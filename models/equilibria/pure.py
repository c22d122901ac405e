"""The pure Nash equilibria, and the best profile of all."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from femtoopt.models.equilibria.payoffs import PayoffTables, Profile
from femtoopt.network import Bools, Ints
from femtoopt.network.games import TIE


class Pure(NamedTuple):
    profiles: int
    """How many there are, with every way to name users for silent subchannels."""
    distinct: int
    """How many different allocations they make."""
    best: Profile | None
    worst: Profile | None
    listed: list[Profile]


def best_welfare(tables: PayoffTables) -> float:
    """The optimum of `sum-alpha`, equilibrium or not."""
    return float(tables.most_by_powers(tables.welfare).max())


def pure_equilibria(tables: PayoffTables, most_listed: int) -> Pure:
    """Count them all, and list `most_listed`, from the power profiles with the most welfare."""
    replies = [payoff >= payoff.max(axis=0) - TIE for payoff in tables.payoff]
    ends = []
    for sign in (-1, 1):
        pairs = zip(replies, tables.welfare, strict=True)
        values = [np.where(reply, sign * welfare, -np.inf) for reply, welfare in pairs]
        total = tables.most_by_powers(values)
        ends.append(tables.best_profile(values, int(total.argmax())))
    powers = np.flatnonzero(total > -np.inf)
    if not len(powers):
        return Pure(0, 0, None, None, [])
    powers = powers[np.argsort(-total[powers], kind="stable")]

    every = itertools.chain.from_iterable(_with_powers(tables, replies, int(p)) for p in powers)
    listed = list(itertools.islice(every, most_listed))
    return Pure(*_counts(tables, replies, powers), ends[1], ends[0], listed)


def _counts(tables: PayoffTables, replies: list[Bools], powers: Ints) -> tuple[int, int]:
    whole = np.int64 if tables.profiles < 2**63 else object
    named, distinct = np.ones((2, len(powers)), dtype=whole)
    for own, reply in zip(tables.lists, replies, strict=True):
        ways = tables.by_powers(own.cell, reply.astype(np.int32), np.add)[powers].astype(whole)
        distinct *= ways
        named *= ways * own.copies[own.first][tables.locate(own.cell, powers)[0]].astype(whole)
    return int(named.sum()), int(distinct.sum())


def _with_powers(tables: PayoffTables, replies: list[Bools], powers: int) -> Iterator[Profile]:
    choices = []
    for cell, (reply, welfare) in enumerate(zip(replies, tables.welfare, strict=True)):
        rows, column = tables.options(cell, powers)
        best = rows.start + np.flatnonzero(reply[rows, column])
        choices.append(best[np.argsort(-welfare[best, column], kind="stable")].tolist())
    return itertools.product(*choices)
