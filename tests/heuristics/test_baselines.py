import itertools
import math
from itertools import pairwise

import cases
import numpy as np
import oracle
import pytest

from femtoopt import Instance, Problem, load_instance
from femtoopt.heuristics import assignment
from femtoopt.heuristics.registry import run_heuristic
from femtoopt.runtime.control import Control

SUM_RATE = Problem("sum-rate")


def run(name, instance, problem, **options):
    return run_heuristic(name, instance, problem, 0, Control(), **options)


def one_cell(**arrays):
    """SINRs of 4 and 1 a milliwatt, and 1 kbps for each bit a symbol."""
    gain = np.reshape([4.0, 1.0], (2, 1, 1, 1))
    return Instance.from_arrays(gain, max_power_mw=10, noise_mw=1, bandwidth_hz=1000, **arrays)


@pytest.mark.parametrize("problem", cases.PROBLEMS, ids=cases.label)
def test_full_power_has_the_best_users_for_full_power(problem):
    for seed in range(6):
        instance = cases.tiny(seed)
        choices = list(itertools.product(*map(range, instance.user_counts)))
        users = itertools.product(choices, repeat=instance.subchannels)
        totals = (oracle.totals(instance, user, instance.max_power_mw) for user in users)
        values = [v for each in totals if (v := oracle.value(instance, problem, *each)) is not None]
        best = (min if problem.objective in oracle.MINIMISED else max)(values, default=None)
        found = oracle.value_of(instance, problem, run("full-power", instance, problem).allocation)
        assert found == (None if best is None else pytest.approx(best))


@pytest.mark.parametrize("problem", [Problem(voice="zero"), Problem("penalty"), SUM_RATE])
def test_moves_and_swaps_come_close_to_the_best_users(problem, monkeypatch):
    def total():
        instances = [cases.tiny(seed, shape=(8, (3, 2), 2)) for seed in range(10)]
        found = [(each, run("full-power", each, problem).allocation) for each in instances]
        return sum(oracle.value_of(each, problem, allocation) for each, allocation in found)

    best = total()
    monkeypatch.setattr(assignment, "MAX_EXHAUSTIVE", 0)
    assert total() == pytest.approx(best, rel=1e-12 if problem is SUM_RATE else 0.03)


@pytest.mark.parametrize(
    ("name", "options"), [("water-filling", {}), ("wmmse", {"tolerance": 1e-14})]
)
def test_one_cell_water_fills_its_budget(name, options):
    # 2.75 mW bring floors of 1/4 and 1 to the level 2.
    final = run(name, one_cell(total_power_mw=2.75), SUM_RATE, **options).final
    assert final.power_mw[:, 0] == pytest.approx([1.75, 1], abs=1e-4)


def test_water_filling_spends_what_a_demand_needs_or_what_the_budget_allows():
    for instance in (one_cell(rate_kbps=4), one_cell(rate_kbps=9, total_power_mw=2.75)):
        final = run("water-filling", instance, Problem()).final
        assert final.power_mw[:, 0] == pytest.approx([1.75, 1])


def test_water_filling_meets_every_demand_of_the_second_example_on_and_off_the_grid():
    instance, problem = load_instance("paper-2"), Problem("min-power")
    found = run("water-filling", instance, problem)
    assert found.converged
    on, off = (oracle.value_of(instance, problem, each) for each in (found.allocation, found.final))
    assert 27.786 <= off < 40 <= on


@pytest.mark.parametrize("seed", range(6))
def test_wmmse_never_lowers_the_sum_rate(seed):
    instance = cases.tiny(seed, budget=seed % 2, shape=(4, (2, 1, 2), 4))
    values = [point.value for point in run("wmmse", instance, SUM_RATE).trace]
    assert all(b >= a * (1 - 1e-9) for a, b in pairwise(values))
    assert values[-1] > values[0]


def test_wmmse_silences_the_weaker_of_two_links_that_drown_each_other():
    gain = np.reshape([20.0, 30, 30, 10], (1, 2, 1, 2))
    instance = Instance.from_arrays(gain, max_power_mw=1, noise_mw=1, bandwidth_hz=1000)
    final = run("wmmse", instance, SUM_RATE).final
    assert oracle.value_of(instance, SUM_RATE, final) == pytest.approx(math.log2(21), rel=1e-5)
