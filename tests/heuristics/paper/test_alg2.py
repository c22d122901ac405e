import math
from functools import reduce

import cases
import game_oracle
import numpy as np
import oracle
import pytest

from femtoopt import Problem, load_instance
from femtoopt.heuristics.registry import run_heuristic
from femtoopt.runtime.control import Control

GAME = {"alg1": "squared", "alg2a": "penalty"}


def for_horizon(name, instance, horizon, seed=0, **options):
    options |= {"max_iterations": horizon, "patience": 10**6}
    return run_heuristic(name, instance, Problem(), seed, Control(), **options)


def naive_weights(payoff, horizon, epsilon, sequential):
    """The paper's box on dense tables: the time-averaged joint play, and the last weights."""
    weights = [np.ones(size) for size in payoff.shape[1:]]
    joint = np.zeros(payoff.shape[1:])
    for _ in range(horizon):
        mixed = [each / each.sum() for each in weights]
        joint += reduce(np.multiply.outer, mixed) / horizon
        for k in range(len(weights)):
            others = reduce(np.multiply.outer, [*mixed[:k], np.ones(1), *mixed[k + 1 :]])
            cost = np.moveaxis((1 - payoff[k]) * others, k, 0).reshape(len(weights[k]), -1).sum(1)
            weights[k] = weights[k] * (1 - epsilon) ** cost
            if sequential:
                mixed[k] = weights[k] / weights[k].sum()
    return joint, weights


@pytest.mark.parametrize("name", GAME)
@pytest.mark.parametrize("seed", [1, 2, 4, 6, 7, 9])
def test_it_is_the_papers_box(name, seed):
    instance, updates = cases.tiny(seed, budget=seed > 5), ("simultaneous", "sequential")[seed % 2]
    payoff, welfare = game_oracle.tables(instance, GAME[name])
    joint, weights = naive_weights(payoff, 40, 0.3, updates == "sequential")
    run = for_horizon(name, instance, 40, epsilon=0.3, updates=updates)

    cells = range(instance.cells)
    regrets = [(game_oracle.deviations(payoff, k, "cce") @ joint.ravel()).max() for k in cells]
    assert run.play.regrets == pytest.approx(np.maximum(regrets, 0), abs=1e-9)
    assert run.play.welfare == pytest.approx((joint * welfare).sum())
    for k in cells:
        plays = zip(game_oracle.strategies(instance, k), weights[k], strict=True)
        chosen = run.allocation.power_mw[:, k]
        likeliest = [s for s, weight in plays if weight >= weights[k].max() * (1 - 1e-7)]
        held = run.allocation.user[:, k]
        assert any((p == chosen).all() and (u == held)[chosen > 0].all() for u, p in likeliest)
    if name == "alg2a":
        assert run.messages == 40 * instance.cells * (instance.cells - 1)


@pytest.mark.parametrize("name", GAME)
@pytest.mark.parametrize("horizon", [1, 10, 100, 400])
def test_regret_is_within_the_bound_of_multiplicative_weights(name, horizon):
    # Hedge at the rate r has a regret of at most log(strategies) / (r T) + r / 8.
    for instance, epsilon in ((load_instance("paper-1"), 0.45), (cases.tiny(1), 0.1)):
        rate = -math.log(1 - epsilon)
        strategies = (instance.max_users * instance.power_levels) ** instance.subchannels
        regret = for_horizon(name, instance, horizon, epsilon=epsilon).regret
        assert 0 < regret <= math.log(strategies) / (rate * horizon) + rate / 8


@pytest.mark.parametrize("updates", ["simultaneous", "sequential"])
def test_sampled_costs_are_declared_and_still_drive_the_regret_down(updates):
    instance = cases.tiny(1)
    short, long = (
        for_horizon("alg2a", instance, t, 3, costs="sampled", updates=updates) for t in (10, 500)
    )
    assert long.regret < short.regret / 4
    assert long.play.sampled
    assert long.seeded
    assert "sampled" in long.notes[0]


def test_a_table_that_cannot_fit_is_sampled():
    assert for_horizon("alg1", cases.tiny(0, shape=(4, (2, 2, 2, 2), 4)), 3).play.sampled


@pytest.mark.parametrize("name", GAME)
def test_voice_demands_are_met_on_the_papers_third_example(name):
    instance = load_instance("paper-3")
    run = run_heuristic(name, instance, Problem(), 0, Control(), max_iterations=150)
    assert oracle.value_of(instance, Problem(), run.final or run.allocation) is not None


@pytest.mark.parametrize("name", GAME)
def test_expected_costs_summed_in_parts_give_the_same_play(name, monkeypatch):
    whole = for_horizon(name, cases.tiny(1), 20)
    monkeypatch.setattr("femtoopt.heuristics.paper.expectation._DOT_LENGTH", 2)
    assert for_horizon(name, cases.tiny(1), 20).play.regrets == pytest.approx(whole.play.regrets)
