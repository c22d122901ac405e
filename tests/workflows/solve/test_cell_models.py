"""The two models of one cell, against a brute force and against water-filling by bisection."""

import itertools
import math
from dataclasses import replace

import cases
import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq

from femtoopt import (
    Allocation,
    InputError,
    Instance,
    Problem,
    audit,
    cell_model,
    least_power_model,
    read_allocation,
    solve_model,
)

BOTH = Allocation([[0], [0]], [[0], [0]])
# SINRs of 4 and 1 per milliwatt, and 4 bits: the water level is 2, so 1.75 and 1 mW.
PAIR = Instance.from_arrays(
    np.reshape([4.0, 1.0], (2, 1, 1, 1)), max_power_mw=9, noise_mw=1, rate_kbps=4 * 180
)


def some_powers(instance, seed):
    user = np.arange(instance.subchannels)[:, None] % instance.user_counts
    return Allocation(user, instance.max_power_mw * np.random.default_rng(seed).random(user.shape))


def best_alpha(instance, given, allowed=lambda power_mw: True):
    """Of the first cell, over all of its strategies."""
    levels, user, power_mw = instance.power_levels, given.user.copy(), given.power_mw.copy()
    options, alphas = itertools.product(range(instance.user_counts[0]), range(levels)), []
    for strategy in itertools.product(options, repeat=instance.subchannels):
        user[:, 0], level = np.transpose(strategy)
        power_mw[:, 0] = instance.max_power_mw[:, 0] * level / (levels - 1)
        rates, powers = oracle.totals(instance, user, power_mw)
        if powers[0] <= instance.total_power_mw[0] and allowed(power_mw[:, 0]):
            alphas.append(oracle.utility(instance, Problem("max-min"), 0, rates[0]))
    return max((alpha for alpha in alphas if alpha is not None), default=None)


@pytest.mark.parametrize("seed", range(22))
def test_the_cell_model_equals_the_brute_force_in_both_solvers(seed):
    instance = cases.tiny(seed, budget=seed % 3 > 0)
    given = some_powers(instance, seed)
    expected, model = best_alpha(instance, given), cell_model(instance, "FC1", given)
    result = solve_model(model)
    assert result.status == ("infeasible" if expected is None else "optimal")
    assert result.value == pytest.approx(expected)
    if expected is not None:
        assert result.cells[0].alpha == pytest.approx(expected) == model.alpha.value
        assert read_allocation(model) == result.allocation
        assert (result.allocation.power_mw[:, 1:] == given.power_mw[:, 1:]).all()
        assert (result.allocation.user[:, 1:] == given.user[:, 1:]).all()
        pyo.SolverFactory("scip_direct").solve(model)
        assert model.alpha.value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("factor", [1e-12, 1, 1e12])
def test_the_cell_model_honours_additions_at_any_size_of_alpha(factor):
    instance = cases.tiny(12, shape=(3, (2, 2), 3))
    instance = replace(instance, rate_kbps=instance.rate_kbps / factor, voice=False)
    given, most_mw = some_powers(instance, 0), 0.55 * instance.max_power_mw[:, 0].sum()
    model = cell_model(instance, "FC1", given).clone()
    model.limit = pyo.Constraint(expr=sum(model.power_mw.values()) <= most_mw)
    expected = best_alpha(instance, given, lambda power_mw: power_mw.sum() <= most_mw)
    assert 0 < expected < best_alpha(instance, given)
    result = solve_model(model)
    assert (result.status, result.value / expected) == ("optimal", pytest.approx(1))
    model.alpha.setlb(1.01 * expected)
    assert solve_model(model).status == "infeasible"


