import math

import cases
import numpy as np
import oracle
import pytest
from scipy.optimize import minimize

from femtoopt import Allocation, Instance
from femtoopt.network.waterfilling import fill_to_budget, fill_to_rate, least_power


def two_subchannels(demand_kbps, caps=(10, 10)):
    """SINRs of 4 and 1 a milliwatt, and 1 kbps for each bit a symbol."""
    instance = Instance.from_arrays(
        np.reshape([4.0, 1.0], (2, 1, 1, 1)),
        max_power_mw=np.reshape(caps, (2, 1)),
        noise_mw=1,
        rate_kbps=demand_kbps,
        bandwidth_hz=1000,
    )
    return least_power(instance, 0, Allocation(np.zeros((2, 1)), np.zeros((2, 1))))


def test_two_subchannels_share_one_water_level():
    # log2(4 w) + log2(w) = 4 gives the level w = 2, and a kbps costs w log(2) at the margin.
    found = two_subchannels(4)
    assert found.power_mw == pytest.approx([1.75, 1])
    assert found.rate_price == pytest.approx([2 * math.log(2)])


def test_a_small_demand_leaves_the_poor_subchannel_dry():
    found = two_subchannels(1)
    assert found.power_mw == pytest.approx([0.25, 0])
    assert found.zero_price == pytest.approx([0, 0.5])


def test_a_cap_that_binds_has_a_price():
    # The cap gives 2 bits. The other 2 cost 3 mW at level 4, where the first floor and fill are 1.
    found = two_subchannels(4, caps=(0.75, 10))
    assert found.power_mw == pytest.approx([0.75, 3])
    assert found.cap_price == pytest.approx([3, 0])


def test_a_demand_is_within_reach_up_to_the_caps_and_no_further():
    assert two_subchannels(4, caps=(0.75, 3)).reached.all()
    found = two_subchannels(4.001, caps=(0.75, 3))
    assert not found.reached.any()
    assert found.power_mw.tolist() == [0.75, 3]


@pytest.mark.parametrize("gain", [1e-30, 1e-12, 1e12])
def test_no_precision_is_lost_at_extreme_sinr(gain):
    gains = gain * np.array([1.0, 1.0, 0.5])
    nats = 0.8 * np.log1p(gains).sum()
    power_mw, _ = fill_to_rate(gains, np.ones(3), nats)
    assert np.log1p(gains * power_mw).sum() == pytest.approx(nats, rel=1e-12, abs=0)


def test_random_cells_match_scipy_and_the_kkt_conditions():
    seen = set()
    for seed in range(25):
        instance, rng = cases.tiny(seed, shape=(6, (2, 2), 4)), np.random.default_rng(seed)
        user, caps = rng.integers(0, 2, (6, 2)), instance.max_power_mw
        found = least_power(instance, 0, Allocation(user, caps))
        assert max(found.residuals) < 1e-9

        def surplus(own_mw, instance=instance, user=user, caps=caps):
            rates, _ = oracle.totals(instance, user, np.column_stack([own_mw, caps[:, 1]]))
            return (rates[0] - instance.rate_kbps[0]) / 100

        assert found.reached.tolist() == (surplus(caps[:, 0]) >= 0).tolist()
        seen.add("reached" if found.reached.all() else "out of reach")
        if found.reached.all():
            seen.add("capped" if found.cap_price.any() else "free")
            bounds, demands = [(0, cap) for cap in caps[:, 0]], {"type": "ineq", "fun": surplus}
            best = minimize(np.sum, caps[:, 0], bounds=bounds, constraints=demands, tol=1e-11)
            assert found.power_mw.sum() == pytest.approx(best.fun, rel=1e-6)
    assert seen == {"reached", "out of reach", "capped", "free"}


@pytest.mark.parametrize("seed", range(10))
def test_a_budget_is_spent_as_scipy_spends_it(seed):
    gain, caps, weight = np.random.default_rng(seed).uniform(0.1, 3, (3, 5))
    budget = 0.12 * seed * caps.sum()

    def loss(power):
        return -weight @ np.log1p(gain * power)

    limit = {"type": "ineq", "fun": lambda power: budget - power.sum()}
    best = minimize(loss, 0 * caps, bounds=[(0, c) for c in caps], constraints=limit, tol=1e-12)
    found = fill_to_budget(gain, caps, weight, budget)
    assert found.sum() <= budget * (1 + 1e-12)
    assert loss(found) == pytest.approx(best.fun, abs=1e-7)
