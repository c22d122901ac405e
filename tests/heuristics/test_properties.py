"""Properties that hold for any gains and any grid. Hypothesis draws the same cases each time."""

import itertools
import math
from dataclasses import replace

import cases
import numpy as np
import oracle
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from femtoopt import Problem
from femtoopt.heuristics.baselines.rounding import round_to_grid, top_powers_mw
from femtoopt.heuristics.registry import HEURISTICS, heuristic_options, run_heuristic
from femtoopt.network.objectives import build_form
from femtoopt.network.waterfilling import fill_to_rate
from femtoopt.runtime.control import Control

quick = settings(derandomize=True, database=None, deadline=None, max_examples=12)
instances = st.builds(cases.tiny, st.integers(0, 999), st.booleans(), st.just((2, (2, 1), 4)))
grids = st.lists(st.integers(1, 99), min_size=2, max_size=2, unique=True).map(
    lambda inner: np.array([0, *sorted(inner), 100]) / 100
)
PROBLEM = Problem("penalty", rho=0.05)


@quick
@given(instances, grids, st.sampled_from([None, -3.0, 2.0]))
def test_the_searches_find_the_optimum_on_uneven_levels(instance, fractions, cap_db):
    instance = replace(instance, sinr_cap_db=cap_db)
    powers = (
        instance.max_power_mw * np.reshape(each, (2, 2))
        for each in itertools.product(fractions, repeat=4)
    )
    users = [[[first, 0], [second, 0]] for first in (0, 1) for second in (0, 1)]
    totals = (oracle.totals(instance, *each) for each in itertools.product(users, powers))
    best = min(v for each in totals if (v := oracle.value(instance, PROBLEM, *each)) is not None)
    for name in ("alg3m", "anneal"):
        run = run_heuristic(
            name, instance, replace(PROBLEM, levels=fractions), 0, Control(), max_iterations=50_000
        )
        assert oracle.value_of(instance, PROBLEM, run.allocation) == pytest.approx(best)


@pytest.mark.parametrize("name", HEURISTICS)
@settings(quick, max_examples=4)
@given(instances, grids)
def test_every_heuristic_keeps_to_uneven_levels_and_to_the_budgets(name, instance, fractions):
    options = {"max_iterations": 20} if "max_iterations" in heuristic_options(name) else {}
    found = run_heuristic(
        name, instance, replace(PROBLEM, levels=fractions), 0, Control(), **options
    ).allocation
    assert (found.power_mw[..., None] == instance.max_power_mw[..., None] * fractions).any(2).all()
    assert oracle.value_of(instance, PROBLEM, found) is not None


@quick
@given(instances, grids, st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_rounding_skips_no_level_and_keeps_the_budgets(instance, fractions, parts):
    power_mw = top_powers_mw(instance) * np.reshape(parts, (2, 2))
    rounded = round_to_grid(
        instance, build_form(instance, replace(PROBLEM, levels=fractions)), power_mw, Control()
    )
    low, high = np.sort([power_mw, rounded.power_mw], axis=0)[..., None]
    level_mw = instance.max_power_mw[..., None] * fractions
    assert not ((low * (1 + 1e-9) < level_mw) & (level_mw < high * (1 - 1e-9))).any()
    assert oracle.value_of(instance, PROBLEM, rounded) is not None


@settings(quick, max_examples=100)
@example([(-8, 0.25)], 1.2200325727462796e-06)  # NumPy's logarithm can differ from the C library's
@given(
    st.lists(st.tuples(st.integers(-30, 12), st.floats(0.01, 100)), min_size=1, max_size=6),
    st.floats(1e-6, 1),
)
def test_water_filling_meets_its_demand_at_one_water_level(subchannels, part):
    exponent, cap_mw = np.transpose(subchannels)
    gain = 10**exponent
    demand = part * math.fsum(np.log1p(gain * cap_mw))
    power_mw, level_mw = fill_to_rate(gain, cap_mw, demand)
    assert math.fsum(np.log1p(gain * power_mw)) == pytest.approx(demand, rel=1e-9, abs=0)
    assert ((power_mw >= 0) & (power_mw <= cap_mw)).all()
    surface_mw = 1 / gain + power_mw
    assert (surface_mw[power_mw > 0] <= level_mw * (1 + 1e-9)).all()
    assert (surface_mw[power_mw < cap_mw] >= level_mw * (1 - 1e-9)).all()
