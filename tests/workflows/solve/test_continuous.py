"""Both routes for continuous power, against formulas, published optima, sampling and each other."""

import csv
import math
from dataclasses import replace

import cases
import closed_forms
import numpy as np
import oracle
import pytest
from commands import femtoopt

from femtoopt import Instance, Problem, evaluate, load_instance, solve, verify
from femtoopt.models.lagrangian.boxes import engine
from femtoopt.network.errors import TooLargeError

ROUTES = ["search", "milp"]


def continuous(problem):
    return replace(Problem(problem) if isinstance(problem, str) else problem, continuous=True)


def objective(problem, value):
    """None, for no feasible allocation or a bound that says so, is below everything."""
    if value is None:
        return -math.inf
    return -value if problem.objective in oracle.MINIMISED else value


def proved(instance, problem, folder, **options):
    result = solve(instance, continuous(problem), certificate=folder / "proof.cert", **options)
    verdict = verify(folder / "proof.cert", instance=instance)
    assert verdict.valid, verdict.reason
    assert (verdict.status, verdict.bound) == (result.status, result.bound)
    return result


def assert_brackets(result, optimum, gap, doubt=1e-7):
    """`doubt` is the optimum's own: the formulas leave out the tolerance on demands and budgets."""
    low, high = sorted([result.value, result.bound])
    assert low - doubt * optimum <= optimum <= high + doubt * optimum
    assert result.gap <= gap


def samples(instance, around, rng):
    """Powers anywhere, at the ends, just past the caps, and close to a good allocation's."""
    cap_mw, shape = instance.max_power_mw, instance.max_power_mw.shape
    for _ in range(25):
        user = rng.integers(instance.user_counts, size=shape)
        yield user, cap_mw * np.clip(rng.uniform(-0.3, 1.3, shape), 0, 1 + 9e-13)
    for scale in np.geomspace(1e-5, 1, 25) if around else []:
        power_mw = around.power_mw * np.exp(scale * rng.normal(size=shape))
        yield around.user, np.minimum(power_mw, cap_mw)


@pytest.mark.parametrize("method", ROUTES)
@pytest.mark.parametrize(
    ("name", "objective", "optimum"),
    [
        ("paper-1", "sum-alpha", 1.27010),
        ("paper-2", "min-power", 27.7860),
        ("paper-3", "sum-alpha", 1.71716),
    ],
)
def test_the_papers_optima_are_bracketed(name, objective, optimum, method):
    """The optima are SCIP's, to six digits and with its tolerance on demands."""
    result = solve(name, continuous(objective), method=method, threads=1)
    assert result.status == "feasible"
    assert_brackets(result, optimum, 1e-3, doubt=1e-5)


