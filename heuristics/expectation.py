"""A cell's expected payoffs against the others' mixed strategies, exactly.

A payoff depends on the others' powers only, so the table has a column for each choice of their
power vectors, and not of their strategies.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.games import Game
from femtoopt.network.jit import kernel, vectorised
from femtoopt.network.strategies import Strategies


class Expectation:
    """One cell's table."""

    def __init__(self, game: Game, lists: Sequence[Strategies], cell: int) -> None:
        self._game, self._own = game, lists[cell]
        share = self._own.shares_against_all(lists)
        # Column 0 has the others silent: an alpha of 0 there is 0 everywhere.
        self._rows = np.flatnonzero(game.alphas(cell, share[:, :, :1], self._own.bundle))
        self._alpha = game.alphas(cell, share, self._own.bundle[:, self._rows])
        self._shortfall = np.maximum(1 - share, 0) if game.name == "penalty" else None

    def against(self, vector_odds: Sequence[Floats]) -> tuple[Floats, Floats]:
        """[strategy]: the expected payoff and utility, given each cell's odds [vector]."""
        own = self._own
        others = [odds for cell, odds in enumerate(vector_odds) if cell != own.cell]
        column_odds = reduce(np.multiply.outer, others, np.ones(1)).ravel()
        squared, utility = np.zeros((2, len(own)))
        _expect(self._alpha, self._rows, column_odds, squared, utility)
        if self._shortfall is None:
            return (squared if self._game.name == "squared" else utility), utility
        # Equation (13) is a sum over users, so the mean is taken a bundle and not a strategy.
        table = self._shortfall.reshape(-1, len(column_odds))
        shortfall, unused = np.zeros((2, len(own.bundle), self._shortfall.shape[1], 1))
        _expect(table, np.arange(len(table)), column_odds, unused.ravel(), shortfall.ravel())
        return self._game.penalty_payoffs(own.cell, shortfall, own.bundle, own.load)[:, 0], utility


@kernel
def _expect(alpha: Floats, rows: Ints, odds: Floats, squared: Floats, utility: Floats) -> None:
    """Put each row's means of a (2 - a) and of min(a, 1) at its place in `rows`."""
    for row in range(len(rows)):
        squared[rows[row]], utility[rows[row]] = _row_means(alpha, row, odds)


@vectorised
def _row_means(alpha: Floats, row: int, odds: Floats) -> tuple[float, float]:
    """Both means in one pass, since reading the table is what takes the time."""
    squared = utility = 0.0
    for column in range(len(odds)):
        value = alpha[row, column]
        squared += odds[column] * value * (2.0 - value)
        utility += odds[column] * (value if value < 1.0 else 1.0)
    return squared, utility
