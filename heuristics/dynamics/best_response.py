"""Best response in the least-power game, equation (7)."""

import numpy as np

from femtoopt.heuristics.checks import check_count
from femtoopt.heuristics.dynamics.responses import take_turns
from femtoopt.heuristics.run import Run
from femtoopt.network import Instance, Ints, Problem
from femtoopt.network.games import TIE
from femtoopt.network.strategies import Strategies
from femtoopt.runtime.control import Control


def run(
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    max_iterations: int = 200,
) -> Run:
    """Each cell in turn takes its least power. An iteration is a round of turns."""
    rounds = check_count("max_iterations", max_iterations)
    return take_turns(instance, problem, rng, control, _cheapest, TIE, rounds)


def _cheapest(own: Strategies, strategy: int, better: Ints) -> Ints:
    return better[[own.power_mw[better].argmin()]]