@pytest.mark.parametrize("seed", range(11))
def test_nothing_feasible_beats_a_certified_bound(seed, tmp_path):
    instance, rng = cases.tiny(seed, budget=seed % 2), np.random.default_rng(seed)
    for problem in cases.PROBLEMS:
        result = proved(instance, problem, tmp_path, gap=1e-5)
        bound = objective(problem, result.bound)
        assert objective(problem, oracle.optimum(instance, problem)) <= bound
        finer = solve(instance, replace(problem, levels=7), method="enumerate")
        assert objective(problem, finer.value) <= bound
        for user, power_mw in samples(instance, result.allocation, rng):
            value = oracle.value(instance, problem, *oracle.totals(instance, user, power_mw))
            assert objective(problem, value) <= bound
        if result.status != "infeasible":
            assert result.gap <= 1e-5
            assert (result.allocation.power_mw <= instance.max_power_mw).all()
            own = oracle.value_of(instance, problem, result.allocation)
            assert own == pytest.approx(result.value, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("problem", cases.PROBLEMS, ids=cases.label)
def test_the_two_routes_agree(problem):
    for seed in (1, 6, 7):
        instance = cases.tiny(seed, budget=seed % 2)
        first, second = (solve(instance, continuous(problem), method=m, threads=1) for m in ROUTES)
        assert objective(problem, first.value) <= objective(problem, second.bound)
        assert objective(problem, second.value) <= objective(problem, first.bound)
        assert second.status == first.status == "infeasible" or second.gap <= 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_gains_and_demands_over_many_decades(seed, tmp_path):
    instance, rng = cases.tiny(seed, budget=seed % 3 == 0), np.random.default_rng(seed)
    gain = instance.gain * 10 ** rng.uniform(-2, 2, instance.gain.shape) * 100.0 ** (seed - 3)
    wide = replace(instance, gain=gain, rate_kbps=instance.rate_kbps * [1e-5, 1][seed % 2])
    for problem in cases.PROBLEMS:
        result = proved(cases.rescaled(wide, 1e-12), problem, tmp_path)
        assert result.status == "infeasible" or result.gap <= 1e-3
        on_grid = solve(cases.rescaled(wide, 1e-12), problem, method="enumerate")
        assert objective(problem, on_grid.value) <= objective(problem, result.bound)


def test_a_product_of_zero_closes_where_the_claims_tops_are_far_above_it(tmp_path):
    """The first cell has three demands, all tiny, on two subchannels."""
    instance, rng = cases.tiny(280), np.random.default_rng(280)
    gain = instance.gain * 10 ** rng.uniform(-2, 2, instance.gain.shape) * 1e-2
    weak = replace(instance, gain=gain, rate_kbps=instance.rate_kbps * 1e-5)
    result = proved(weak, "nash", tmp_path, gap=1e-5, time_limit=5)
    assert (result.status, result.value) == ("optimal", 0)


@pytest.mark.parametrize("subchannels", [2, 16, 200])
def test_water_filling_under_a_budget(subchannels, tmp_path):
    instance, optimum = closed_forms.water_filling_case(subchannels, seed=subchannels)
    assert_brackets(proved(instance, "sum-rate", tmp_path, gap=1e-4), optimum, 1e-4)


@pytest.mark.parametrize("noise_mw", [1.0, 0.01, 1e-10])
@pytest.mark.parametrize("count", [2, 5, 10])
def test_max_min_on_one_subchannel_is_the_perron_value(count, noise_mw, tmp_path):
    instance, optimum = closed_forms.max_min_case(count, count, noise_mw)
    assert_brackets(proved(instance, "max-min", tmp_path, gap=1e-4), optimum, 1e-4)


@pytest.mark.parametrize("count", [2, 5, 10])
def test_min_power_on_one_subchannel_solves_the_linear_system(count, tmp_path):
    instance, optimum = closed_forms.min_power_case(count, seed=count)
    assert_brackets(proved(instance, "min-power", tmp_path, gap=1e-4), optimum, 1e-4)


@pytest.mark.parametrize(("part", "status"), [(0.9999, "optimal"), (1.0001, "infeasible")])
def test_demands_at_the_edge_of_what_is_possible(part, status, tmp_path):
    instance, most_kbps = closed_forms.max_min_case(6, seed=0)
    edge = replace(instance, rate_kbps=instance.rate_kbps * most_kbps * part)
    assert proved(edge, "min-power", tmp_path, gap=1e-6).status == status


@pytest.mark.parametrize(
    ("objective", "case"),
    [
        ("sum-rate", closed_forms.water_filling_case(6, 0)),
        ("max-min", closed_forms.max_min_case(3, 0)),
        ("min-power", closed_forms.min_power_case(3, 0)),
    ],
)
def test_the_milp_finds_interior_optima(objective, case):
    result = solve(case[0], continuous(objective), method="milp", gap=1e-4, threads=1)
    assert_brackets(result, case[1], 1e-4)


@cases.needs_shared
def test_published_sum_rate_optima(tmp_path):
    gains = np.load(cases.SHARED / "outside" / "sum-rate-gains.npy")
    with (cases.SHARED / "outside" / "sum-rate-optima.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if int(r["links"]) <= 12 and int(r["draw"]) < 3]
    for row in rows:
        count, published = int(row["links"]), float(row["sum_rate_bits"])
        instance = closed_forms.links(gains[int(row["draw"]), :count, :count])
        result = proved(instance, "sum-rate", tmp_path, gap=5e-4)
        assert result.value <= published + 0.01
        assert published <= result.bound <= result.value + 0.01


@pytest.mark.parametrize("name", ["k2-n8-m3-s1", "k3-n6-m2-s1"])
def test_ladder_instances_get_a_certified_gap(name, tmp_path):
    instance = load_instance(cases.LADDER / f"{name}.json")
    result = proved(instance, "sum-alpha", tmp_path, gap=0.01)
    assert result.gap <= 0.01
    assert result.bound >= solve(instance).value


def test_a_gap_of_zero_ends_at_the_optimum(tmp_path):
    assert proved(load_instance("paper-2"), "min-power", tmp_path, gap=0).status == "optimal"


def test_a_search_cut_short_leaves_an_allocation_and_a_proved_bound(tmp_path):
    instance = load_instance(cases.LADDER / "k4-n50-m4-s1.json")
    for seconds in (1e-6, 0.3):
        result = proved(instance, "sum-alpha", tmp_path, gap=0, time_limit=seconds)
        assert result.status == "feasible"
        assert evaluate(instance, result.allocation, continuous("sum-alpha")).feasible


def test_without_time_a_budget_is_spread_evenly():
    instance, optimum = closed_forms.water_filling_case(16, seed=0)
    result = solve(instance, continuous("sum-rate"), time_limit=1e-6)
    assert result.value == pytest.approx(np.log2(1 + 0.6 * instance.gain).sum())
    assert result.bound > optimum


def test_without_time_a_sum_of_rates_counts_each_subchannel_once(tmp_path):
    instance = Instance.from_arrays(
        np.ones((5, 1, 4, 1)), max_power_mw=3, noise_mw=1, bandwidth_hz=1000
    )
    assert proved(instance, "sum-rate", tmp_path, time_limit=1e-6).bound == pytest.approx(10)


def test_a_network_too_large_for_prices_is_still_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "MAX_ROWS", 1)
    result = proved(load_instance("paper-1"), "sum-alpha", tmp_path, time_limit=0.3)
    assert 1.2 < result.value <= 1.27010 < result.bound < 2.001


def test_independent_groups_add_up(tmp_path):
    gain = np.kron(np.eye(2), closed_forms.faded(3, seed=0))
    half = solve(closed_forms.links(gain[:3, :3]), continuous("sum-rate"), gap=1e-7)
    result = proved(closed_forms.links(gain), "sum-rate", tmp_path)
    assert_brackets(result, 2 * half.value, 1e-3, doubt=1e-6)


def test_the_milp_refuses_a_network_too_large_to_build():
    instance = Instance.from_arrays(np.ones((300, 30, 1, 30)), max_power_mw=1, noise_mw=1)
    with pytest.raises(TooLargeError, match=r"270,000 gains.*'search'"):
        solve(instance, continuous("sum-rate"), method="milp")


def test_the_command_line_solves_and_verifies(tmp_path):
    options = "--continuous", "--objective", "min-power", "--certificate", tmp_path / "a.cert"
    solved = femtoopt("solve", "paper-2", *options, "--json")
    assert solved.json["bound"] <= 27.7861 <= solved.json["value"] * (1 + 1e-5)
    assert femtoopt("verify", tmp_path / "a.cert", "--json").json["valid"]
