"""How far an allocation, or a distribution over allocations, is from an equilibrium."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femtoopt.files.distributions import Distribution, PlaySource, load_distribution
from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.network import (
    NO_USER,
    Allocation,
    Floats,
    InputError,
    Instance,
    Levels,
    Problem,
    unknown_name,
)
from femtoopt.network.evaluation import evaluate_allocation
from femtoopt.network.games import TIE, Game
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.strategies import MAX_LISTED, Strategies, count_strategies, list_all
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, Progress, ProgressCallback
from femtoopt.workflows.unread import note_unread_rho

METHODS = ("auto", "enumerate", "milp")

Strategy = dict[str, list[Any]]
"""One cell's entry of an allocation file: `user` and `power_mw`."""


@dataclass(frozen=True)
class Swap:
    """What a cell gains by playing `deviation` whenever it is told `advice`."""

    advice: Strategy
    deviation: Strategy
    gain: float


@dataclass(frozen=True)
class CellRegret:
    name: str
    payoff: float
    """Expected, from 0 to 1."""
    regret: float
    """What `deviation`, played always, adds to it."""
    bound: float
    """No deviation adds more. It equals `regret` unless time ran out."""
    deviation: Strategy | None
    """None if nothing was found that gains."""
    swaps: tuple[Swap, ...]
    """The best deviation for each advice that has one."""

    @property
    def swap_regret(self) -> float:
        return sum((swap.gain for swap in self.swaps), 0.0)

    def to_dict(self) -> dict[str, Any]:
        swaps = [dict(vars(swap)) for swap in self.swaps]
        return {**vars(self), "swap_regret": self.swap_regret, "swaps": swaps}


@dataclass(frozen=True)
class Regret:
    """The largest regrets among the cells, and each cell's witnesses."""

    status: str
    """`exact`, or `bounded` if time ran out: the regrets are then lower bounds."""
    game: str
    regret: float
    """0 at a coarse correlated equilibrium, and for one allocation at a Nash equilibrium."""
    bound: float
    """No deviation gains more than this."""
    swap_regret: float
    """0 at a correlated equilibrium."""
    welfare: float
    """The expected `sum-alpha` with `voice="zero"`."""
    support: int
    """The number of allocations."""
    method: str
    seconds: float
    cells: tuple[CellRegret, ...] = field(repr=False)
    """[cell]: each cell's regrets and deviations."""

    def to_dict(self) -> dict[str, Any]:
        """The regrets as a JSON document."""
        cells = [cell.to_dict() for cell in self.cells]
        return {"format": "femtoopt-regret/1", **vars(self), "cells": cells}


def regret(
    instance: InstanceSource,
    play: PlaySource,
    *,
    game: str = "alpha",
    rho: float = Problem.rho,
    levels: Levels | None = None,
    method: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: ProgressCallback | None = None,
) -> Regret:
    """What each cell gains by its best deviation on the grid from `play`, which may be off it.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        play: An allocation or a distribution: an object, a file, or (probability, allocation)
            pairs.
        game: `alpha`, `squared` or `penalty`.
        rho: The weight of the shortfall in the game `penalty`.
        levels: Replaces the instance's power levels: their number, or fractions of the cap.
        method: `auto`; `enumerate`, which lists each cell's strategies; or `milp`, which takes one
            allocation of any size.
        time_limit: Seconds, or None for no limit.
        progress: Is called with each report on the work.
    """
    started, control = time.monotonic(), Control.start(time_limit, progress=progress)
    loaded, problem = load_instance(instance), Problem(rho=rho, levels=levels)
    played, levels = Game(loaded, game, problem.rho), problem.levels or loaded.power_levels
    note_unread_rho(game, problem)
    distribution = load_distribution(play, loaded)
    method = _method(loaded, levels, distribution, method)
    _check_limits(loaded, distribution)
    lists = list_all(loaded, levels) if method == "enumerate" else None
    outcomes = np.array([played.outcome(allocation) for _, allocation in distribution])
    probabilities, cells = np.array([p for p, _ in distribution]), []
    with control.catching_interrupt():
        for cell in range(loaded.cells):
            if progress:
                progress(Progress("best deviations", done=cell, total=loaded.cells))
            payoffs = outcomes[:, 0, cell]
            if lists:
                cells.append(_by_list(played, lists[cell], distribution, payoffs, control))
            else:
                stage = control.within(control.seconds_left / (loaded.cells - cell))
                cells.append(_by_model(played, levels, cell, distribution[0][1], payoffs[0], stage))
    closed = (c.bound - c.regret <= OPTIMAL_GAP * played.scale(k) for k, c in enumerate(cells))
    result = Regret(
        status="exact" if all(closed) else "bounded",
        game=game,
        regret=max(each.regret for each in cells),
        bound=max(each.bound for each in cells),
        swap_regret=max(each.swap_regret for each in cells),
        welfare=float(probabilities @ outcomes[:, 1] @ loaded.cell_weight),
        support=len(distribution),
        method=method,
        seconds=time.monotonic() - started,
        cells=tuple(cells),
    )
    return control.deliver(result)


