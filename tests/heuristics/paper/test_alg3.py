from itertools import pairwise

import cases
import numpy as np
import oracle
import pytest

from femtoopt import Instance, Problem, load_instance
from femtoopt.heuristics.paper import scoring
from femtoopt.heuristics.registry import run_heuristic
from femtoopt.runtime.control import Control


@pytest.mark.parametrize("problem", cases.PROBLEMS, ids=cases.label)
def test_3m_reaches_the_optimum_of_every_objective(problem):
    for seed in range(6):
        instance = cases.tiny(seed, budget=seed % 2)
        run = run_heuristic("alg3m", instance, problem, seed, Control(), max_iterations=100_000)
        best, found = (
            oracle.optimum(instance, problem),
            oracle.value_of(instance, problem, run.allocation),
        )
        assert found == (None if best is None else pytest.approx(best))
        assert run.trace[-1].value == (None if best is None else pytest.approx(best))
        if run.final and best is not None and problem.objective not in oracle.MINIMISED:
            assert oracle.value_of(instance, problem, run.final) >= best - 1e-8


def test_rates_computed_on_the_way_give_the_same_run_as_the_table(monkeypatch):
    def run():
        instance, options = cases.tiny(3, shape=(5, (2, 3, 1), 3)), {"max_iterations": 5000}
        return run_heuristic("alg3", instance, Problem("sum-rate"), 1, Control(), **options)

    tabled = run()
    monkeypatch.setattr(scoring, "_MAX_TABLE_ENTRIES", 0)
    assert run() == tabled


def test_3_moves_one_subchannel_a_cell_and_3m_any_number():
    instance = cases.tiny(0, shape=(12, (3,), 64))

    def most_moved(name):
        runs = (
            run_heuristic(name, instance, Problem("sum-rate"), 5, Control(), max_iterations=limit)
            for limit in range(1, 25)
        )
        users = [run.allocation.user for run in runs]
        return max(((a != b) & (a >= 0) & (b >= 0)).sum() for a, b in pairwise(users))

    assert most_moved("alg3") == 1 < most_moved("alg3m")


def test_3m_hits_one_point_among_64_in_64_draws_on_average():
    # One best strategy among (2 x 4)^2, so the number of the first hit is geometric.
    gain = np.reshape([2.0, 1.0, 1.0, 2.0], (2, 1, 2, 1))
    instance = Instance.from_arrays(gain, max_power_mw=1, noise_mw=1)
    target = oracle.optimum(instance, Problem("sum-rate")) - 1e-6
    runs = (
        run_heuristic("alg3m", instance, Problem("sum-rate"), seed, Control(), target=target)
        for seed in range(400)
    )
    assert np.mean([run.iterations + 1 for run in runs]) == pytest.approx(64, abs=10)


@pytest.mark.parametrize("name", ["alg3", "alg3m"])
@pytest.mark.parametrize(
    ("example", "objective"), [("paper-3", "sum-alpha"), ("paper-2", "min-power")]
)
def test_they_climb_out_of_infeasible_starts(name, example, objective):
    instance, problem = load_instance(example), Problem(objective)
    runs = [
        run_heuristic(name, instance, problem, seed, Control(), patience=9999) for seed in range(10)
    ]
    assert any(run.trace[0].value is None for run in runs)
    for run in runs:
        assert oracle.value_of(instance, problem, run.allocation) is not None
        assert run.converged
        assert run.iterations == run.trace[-2].iteration + 9999


def test_rate_that_the_objective_pays_for_is_not_trimmed():
    for objective in ("sum-rate", "max-min"):
        run = run_heuristic("alg3", load_instance("paper-2"), Problem(objective), 0, Control())
        assert run.final is None


def test_the_power_game_follows_10_and_not_12():
    instance = load_instance("paper-2")
    on_10, on_12 = (
        run_heuristic("alg3", instance, problem, 0, Control(), patience=50_000)
        for problem in (Problem(), Problem("penalty", rho=5))
    )
    assert oracle.value_of(instance, Problem("min-power"), on_12.allocation) is not None
    assert on_12.final is None
    rates_kbps, _ = oracle.totals(instance, on_10.final.user, on_10.final.power_mw)
    assert np.array(rates_kbps) == pytest.approx(instance.rate_kbps)
