"""The cells of multiplicative weights, and one iteration of their play.

A weight is (1 - epsilon) to the power of a strategy's summed costs, so the sums are all the state.
"""

import math
from collections.abc import Sequence

import numpy as np

from femtoopt.heuristics.paper.expectation import Expectation
from femtoopt.network import Floats
from femtoopt.network.games import TIE, Game
from femtoopt.network.strategies import Strategies, profile_allocation

# Smaller probabilities change no sum, and their products would be subnormal, which is slow.
_LEAST_LOG_WEIGHT = -60.0


class Learner:
    """One cell's sums over the iterations so far."""

    def __init__(self, strategies: Strategies, epsilon: float) -> None:
        self.strategies, self._rate = strategies, -math.log1p(-epsilon)
        self._copies = strategies.copies.astype(np.float64)
        self.learnt = np.zeros(len(strategies))
        """[strategy]: the payoffs that the weights come from."""
        self.hindsight = np.zeros(len(strategies))
        """[strategy]: its payoffs against the joint play."""
        self.payoff = 0.0
        self.best_response_gap = 1.0
        """What a best response to the others' latest mixed strategies would gain, if known."""
        self.learn(self.learnt)

    def learn(self, payoff: Floats) -> None:
        """Step 3, and then step 1. The weights are scaled so that the largest is 1."""
        self.learnt += payoff
        self.lead = self.learnt - self.learnt.max()
        weights = np.exp(np.maximum(self._rate * self.lead, _LEAST_LOG_WEIGHT)) * self._copies
        self.probabilities = weights / weights.sum()

    def record(self, payoffs: Floats, payoff: float) -> None:
        self.hindsight += payoffs
        self.payoff += payoff

    def likeliest(self) -> int:
        """Of those that tie, the first, which has the lowest levels."""
        return int((self.lead >= -TIE * self.learnt.max()).argmax())

    def regret(self, iterations: int) -> float:
        return max(0.0, float(self.hindsight.max() - self.payoff) / max(iterations, 1))


class ExactPlay:
    """The joint play of an iteration is the product of the mixed strategies at its start."""

    def __init__(self, game: Game, cells: Sequence[Learner], sequential: bool) -> None:
        lists = [cell.strategies for cell in cells]
        self.cells, self._sequential = cells, sequential
        self._tables = [Expectation(game, lists, each.cell) for each in lists]

    def step(self) -> None:
        start = [_vector_probabilities(cell) for cell in self.cells]
        newest = list(start)
        for index, (cell, table) in enumerate(zip(self.cells, self._tables, strict=True)):
            payoffs = table.payoffs(columns := table.columns(start))
            table.log(cell.probabilities, columns)
            # Not BLAS, whose last digits depend on its number of threads.
            expected = float((cell.probabilities * payoffs).sum())
            cell.record(payoffs, expected)
            cell.best_response_gap = payoffs.max() - expected
            if self._sequential:
                cell.learn(table.payoffs(table.columns(newest)) if index else payoffs)
                newest[index] = _vector_probabilities(cell)
            else:
                cell.learn(payoffs)

    def utilities(self) -> Floats:
        """[iteration, cell]"""
        return np.transpose([table.utilities() for table in self._tables])


class SampledPlay:
    """The joint play of an iteration is one draw from each mixed strategy."""

    def __init__(
        self, game: Game, cells: Sequence[Learner], sequential: bool, rng: np.random.Generator
    ) -> None:
        self._game, self.cells, self._sequential, self._rng = game, cells, sequential, rng
        self._utilities: list[Floats] = []

    def step(self) -> None:
        profile = [self._draw(cell) for cell in self.cells]
        drawn = profile_allocation([cell.strategies for cell in self.cells], profile)
        self._utilities.append(self._game.outcome(drawn)[1])
        newest_mw = drawn.power_mw.copy()
        for index, cell in enumerate(self.cells):
            payoffs = self._payoffs(cell, drawn.power_mw)
            cell.record(payoffs, payoffs[profile[index]])
            if self._sequential:
                cell.learn(self._payoffs(cell, newest_mw) if index else payoffs)
                newest_mw[:, index] = cell.strategies.choice(self._draw(cell))[1]
            else:
                cell.learn(payoffs)

    def utilities(self) -> Floats:
        """[iteration, cell]"""
        return np.array(self._utilities)

    def _draw(self, cell: Learner) -> int:
        running = np.cumsum(cell.probabilities)
        return int(np.searchsorted(running, self._rng.random() * running[-1]))

    def _payoffs(self, cell: Learner, power_mw: Floats) -> Floats:
        own = cell.strategies
        return self._game.payoffs(own, own.shares_against(power_mw[None]))[:, 0]


JointPlay = ExactPlay | SampledPlay


def _vector_probabilities(cell: Learner) -> Floats:
    return np.add.reduceat(cell.probabilities, cell.strategies.first)
