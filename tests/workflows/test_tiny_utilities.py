"""Fronts, bargaining, games and diagnoses mean the same at every magnitude."""

from dataclasses import replace

import game_oracle
import numpy as np
import oracle
import pytest
from cases import tiny
from fronts import naive_front, rivals

from femtoopt import (
    Allocation,
    Instance,
    Problem,
    bargain,
    equilibria,
    front,
    full_power_utilities,
    pareto_test,
    regret,
    run,
    solve,
)

METHODS = ("enumerate", "search", "milp")
# Factors on the first cell's demands, the others' demands, the caps and the weights.
SCALINGS = [(1e20, 1e20, 1, 1e30), (1e30, 1, 1, 1e-30), (1, 1, 1e-30, 1), (1e30, 1e-30, 1e30, 1)]


def scaled(instance, scaling):
    first, others, cap, weight = scaling
    return replace(
        instance,
        rate_kbps=instance.rate_kbps * np.c_[[first] + [others] * (instance.cells - 1)],
        voice=np.zeros_like(instance.voice),
        max_power_mw=instance.max_power_mw * cap,
        total_power_mw=instance.total_power_mw * cap,
        cell_weight=instance.cell_weight * weight,
    )


def near(expected):
    return pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scaling", SCALINGS)
def test_a_front_equals_the_brute_force(scaling, method):
    instance = scaled(tiny(3, shape=(2, (1, 1), 3)), scaling)
    expected, found = naive_front(instance, Problem()), front(instance, method=method, time_limit=9)
    points = np.array([point.utilities for point in found.points])
    assert found.complete
    for these, those in ((points, expected), (expected, points)):
        assert all((those >= point * (1 - 1e-8)).all(axis=1).any() for point in these)
    best = found.points[-1].allocation
    silence = Allocation(best.user, 0 * best.power_mw)
    assert pareto_test(instance, best, method=method).status == "pareto-optimal"
    assert pareto_test(instance, silence, method=method).status == "dominated"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("first", "second"), [(1e-20, 3e-20), (0.5, 1e-30)])
def test_rivals_share_the_time_equally(first, second, method):
    shared = bargain(rivals(first, second), method=method).time_sharing
    assert shared.status == "optimal"
    assert (shared.value, shared.bound) == near((first * second / 4,) * 2)


def separate_links(shares):
    """Each carries 2 kbps, which is its entry of `shares` of its demand."""
    gain, demand = np.eye(len(shares))[None, :, None, :], 2 / np.c_[shares]
    return Instance.from_arrays(
        gain, max_power_mw=3, noise_mw=1, bandwidth_hz=1000, rate_kbps=demand, power_levels=2
    )


@pytest.mark.parametrize(
    ("instance", "problem"),
    [
        (rivals(), Problem("nash", disagreement=(0.4, 0.25))),
        (separate_links([1e-20, 1e-20]), Problem("nash", "soft", disagreement=1)),
        (separate_links([1e-30] * 12), Problem("nash")),
    ],
)
def test_time_sharing_is_not_optimal_by_cancellation_or_underflow(instance, problem):
    shared = bargain(instance, problem).time_sharing
    assert shared.status == "feasible" and shared.bound > 0 and shared.gap > 0.5


def test_a_cell_that_cannot_be_served_has_a_utility_and_a_product_of_exactly_zero():
    instance = tiny(3, shape=(1, (2, 1), 3))
    instance = replace(instance, voice=0 * instance.voice, rate_kbps=np.c_[[1e22] * 2, [1e22, 0]])
    crowded, other = full_power_utilities(instance)
    assert crowded == 0
    assert other == near(oracle.link_rate(instance, 0, 1, 0, instance.max_power_mw[0]) / 1e22)
    shared = bargain(instance).time_sharing
    assert (shared.status, shared.value, shared.bound) == ("optimal", 0, 0)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("seed", [1, 2, 6])
def test_equilibria_and_regrets_equal_the_brute_force(seed, scaling):
    instance = scaled(game_oracle.crowded(seed), scaling)
    payoff, welfare = game_oracle.tables(instance, "alpha")
    payoff = np.array([each / (each.max() or 1) for each in payoff])
    found, pure = equilibria(instance), game_oracle.pure(payoff)
    assert found.pure_count / found.profiles == pure.mean()  # the oracle also counts zero caps
    assert (found.pure_nash.best, found.optimum) == near((welfare[pure].max(), welfare.max()))
    for kind in ("ce", "cce"):
        best, worst = game_oracle.welfare_range(payoff, welfare / welfare.max(), kind)
        ends = getattr(found, kind)
        shown = np.array([ends.best, ends.worst]) / welfare.max()
        assert shown == pytest.approx([best, worst], abs=1e-6)
    silence = Allocation(np.zeros(instance.max_power_mw.shape, int), 0 * instance.max_power_mw)
    for method in ("enumerate", "milp"):
        regrets = regret(instance, silence, method=method)
        assert regrets.status == "exact"
        for k, cell in enumerate(regrets.cells):
            best = game_oracle.best_payoff(instance, "alpha", k, [(1, silence)])
            assert cell.payoff + cell.regret == near(best)


@pytest.mark.parametrize(
    ("options", "gain"), [({"game": "squared"}, 2e-20), ({"game": "penalty", "rho": 1e30}, 1e-20)]
)
def test_a_tiny_share_is_worth_sending_for_in_the_other_games(options, gain):
    instance = separate_links([1e-20, 1e-20])
    assert equilibria(instance, **options).pure_count == 1
    silence = Allocation(np.zeros((1, 2), int), np.zeros((1, 2)))
    assert regret(instance, silence, **options).regret == near(gain)


@pytest.mark.parametrize("heuristic", ["best-response", "alg1"])
def test_players_with_tiny_payoffs_still_send(heuristic):
    for seed in range(3):
        assert run(separate_links([1e-20, 1e-20]), heuristic, seed=seed).value == near(2e-20)


def test_a_diagnosis_gives_a_tiny_fraction():
    found = solve(separate_links([1e-20, 0.5]), "min-power").diagnosis
    assert (found["fraction"], found["fraction_bound"]) == near((1e-20, 1e-20))
    assert found["summary"][0].startswith("1e-18% of every")