def _method(instance: Instance, levels: Levels, distribution: Distribution, method: str) -> str:
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if method == "milp" and len(distribution) > 1:
        raise InputError(
            f"method 'milp' was given {len(distribution)} allocations; allowed: one. "
            "Use method 'enumerate'"
        )
    if method != "auto":
        return method
    listed = sum(count_strategies(instance, cell, levels) for cell in range(instance.cells))
    small = listed * instance.max_users <= MAX_LISTED
    return "enumerate" if small or len(distribution) > 1 else "milp"


def _check_limits(instance: Instance, distribution: Distribution) -> None:
    """Under `sum-rate`, caps and budgets are the only constraints."""
    for _, allocation in distribution:
        for broken in evaluate_allocation(instance, Problem("sum-rate"), allocation).violations:
            raise InputError(f"{broken}; allowed in a game: powers within caps and budgets")


def _by_list(
    game: Game, own: Strategies, distribution: Distribution, payoffs: Floats, control: Control
) -> CellRegret:
    instance, cell, scale = game.instance, own.cell, game.scale(own.cell)
    payoff = float(payoffs @ [probability for probability, _ in distribution])
    cases = defaultdict(list)
    for (probability, allocation), now in zip(distribution, payoffs, strict=True):
        power_mw = allocation.power_mw[:, cell]
        user = np.where(power_mw > 0, allocation.user[:, cell], NO_USER)
        cases[tuple(user.tolist()), tuple(power_mw.tolist())].append((probability, allocation, now))

    always = np.zeros(len(own))
    swaps: list[Swap] = []
    for advice, told in cases.items():
        gains = np.zeros(len(own))
        for probability, allocation, now in told:
            if control.stopped:
                bound = max(scale - payoff, 0.0)
                return CellRegret(instance.cell_names[cell], payoff, 0.0, bound, None, tuple(swaps))
            share = own.shares_against(allocation.power_mw[None])
            gains += probability * (game.payoffs(own, share)[:, 0] - now)
        always += gains
        if gains.max() > TIE * scale * sum(probability for probability, _, _ in told):
            better = _named(instance, cell, *own.choice(int(gains.argmax())))
            swaps.append(Swap(_named(instance, cell, *advice), better, float(gains.max())))
    gain = float(always.max()) if always.max() > TIE * scale else 0.0
    deviation = _named(instance, cell, *own.choice(int(always.argmax()))) if gain else None
    return CellRegret(instance.cell_names[cell], payoff, gain, gain, deviation, tuple(swaps))


def _by_model(
    game: Game, levels: Levels, cell: int, allocation: Allocation, payoff: float, control: Control
) -> CellRegret:
    from femtoopt.models.equilibria.deviation import Reply, best_deviation

    instance, payoff, scale = game.instance, float(payoff), game.scale(cell)
    idle = control.stopped or payoff >= scale * (1 - TIE)
    reply = Reply([], 1.0) if idle else best_deviation(game, levels, cell, allocation, control)
    gains = {each: float(game.outcome(each)[0][cell]) - payoff for each in reply.candidates}
    best = max(gains, key=gains.__getitem__, default=allocation)
    gain = gains[best] if gains and gains[best] > TIE * scale else 0.0
    bound = min(float(reply.bound), scale) - payoff
    bound = bound if bound > gain + OPTIMAL_GAP * scale else gain
    advice = _named(instance, cell, allocation.user[:, cell], allocation.power_mw[:, cell])
    better = _named(instance, cell, best.user[:, cell], best.power_mw[:, cell])
    swaps = (Swap(advice, better, gain),) if gain else ()
    deviation = better if gain else None
    return CellRegret(instance.cell_names[cell], payoff, gain, bound, deviation, swaps)


def _named(instance: Instance, cell: int, user: Any, power_mw: Any) -> Strategy:
    names = [None if each == NO_USER else instance.user_names[cell][each] for each in user]
    return {"user": names, "power_mw": [float(each) for each in power_mw]}
