"""Better response in the least-power game, equations (8) and (9)."""

import numpy as np

from femtoopt.heuristics.checks import check_choice, check_count, check_inside
from femtoopt.heuristics.dynamics.responses import take_turns
from femtoopt.heuristics.run import Run
from femtoopt.network import Instance, Ints, Problem
from femtoopt.network.strategies import Strategies
from femtoopt.runtime.control import Control


def run(
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    rule: str = "epsilon",
    epsilon: float = 0.01,
    max_iterations: int = 200,
) -> Run:
    """Each cell in turn saves `epsilon` of its caps' sum or more. An iteration is a round of turns.

    By the `rule` `epsilon` it takes the next such strategy in its list, and by `random` any one.
    """
    pick = _next if check_choice("rule", rule, ("epsilon", "random")) == "epsilon" else _any
    epsilon = check_inside("epsilon", epsilon, 0, 1)
    rounds = check_count("max_iterations", max_iterations)
    return take_turns(instance, problem, rng, control, pick, epsilon, rounds)


def _next(own: Strategies, strategy: int, better: Ints) -> Ints:
    """The list counts levels up, so this looks down it, and then from its end."""
    return better[[np.searchsorted(better, strategy) - 1]]


def _any(own: Strategies, strategy: int, better: Ints) -> Ints:
    return better
