"""What every heuristic owes its callers."""

from dataclasses import replace

import cases
import numpy as np
import oracle
import pytest

from femtoopt import InputError, Problem
from femtoopt.heuristics.registry import HEURISTICS, heuristic_options, run_heuristic
from femtoopt.network.errors import TooLargeError
from femtoopt.network.evaluation import evaluate_allocation
from femtoopt.runtime.control import Control

LISTING = ("alg1", "alg2a", "regret-matching", "best-response", "better-response")


def quick(name, instance, problem=None, seed=0, control=None):
    options = {"max_iterations": 30} if "max_iterations" in heuristic_options(name) else {}
    return run_heuristic(
        name, instance, problem or Problem(), seed, control or Control(), **options
    )


@pytest.mark.parametrize("name", HEURISTICS)
def test_runs_keep_the_grid_the_caps_and_the_budgets_and_repeat(name):
    for seed, problem in enumerate(cases.PROBLEMS):
        instance = cases.tiny(seed, budget=seed % 3 > 0)
        run = quick(name, instance, replace(problem, continuous=seed % 2 == 1), seed)
        assert evaluate_allocation(instance, problem, run.allocation).on_grid
        for allocation in filter(None, (run.allocation, run.final)):
            assert (allocation.power_mw <= instance.max_power_mw).all()
            assert oracle.value_of(instance, Problem("sum-rate"), allocation) is not None
        assert run == quick(name, instance, problem, seed if run.seeded else seed + 1)


@pytest.mark.parametrize("name", HEURISTICS)
def test_a_run_with_no_time_still_gives_an_allocation(name):
    instance = cases.tiny(1, budget=True)
    run = quick(name, instance, control=Control(deadline=0))
    assert not run.converged
    assert oracle.value_of(instance, Problem("sum-rate"), run.allocation) is not None


@pytest.mark.parametrize("name", HEURISTICS)
def test_cells_with_no_power_or_no_demand_do_no_harm(name):
    instance = cases.tiny(1, shape=(2, (2, 2, 1), 3))
    changes = {
        "max_power_mw": instance.max_power_mw * [1, 0, 1],
        "rate_kbps": instance.rate_kbps * [[1], [1], [0]],
        "total_power_mw": np.array([0, 1, np.inf]),
    }
    for field, value in changes.items():
        edge = replace(instance, **{field: value})
        run = quick(name, edge, Problem(voice="zero"))
        assert oracle.value_of(edge, Problem(voice="zero"), run.final or run.allocation) >= 0


@pytest.mark.parametrize("name", HEURISTICS)
def test_the_unit_of_power_changes_nothing(name):
    instance, problem = cases.tiny(9, budget=True), Problem(voice="zero")
    scaled = [cases.rescaled(instance, factor) for factor in (1, 2.0**-40, 2.0**30)]
    runs = [quick(name, each, problem) for each in scaled]
    pairs = zip(scaled, runs, strict=True)
    values = [oracle.value_of(each, problem, run.final or run.allocation) for each, run in pairs]
    assert values == pytest.approx([values[0]] * 3)


@pytest.mark.parametrize("name", HEURISTICS)
def test_a_large_network_is_run_or_refused_with_its_size(name):
    instance = cases.tiny(0, budget=True, shape=(40, (3,) * 12, 4))
    if name in LISTING:
        with pytest.raises(TooLargeError, match="strategies, too many to list"):
            quick(name, instance)
    else:
        problem = Problem("sum-rate")
        run = quick(name, instance, problem)
        assert oracle.value_of(instance, problem, run.allocation) > 0


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("alg4", {}, "unknown heuristic 'alg4'"),
        ("alg1", {"epsilon": 0.5}, "epsilon is 0.5; allowed: a number above 0, below 0.5"),
        ("alg1", {"tolerance": float("nan")}, "tolerance is nan"),
        ("alg1", {"update": "sequential"}, "did you mean 'updates'"),
        ("alg2a", {"updates": 3}, "unknown updates 3"),
        ("alg3", {"patience": 0.5}, "patience is 0.5"),
        ("alg3m", {"max_iterations": "many"}, "max_iterations is 'many'"),
        ("regret-matching", {"game": "chess"}, "unknown game 'chess'"),
        ("full-power", {"seed": 1}, "allowed: no options"),
    ],
)
def test_bad_options_are_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        run_heuristic(name, cases.tiny(0), Problem(), 0, Control(), **options)
