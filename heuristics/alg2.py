"""Algorithm 2: multiplicative weights. Its time-averaged joint play tends to a CCE.

A weight is (1 - epsilon) to the power of a strategy's summed costs, so the sums are all the state.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from femtoopt.heuristics.expectation import Expectation
from femtoopt.heuristics.options import check_between, check_choice, check_count, iteration_limit
from femtoopt.heuristics.run import Play, Run, broadcasts, is_traced, stop_notes, trace_point
from femtoopt.network.allocation import Allocation
from femtoopt.network.arrays import Floats
from femtoopt.network.control import Control
from femtoopt.network.games import TIE, Game
from femtoopt.network.instance import Instance
from femtoopt.network.objectives import build_form
from femtoopt.network.problem import Problem
from femtoopt.network.strategies import Strategies, count_entries, list_all, profile_allocation

MAX_EXACT_ENTRIES = 12_000_000
"""Of `count_entries`. Past it, expected costs are sampled."""
_USUAL_ITERATIONS = 3000
_SAMPLED_WORK = 400_000_000
# Smaller odds change no sum, and their products would be subnormal numbers, which are slow.
_LEAST_LOG_ODDS = -60.0


class _Learner:
    """One cell's sums over the iterations so far."""

    def __init__(self, strategies: Strategies, epsilon: float) -> None:
        self.strategies, self._rate = strategies, -math.log1p(-epsilon)
        self._copies = strategies.copies.astype(np.float64)
        self.learnt = np.zeros(len(strategies))
        """[strategy]: the payoffs that the weights come from."""
        self.hindsight = np.zeros(len(strategies))
        """[strategy]: its payoffs against the joint play."""
        self.payoff = self.utility = 0.0
        self.temptation = 1.0
        """What a best reply to the others' latest mixed strategies would gain, if known."""
        self.learn(self.learnt)

    def learn(self, payoff: Floats) -> None:
        self.learnt += payoff
        self.lead = self.learnt - self.learnt.max()
        self.odds = np.exp(np.maximum(self._rate * self.lead, _LEAST_LOG_ODDS)) * self._copies
        self.odds /= self.odds.sum()

    def record(self, payoffs: Floats, payoff: float, utility: float) -> None:
        self.hindsight += payoffs
        self.payoff += payoff
        self.utility += utility

    def likeliest(self, iterations: int) -> int:
        """Of those that tie, the first, which has the lowest levels."""
        return int((self.lead >= -TIE * iterations).argmax())

    def regret(self, iterations: int) -> float:
        return max(0.0, float(self.hindsight.max() - self.payoff) / max(iterations, 1))


_Round = Callable[[], list[float]]
"""Plays one iteration, and returns each cell's utility in it."""


def learn(
    game_name: str,
    finish: Callable[[Instance, Run, Control], Run] | None,
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    epsilon: float = 0.45,
    updates: str = "simultaneous",
    costs: str = "exact",
    tolerance: float = 0.005,
    patience: int = 100,
    max_iterations: int | None = None,
) -> Run:
    """Learn until play is within `tolerance` of an equilibrium, and its likeliest profile stays."""
    epsilon, tolerance = (
        check_between("epsilon", epsilon, 0, 0.5),
        check_between("tolerance", tolerance, 0, 1),
    )
    sequential = check_choice("updates", updates, ("simultaneous", "sequential")) == "sequential"
    patience = check_count("patience", patience)
    form, game = build_form(instance, problem), Game(instance, game_name, problem.rho)
    lists = list_all(instance, form.levels)
    sampled = check_choice("costs", costs, ("exact", "sampled")) == "sampled"
    sampled |= count_entries(instance, form.levels) > MAX_EXACT_ENTRIES
    work = sum(each.bundle.size + 20_000 for each in lists) if sampled else 1
    limit = iteration_limit(max_iterations, _USUAL_ITERATIONS, max(100, _SAMPLED_WORK / work))

    cells = [_Learner(each, epsilon) for each in lists]
    play = _sampled(game, cells, sequential, rng) if sampled else _exact(game, cells, sequential)
    profile, trace, done, changed, converged = [0] * len(cells), [], 0, 0, False
    while not (converged or done == limit or control.stopped):
        utilities, done = tuple(play()), done + 1
        if (likeliest := [cell.likeliest(done) for cell in cells]) != profile:
            profile, changed = likeliest, done
        converged = done - changed >= patience and _unrest(cells, done) <= tolerance
        if is_traced(done) or converged or done == limit or control.stopped:
            point = trace_point(instance, form, done, profile_allocation(lists, profile))
            trace.append(point._replace(utilities=utilities))
            control.report("multiplicative weights", 1, _or_nan(point.value), math.nan)

    allocation = profile_allocation(lists, profile)
    joint = _joint_play(game, cells, done, sampled, allocation) if done else None
    notes = ("Expected costs are sampled: one joint draw an iteration.",) if sampled else ()
    run = Run(
        allocation,
        iterations=done,
        converged=converged,
        trace=tuple(trace),
        regret=max(joint.regrets) if joint else None,
        messages=broadcasts(instance, instance.cells * done),
        notes=notes + stop_notes(converged, control, done),
        play=joint,
        seeded=sampled,
    )
    return finish(instance, run, control) if finish else run


