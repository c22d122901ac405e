"""The objectives of rates, and required demands, in every engine and under the checker."""

import math
from dataclasses import replace

import certificates
import numpy as np
import oracle
import pytest
import solvers
from cases import RATE_PROBLEMS, REQUIRED_PROBLEMS, label, tiny
from closed_forms import balanced_sinr, faded, links
from commands import femtoopt as command

import femtoopt
from femtoopt import InputError, Instance, Problem, solve, verify
from femtoopt.heuristics.registry import HEURISTICS, heuristic_options
from femtoopt.models.lagrangian.elimination.engine import SparseBound
from femtoopt.workflows.solve import components, jobs

PROBLEMS = [*RATE_PROBLEMS, *REQUIRED_PROBLEMS]
FAIR, EFFICIENT = RATE_PROBLEMS[1:]
SHAPES = [(3, (2, 2), 2), (2, (2, 1), 3), (2, (1, 1, 1), 3)]


def eased(seed, shape=None, load=0.5):
    """Its demands are often within reach, and then often bind."""
    instance = tiny(seed, budget=seed % 3 == 2, shape=shape or SHAPES[seed % len(SHAPES)])
    return replace(instance, rate_kbps=instance.rate_kbps * load)


BINDING = eased(10, SHAPES[1], load=0.8)
CAPPED = replace(eased(10, SHAPES[1], load=0.4), sinr_cap_db=1.0, power_levels=(0.0, 0.15, 1.0))
INSTANCES = [BINDING, *(eased(seed) for seed in range(3))]


def assert_optimal(instance, problem, result):
    best = oracle.optimum(instance, problem)
    if best is None:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal" and result.value == pytest.approx(best, rel=1e-6)
    assert oracle.value_of(instance, problem, result.allocation) == pytest.approx(result.value)
    assert certificates.bound_is_true(instance, problem, result.bound)


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
@pytest.mark.parametrize("method", ["enumerate", "search", "chords", "milp"])
def test_every_grid_engine_equals_the_brute_force(method, problem, tmp_path):
    path = tmp_path / "c" if method in ("search", "chords") else None
    for instance in INSTANCES[: 1 if method in ("milp", "chords") else None]:
        result = solve(instance, problem, method=method, certificate=path)
        assert_optimal(instance, problem, result)
        assert not path or verify(path, instance=instance, problem=problem, status=result.status)


@pytest.mark.parametrize("problem", PROBLEMS[:6], ids=label)
@pytest.mark.parametrize("method", ["enumerate", "search", "chords", "milp"])
def test_so_it_does_with_a_cap_and_a_list_of_levels(method, problem, tmp_path):
    path = tmp_path / "c" if method in ("search", "chords") else None
    assert_optimal(CAPPED, problem, solve(CAPPED, problem, method=method, certificate=path))
    assert not path or verify(path, status="optimal")


def test_required_demands_bind_in_these_instances():
    for free, firm in zip(RATE_PROBLEMS, REQUIRED_PROBLEMS, strict=False):
        assert oracle.optimum(BINDING, firm) < 0.99 * oracle.optimum(BINDING, free)
        assert any(oracle.optimum(each, firm) is None for each in INSTANCES)


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_elimination_gives_a_true_bound(problem, monkeypatch, tmp_path):
    monkeypatch.setattr(components, "MAX_TABLE_ENTRIES", 0)
    monkeypatch.setattr(jobs, "large_bounder", SparseBound)
    instance, path = BINDING, tmp_path / "c"
    result = solve(instance, problem, method="search", gap=0.5, time_limit=0.15, certificate=path)
    assert certificates.read(path)[0]["parts"][0]["rule"] == "elimination"
    assert certificates.bound_is_true(instance, problem, result.bound) and verify(path)


@pytest.mark.parametrize("problem", PROBLEMS[:7], ids=label)
def test_continuous_power_brackets_a_fine_grid(problem, tmp_path):
    instance, path = BINDING, tmp_path / "c"
    fine = solve(instance, replace(problem, levels=32))
    result = solve(instance, replace(problem, continuous=True), certificate=path)
    assert result.gap <= 1e-3 and fine.value <= result.bound <= 1.03 * fine.value
    assert oracle.value_of(instance, problem, result.allocation) == pytest.approx(result.value)
    assert verify(path, problem=result.problem, max_gap=1e-3)


@pytest.mark.parametrize("problem", [FAIR, REQUIRED_PROBLEMS[2]], ids=label)
def test_the_two_continuous_routes_agree(problem):
    problem, instance = replace(problem, continuous=True), eased(4, (1, (1, 1), 2), load=0.1)
    one, other = (solve(instance, problem, method=m, gap=0.1) for m in ("search", "milp"))
    assert other.gap <= 0.1 and max(one.value, other.value) <= min(one.bound, other.bound)


