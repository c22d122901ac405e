"""What is measured on one random instance of the paper's model and size."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from femtoopt.heuristics.registry import run_heuristic
from femtoopt.heuristics.run import Run
from femtoopt.network import Allocation, Floats, Instance, Problem
from femtoopt.network.evaluation import assess
from femtoopt.network.levels import level_count
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.objectives import build_form
from femtoopt.network.rates import user_rates_kbps
from femtoopt.network.result import relative_gap
from femtoopt.runtime.control import Control
from femtoopt.scenarios.generate import generate
from femtoopt.workflows.paper.counterparts import settling
from femtoopt.workflows.paper.printed import PENALTY
from femtoopt.workflows.solve.methods import solve_form

MISS = 0.1
"""The epsilon of Proposition 1."""
NEAR = 0.05
"""A gap that counts as near the optimum."""
PATIENCE = 3_000_000
"""About ten times Algorithm 3's mean wait for one given set of powers with the users unchanged."""
HORIZON = 3000
"""Of regret matching."""
_ALPHA, _NASH = Problem(), Problem("nash")


@dataclass(frozen=True)
class Sample:
    """Counts are of iterations, and None where the run never got there."""

    seed: int
    optimum: float
    default_gap: float
    """Of Algorithm 3 with its default patience. The next three give it `PATIENCE`."""
    alg3_gap: float
    alg3_to_optimum: int | None
    alg3_to_near: int | None
    alg3m_to_optimum: int | None
    alg3m_to_near: int | None
    proposition_steps: int
    weights_settled: int | None
    matching_settled: int | None
    cautious_matching_settled: int | None
    """With the inertia that the convergence proof of Hart and Mas-Colell asks for."""
    spread_alg1: float
    """The mean over cells of the range of min(1, share) among a cell's users."""
    spread_alg2a: float
    spread_optimum: float
    spread_penalty_optimum: float
    imbalance_optimum: float
    """The range of the cells' utilities."""
    imbalance_bargain: float
    imbalance_alg3: float
    imbalance_alg3_bargain: float


def sample(seed: int, control: Control) -> Sample:
    """Measure the instance that `generate` gives for `seed`. It is void if `control` stops."""
    instance = generate("paper", seed=seed).instance

    def run(name: str, problem: Problem = _ALPHA, /, **options: Any) -> Run:
        return run_heuristic(name, instance, problem, seed, control, **options)

    def optimal(problem: Problem) -> Allocation:
        found = solve_form(instance, build_form(instance, problem), control, "enumerate")
        return found.allocation or alg1.allocation

    alg1 = run("alg1")
    best = optimal(_ALPHA)
    optimum = assess(instance, build_form(instance, _ALPHA), best).objective
    exact, near = optimum * (1 - OPTIMAL_GAP), optimum * (1 - NEAR)
    strategies = (instance.max_users * level_count(instance.power_levels)) ** instance.subchannels
    steps = math.ceil(math.log(MISS) / math.log1p(-(strategies**-instance.cells)))
    alg3 = run("alg3", target=exact, patience=PATIENCE, max_iterations=steps)
    default = run("alg3")
    alg3m = run("alg3m", target=exact, patience=steps, max_iterations=steps)
    matching = partial(run, "regret-matching", min_iterations=HORIZON, max_iterations=HORIZON)
    return Sample(
        seed=seed,
        optimum=optimum,
        default_gap=relative_gap(default.trace[-1].value or 0.0, optimum),
        alg3_gap=relative_gap(alg3.trace[-1].value or 0.0, optimum),
        alg3_to_optimum=_first_at(alg3, exact),
        alg3_to_near=_first_at(alg3, near),
        alg3m_to_optimum=_first_at(alg3m, exact),
        alg3m_to_near=_first_at(alg3m, near),
        proposition_steps=steps,
        weights_settled=settling(alg1),
        matching_settled=settling(matching()),
        cautious_matching_settled=settling(matching(inertia=2 * strategies)),
        spread_alg1=_spread(instance, alg1.allocation),
        spread_alg2a=_spread(instance, run("alg2a").allocation),
        spread_optimum=_spread(instance, best),
        spread_penalty_optimum=_spread(instance, optimal(PENALTY)),
        imbalance_optimum=_imbalance(instance, best),
        imbalance_bargain=_imbalance(instance, optimal(_NASH)),
        imbalance_alg3=_imbalance(instance, default.allocation),
        imbalance_alg3_bargain=_imbalance(instance, run("alg3", _NASH).allocation),
    )


def _first_at(run: Run, value: float) -> int | None:
    return next((point.iteration for point in run.trace if (point.value or 0) >= value), None)


def _served(instance: Instance, allocation: Allocation) -> Floats:
    served: Floats = np.minimum(user_rates_kbps(instance, allocation) / instance.rate_kbps, 1)
    return served


def _spread(instance: Instance, allocation: Allocation) -> float:
    return float(np.ptp(_served(instance, allocation), axis=1).mean())


def _imbalance(instance: Instance, allocation: Allocation) -> float:
    return float(np.ptp(_served(instance, allocation).min(axis=1)))
