"""Regret matching (Hart and Mas-Colell, 2000). Its empirical joint play tends to a CE.

A cell that played s moves to d with probability max(0, R(s, d)) / mu, where R(s, d) is what d in
place of every past s would have added to its mean payoff.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from femtoopt.heuristics.checks import check_count, check_inside, iteration_limit
from femtoopt.heuristics.run import Play, Run, broadcasts, is_traced, stop_notes, trace_point
from femtoopt.network import Floats, Instance, Problem
from femtoopt.network.games import Game
from femtoopt.network.objectives import build_form
from femtoopt.network.strategies import Strategies, list_all, profile_allocation
from femtoopt.runtime.control import Control

MAX_LISTED = 1_000_000
"""Of strategies x users over all cells: each strategy played needs a regret for every other."""
_MAX_REGRETS = 30_000_000
_CACHED_PAYOFFS = 6_000_000
_USUAL_ITERATIONS = 20_000
_RUN_WORK = 500_000_000


class _Matcher:
    """One cell's regrets, summed over the iterations so far."""

    def __init__(self, game: Game, lists: Sequence[Strategies], cell: int) -> None:
        self._game, self._own = game, lists[cell]
        self._copies = self._own.copies.astype(np.float64)
        self._known: dict[tuple[int, ...], tuple[Floats, Floats]] = {}
        self._most_known = _CACHED_PAYOFFS // (sum(map(len, lists)) + len(lists) ** 2)
        self._sums: dict[int, Floats] = {}
        self.swap_regret = self.utility = 0.0

    @property
    def stored(self) -> int:
        return len(self._sums) * len(self._own)

    def record(self, strategy: int, vectors: Sequence[int], power_mw: Floats) -> float:
        """Count one play of `strategy` against the cells' power `vectors`; return its utility."""
        payoff, alpha = self._against(vectors, power_mw)
        if strategy not in self._sums:
            self._sums[strategy] = np.zeros(len(payoff))
        sums = self._sums[strategy]
        self.swap_regret -= sums.max()
        sums += payoff - payoff[strategy]
        self.swap_regret += sums.max()
        utility = min(1.0, float(alpha[strategy]))
        self.utility += utility
        return utility

    def move(self, strategy: int, inertia: float, rng: np.random.Generator) -> int:
        """`inertia` is mu times the iterations. It is raised so that a cell stays half the time."""
        pull = np.maximum(self._sums[strategy], 0) * self._copies
        total = pull.sum()
        draw = rng.random() * max(inertia, 2 * total)
        if draw >= total:
            return strategy
        running = np.cumsum(pull)
        return int(np.searchsorted(running, draw / total * running[-1]))

    def _against(self, vectors: Sequence[int], power_mw: Floats) -> tuple[Floats, Floats]:
        """[strategy]: payoffs and alphas. Play soon keeps to a few powers, so they are kept."""
        own = self._own
        key = (*vectors[: own.cell], *vectors[own.cell + 1 :])
        if key not in self._known:
            if len(self._known) >= self._most_known:
                self._known.clear()
            share = own.shares_against(power_mw[None])
            alpha = self._game.alphas(own.cell, share, own.bundle)
            self._known[key] = self._game.payoffs(own, share)[:, 0], alpha[:, 0]
        return self._known[key]


def run(
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    game: str = "alpha",
    inertia: float = 1.0,
    tolerance: float = 0.005,
    min_iterations: int = 100,
    max_iterations: int | None = None,
) -> Run:
    """Play until no cell's swap regret passes `tolerance`; return the most frequent profile."""
    inertia = check_inside("inertia", inertia, 0, math.inf)
    tolerance = check_inside("tolerance", tolerance, 0, 1)
    least = check_count("min_iterations", min_iterations)
    form, played = build_form(instance, problem), Game(instance, game, problem.rho)
    lists = list_all(instance, form.levels, MAX_LISTED)
    work = sum(each.bundle.size + 1000 * instance.cells for each in lists)
    limit = iteration_limit(max_iterations, _USUAL_ITERATIONS, max(100, _RUN_WORK / work))

    cells = [_Matcher(played, lists, cell) for cell in range(instance.cells)]
    profile = previous = usual = tuple(each.draw(rng) for each in lists)
    powers = _powers(lists, profile)
    plays: Counter[tuple[int, ...]] = Counter()
    trace, done, converged, full, ended = [], 0, False, False, control.stopped
    while not ended:
        if profile != previous:
            powers, previous = _powers(lists, profile), profile
        utilities = tuple(cell.record(s, *powers) for cell, s in zip(cells, profile, strict=True))
        plays[profile], done = plays[profile] + 1, done + 1
        usual = profile if plays[profile] >= plays[usual] else usual
        converged = done >= least and all(c.swap_regret <= tolerance * done for c in cells)
        full = sum(cell.stored for cell in cells) > _MAX_REGRETS
        if (ended := converged or full or done == limit or control.stopped) or is_traced(done):
            point = trace_point(instance, form, done, profile_allocation(lists, usual))
            trace.append(point._replace(utilities=utilities))
        profile = tuple(c.move(s, inertia * done, rng) for c, s in zip(cells, profile, strict=True))

    allocation = profile_allocation(lists, usual)
    play = _joint_play(played, cells, done, played.regret(lists, allocation)) if done else None
    no_room = (f"Stopped after {done:,} iterations, with no room for more regrets.",)
    return Run(
        allocation,
        iterations=done,
        converged=converged,
        trace=tuple(trace),
        regret=max(play.regrets) if play else None,
        messages=broadcasts(instance, instance.cells * done),
        notes=no_room if full and not converged else stop_notes(converged, control, done),
        play=play,
    )


def _powers(lists: Sequence[Strategies], profile: Sequence[int]) -> tuple[list[int], Floats]:
    """Each cell's vector, and the powers [subchannel, cell] that they stand for."""
    vectors = [int(each.vector[s]) for each, s in zip(lists, profile, strict=True)]
    return vectors, profile_allocation(lists, profile).power_mw


def _joint_play(game: Game, cells: list[_Matcher], iterations: int, usual_regret: float) -> Play:
    regrets = tuple(max(0.0, float(cell.swap_regret) / iterations) for cell in cells)
    utilities = tuple(cell.utility / iterations for cell in cells)
    welfare = float((game.instance.cell_weight * utilities).sum())
    return Play(game.name, "ce", regrets, utilities, welfare, True, usual_regret)