def test_fairness_shares_flat_subchannels_by_weight(tmp_path):
    weight, gain = np.array([1, 2, 3]), np.array([15.0, 3.0, 255.0])
    flat = np.broadcast_to(gain[:, None], (12, 1, 3, 1))
    options = {"max_power_mw": 1, "noise_mw": 1, "bandwidth_hz": 1000, "user_weight": [weight]}
    result = solve(Instance.from_arrays(flat, **options), FAIR, certificate=tmp_path / "c")
    expected = np.prod((2 * weight * np.log2(1 + gain)) ** (weight / 6))
    assert result.status == "optimal" and result.value == pytest.approx(expected, rel=1e-9)
    assert verify(tmp_path / "c", status="optimal")


def test_the_least_rate_of_links_is_that_of_their_balanced_sinr():
    gain = faded(4, 0)
    result = solve(links(gain), Problem("max-min-rate", continuous=True), gap=1e-5)
    assert result.value <= math.log2(1 + balanced_sinr(gain)) <= result.bound
    assert result.gap <= 1e-5


def test_one_link_is_most_efficient_where_its_rate_has_the_slope_of_its_ratio():
    # With a gain of 1, the power e - 1 is the best just if the circuit draws 1 mW.
    link = links(np.ones((1, 1)), noise_mw=1, max_power_mw=1000)
    problem = Problem("energy-efficiency", circuit_mw=1, continuous=True)
    result = solve(link, problem, gap=1e-6)
    assert result.value <= 1 / (math.e * math.log(2)) <= result.bound and result.gap <= 1e-6


@pytest.mark.parametrize("problem", PROBLEMS[:6], ids=label)
def test_groups_that_share_no_gain_add_up(problem, tmp_path):
    instance = INSTANCES[1]
    apart = replace(instance, gain=instance.gain * np.eye(2)[:, None, :])
    assert_optimal(apart, problem, solve(apart, problem, certificate=tmp_path / "c"))
    assert verify(tmp_path / "c")


@pytest.mark.parametrize("problem", RATE_PROBLEMS, ids=label)
@pytest.mark.parametrize(("gain", "hertz"), [(1e-40, 1e-20), (1e30, 1e30), (0, 1e3)])
def test_magnitudes_change_nothing(problem, gain, hertz, tmp_path):
    instance = replace(BINDING, gain=BINDING.gain * gain, bandwidth_hz=hertz)
    assert_optimal(instance, problem, solve(instance, problem, certificate=tmp_path / "c"))
    assert verify(tmp_path / "c", status="optimal")


@pytest.mark.parametrize("problem", RATE_PROBLEMS[:2], ids=label)
def test_more_users_than_subchannels_give_exactly_zero(problem, tmp_path):
    result = solve(eased(0, (2, (3, 1), 3)), problem, certificate=tmp_path / "c")
    assert (result.value, result.bound) == (0, 0) and verify(tmp_path / "c", status="optimal")


@pytest.mark.parametrize("problem", PROBLEMS[:7], ids=label)
@pytest.mark.parametrize("how", ["search", "chords", "continuous"])
def test_a_forged_bound_is_refused(problem, how, tmp_path):
    path, problem = tmp_path / "c", replace(problem, continuous=how == "continuous")
    method = "chords" if how == "chords" else "search"
    result = solve(BINDING, problem, method=method, certificate=path, gap=0.01)
    header, proofs = certificates.read(path)
    lower = result.value * (1 - 1e-9) / result.bound
    header.update(status="unknown", value=None, allocation=None, bound=result.bound * lower)
    assert "do not give" in verify(certificates.write(path, header, proofs)).reason
    header["parts"][0]["bound"] *= lower * (1 - 1e-12)
    if "mw_price" in header:
        header["mw_price"] *= lower
    verdict = verify(certificates.write(path, header, proofs))
    assert not verdict and "do not give" not in verdict.reason


def test_a_proof_is_about_its_own_demands_and_circuit(tmp_path):
    path, problem = tmp_path / "c", REQUIRED_PROBLEMS[2]
    solve(BINDING, problem, certificate=path)
    assert "demands required" in verify(path, problem=problem).reason
    for change in ({"demands": "default"}, {"circuit_mw": 3}, {"amplifier_factor": 1}):
        assert not verify(path, problem=replace(problem, **change))
    solve(BINDING, EFFICIENT, certificate=path)
    header, proofs = certificates.read(path)
    header["problem"]["demands"] = "required"
    assert "misses a demand" in verify(certificates.write(path, header, proofs)).reason


