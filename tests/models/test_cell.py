import itertools

import cases
import numpy as np
import oracle
import pytest

from femtoopt import Allocation, Problem
from femtoopt.models.cell import best_response
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control


def utility(instance, problem, cell, user, power_mw):
    rates, powers = oracle.totals(instance, user, power_mw)
    within = powers[cell] <= instance.total_power_mw[cell] * (1 + 1e-9)
    return oracle.utility(instance, problem, cell, rates[cell]) if within else None


def utilities_of_all_strategies(instance, problem, cell, allocation):
    levels, user, power_mw = (
        instance.power_levels,
        allocation.user.copy(),
        allocation.power_mw.copy(),
    )
    options = list(itertools.product(range(instance.user_counts[cell]), range(levels)))
    for strategy in itertools.product(options, repeat=instance.subchannels):
        user[:, cell], level = np.transpose(strategy)
        power_mw[:, cell] = instance.max_power_mw[:, cell] * level / (levels - 1)
        if (found := utility(instance, problem, cell, user, power_mw)) is not None:
            yield found


@pytest.mark.parametrize("voice", ["required", "zero", "soft"])
@pytest.mark.parametrize("seed", range(11))
def test_the_best_response_equals_a_brute_force_over_the_cells_strategies(seed, voice):
    instance, problem = cases.tiny(seed, budget=bool(seed % 2)), Problem("max-min", voice)
    power_mw = instance.max_power_mw * np.random.default_rng(seed).random(instance.cells)
    given, cell = Allocation(np.zeros(power_mw.shape), power_mw), seed % instance.cells
    expected = max(utilities_of_all_strategies(instance, problem, cell, given), default=None)
    best, bound = best_response(instance, build_form(instance, problem), cell, given, Control())
    if expected is None:
        assert (best, bound) == (None, -np.inf)
        return
    assert utility(instance, problem, cell, best.user, best.power_mw) == pytest.approx(expected)
    assert bound == pytest.approx(expected)
    assert (np.delete(best.power_mw - power_mw, cell, axis=1) == 0).all()
