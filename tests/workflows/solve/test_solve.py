"""All three engines against the naive brute force, through the public `solve`."""

import functools
import json
from dataclasses import replace

import cases
import numpy as np
import oracle
import pytest

from femtoopt import Instance, Problem, load_instance, solve
from femtoopt.network.rates import user_rates_kbps

METHODS = ["enumerate", "milp", "search"]
each_method = pytest.mark.parametrize("method", METHODS)
each_problem = pytest.mark.parametrize("problem", cases.PROBLEMS, ids=cases.label)
ONE_OF_EACH = [Problem(name) for name in ("sum-alpha", "max-min", "nash", "min-power", "sum-rate")]
ONE_OF_EACH += [Problem("sum-alpha", "zero"), Problem("nash", "soft"), Problem("penalty")]

PAPER = json.loads((cases.ROOT / "tests" / "data" / "grid-optima.json").read_text())
PAPER_PROBLEMS = {
    "nash, disagreement 0.42": Problem("nash", disagreement=0.42),
    "sum-alpha, voice soft": Problem("sum-alpha", "soft"),
    "nash, voice soft, disagreement 1.4": Problem("nash", "soft", disagreement=1.4),
}


def check(instance, problem, method, expected):
    """The value is `expected` (None: infeasible), and the bound does not cut that off."""
    result = solve(instance, problem, method=method, threads=1)
    if expected is None:
        assert (result.status, result.allocation) == ("infeasible", None)
        return
    assert result.status == "optimal"
    assert result.value == pytest.approx(expected, rel=1e-6, abs=0)
    true_value = oracle.value_of(instance, problem, result.allocation)
    assert true_value == pytest.approx(result.value, rel=1e-9, abs=0)
    sign = -1 if problem.objective in oracle.MINIMISED else 1
    assert sign * (result.bound - expected) >= -1e-12 * abs(expected)


brute_force = functools.cache(oracle.optimum)


def agree(instance, method, problems=ONE_OF_EACH):
    for problem in problems:
        check(instance, problem, method, brute_force(instance, problem))


@each_method
@each_problem
@pytest.mark.parametrize("budget", [False, True])
def test_every_objective_and_voice_mode_equals_the_brute_force(method, problem, budget):
    for seed in range(budget, len(cases.SHAPES), 2):
        agree(cases.tiny(seed, budget), method, [problem])


@pytest.mark.parametrize("problem", [Problem(), Problem("min-power"), cases.PROBLEMS[10]])
def test_the_seeds_hold_feasible_and_infeasible_cases(problem):
    tried = (cases.tiny(seed, bool(seed % 2)) for seed in range(11))
    assert {brute_force(instance, problem) is None for instance in tried} == {True, False}


def ordinary(rate_kbps):
    """Two cells, two subchannels and two data users each, with no zero anywhere."""
    gain = np.random.default_rng(3).uniform(0.2, 1, (2, 2, 2, 2)) * (0.5 + np.eye(2)[:, None, :])
    caps = [[4, 6], [5, 3]]
    return Instance.from_arrays(
        gain, max_power_mw=caps, noise_mw=1, rate_kbps=rate_kbps, power_levels=3
    )


def special_cases():
    plain = ordinary([[160, 190], [170, 150]])
    return {
        "unequal user counts": cases.tiny(3, shape=(2, (1, 3), 2)),
        "one cell": cases.tiny(4, shape=(3, (2,), 3)),
        "one subchannel": cases.tiny(5, shape=(1, (1, 1), 4)),
        "more users than subchannels": replace(cases.tiny(6, shape=(2, (3, 3), 2)), voice=False),
        "no gain at all": replace(plain, gain=0 * plain.gain),
        "no interference": replace(plain, gain=plain.gain * np.eye(2)[:, None, :]),
        "a deaf user": replace(plain, gain=plain.gain * np.array([[1, 0], [1, 1]])[:, :, None]),
        "all caps zero": replace(plain, max_power_mw=0),
        "a cell without power": replace(plain, max_power_mw=plain.max_power_mw * [1, 0]),
        "a budget of zero": replace(plain, total_power_mw=[0, np.inf]),
        "a cell of voice users": replace(plain, voice=[[False, True], [True, True]]),
        "a cell without demands": replace(plain, rate_kbps=[[60, 90], [0, 0]]),
        "zero weights": replace(plain, cell_weight=[0, 1], user_weight=[[1, 0], [0, 2]]),
        "huge shares": replace(plain, rate_kbps=plain.rate_kbps * 1e-9),
        "tiny shares": replace(plain, rate_kbps=plain.rate_kbps * 1e9),
        "mixed shares": replace(plain, rate_kbps=plain.rate_kbps * [[1e-7, 1e7], [1, 1e-3]]),
        "real gains": replace(
            plain, gain=plain.gain * 1e-12, noise_mw=2e-13, interference_mw=1e-12
        ),
    }


