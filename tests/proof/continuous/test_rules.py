"""Each rule for continuous power on its own, against Arb and against sampled allocations.

Called from here, the checker's functions run as plain Python.
"""

import itertools
import math
from dataclasses import replace

import cases
import closed_forms
import numpy as np
import oracle
import pytest
from certificates import as_checked
from flint import arb, ctx

from femtoopt import Problem
from femtoopt.proof import statement
from femtoopt.proof.continuous import box_bound, logarithm, narrowing

pytestmark = pytest.mark.filterwarnings("ignore:overflow")  # a quotient then stops at HUGE


def setting(instance, problem):
    instance, problem = as_checked(instance), statement.Problem(**problem.to_dict())
    rules = statement.rules_of(
        instance,
        problem,
        0,
        np.full(instance.cells, problem.disagreement),
    )
    survey = narrowing.new_survey(*instance.noise_mw.shape)
    return rules, narrowing.network_of(instance, rules), survey, narrowing.whole_regions(instance)


def test_the_logarithm_encloses_arbs():
    rng = np.random.default_rng(0)
    seams = np.outer([0.414, *(2.0 ** np.arange(1, 60, 0.5) - 1)], 1 + 2e-16 * np.arange(-2, 3))
    wide = 10 ** rng.uniform(-250, 170, 1000)
    with ctx.workprec(200):
        for x in [*seams.flat, *rng.uniform(0, 4, 2000), *wide, logarithm.NO_LIMIT]:
            exact = arb(x).log1p()
            assert logarithm.log1p_down(x) < exact < logarithm.log1p_up(x)
            # The argument for the error allows 14 units of 2^-53.
            assert abs(logarithm._log1p(x) / exact - 1) < 14 * 2.0**-53


def test_its_inverses_err_on_their_own_sides():
    with ctx.workprec(200):
        for nats in np.geomspace(1e-100, 380, 500):
            below, above = logarithm.sinr_below(nats), logarithm.sinr_above(nats)
            assert below < arb(nats).expm1() < above < below * (1 + 1e-10)
    assert logarithm.sinr_above(math.inf) == logarithm.NO_LIMIT


def test_the_root_holds_powers_just_past_their_caps():
    instance = cases.tiny(0)
    assert (narrowing.whole_regions(instance)[..., 1] > instance.max_power_mw * (1 + 1e-12)).all()


def priced_box(seed):
    """Two cells on a subchannel, with prices, limits on the SINR, and a box of any size."""
    rng, instance = np.random.default_rng(seed), cases.tiny(seed, shape=(1, (2, 2), 2))
    _, network, _, regions = setting(instance, Problem("sum-rate"))
    prices = box_bound.new_link_prices(2, 2)
    prices.nat_price[:] = rng.exponential(size=(2, 2))
    prices.mw_price[:] = rng.exponential(0.1, 2) * (seed % 2)
    prices.enough_sinr[:] = rng.choice([0.3, 1, 3, logarithm.NO_LIMIT], (2, 2))
    regions[0, :, 0] = rng.uniform(0, 3, 2) * rng.integers(2, size=2)
    regions[0, :, 1] = regions[0, :, 0] + rng.choice([0.1, 1, 5], 2)
    regions[0, 0, 2] = seed % 3 > 0
    if seed % 5 < 2:  # one end of the powers is just enough in the middle of the box
        heard = 1 + network.cross[0] @ regions[0, :, :2].mean(axis=1)
        prices.enough_sinr[:] = network.own[0] * regions[0, :, seed % 5, None] / heard + 1e-9
        prices.mw_price[:] = rng.exponential(size=2) * (seed % 5 == 0)
    return rng, instance, network, prices, regions[0]


def true_values(instance, prices, region, cell, power_mw, heard_mw):
    """[user]: from the definitions, with `heard_mw` the other cell's power."""
    gain, floor_mw = instance.gain[0, cell], (instance.noise_mw + instance.interference_mw)[0, cell]
    for user in np.flatnonzero(region[cell, 2:]):
        noise_mw = instance.snr_gap * (floor_mw[user] + gain[user, 1 - cell] * heard_mw)
        sinr = np.minimum(gain[user, cell] * power_mw / noise_mw, prices.enough_sinr[cell, user])
        yield prices.nat_price[cell, user] * np.log1p(sinr) - prices.mw_price[cell] * power_mw


