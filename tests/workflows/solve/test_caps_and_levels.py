"""An SINR cap and a list of levels in every engine, proof and workflow."""

import itertools
import math
from dataclasses import replace

import certificates
import numpy as np
import oracle
import pytest
from cases import PROBLEMS, label, tiny

import femtoopt
from femtoopt import Allocation, InputError, Instance, Problem, solve, verify
from femtoopt.files.recorder import recording
from femtoopt.models.lagrangian.elimination.engine import SparseBound
from femtoopt.network.objectives import build_form
from femtoopt.network.result import make_result
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.certify import opening_of, write_certificate

LEVELS = (0.0, 0.15, 1.0)
KEYS = {
    "cap": {"sinr_cap_db": 1.0},
    "list": {"power_levels": LEVELS},
    "both": {"sinr_cap_db": -2.0, "power_levels": LEVELS},
}
SHAPE = (2, (2, 1), 3)
EACH_OBJECTIVE = list({problem.objective: problem for problem in PROBLEMS[::-1]}.values())
SUM_RATE = Problem("sum-rate")


def drawn(seed, keys, shape=SHAPE):
    instance = tiny(seed, budget=seed % 2, shape=shape)
    return replace(instance, rate_kbps=instance.rate_kbps * 0.6, **KEYS[keys])


def two_links():
    """The strong link passes the cap at a fraction of its power, and disturbs the weak one."""
    gain = np.reshape([[20, 0.5], [2, 1.5]], (1, 2, 1, 2))
    demands = {"rate_kbps": [[250], [200]], "sinr_cap_db": 5}
    return Instance.from_arrays(gain, max_power_mw=2, noise_mw=1, **demands)


def one_cell(gains, **keys):
    """One user, whose rates are in bit/s/Hz."""
    gain = np.reshape(gains, (-1, 1, 1, 1))
    return Instance.from_arrays(gain, max_power_mw=10, noise_mw=1, bandwidth_hz=1000, **keys)


def assert_is_optimum(result, best):
    assert result.status == ("infeasible" if best is None else "optimal")
    assert result.value == (None if best is None else pytest.approx(best, rel=1e-6))


@pytest.mark.parametrize("keys", KEYS)
@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_the_searches_equal_the_brute_force_and_prove_it(problem, keys, tmp_path):
    for seed in (1, 2):
        instance, path = drawn(seed, keys), tmp_path / "c"
        best = oracle.optimum(instance, problem)
        assert_is_optimum(solve(instance, problem, method="enumerate"), best)
        for method in ("search", "chords"):
            result = solve(instance, problem, method=method, certificate=path)
            assert_is_optimum(result, best)
            assert certificates.bound_is_true(instance, problem, result.bound)
            assert verify(path, instance=instance, problem=problem).status == result.status


@pytest.mark.parametrize("problem", EACH_OBJECTIVE, ids=label)
def test_the_milp_equals_the_brute_force(problem):
    instance = drawn(2, "both")
    assert_is_optimum(solve(instance, problem, method="milp"), oracle.optimum(instance, problem))


@pytest.mark.parametrize("keys", KEYS)
@pytest.mark.parametrize("problem", EACH_OBJECTIVE, ids=label)
def test_elimination_gives_a_true_bound_and_proves_it(problem, keys, tmp_path):
    instance, path = drawn(2, keys), tmp_path / "c"
    with recording(instance.cells, tmp_path) as recorder:
        bounder = SparseBound(instance, build_form(instance, problem), recorder)
        bounder.work(Control(), 1)
        result = make_result(instance, problem, bounder.outcome, "search", 0.0)
        write_certificate(path, opening_of(instance), result, recorder, {})
    assert certificates.bound_is_true(instance, problem, result.bound)
    assert verify(path).valid
    if problem == SUM_RATE:
        assert result.bound == pytest.approx(oracle.optimum(instance, problem), rel=1e-6)