@each_method
@pytest.mark.parametrize("case", special_cases())
def test_special_cases_equal_the_brute_force(method, case):
    agree(special_cases()[case], method)


@each_method
@pytest.mark.parametrize("factor", [1e-12, 1e9])
def test_the_unit_of_power_changes_no_value(method, factor):
    for seed in (0, 1):
        instance = cases.tiny(seed, budget=seed == 1)
        for problem in ONE_OF_EACH:
            expected = brute_force(instance, problem)
            if expected is not None and problem.objective in oracle.MINIMISED:
                expected *= factor  # a value in mW follows the unit, and so does rho
            scaled = replace(problem, rho=problem.rho * factor)
            check(cases.rescaled(instance, factor), scaled, method, expected)


@each_method
@pytest.mark.parametrize("excess", [5e-10, 2e-9])
def test_demands_and_budgets_are_judged_at_their_exact_tolerances(method, excess):
    """Demands are set to one allocation's rates, and then raised by less than a solver can see."""
    instance = ordinary(100)
    allocation = solve(instance, "max-min", method="enumerate").allocation
    rate_kbps = user_rates_kbps(instance, allocation)
    raised = replace(instance, rate_kbps=rate_kbps * (1 + excess), voice=[[0, 1], [1, 1]])
    assert (oracle.optimum(raised, Problem("min-power")) is None) == (excess > 1e-9)
    agree(raised, method)
    budget_mw = allocation.power_mw.sum(axis=0) / (1 + excess)
    agree(replace(instance, total_power_mw=budget_mw), method)


@each_method
def test_an_optimum_of_zero_is_found_behind_a_near_miss(method):
    """The voice user needs both subchannels, as the better one alone falls short by 2e-9."""
    gain = np.reshape([3.0, 1.0, 1.0, 0.0], (2, 1, 2, 1))
    demand = [[360 * (1 + 2e-9), 100]]
    instance = Instance.from_arrays(
        gain, max_power_mw=1, noise_mw=1, rate_kbps=demand, voice=[[True, False]]
    )
    for objective in ("sum-alpha", "max-min", "nash"):
        check(instance, Problem(objective), method, 0.0)


@each_method
def test_a_disagreement_point_on_the_front_leaves_a_product_of_zero(method):
    instance = ordinary(600)
    point = [cell.alpha for cell in solve(instance, "nash", method="enumerate").cells]
    # That zero comes from cancellation, so rounding cannot tell it from a tiny gain.
    result = solve(instance, Problem("nash", disagreement=point), method=method)
    assert (result.status, result.value, result.gap) == ("feasible", 0, 1)
    assert 0 < result.bound < 1e-10
    check(instance, Problem("nash", disagreement=point, offset=0.5), method, 0.25)
    check(instance, Problem("nash", disagreement=np.add(point, 3e-9)), method, None)


@each_method
def test_one_link_has_its_shannon_rate(method):
    instance = Instance.from_arrays([[[[3.0]]]], max_power_mw=1, noise_mw=1, rate_kbps=180)
    check(instance, Problem("sum-rate"), method, 180 * np.log2(1 + 3))
    check(instance, Problem("min-power"), method, 1 / 3)


@each_method
@pytest.mark.parametrize(
    ("name", "key"), [(n, key) for n in PAPER for key in PAPER[n] if key != "front_points"]
)
def test_the_papers_examples_have_their_known_optima(method, name, key):
    check(load_instance(name), PAPER_PROBLEMS.get(key) or Problem(key), method, PAPER[name][key])


@cases.needs_shared
@pytest.mark.parametrize("name", ["three-cell-drop0", "indoor-measured"])
def test_measured_networks_have_their_known_optima(name):
    optima = json.loads((cases.SHARED / "outside" / "grid-optima.json").read_text())
    instance = load_instance(cases.SHARED / "outside" / f"{name}.json")
    check(instance, Problem(), "search", optima[name]["optimum"])


@each_method
@pytest.mark.parametrize("time_limit", [1e-3, 0.4])
def test_a_solve_that_is_cut_short_brackets_the_optimum(method, time_limit):
    name = "k3-n6-m2-s1"
    optimum = json.loads((cases.LADDER / "reference.json").read_text())[name]["optimum"]
    result = solve(cases.LADDER / f"{name}.json", method=method, time_limit=time_limit)
    assert 0 < result.value <= optimum * (1 + 1e-12) <= result.bound * (1 + 2e-12) < 3.01
