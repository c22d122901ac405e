"""`optimal` means the same at every magnitude, and an optimum of 0 closes only by structure."""

import math
from dataclasses import replace

import numpy as np
import oracle
import pytest
from cases import FAULTS, PROBLEMS, tiny

from femtoopt import Instance, Problem, audit, evaluate, full_power_utilities, solve, verify

GRID_METHODS = ("search", "chords", "enumerate", "milp")


def scaled(seed, problem):
    """Demands, caps, weights and rho times up to 1e30 either way: together, or one by one."""
    rng, instance = np.random.default_rng([seed, 1]), tiny(seed, budget=seed % 2)

    def factor(shape=()):
        exponent = rng.uniform(-30, 30, shape if rng.random() < 0.3 else ())
        return 10.0 ** (exponent * (rng.random() < 0.6))

    power, users = factor(), instance.rate_kbps.shape
    instance = replace(
        instance,
        rate_kbps=instance.rate_kbps * factor(users),
        max_power_mw=instance.max_power_mw * power,
        total_power_mw=instance.total_power_mw * power,
        cell_weight=instance.cell_weight * factor(instance.cells),
        user_weight=instance.user_weight * factor(users),
    )
    return instance, replace(problem, rho=problem.rho * factor())


def proved(instance, problem, tmp_path, **options):
    """A search whose certificate verifies with the same status."""
    result = solve(instance, problem, certificate=tmp_path / "c", threads=1, **options)
    verdict = verify(tmp_path / "c")
    assert verdict.status == result.status, verdict.reason
    return result


@pytest.mark.parametrize("method", GRID_METHODS)
def test_optimal_equals_the_brute_force_at_any_scale(method, tmp_path):
    closed = []
    for seed in range(11 if method in ("milp", "chords") else 22):
        for instance, problem in (scaled(seed, each) for each in PROBLEMS):
            best = oracle.optimum(instance, problem)
            if method in ("search", "chords"):
                result = proved(instance, problem, tmp_path, method=method)
            else:
                result = solve(instance, problem, method=method, threads=1)
            assert (result.status == "infeasible") == (best is None)
            if best is None:
                continue
            sign = -1 if problem.objective in oracle.MINIMISED else 1
            assert sign * (result.bound - best) >= -1e-12 * best
            closed.append(result.status == "optimal")
            if closed[-1]:
                assert (result.value, result.bound) == pytest.approx((best, best), rel=1e-6, abs=0)
    assert np.mean(closed) >= 0.95


@pytest.mark.parametrize("method", ["search", "milp"])
def test_a_continuous_bound_covers_the_grid_at_any_scale(method, tmp_path):
    for seed in (3, 4, 5):
        for instance, problem in (scaled(seed, each) for each in PROBLEMS):
            best, problem = oracle.optimum(instance, problem), replace(problem, continuous=True)
            if method == "search":
                result = proved(instance, problem, tmp_path, time_limit=1)
            else:
                result = solve(instance, problem, method=method, time_limit=0.3, gap=0.05)
            sign = -1 if problem.objective in oracle.MINIMISED else 1
            assert best is None or sign * (result.bound - best) >= -1e-12 * best


def network(subchannels=2, cells=2, users=2, **changes):
    gain = np.random.default_rng(0).exponential(size=(subchannels, cells, users, cells))
    given = {"max_power_mw": 1, "noise_mw": 1, "rate_kbps": 500} | changes
    return Instance.from_arrays(gain * given.pop("mask", 1), **given)


ZEROS = {
    "more users than subchannels": (network(users=3), "sum-alpha"),
    "two users hear one subchannel": (network(3, mask=np.c_[[1, 0, 0]][..., None, None]), "nash"),
    "a deaf user": (network(mask=np.array([[[0], [1]], [[1], [1]]])), "max-min"),
    "no cap": (network(max_power_mw=0), "sum-rate"),
    "no budget": (network(total_power_mw=0, voice=[1, 0]), Problem("sum-alpha", "soft")),
    "no weight": (network(user_weight=0), "sum-rate"),
    "no demand": (network(rate_kbps=0), "min-power"),
    "no rho": (network(), Problem("penalty", rho=0)),
    "a gate out of reach": (network(rate_kbps=1e5, voice=[1, 0]), Problem("sum-alpha", "zero")),
    "nothing above a utility of 1": (network(rate_kbps=1), Problem("nash", disagreement=1)),
}


@pytest.mark.parametrize("name", ZEROS)
def test_a_zero_by_structure_is_optimal_with_a_bound_of_exactly_zero(name, tmp_path):
    instance, problem = ZEROS[name]
    problem = Problem(problem) if isinstance(problem, str) else problem
    assert oracle.optimum(replace(instance, power_levels=2), problem) == 0
    results = [solve(instance, problem, method=method) for method in ("enumerate", "milp")]
    results += [proved(instance, replace(problem, continuous=c), tmp_path) for c in (False, True)]
    assert {(r.status, r.value, r.bound, r.gap) for r in results} == {("optimal", 0, 0, 0)}


def test_a_crowded_network_too_large_for_a_table_closes_at_zero(tmp_path):
    result = proved(network(subchannels=25, cells=12, users=26), "max-min", tmp_path)
    assert (result.status, result.value, result.bound) == ("optimal", 0, 0)


