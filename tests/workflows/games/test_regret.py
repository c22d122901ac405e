from dataclasses import replace

import cases
import game_oracle
import numpy as np
import pytest

from femtoopt import Allocation, InputError, load_allocation, load_instance, regret
from femtoopt.network.errors import TooLargeError

GAMES = ("alpha", "squared", "penalty")


def drawn(instance, rng):
    lists = [game_oracle.strategies(instance, k) for k in range(instance.cells)]
    return Allocation(*game_oracle.join([each[rng.integers(len(each))] for each in lists]))


def payoff(instance, game, k, allocation, strategy=None):
    """With the named `strategy` in the cell's place, if there is one."""
    if strategy:
        named = allocation.to_dict(instance) | {instance.cell_names[k]: strategy}
        allocation = load_allocation(named, instance)
    return game_oracle.outcome(instance, game, k, allocation.user, allocation.power_mw)[0]


@pytest.mark.parametrize("method", ["enumerate", "milp"])
@pytest.mark.parametrize("game", GAMES)
def test_one_allocations_regret_is_the_brute_forces_and_its_witness_earns_it(game, method):
    for seed in range(16):
        instance, rng = cases.tiny(seed, budget=seed % 2), np.random.default_rng(seed)
        instance = replace(instance, rate_kbps=instance.rate_kbps * (0.3 if seed % 3 else 1))
        play = drawn(instance, rng)
        play = Allocation(play.user, play.power_mw * (1 if seed % 4 else 0.9))
        found = regret(instance, play, game=game, method=method)
        assert found.status == "exact"
        for k, cell in enumerate(found.cells):
            now = payoff(instance, game, k, play)
            best = max(now, game_oracle.best_payoff(instance, game, k, [(1, play)]))
            assert (cell.payoff, cell.regret) == pytest.approx((now, best - now), abs=1e-8)
            assert payoff(instance, game, k, play, cell.deviation) == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("seed", range(9))
def test_a_distributions_regrets_are_the_brute_forces(seed):
    instance, game, rng = game_oracle.crowded(seed), GAMES[seed % 3], np.random.default_rng(seed)
    lottery = [(p, drawn(instance, rng)) for p in rng.dirichlet(np.ones(8))]

    def gain(k, part):
        now = sum(p * payoff(instance, game, k, each) for p, each in part)
        return max(0, game_oracle.best_payoff(instance, game, k, part) - now)

    for k, cell in enumerate(regret(instance, lottery, game=game).cells):
        told = {}
        for p, each in lottery:
            power_mw = each.power_mw[:, k]
            told.setdefault((*power_mw, *each.user[power_mw > 0, k]), []).append((p, each))
        assert cell.regret == pytest.approx(gain(k, lottery), abs=1e-9)
        assert cell.swap_regret == pytest.approx(sum(gain(k, part) for part in told.values()))
        earned = sum(p * payoff(instance, game, k, each, cell.deviation) for p, each in lottery)
        assert earned == pytest.approx(cell.payoff + cell.regret)


def test_a_large_network_needs_no_list_for_one_allocation():
    instance = load_instance(cases.LADDER / "k3-n25-m4-s1.json")
    play = Allocation(np.indices((25, 3))[0] % 4, instance.max_power_mw)
    found = regret(instance, play)
    assert (found.status, found.method) == ("exact", "milp")
    for k, cell in enumerate(found.cells):
        assert cell.regret > 0
        earned = payoff(instance, "alpha", k, play, cell.deviation)
        assert earned == pytest.approx(cell.payoff + cell.regret)
    hurried = regret(instance, play, time_limit=1e-9)
    assert hurried.status == "bounded"
    assert hurried.regret <= found.regret <= hurried.bound
    with pytest.raises(TooLargeError, match="too many to list"):
        regret(instance, [(0.5, play), (0.5, Allocation(play.user, 0 * play.power_mw))])


def test_play_over_a_cap_is_no_strategy():
    instance = load_instance("paper-1")
    with pytest.raises(InputError, match=r"above the cap of 2\.1 mW; allowed in a game"):
        regret(instance, Allocation(np.zeros((4, 2)), 2 * instance.max_power_mw))
