import itertools
from dataclasses import replace

import cases
import numpy as np
import oracle
import pytest
from commands import femtoopt
from fronts import naive_front, rivals, utilities_of

from femtoopt import InputError, Problem, bargain, full_power_utilities, load_instance


@pytest.mark.parametrize("method", ["enumerate", "search", "milp"])
@pytest.mark.parametrize(("d", "c"), [((0, 0), 0), ((0.2, 0.1), 0), ((0.1, 0), 0.3), ((0, 0.3), 2)])
def test_time_sharing_on_a_two_point_front_has_the_closed_form(method, d, c):
    # (c + 0.8 t - d1) (c + 0.5 (1 - t) - d2) peaks midway between its roots, within u >= d.
    peak = ((d[0] - c) / 0.8 + 1 - (d[1] - c) / 0.5) / 2
    t = np.clip(peak, d[0] / 0.8, 1 - d[1] / 0.5)
    problem = Problem("nash", disagreement=d, offset=c)
    shared = bargain(rivals(), problem, method=method).time_sharing
    assert shared.status == "optimal"
    assert shared.value == pytest.approx(
        (c + 0.8 * t - d[0]) * (c + 0.5 * (1 - t) - d[1]), rel=1e-9
    )
    weights = {slot.allocation.power_mw[0, 0]: slot.weight for slot in shared.slots}
    assert weights == pytest.approx({1: t, 0: 1 - t}, abs=1e-7)


def test_time_sharing_reaches_a_point_that_no_allocation_does_but_not_every_point():
    for d, status in (
        ((0.4, 0.2), "optimal"),
        ((0.4, 0.25), "feasible"),  # on the hull: the product is 0 by cancellation
        ((0.4, 0.26), "infeasible"),
    ):
        found = bargain(rivals(), Problem("nash", disagreement=d))
        assert (found.pure.status, found.time_sharing.status) == ("infeasible", status)


@pytest.mark.parametrize("seed", range(22))
def test_time_sharing_is_a_true_mix_that_no_other_beats(seed):
    method = "enumerate" if seed < 11 else "search"
    instance, voice = cases.tiny(seed, seed % 3 == 0), ("zero", "soft", "required")[seed % 3]
    problem = Problem("nash", voice, disagreement=0.1 * (seed % 4), offset=0.2 * (seed % 5 == 0))
    found, utility = bargain(instance, problem, method=method), Problem(voice=voice)
    shared, points = found.time_sharing, naive_front(instance, utility)
    assert found.pure.value == pytest.approx(oracle.optimum(instance, problem))
    mixes = np.random.default_rng(seed).dirichlet(np.full(len(points), 0.1), 5000) @ points
    gains = mixes[(mixes >= problem.disagreement).all(axis=1)] - problem.disagreement
    if shared.status == "infeasible":
        assert not len(points) or not len(gains)
        return
    mean = sum(
        s.weight * np.array(utilities_of(instance, utility, s.allocation)) for s in shared.slots
    )
    assert shared.status == "optimal" and sum(s.weight for s in shared.slots) == pytest.approx(1)
    assert shared.value == pytest.approx(np.prod(problem.offset + mean - problem.disagreement))
    assert shared.value >= (found.pure.value or 0)
    assert shared.bound >= np.prod(problem.offset + gains, axis=1).max(initial=0) - 1e-9


@pytest.mark.parametrize("voice", ["required", "soft"])
@pytest.mark.parametrize("seed", range(11))
def test_the_full_power_point_is_each_cells_best_assignment(seed, voice):
    instance, problem = cases.tiny(seed), Problem(voice=voice)
    expected = np.zeros(instance.cells)
    for k, count in enumerate(instance.user_counts):
        user = np.zeros(instance.max_power_mw.shape, dtype=int)
        for user[:, k] in itertools.product(range(count), repeat=instance.subchannels):
            rates, _ = oracle.totals(instance, user, instance.max_power_mw)
            expected[k] = max(expected[k], oracle.utility(instance, problem, k, rates[k]) or 0)
    assert full_power_utilities(instance, problem) == pytest.approx(expected)


def test_a_budget_that_forbids_full_power_is_named():
    with pytest.raises(InputError, match="total_power_mw of cell 'FC1' is 1;"):
        full_power_utilities(replace(load_instance("paper-1"), total_power_mw=1))


def test_the_command_bargains_from_the_full_power_point():
    finished = femtoopt("bargain", "paper-1", "--disagreement", "full-power", "--json")
    found = finished.json
    assert finished.err == "" and found["disagreement"] == list(full_power_utilities("paper-1"))
    assert found["time_sharing"]["value"] > found["pure"]["value"] == 0
    assert found["time_sharing"]["status"] == "optimal"
    assert "of the time" in femtoopt("bargain", "paper-1").out
    assert "infeasible" in femtoopt("bargain", "paper-1", "--disagreement", 0.9).out
    assert femtoopt("bargain", "paper-1", "--objective", "sum-rate").code == 2