def _exact(game: Game, cells: Sequence[_Learner], sequential: bool) -> _Round:
    """The joint play of an iteration is the product of the mixed strategies at its start."""
    lists = [cell.strategies for cell in cells]
    tables = [Expectation(game, lists, each.cell) for each in lists]

    def vector_odds(cell: _Learner) -> Floats:
        return np.add.reduceat(cell.odds, cell.strategies.first)

    def play() -> list[float]:
        start = [vector_odds(cell) for cell in cells]
        newest, utilities = list(start), []
        for index, (cell, table) in enumerate(zip(cells, tables, strict=True)):
            payoff, utility = table.against(start)
            utilities.append(_mean(cell.odds, utility))
            expected = _mean(cell.odds, payoff)
            cell.record(payoff, expected, utilities[-1])
            cell.temptation = payoff.max() - expected
            cell.learn(table.against(newest)[0] if sequential and index else payoff)
            if sequential:
                newest[index] = vector_odds(cell)
        return utilities

    return play


def _sampled(
    game: Game, cells: Sequence[_Learner], sequential: bool, rng: np.random.Generator
) -> _Round:
    """The joint play of an iteration is one draw from each mixed strategy."""
    lists = [cell.strategies for cell in cells]

    def draw(cell: _Learner) -> int:
        running = np.cumsum(cell.odds)
        return int(np.searchsorted(running, rng.random() * running[-1]))

    def payoffs(cell: _Learner, power_mw: Floats) -> Floats:
        return game.payoffs(cell.strategies, cell.strategies.shares_against(power_mw[None]))[:, 0]

    def play() -> list[float]:
        profile = [draw(cell) for cell in cells]
        drawn: Allocation = profile_allocation(lists, profile)
        newest_mw, utilities = drawn.power_mw.copy(), game.outcome(drawn)[1].tolist()
        for index, cell in enumerate(cells):
            payoff = payoffs(cell, drawn.power_mw)
            cell.record(payoff, payoff[profile[index]], utilities[index])
            cell.learn(payoffs(cell, newest_mw) if sequential and index else payoff)
            if sequential:
                newest_mw[:, index] = cell.strategies.choice(draw(cell))[1]
        return list(utilities)

    return play


def _unrest(cells: Sequence[_Learner], iterations: int) -> float:
    """How far the latest play is from a Nash equilibrium, or the averaged play from a CCE."""
    latest = max(cell.temptation for cell in cells)
    return float(min(latest, max(cell.regret(iterations) for cell in cells)))


def _joint_play(
    game: Game, cells: Sequence[_Learner], iterations: int, sampled: bool, allocation: Allocation
) -> Play:
    regrets = tuple(cell.regret(iterations) for cell in cells)
    utilities = tuple(cell.utility / iterations for cell in cells)
    welfare = _mean(game.instance.cell_weight, np.array(utilities))
    own = game.regret([cell.strategies for cell in cells], allocation)
    return Play(game.name, "cce", regrets, utilities, welfare, sampled, own)


def _mean(odds: Floats, values: Floats) -> float:
    # Not BLAS, whose last digits depend on its number of threads.
    return float((odds * values).sum())


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
