import numpy as np
import oracle
import pytest
from cases import PROBLEMS, label, tiny

from femtoopt import Allocation, Instance, Problem
from femtoopt.network.evaluation import evaluate_allocation


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_value_and_feasibility_follow_the_definitions(problem):
    for seed in range(60):
        instance, rng = tiny(seed, budget=seed % 2), np.random.default_rng(seed)
        shape = instance.max_power_mw.shape
        user = rng.integers(-1, instance.user_counts, shape)
        allocation = Allocation(user, instance.max_power_mw * rng.random(shape))
        expected = oracle.value_of(instance, problem, allocation)
        found = evaluate_allocation(instance, problem, allocation)
        assert found.feasible == (expected is not None) == (not found.violations)
        if found.feasible:
            assert found.value == pytest.approx(expected, rel=1e-12, abs=1e-14)


def one_link(gain=1.0):
    return Instance.from_arrays([[[[gain]]]], max_power_mw=3, noise_mw=1, bandwidth_hz=1000)


@pytest.mark.parametrize(
    ("power_mw", "feasible", "on_grid"),
    [
        (3 + 2e-12, True, True),
        (3 + 4e-12, False, False),
        (1 - 2e-12, True, True),
        (1.1, True, False),
    ],
)
def test_tolerances_at_the_cap_and_the_levels(power_mw, feasible, on_grid):
    found = evaluate_allocation(one_link(), Problem("sum-rate"), Allocation([[0]], [[power_mw]]))
    assert (found.feasible, found.on_grid) == (feasible, on_grid)
    assert found.value == pytest.approx(np.log2(1 + power_mw))


def test_a_power_that_counts_as_level_zero_carries_no_rate_on_the_grid():
    instance, allocation = one_link(gain=1e12), Allocation([[0]], [[1e-12]])
    assert evaluate_allocation(instance, Problem("sum-rate"), allocation).value == 0
    off_grid = evaluate_allocation(instance, Problem("sum-rate", continuous=True), allocation)
    assert off_grid.value == pytest.approx(1.0)