@pytest.mark.parametrize(
    ("method", "continuous"),
    [("search", False), ("chords", False), ("search", True), ("chords", True)],
)
def test_a_proof_under_a_cap_is_refused_without_it(method, continuous, tmp_path):
    instance, path = drawn(2, "cap"), tmp_path / "c"
    solve(instance, replace(SUM_RATE, continuous=continuous), method=method, certificate=path)
    assert "an SINR cap of 1.0 dB" in verify(path, instance=instance).reason
    assert "another network" in verify(path, instance=replace(instance, sinr_cap_db=None)).reason
    header, proofs = certificates.read(path)
    header.update(status="unknown", value=None, allocation=None)
    for cap_db, valid in ((1.0, True), (1.1, False), (None, False)):
        header["instance"]["sinr_cap_db"] = cap_db
        assert verify(certificates.write(path, header, proofs)).valid == valid


def test_a_value_without_the_cap_is_refused_under_it(tmp_path):
    solve(one_cell([1]), SUM_RATE, certificate=(path := tmp_path / "c"))
    header, proofs = certificates.read(path)
    header["instance"].update(format="femtoopt-instance/2", sinr_cap_db=0)
    assert "value is 1," in verify(certificates.write(path, header, proofs)).reason


@pytest.mark.parametrize("method", ["search", "chords"])
def test_a_proof_on_some_levels_is_refused_on_others(method, tmp_path):
    # 3 mW meet the demand, so the optimum is the first level above 0.3.
    instance, path = one_cell([1], rate_kbps=2), tmp_path / "c"
    problem = Problem("min-power", levels=[0, 0.7, 1])
    assert solve(instance, problem, method=method, certificate=path).value == pytest.approx(7)
    assert verify(path, problem=problem).valid
    assert not verify(path, problem={"levels": 3})
    assert not verify(path, instance=replace(instance, power_levels=problem.levels))
    header, proofs = certificates.read(path)
    header["problem"]["levels"] = 3
    assert "not on the grid" in verify(certificates.write(path, header, proofs)).reason
    header.update(status="unknown", value=None, allocation=None)
    for levels, valid in (([0, 0.7, 1], True), ([0, 0.6, 1], False), (3, False)):
        header["problem"]["levels"] = levels
        assert verify(certificates.write(path, header, proofs)).valid == valid


def test_a_zero_is_proved_only_if_the_budget_misses_the_first_level(tmp_path):
    instance = one_cell([1], rate_kbps=2, total_power_mw=0.5, power_levels=[0, 0.1, 1])
    path = tmp_path / "c"
    assert solve(instance, certificate=path).bound == 0
    assert verify(path).status == "optimal"
    header, proofs = certificates.read(path)
    header["instance"]["power_levels"] = [0, 1e-9, 1]
    assert not verify(certificates.write(path, header, proofs))


@pytest.mark.parametrize("problem", EACH_OBJECTIVE, ids=label)
def test_continuous_power_under_a_cap_brackets_a_fine_grid(problem, tmp_path):
    instance, path = two_links(), tmp_path / "c"
    result = solve(instance, replace(problem, continuous=True), certificate=path)
    fine = oracle.optimum(instance, replace(problem, levels=100))
    assert result.gap <= 1e-3 and verify(path).valid
    assert result.value == pytest.approx(oracle.value_of(instance, problem, result.allocation))
    assert certificates.bound_is_true(instance, replace(problem, levels=100), result.bound)
    assert result.value == pytest.approx(fine, rel=0.03)


@pytest.mark.parametrize("method", ["search", "milp"])
def test_water_filling_stops_at_the_cap(method):
    # The cap is an SINR of 10: 1 mW reaches it on the first subchannel, and 3 mW are left.
    instance = one_cell([10, 1], sinr_cap_db=10, snr_gap=2, total_power_mw=4)
    best = math.log2(1 + 10 / 2) + math.log2(1 + 3 / 2)
    result = solve(instance, replace(SUM_RATE, continuous=True), method=method)
    assert result.value * (1 - 1e-9) <= best <= result.bound and result.gap <= 1e-3
    filled = femtoopt.run(instance, "water-filling", replace(SUM_RATE, continuous=True))
    assert filled.value == pytest.approx(best)