def test_files_name_the_options_only_where_they_are_used():
    assert len(Problem("nash").to_dict()) == 7
    assert all(Problem(**problem.to_dict()) == problem for problem in PROBLEMS)


def test_unmet_demands_are_named():
    instance = replace(BINDING, rate_kbps=BINDING.rate_kbps * 10)
    result = solve(instance, REQUIRED_PROBLEMS[1])
    assert result.status == "infeasible" and result.diagnosis["short_users"]
    seen = femtoopt.evaluate(instance, solve(instance, FAIR).allocation, REQUIRED_PROBLEMS[1])
    assert not seen.feasible and "below the demand" in seen.violations[0]


def test_what_cannot_be_stated_is_refused(tmp_path):
    instance = BINDING
    with pytest.raises(InputError, match="needs circuit_mw"):
        solve(instance, "energy-efficiency")
    with pytest.raises(InputError, match="circuit_mw is 0"):
        Problem("energy-efficiency", circuit_mw=0)
    with pytest.raises(InputError, match="weight above 0"):
        solve(replace(instance, user_weight=0 * instance.user_weight), FAIR)
    with pytest.raises(InputError, match="is a ratio"):
        femtoopt.export(instance, tmp_path / "m.lp", EFFICIENT)


@pytest.mark.parametrize("problem", REQUIRED_PROBLEMS[:2], ids=label)
def test_an_exported_model_has_the_optimum(problem, tmp_path):
    femtoopt.export(BINDING, tmp_path / "m.lp", problem)
    best = oracle.optimum(BINDING, problem)
    assert solvers.highs(tmp_path / "m.lp") == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("problem", PROBLEMS[:6], ids=label)
def test_heuristics_are_scored_by_the_objective(problem):
    instance, best = BINDING, oracle.optimum(BINDING, problem)
    for name in ("anneal", "alg3m"):
        assert femtoopt.run(instance, name, problem).value == pytest.approx(best)
    for name in HEURISTICS:
        options = {"max_iterations": 20} if "max_iterations" in heuristic_options(name) else {}
        made = femtoopt.run(instance, name, problem, options=options)
        assert made.value == pytest.approx(oracle.value_of(instance, problem, made.allocation))


@pytest.mark.parametrize("problem", [RATE_PROBLEMS[0], FAIR, REQUIRED_PROBLEMS[2]], ids=label)
def test_fixtures_hold_the_optimum(problem, tmp_path):
    kinds = ["random", "infeasible", "tie", "silent-cell"]
    suite = femtoopt.fixtures(tmp_path, sizes="k2-n2-m2", problems=problem, kinds=kinds)
    assert len(suite.cases) >= 2
    for case in suite.cases:
        assert case.value == pytest.approx(oracle.optimum(case.instance, case.problem))


@pytest.mark.parametrize("problem", REQUIRED_PROBLEMS[:3], ids=label)
def test_an_audit_proves_its_gaps(problem, tmp_path):
    path, best = tmp_path / "c", oracle.optimum(BINDING, problem)
    femtoopt.audit(BINDING, problem, heuristics="anneal", certificate=path, side_references=False)
    verdict = verify(path, problem=problem, status="optimal")
    assert verdict.value == pytest.approx(best) and verdict.heuristics[0].gap <= 1e-6


def test_the_options_reach_a_study_and_its_stored_rows(tmp_path):
    problem, path = REQUIRED_PROBLEMS[2], tmp_path / "s.csv"
    options = {"output": path, "heuristics": "anneal", "workers": 1}
    assert femtoopt.study([BINDING], problem, **options).problem == problem
    assert f"{oracle.optimum(BINDING, problem):.3f}"[:-1] in path.read_text()
    with pytest.raises(InputError, match="circuit_mw"):
        femtoopt.study([BINDING], replace(problem, circuit_mw=3), **options)


def test_the_command_line_has_the_options(tmp_path):
    network, path = str(tmp_path / "n.json"), str(tmp_path / "c")
    femtoopt.save_instance(BINDING, network)
    asked = ["--objective", "energy-efficiency", "--circuit-mw", "2", "--amplifier-factor", "2.5"]
    firm = [*asked, "--demands", "required"]
    printed = command("solve", network, *firm, "--certificate", path, "--json").json
    assert printed["value"] == pytest.approx(oracle.optimum(BINDING, REQUIRED_PROBLEMS[2]))
    assert (command("verify", path, *firm).code, command("verify", path, *asked).code) == (0, 1)
