import json
from dataclasses import replace

import cases
import game_oracle
import numpy as np
import oracle
import pytest

from femtoopt import Allocation, InputError, Instance, Problem, equilibria, regret
from femtoopt.network.errors import TooLargeError

WIDE = (38, 88, 89, 107)
NO_PURE = (894, 1415)


def ends(found):
    return [(each.best, each.worst) for each in (found.pure_nash, found.ce, found.cce)]


@pytest.mark.parametrize(
    ("game", "seed"),
    [
        *((game, seed) for game in ("alpha", "squared", "penalty") for seed in range(12)),
        *(("squared", seed) for seed in WIDE + NO_PURE),
    ],
)
def test_the_six_figures_are_those_of_a_brute_force_and_a_dense_lp(game, seed):
    instance = game_oracle.crowded(seed)
    payoff, welfare = game_oracle.tables(instance, game)
    nash = welfare[game_oracle.pure(payoff)]
    found = equilibria(instance, game=game, listed=1000)
    pure, ce, cce = ends(found)

    assert found.status == "exact"
    assert pure == (pytest.approx((nash.max(), nash.min())) if len(nash) else (None, None))
    assert ce == pytest.approx(game_oracle.welfare_range(payoff, welfare, "ce"), abs=1e-7)
    assert cce == pytest.approx(game_oracle.welfare_range(payoff, welfare, "cce"), abs=1e-7)
    assert found.optimum == pytest.approx(oracle.optimum(instance, Problem(voice="zero")))
    assert found.pure_count * welfare.size == len(nash) * found.profiles
    assert len({allocation for _, allocation in found.pure_listed}) == found.pure_distinct
    if seed in WIDE:
        assert cce[1] + 1e-4 < ce[1] < pure[1] - 1e-4
    if seed in NO_PURE:
        assert found.to_dict()["pure_nash"]["best"] is found.pure_nash.price_of_anarchy is None


@pytest.mark.parametrize("seed", WIDE + NO_PURE)
def test_each_distribution_is_an_equilibrium_with_the_stated_welfare(seed):
    instance = game_oracle.crowded(seed)
    found = equilibria(instance, game="squared")
    for kind, measure in ((found.ce, "swap_regret"), (found.cce, "regret")):
        for welfare, play in (
            (kind.best, kind.best_distribution),
            (kind.worst, kind.worst_distribution),
        ):
            checked = regret(instance, play, game="squared")
            assert getattr(checked, measure) < 1e-8
            assert checked.welfare == pytest.approx(welfare)
        assert kind.price_of_anarchy == pytest.approx(found.optimum / kind.worst)
        assert kind.price_of_stability == pytest.approx(found.optimum / kind.best)


def test_the_pure_equilibria_are_quantecons():
    games = [
        (game_oracle.crowded(seed), game)
        for seed, game in ((0, "alpha"), (38, "squared"), (11, "penalty"), (894, "squared"))
    ]
    theory = pytest.importorskip("quantecon.game_theory")
    for instance, game in games:
        payoff, _ = game_oracle.tables(instance, game)
        theirs = theory.pure_nash_brute(theory.NormalFormGame(np.moveaxis(payoff, 0, -1)), tol=1e-9)
        lists = [game_oracle.strategies(instance, k) for k in range(instance.cells)]
        joined = (game_oracle.join([lists[k][s] for k, s in enumerate(each)]) for each in theirs)
        expected = {Allocation(np.where(np.array(p) > 0, u, -1), p) for u, p in joined}
        assert {
            each for _, each in equilibria(instance, game=game, listed=999).pure_listed
        } == expected


def test_full_power_is_among_the_equilibria_of_the_first_example():
    found = equilibria("paper-1")
    assert (found.status, found.profiles) == ("exact", 8**8)
    assert found.optimum == pytest.approx(1.2477318921643898)
    caps = found.instance.max_power_mw
    assert any((each.power_mw == caps).all() for _, each in found.pure_listed)


def test_a_ratio_to_no_welfare_is_null():
    # One subchannel cannot serve two users, so alpha is 0 whatever a cell does.
    instance = Instance.from_arrays(np.ones((1, 2, 2, 2)), max_power_mw=1, noise_mw=1, rate_kbps=9)
    found = equilibria(instance)
    assert ends(found) == [(0, 0)] * 3
    assert found.pure_count == found.profiles == 64
    assert (
        json.loads(json.dumps(found.to_dict(), allow_nan=False))["ce"]["price_of_anarchy"] is None
    )


@pytest.mark.parametrize("seed", [38, 894])
def test_with_no_time_the_bounds_still_hold(seed):
    instance = game_oracle.crowded(seed)
    hurried, exact = (equilibria(instance, game="squared", time_limit=t) for t in (1e-9, None))
    assert hurried.status == "bounded"
    for rough, true in ((hurried.ce, exact.ce), (hurried.cce, exact.cce)):
        assert rough.worst_bound <= true.worst <= true.best <= rough.best_bound


@pytest.mark.parametrize("factor", [1e-12, 1e9])
def test_the_units_of_power_and_welfare_do_not_matter(factor):
    instance = game_oracle.crowded(88)
    scaled = replace(cases.rescaled(instance, factor), cell_weight=instance.cell_weight * factor)
    expected = np.array(ends(equilibria(instance, game="squared")))
    assert np.array(ends(equilibria(scaled, game="squared"))) / factor == pytest.approx(expected)


def test_bad_questions_are_refused():
    with pytest.raises(TooLargeError, match=r"about 10\^17 profiles .* at most 36,000,000"):
        equilibria(cases.LADDER / "k2-n8-m3-s1.json")
    with pytest.raises(InputError, match="did you mean 'squared'"):
        equilibria("paper-1", game="square")
    with pytest.raises(InputError, match="listed is -1"):
        equilibria("paper-1", listed=-1)