@pytest.mark.parametrize("problem", [SUM_RATE, Problem("max-min")], ids=label)
def test_chords_bound_continuous_power_under_a_cap(problem, tmp_path):
    instance, path = two_links(), tmp_path / "c"
    free = replace(problem, continuous=True)
    result = solve(instance, free, method="chords", gap=0.02, time_limit=2, certificate=path)
    assert certificates.bound_is_true(instance, replace(problem, levels=100), result.bound)
    assert verify(path).valid and result.gap <= 0.15


def test_the_least_power_of_one_cell_stops_at_the_cap():
    instance = one_cell([10, 1], sinr_cap_db=10, rate_kbps=math.log2(11) + 2)
    held = Allocation(np.zeros((2, 1), dtype=int), np.ones((2, 1)))
    least = femtoopt.least_power(instance, "FC1", held)
    assert least.power_mw == pytest.approx((1, 3)) and least.bound_mw == pytest.approx(4)
    assert max(least.residuals.values()) < 1e-9 and least.cap_price[0] > 0
    model = femtoopt.least_power_model(instance, "FC1", held)
    assert femtoopt.solve_model(model).value == pytest.approx(4)
    assert not femtoopt.least_power(replace(instance, sinr_cap_db=5), "FC1", held).feasible


def test_the_continuous_milp_refuses_a_cap_that_it_cannot_scale():
    with pytest.raises(InputError, match="sinr_cap_db is -40; allowed in the continuous MILP"):
        femtoopt.pyomo_model(one_cell([1], sinr_cap_db=-40), Problem(continuous=True))


def test_the_model_of_one_cell_has_both():
    instance = drawn(3, "both")
    best = oracle.optimum(femtoopt.isolate_cell(instance, "FC1"), Problem("max-min"))
    assert_is_optimum(femtoopt.solve_model(femtoopt.cell_model(instance, "FC1")), best)


@pytest.mark.parametrize("name", ["wmmse", "fp"])
def test_wmmse_sends_no_more_than_reaches_the_cap(name):
    run = femtoopt.run(one_cell([5], sinr_cap_db=10), name, replace(SUM_RATE, continuous=True))
    assert run.value == pytest.approx(math.log2(11))
    assert run.allocation.power_mw.item() == pytest.approx(2)
    assert any("SINR cap" in note for note in run.to_dict()["notes"])


@pytest.mark.parametrize("method", ["enumerate", "milp"])
def test_regret_is_the_best_deviation_on_the_listed_levels(method):
    instance, problem = drawn(1, "both"), Problem(voice="zero")
    silent = Allocation(np.full((2, 2), -1), np.zeros((2, 2)))
    found = femtoopt.regret(replace(instance, power_levels=4), silent, levels=LEVELS, method=method)
    for cell, each in enumerate(found.cells):
        alone = replace(instance.subset([cell]), cell_weight=1)
        assert each.payoff + each.regret == pytest.approx(oracle.optimum(alone, problem))


def test_equilibria_and_fronts_reach_the_brute_forces_optimum():
    instance, problem = drawn(1, "both"), Problem(voice="zero")
    best, found = oracle.optimum(instance, problem), femtoopt.equilibria(instance)
    assert found.optimum == pytest.approx(best) and found.to_dict()["levels"] == list(LEVELS)
    points = femtoopt.front(instance, problem).points
    assert max(instance.cell_weight @ each.utilities for each in points) == pytest.approx(best)


def test_a_study_tells_instances_apart_by_either_key():
    from femtoopt.workflows.study.cases import case_key

    choices = itertools.product([None, 1.0, 2.0], [3, LEVELS, (0, 0.2, 1)])
    keys = {case_key(one_cell([1], sinr_cap_db=c, power_levels=p)) for c, p in choices}
    assert len(keys) == 9