@pytest.mark.parametrize("seeds", np.arange(300).reshape(3, -1), ids=lambda seeds: seeds[0])
def test_the_bound_at_any_tolls_is_what_the_cells_make_alone(seeds):
    """Their maxima come from a fine grid of their own power and the other's, chosen freely."""
    for seed in seeds.tolist():
        rng, instance, network, prices, region = priced_box(seed)
        leads, interference_multipliers = (
            rng.integers(2, size=2),
            rng.random(2) * rng.choice([0, 0.1, 0.4, 1], 2),
        )
        bound = box_bound.highest_value(
            network, prices, 0, region, 1.0 * leads, interference_multipliers
        )
        power_mw = np.meshgrid(*(np.linspace(*ends, 200) for ends in region[:, :2]))
        true = [
            np.max([*true_values(instance, prices, region, k, power_mw[k], power_mw[1 - k])], 0)
            for k in (0, 1)
        ]
        paid = [
            interference_multipliers[k]
            * network.cross[0, k, leads[k], 1 - k]
            * (power_mw[1 - k] - region[1 - k, 0])
            for k in (0, 1)
        ]
        alone = sum((true[k] + paid[k] - paid[1 - k]).max() for k in (0, 1))
        assert (true[0] + true[1]).max() <= alone + 1e-12
        assert alone <= bound
        if (region[:, 2:].sum(axis=1) == 1).all() or not interference_multipliers.any():
            assert bound <= alone + 0.02


@pytest.mark.parametrize("problem", cases.PROBLEMS, ids=cases.label)
def test_narrowing_keeps_an_allocation_that_beats_the_target(problem):
    """Regions lie close round the allocation, and the target just under it, so the rules bite."""
    kept = 0
    for seed, turn in itertools.product(range(11), range(6)):
        rng = np.random.default_rng([seed, turn])
        instance = cases.tiny(seed, budget=seed % 2)
        instance = replace(instance, rate_kbps=instance.rate_kbps / [1, 5, 30][turn % 3])
        shape = instance.max_power_mw.shape
        user = (np.arange(shape[0])[:, None] + turn) % instance.user_counts
        power_mw = instance.max_power_mw * rng.uniform(0.1, 0.8, shape)
        value = oracle.value(instance, problem, *oracle.totals(instance, user, power_mw))
        if value is None:
            continue
        rules, network, survey, regions = setting(instance, problem)
        tight = rng.random(shape) < 0.8
        regions[..., 0][tight] = power_mw[tight]
        capped = tight | (rng.random(shape) < 0.5)
        regions[..., 1][capped] = power_mw[capped]
        regions[..., 2:][tight] = np.eye(instance.max_users)[user[tight]]
        target, box = (-value if rules.pays else value) - 1e-9, rules.box.copy()
        for _ in range(3):
            assert narrowing.narrow(rules, network, survey, regions, box, target)
        assert ((regions[..., 0] <= power_mw) & (power_mw <= regions[..., 1])).all()
        assert np.take_along_axis(regions[..., 2:], user[..., None], axis=2).all()
        kept += 1
    assert kept >= 5


def least_power_root():
    instance, _ = closed_forms.min_power_case(4, seed=1)
    rules, network, survey, regions = setting(instance, Problem("min-power"))
    assert narrowing.narrow(rules, network, survey, regions, rules.box.copy(), -math.inf)
    gain, sinr = instance.gain[0, :, 0], 2 ** instance.rate_kbps[:, 0] - 1
    system = np.diag(np.diag(gain) * (1 + 1 / sinr)) - gain
    return network, survey, regions[0], np.linalg.solve(system, instance.noise_mw[0, :, 0])


def test_a_lift_reaches_the_least_powers():
    network, survey, region, least_mw = least_power_root()
    assert (region[:, 0] < 0.9 * least_mw).any()
    assert narrowing.lift(network, survey, 0, region, least_mw * (1 - 1e-6))
    assert region[:, 0] == pytest.approx(least_mw, rel=2e-6)


@pytest.mark.parametrize("factor", [1 + 1e-6, [1, 1, 1.001, 1], 1e6, 1e300, [0.5, 0.5, 0.5, -1]])
def test_a_lift_past_them_is_refused(factor):
    network, survey, region, least_mw = least_power_root()
    assert not narrowing.lift(network, survey, 0, region, least_mw * factor)
