"""A cell's expected payoffs against the others' mixed strategies, exactly.

A payoff depends on the others' powers only, so the tables have a column for each choice of their
power vectors, and not of their strategies.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from femtoopt.network import Floats
from femtoopt.network.games import Game
from femtoopt.network.strategies import Strategies

_BATCH_ENTRIES = 200_000
# BLAS keeps a dot product this short on one thread. In a matrix product, its last digits would
# depend on the number of threads.
_DOT_LENGTH = 1024


class Expectation:
    """One cell's tables."""

    def __init__(self, game: Game, lists: Sequence[Strategies], cell: int) -> None:
        self._game, self._own = game, lists[cell]
        share, bundle = self._own.shares_against_all(lists), self._own.bundle
        # Column 0 has the others silent: an alpha of 0 there is 0 everywhere.
        self._rows = np.flatnonzero(game.alphas(cell, share[:, :, :1], bundle))
        alpha = game.alphas(cell, share, bundle[:, self._rows])
        self._utility = np.minimum(alpha, 1)
        if game.name == "penalty":
            # Equation (13) is a sum over users: it needs a row per bundle, not per strategy.
            self._table = np.minimum(share, 1).reshape(-1, share.shape[2])
        else:
            self._table = game.alpha_payoffs(alpha)
        self._waiting: list[tuple[Floats, Floats]] = []
        self._utilities: list[float] = []

    def columns(self, mixed: Sequence[Floats]) -> Floats:
        """[column]: its probability, given each cell's probabilities [vector]."""
        others = [each for cell, each in enumerate(mixed) if cell != self._own.cell]
        return reduce(np.multiply.outer, others, np.ones(1)).ravel()

    def payoffs(self, column_probabilities: Floats) -> Floats:
        """[strategy]"""
        own, rows = self._own, self._table[:, None, :]
        parts = (slice(at, at + _DOT_LENGTH) for at in range(0, rows.shape[2], _DOT_LENGTH))
        means = reduce(np.add, (rows[:, :, part] @ column_probabilities[part] for part in parts))
        if self._game.name == "penalty":
            served = means.reshape(len(own.bundle), -1, 1)
            return self._game.penalty_payoffs(own.cell, served, own.bundle, own.load)[:, 0]
        payoffs = np.zeros(len(own))
        payoffs[self._rows] = means[:, 0]
        return payoffs

    def log(self, probabilities: Floats, column_probabilities: Floats) -> None:
        """Note one iteration's mixed strategies for `utilities`."""
        self._waiting.append((probabilities[self._rows], column_probabilities))
        if len(self._waiting) * sum(self._utility.shape) >= _BATCH_ENTRIES:
            self.utilities()

    def utilities(self) -> list[float]:
        """[iteration]: the expected min(1, alpha). No weight needs it, so it goes in batches."""
        if self._waiting:
            own, columns = map(np.array, zip(*self._waiting, strict=True))
            # BLAS's last digits may depend on its number of threads.
            self._utilities += ((own @ self._utility) * columns).sum(axis=1).round(11).tolist()
            self._waiting.clear()
        return self._utilities