def separate_links(count, share, **changes):
    """Each carries 2 kbps, which is `share` of its demand."""
    gain, given = np.eye(count)[None, :, None, :], {"rate_kbps": 2 / np.c_[share]} | changes
    return Instance.from_arrays(gain, max_power_mw=3, noise_mw=1, bandwidth_hz=1000, **given)


@pytest.mark.parametrize("method", GRID_METHODS)
def test_a_product_closes_while_a_double_can_hold_it(method):
    result = solve(separate_links(7, [1e-30] * 7), "nash", method=method)
    assert result.status == "optimal" and result.value == pytest.approx(1e-210, rel=1e-9, abs=0)
    result = solve(separate_links(12, [1e-30] * 12), "nash", method=method)
    assert (result.status, result.value, result.gap) == ("feasible", 0, 1) and result.bound > 0


def test_an_underflow_is_proved_only_feasible(tmp_path):
    assert proved(separate_links(12, [1e-30] * 12), "nash", tmp_path).status == "feasible"
    instance = separate_links(1, [0.5], cell_weight=1e-40)
    assert proved(instance, Problem("penalty", rho=1e-320), tmp_path).status == "feasible"


@pytest.mark.parametrize("method", GRID_METHODS)
def test_a_rate_that_underflows_leaves_a_bound_above_zero(method):
    instance = Instance.from_arrays([[[[5e-324]]]], max_power_mw=1e-9, noise_mw=1, rate_kbps=1)
    result = solve(instance, method=method, time_limit=1)
    assert (result.status, result.value) == ("feasible", 0) and result.bound > 0


def test_small_factors_before_large_ones_do_not_underflow():
    """A deaf voice user takes the 1 out of each soft utility."""
    both = Instance.from_arrays(
        np.eye(15)[None, :, None, :] * [[1], [0]],
        max_power_mw=3,
        noise_mw=1,
        bandwidth_hz=1000,
        rate_kbps=np.c_[[2e35] * 10 + [2e-35] * 5, np.ones(15)],
        voice=[0, 1],
    )
    problem = Problem("nash", "soft")
    result = solve(both, problem, method="enumerate")
    assert result.status == "optimal" and result.value == pytest.approx(1e-175, rel=1e-9, abs=0)


def test_a_tiny_nash_product_is_found():
    path = FAULTS / "nash-tiny.json"
    problem = Problem("nash", disagreement=full_power_utilities(path))
    better = evaluate(path, FAULTS / "nash-tiny.better.json", problem).value
    found = audit(path, problem, heuristics=["full-power"])
    assert found.reference.status == "optimal" and found.reference.value >= better > 1.0989e-13
    assert found.heuristics[0].gap == 1


def test_a_huge_cap_does_not_make_every_power_zero(tmp_path):
    path, problem = FAULTS / "no-cap.json", Problem("min-power", continuous=True)
    better = evaluate(path, FAULTS / "no-cap.better.json", problem).value
    result = proved(path, problem, tmp_path, gap=1e-6)
    assert result.bound <= better and result.value <= better * (1 + 1e-6) < 3.4186


@pytest.mark.parametrize(("rho", "status"), [(15, "optimal"), (1e12, "feasible")])
def test_a_demand_that_is_met_exactly_verifies(rho, status, tmp_path):
    """Under a large rho, the last digit of the rate decides the value."""
    result = proved(FAULTS / "exact-demand.json", Problem("penalty", rho=rho), tmp_path)
    assert (result.status, result.gap <= 1e-6) == (status, status == "optimal")
    assert math.isclose(result.bound, 0.1, rel_tol=1e-6)


@pytest.mark.parametrize("method", GRID_METHODS)
@pytest.mark.parametrize("offset", [0, 1e-20])
def test_a_gain_that_is_lost_beside_the_one_of_a_soft_utility_stays_open(method, offset):
    instance = Instance.from_arrays([[[[3e-17]]]], max_power_mw=1, noise_mw=1, rate_kbps=180)
    result = solve(instance, Problem("nash", "soft", disagreement=1, offset=offset), method=method)
    assert result.status == "feasible" and result.bound >= offset + 3e-17 / math.log(2)


def test_a_group_whose_product_is_subnormal_keeps_its_bound_beside_large_groups():
    gain = np.diag([1e-107] * 3 + [1] * 2)[None, :, None, :] * [[1], [0]]
    gain[0, :3, 0, :3] += 1e-300
    demand = np.c_[[180] * 3 + [180e-40] * 2, np.ones(5)]
    given = {"max_power_mw": 1, "noise_mw": 1, "rate_kbps": demand, "voice": [0, 1]}
    result = solve(Instance.from_arrays(gain, **given), Problem("nash", "soft"), method="enumerate")
    assert result.bound >= (1e-107 / math.log(2) * 1e27) ** 3 / 10


def test_subnormal_options_give_proofs_that_verify(tmp_path):
    crowded = network(users=3, cell_weight=1e39)
    assert proved(crowded, Problem("nash", disagreement=1e-300), tmp_path).status == "optimal"
    assert proved(crowded, Problem("penalty", rho=1e-320), tmp_path).status == "feasible"
