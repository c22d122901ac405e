import json
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal, localcontext

import certificates
import numpy as np
import oracle
import pytest
from cases import LADDER, PROBLEMS, ROOT, label, rescaled, tiny
from commands import femtoopt

from femtoopt import Allocation, Problem, load_instance, solve, verify
from femtoopt.proof.rounding import rate_bound_kbps

REFERENCE = json.loads((LADDER / "reference.json").read_text())
SAMPLES = ROOT / "tests" / "data" / "formats"


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_certificates_verify_and_agree_with_the_brute_force(problem, tmp_path):
    for seed in range(11):
        instance = tiny(seed, budget=seed % 2)
        solve(instance, problem, certificate=tmp_path / "c")
        verdict, best = verify(tmp_path / "c", instance=instance), oracle.optimum(instance, problem)
        assert verdict.valid, verdict.reason
        assert verdict.status == ("infeasible" if best is None else "optimal")
        assert best is None or verdict.value == pytest.approx(best, rel=1e-7, abs=0)


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_deeper_trees_verify_at_any_scale(problem, tmp_path):
    # Seeds 2, 10 and 42 give users more than they can use, and cells whose least score is 1.
    for seed, factor in ((2, 1), (10, 1), (42, 1), (6, 1e-12), (7, 1e9)):
        instance = rescaled(tiny(seed, budget=seed != 6, shape=(5, (2, 3, 2), 3)), factor)
        result = solve(instance, problem, certificate=tmp_path / "c", threads=1)
        assert result.status in ("optimal", "infeasible")
        assert verify(tmp_path / "c").valid


@pytest.mark.parametrize(
    "name", [name for name in REFERENCE if "best_bound" not in REFERENCE[name]]
)
def test_the_ladder_closes_with_proofs(name, tmp_path):
    solve(LADDER / f"{name}.json", certificate=tmp_path / "c", threads=2)
    verdict, known = verify(tmp_path / "c"), REFERENCE[name]
    assert (verdict.valid, verdict.status) == (True, "optimal")
    if "optimum" in known:
        assert verdict.value == pytest.approx(known["optimum"], rel=1e-9)
    else:
        assert verdict.value >= known["best_known"] - 1e-12


@pytest.mark.parametrize("limits", [{"time_limit": 1e-6}, {"time_limit": 0.3}, {"gap": 0.03}])
def test_an_open_interval_is_proved_too(limits, tmp_path):
    result = solve(LADDER / "k3-n25-m4-s1.json", certificate=tmp_path / "c", **limits)
    verdict = verify(tmp_path / "c")
    assert verdict.valid and (verdict.value, verdict.bound) == (result.value, result.bound)
    assert verdict.bound >= REFERENCE["k3-n25-m4-s1"]["best_known"]


def test_a_heuristics_gap_is_proved(tmp_path):
    instance, problem = tiny(0), Problem("sum-rate")
    full = Allocation(np.arange(3)[:, None] % [2, 2], instance.max_power_mw)
    off_grid = Allocation(full.user, full.power_mw * 0.7)
    solve(instance, problem, certificate=tmp_path / "c", attach={"full": full, "off": off_grid})
    [row] = verify(tmp_path / "c").heuristics
    expected = 1 - oracle.value_of(instance, problem, full) / oracle.optimum(instance, problem)
    assert row.name == "full" and expected > 0.01
    assert row.gap_low == pytest.approx(expected) and row.gap == pytest.approx(expected)


def test_the_proof_must_be_about_the_given_instance(tmp_path):
    instance = load_instance("paper-1")
    solve(instance, certificate=tmp_path / "c")
    assert verify(tmp_path / "c", instance=replace(instance, name="renamed")).valid
    other = replace(instance, gain=np.nextafter(instance.gain, 9))
    assert "another network" in verify(tmp_path / "c", instance=other).reason
    assert femtoopt("verify", tmp_path / "c", "--instance", "paper-2").code == 1


def test_rate_bounds_enclose_a_sixty_digit_reference():
    for seed, factor in enumerate((1e-30, 1e-12, 1e-3, 1, 1e6, 1e20)):
        instance = tiny(seed, shape=(1, (1, 1), 2))
        instance = replace(instance, gain=(instance.gain + 0.1) * [factor, 1])
        arguments = (
            certificates.as_checked(instance),
            (0, 0, 0),
            np.array([1.7]),
            {1: np.array([2.3])},
        )
        [low], [high] = (rate_bound_kbps(*arguments, widening) for widening in (-1e-12, 1e-12))
        with localcontext(prec=90):
            own, cross = map(Decimal, instance.gain[0, 0, 0].tolist())
            heard = Decimal(0.2) + Decimal(instance.interference_mw[0, 0, 0]) + cross * Decimal(2.3)  # noqa: RUF032
            sinr = own * Decimal(1.7) / Decimal(instance.snr_gap) / heard  # noqa: RUF032
            exact = 180 * (1 + sinr).ln() / Decimal(2).ln()
        assert low < exact < high < low * (1 + 3e-12)


def test_checking_a_short_proof_loads_no_solver_and_no_compiler():
    program = (
        "import sys\nfrom femtoopt.cli import main\n"
        "try:\n    main()\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "verify", SAMPLES / "certificate-1-tree.cert", "--json"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and json.loads(done.stdout)["valid"]
    modules = done.stderr.split()
    banned = ("pyomo", "highspy", "femtoopt.models", "femtoopt.heuristics", "numba")
    banned += ("femtoopt.files.schema",)
    banned += tuple(f"femtoopt.network.{name}" for name in ("rates", "canonical", "objectives"))
    assert "femtoopt.proof.tree" in modules and not [m for m in modules if m.startswith(banned)]


@pytest.mark.parametrize(("rule", "status"), [("tree", "optimal"), ("elimination", "feasible")])
def test_stored_certificates_of_version_1_still_verify(rule, status):
    path = SAMPLES / f"certificate-1-{rule}.cert"
    verdict = verify(path)
    assert (verdict.valid, verdict.status) == (True, status)
    assert certificates.read(path)[0]["parts"][0]["rule"] == rule


def test_a_value_that_underflows_is_still_confirmed(tmp_path):
    instance = replace(tiny(0), cell_weight=1e-20)
    solve(instance, Problem("penalty", rho=1e-300), certificate=tmp_path / "c")
    verdict = verify(tmp_path / "c")
    assert verdict.valid and 0 < verdict.value < 1e-308