def water_filling(instance, given, user):
    """The first cell's powers for `user`, the price of its demand, and what a milliwatt saves."""
    held = np.flatnonzero(given.user[:, 0] == user)
    kbps_per_nat = instance.bandwidth_hz / 1000 / math.log(2)
    at_1_mw = [oracle.link_rate(instance, n, 0, user, [1, *given.power_mw[n, 1:]]) for n in held]
    gain = np.expm1(np.array(at_1_mw) / kbps_per_nat)

    def powers(level):
        return np.clip(level - 1 / np.maximum(gain, 1e-99), 0, instance.max_power_mw[held, 0])

    def surplus(level):
        return kbps_per_nat * np.log1p(gain * powers(level)).sum() - instance.rate_kbps[0, user]

    level = brentq(surplus, 0, 1e6, xtol=1e-14) if instance.rate_kbps[0, user] else 0
    return held + 1, powers(level), level / kbps_per_nat, level * gain / (1 + gain * powers(level))


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_the_least_power_and_its_multipliers_equal_water_filling(unit):
    capped = dry = 0
    for seed in range(12):
        instance = cases.tiny(seed, shape=(12, (3, 2), 4))
        given = some_powers(instance, seed)
        most = oracle.totals(instance, given.user, instance.max_power_mw)[0][0]
        demand_kbps = instance.rate_kbps.copy()
        part = np.random.default_rng(seed).uniform(0.1, 0.95, 3)
        demand_kbps[0] = most * part * (demand_kbps[0] > 0)
        instance = replace(instance, rate_kbps=demand_kbps)
        scaled = Allocation(given.user, given.power_mw * unit)
        model = least_power_model(cases.rescaled(instance, unit), "FC1", scaled)
        result = solve_model(model)
        assert result.status == "optimal" and read_allocation(model) == result.allocation
        assert result.value == pytest.approx(result.allocation.power_mw[:, 0].sum(), abs=0)
        for user, name in enumerate(instance.user_names[0]):
            held, power_mw, price, saving = water_filling(instance, given, user)
            assert [model.power_mw[n].value / unit for n in held] == pytest.approx(power_mw)
            if price:
                assert model.dual[model.demand[name]] / unit == pytest.approx(price)
                assert model.rate_kbps[name]() == pytest.approx(demand_kbps[0, user])
            for n, saved in zip(held, saving, strict=True):
                if model.max_power_mw[n]:
                    multipliers = model.dual[model.cap[n]], model.rc[model.power_mw[n]]
                    expected = min(1 - saved, 0), max(1 - saved, 0)
                    assert multipliers == pytest.approx(expected, abs=1e-6)
                    capped, dry = capped + (saved > 1.01), dry + (saved < 0.99)
    assert capped > 5 and dry > 5


def test_a_constraint_on_the_least_power_gets_its_multiplier():
    model = least_power_model(PAIR, "FC1", BOTH).clone()
    model.limit = pyo.Constraint(expr=model.power_mw[1] <= 1.5)
    result = solve_model(model)
    # The rest takes 16/7 - 1 mW, so the level is 16/7, and a milliwatt on the first saves 64/49.
    assert (result.status, result.value) == ("optimal", pytest.approx(1.5 + 9 / 7))
    assert model.dual[model.limit] == pytest.approx(1 - 64 / 49, rel=1e-3)
    assert model.dual[model.demand["u1"]] == pytest.approx(16 / 7 * math.log(2) / 180, rel=1e-3)
    model.power_mw[2].setub(1)
    assert solve_model(model).status == "infeasible" and not model.dual


def test_integers_are_honoured_and_leave_no_multipliers(caplog):
    model = least_power_model(PAIR, "FC1", BOTH)
    model.whole = pyo.Var(within=pyo.Integers, bounds=(0, 9))
    model.tie = pyo.Constraint(expr=model.power_mw[1] == model.whole)
    result = solve_model(model)
    assert (result.status, result.value) == ("optimal", pytest.approx(2 + 16 / 9 - 1))
    assert not model.dual and "no multipliers" in caplog.text


@pytest.mark.parametrize("change", [{"max_power_mw": 1}, {"total_power_mw": 2.7}])
def test_a_demand_beyond_the_caps_or_the_budget_is_infeasible(change):
    model = least_power_model(replace(PAIR, **change), "FC1", BOTH)
    assert solve_model(model).status == "infeasible"


@pytest.mark.parametrize(
    ("build", "change", "named"),
    [
        (cell_model, lambda m: m.fairness.deactivate(), r"fairness\[u1\].*loosened"),
        (cell_model, lambda m: m.alpha.setub(0.5), "alpha: a score or the objective is held"),
        (cell_model, lambda m: m.rate_kbps["u1"].set_value(9), "built-in expression"),
        (least_power_model, lambda m: m.del_component("cap"), r"cap\[1\].*loosened"),
        (least_power_model, lambda m: m.objective.set_value(0), "objective has been changed"),
        (
            least_power_model,
            lambda m: m.add_component("more", pyo.Constraint(expr=m.rate_kbps["u1"] >= 900)),
            "more is not linear",
        ),
    ],
)
def test_what_would_be_passed_over_is_refused_by_name(build, change, named):
    model = build(PAIR, "FC1", BOTH)
    change(model)
    with pytest.raises(InputError, match=named):
        solve_model(model)
    assert model.objective.active and not list(model.component_objects(pyo.Block))


def test_misuse_is_named():
    with pytest.raises(InputError, match="'FC1' has no data demand"):
        cell_model(replace(PAIR, voice=True), "FC1")
    with pytest.raises(InputError, match="unknown cell 'FC2'"):
        least_power_model(PAIR, "FC2", BOTH)
    with pytest.raises(InputError, match=r"power_mw\[1\] has no value"):
        read_allocation(least_power_model(PAIR, "FC1", BOTH))
    with pytest.raises(InputError, match="the reference solves one cell"):
        audit("paper-1", "max-min", reference=solve_model(cell_model("paper-1", "FC1")))
