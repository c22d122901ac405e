"""The heuristics by name. Each is one module with a function `run`, and one line here.

`run(instance, problem, rng, control, *, option=default, ...) -> Run` gets a problem on the grid.
It returns what it has once `control.stopped`, and raises `TooLargeError` where it cannot start.
"""

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from femtoopt.heuristics.checks import RoomFor, check_count
from femtoopt.heuristics.run import Run
from femtoopt.network import InputError, Instance, Problem, unknown_name
from femtoopt.runtime.control import Control

# Modules are named, not imported: some load numba.
HEURISTICS = {
    "alg1": "paper.alg1",
    "alg2a": "paper.alg2a",
    "alg3": "paper.alg3",
    "alg3m": "paper.alg3m",
    "regret-matching": "dynamics.regret_matching",
    "best-response": "dynamics.best_response",
    "better-response": "dynamics.better_response",
    "full-power": "baselines.full_power",
    "water-filling": "baselines.water_filling",
    "wmmse": "baselines.wmmse",
    "fp": "baselines.fp",
    "fplinq": "baselines.fplinq",
    "greedy": "baselines.greedy",
    "anneal": "annealing.anneal",
}
PAPER = ("alg1", "alg2a", "alg3", "alg3m")

_LEAST_ITERATIONS = ("min_iterations", "patience")
"""Options that a run cannot converge before."""


def heuristic_options(name: str) -> dict[str, Any]:
    """The options of a heuristic, with their defaults."""
    parameters = inspect.signature(_load(name)).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def own_problem_fields(name: str, options: Mapping[str, Any]) -> tuple[str, ...]:
    """The fields of a problem that a heuristic reads whatever the objective is."""
    plays_penalty = name == "regret-matching" and options.get("game") == "penalty"
    return ("rho",) if name == "alg2a" or plays_penalty else ()


def run_heuristic(
    name: str, instance: Instance, problem: Problem, seed: int, control: Control, /, **options: Any
) -> Run:
    """Run a heuristic. Unless `control` stops it, the same seed gives the same run."""
    allowed = heuristic_options(name)
    for option in options:
        if not allowed:
            raise InputError(f"{name} was given the option {option!r}; allowed: no options")
        if option not in allowed:
            raise unknown_name(f"option of {name}", option, allowed)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}; allowed: a whole number from 0")
    waits = [check_count(key, options[key]) for key in _LEAST_ITERATIONS if key in options]
    if waits and options.get("max_iterations") is None:
        options["max_iterations"] = RoomFor(max(waits))
    on_grid = replace(problem, continuous=False)
    return _load(name)(instance, on_grid, np.random.default_rng(seed), control, **options)


def _load(name: str) -> Callable[..., Run]:
    if name not in HEURISTICS:
        raise unknown_name("heuristic", name, HEURISTICS)
    module = importlib.import_module(f"femtoopt.heuristics.{HEURISTICS[name]}")
    run: Callable[..., Run] = module.run
    return run
