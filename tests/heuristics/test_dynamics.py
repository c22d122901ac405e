"""Regret matching, and best and better responses."""

import cases
import game_oracle
import numpy as np
import oracle
import pytest

from femtoopt import Instance, Problem, load_instance
from femtoopt.heuristics.registry import run_heuristic
from femtoopt.runtime.control import Control


def matching(instance, horizon, seed=0, **options):
    options |= {"min_iterations": horizon, "max_iterations": horizon}
    return run_heuristic("regret-matching", instance, Problem(), seed, Control(), **options)


@pytest.mark.parametrize("game", ["alpha", "squared", "penalty"])
def test_the_regret_of_regret_matching_falls_with_the_horizon(game):
    regrets = [matching(load_instance("paper-1"), t, game=game).regret for t in (20, 200, 2000)]
    assert regrets[0] > 2 * regrets[1] > 4 * regrets[2]


@pytest.mark.parametrize("seed", range(5))
def test_after_one_play_the_regret_is_that_of_the_profile_played(seed):
    instance = cases.tiny(seed, budget=seed % 2)
    run = matching(instance, 1, seed, game="penalty")
    played = run.allocation
    for k, regret in enumerate(run.play.regrets):
        now, utility = game_oracle.outcome(instance, "penalty", k, played.user, played.power_mw)
        best = game_oracle.best_payoff(instance, "penalty", k, [(1, played)])
        assert regret == pytest.approx(best - now, abs=1e-12)
        assert run.play.utilities[k] == pytest.approx(utility)
    assert run.play.allocation_regret == pytest.approx(run.regret, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("best-response", {}),
        ("better-response", {"epsilon": 0.2}),
        ("better-response", {"epsilon": 0.05, "rule": "random"}),
    ],
)
def test_where_responses_rest_no_cell_can_save_epsilon(name, options):
    instance = load_instance("paper-2")
    problem = Problem("min-power", levels=3)
    run = run_heuristic(name, instance, problem, 1, Control(), **options)
    assert run.converged
    assert oracle.value_of(instance, problem, run.allocation) is not None
    coarse = Instance(**vars(instance) | {"power_levels": 3})
    for k in range(2):
        enough = run.allocation.power_mw[:, k].sum() - 60 * options.get("epsilon", 1e-9)
        user, power_mw = run.allocation.user.copy(), run.allocation.power_mw.copy()
        for strategy in game_oracle.strategies(coarse, k):
            user[:, k], power_mw[:, k] = strategy
            if power_mw[:, k].sum() <= enough:
                assert game_oracle.outcome(coarse, "alpha", k, user, power_mw)[0] < 1 - 1e-9


@pytest.mark.parametrize("name", ["best-response", "better-response"])
def test_an_odd_ring_of_cells_that_flee_each_other_cycles(name):
    # A cell can use one of two subchannels, and not that of its neighbour. Three cannot all differ:
    # a round takes the last two cells' choices (b, c) to (not c, b), which has the period 4.
    ring = np.eye(3) + 50 * np.roll(np.eye(3), 1, axis=1)
    arrays = {"max_power_mw": 1, "total_power_mw": 1, "noise_mw": 1, "rate_kbps": 90}
    instance = Instance.from_arrays(np.array([ring, ring])[:, :, None], power_levels=2, **arrays)
    run = run_heuristic(name, instance, Problem(), 0, Control())
    assert not run.converged
    assert run.iterations < 10
    assert run.notes == ("Play cycles every 4 rounds.", "No profile on the way met every demand.")
