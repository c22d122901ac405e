import json
from dataclasses import replace

import cases
import numpy as np
import oracle
import pytest

from femtoopt import Allocation, InputError, Instance, isolate_cell, least_power

BOTH = Allocation([[0], [0]], [[0], [0]])


def two_subchannels(cap_mw):
    """SINRs of 4 and 1 a milliwatt, and 4 bits: the water level is 2, so 1.75 and 1 mW."""
    gain = np.reshape([4.0, 1.0], (2, 1, 1, 1))
    return Instance.from_arrays(gain, max_power_mw=cap_mw, noise_mw=1, rate_kbps=4 * 180)


@pytest.mark.parametrize("unit", [1, 1e-12, 1e9])
@pytest.mark.parametrize(("cap_mw", "power_mw"), [(9, [1.75, 1]), (1.5, [1.5, 16 / 7 - 1])])
def test_least_power_and_its_bound_meet_the_closed_form(cap_mw, power_mw, unit):
    least = least_power(cases.rescaled(two_subchannels(cap_mw), unit), "FC1", BOTH)
    assert least.feasible and np.divide(least.power_mw, unit) == pytest.approx(power_mw, rel=1e-12)
    assert least.total_mw * (1 - 1e-7) <= least.bound_mw <= least.total_mw
    assert (least.cap_price[0] > 0) == (cap_mw == 1.5)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_confirms_water_filling_on_random_cells(seed):
    instance = cases.tiny(seed, shape=(12, (3, 2), 4))
    instance = replace(instance, rate_kbps=instance.rate_kbps * 10.0 ** (-1 - seed))
    user = np.arange(12)[:, None] % instance.user_counts
    least = least_power(instance, "FC1", Allocation(user, instance.max_power_mw))
    assert least.feasible and max(least.residuals.values()) < 1e-9
    assert least.total_mw * (1 - 1e-6) <= least.bound_mw <= least.total_mw


def test_a_demand_out_of_reach_or_a_small_budget_is_infeasible():
    short = least_power(two_subchannels(1), "FC1", BOTH)
    assert (short.feasible, short.out_of_reach, short.bound_mw) == (False, ("u1",), None)
    assert json.loads(json.dumps(short.to_dict(), allow_nan=False))["rate_price"] == [None]
    assert not least_power(replace(two_subchannels(9), total_power_mw=2.7), "FC1", BOTH).feasible


def test_an_isolated_cell_has_the_rates_that_it_had_among_the_others():
    instance = cases.tiny(2)
    allocation = Allocation(np.zeros((3, 2)), instance.max_power_mw / 2)
    alone = isolate_cell(instance, "FC2", allocation)
    rates, _ = oracle.totals(alone, allocation.user[:, 1:], allocation.power_mw[:, 1:])
    assert rates[0] == pytest.approx(oracle.totals(instance, *vars(allocation).values())[0][1])
    with pytest.raises(InputError, match="unknown cell 'FC3'"):
        isolate_cell(instance, "FC3")
