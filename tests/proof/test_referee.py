"""The checker as a referee uses it: copied out, and told what the proof must be about."""

import json
import shutil
import subprocess
import sys
from fractions import Fraction

import certificates
import pytest
from cases import FAULTS, ROOT
from commands import femtoopt

from femtoopt import InputError, Instance, Problem, solve, verify

SAMPLES = ROOT / "tests" / "data" / "formats"
# Runs the copy where only the standard library, NumPy and python-flint can be imported.
ALONE = """
import runpy, sys
class Only:
    def find_spec(self, name, *_):
        if name.partition(".")[0] not in {*sys.stdlib_module_names, "numpy", "flint", "proof"}:
            if not name.startswith("_sysconfigdata"):
                raise ImportError(name)
sys.meta_path.insert(0, Only())
runpy.run_module("proof", run_name="__main__")
"""


@pytest.fixture
def copy(tmp_path):
    """Runs a copy of the checker's folder."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "femtoopt" / "proof", tmp_path / "proof", ignore=ignore)

    def run(*arguments, program=ALONE):
        command = [sys.executable, "-B", "-c", program, *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.cert")), ids=lambda path: path.name)
def test_the_copy_needs_only_numpy_and_flint(path, copy):
    done = copy(path, "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == femtoopt("verify", path, "--json").json


def test_the_copy_has_the_exit_codes_and_options(copy):
    proof, paper = SAMPLES / "certificate-1-tree.cert", ROOT / "instances" / "paper-1.json"
    wanted = "--objective", "sum-alpha", "--status", "optimal", "--max-gap", 1e-6, "--grid"
    assert copy(proof, "--instance", paper, *wanted).returncode == 0
    assert copy(proof, "--continuous").returncode == 1
    assert copy(FAULTS / "false.cert").returncode == 1
    assert copy(paper).returncode == 2


def test_compiled_code_follows_an_edit_and_survives_a_damaged_cache(copy, tmp_path):
    rule = "from .compiling import inlined\n@inlined\ndef rule(x): return x + {}\n"
    walk = "from .compiling import Walker\nfrom .rule import rule\n"
    walk += "@Walker\ndef walk(x): return rule(x)"
    (tmp_path / "proof" / "sample.py").write_text(walk)
    program = "from proof.sample import walk; print(walk(True, 1))"
    for constant in (1, 2):
        (tmp_path / "proof" / "rule.py").write_text(rule.format(constant))
        assert copy(program=program).stdout == f"{1 + constant}\n"
    cached = list(tmp_path.rglob("*.nb[ic]"))
    for path in cached:
        path.write_bytes(b"")
    assert len(cached) == 4 and copy(program=program).stdout == "3\n"
    assert sum(path.stat().st_size > 0 for path in cached) == 2


def test_a_stored_optimal_that_rests_on_the_zero_gap_is_feasible(tmp_path):
    verdict = verify(FAULTS / "nash-tiny.cert")
    assert (verdict.valid, verdict.status) == (True, "feasible") and verdict.gap > 0.999
    assert verdict.interval[0] < 1.09893e-13 < verdict.interval[1]
    assert femtoopt("verify", FAULTS / "nash-tiny.cert", "--status", "optimal").code == 1
    header, proofs = certificates.read(FAULTS / "nash-tiny.cert")
    header["format"] = "femtoopt-certificate/2"
    assert "the gap is 1" in verify(certificates.write(tmp_path / "c", header, proofs)).reason


def test_an_inflated_value_is_refused():
    assert "value is 1.3999" in verify(FAULTS / "inflated-value.cert").reason


def test_a_refused_proof_is_falsy_and_shows_no_claim():
    assert not verify(FAULTS / "false.cert") and verify(FAULTS / "renamed.cert")
    shown = femtoopt("verify", FAULTS / "false.cert", "--json").json
    assert [shown[key] for key in ("status", "value", "bound", "gap", "interval")] == [None] * 5


def test_the_words_give_the_interval_that_holds_the_optimum():
    verdict = verify(FAULTS / "ten-times.cert")
    assert verdict.interval == (0.99999999, 10) and "%" not in verdict.reason
    assert "the optimum lies from 0.9999999899 to 10." in verdict.reason


def test_the_given_instance_goes_by_its_own_name():
    name = json.loads((FAULTS / "renamed.json").read_text())["name"]
    verdict = verify(FAULTS / "renamed.cert", instance=FAULTS / "renamed.json")
    assert verdict.instance == name != "paper-1" and "paper-1" not in verdict.reason


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ("--objective nash --disagreement 0.42", None),
        ("--objective nash --disagreement 0.42,0.42 --levels 4 --grid --offset 0", None),
        ("--voice required --status feasible --max-gap 1e-6", None),
        ("--objective nash", "disagreement 0.42, and not the default 0.0"),
        ("--objective sum-alpha", "objective nash, and not sum-alpha"),
        ("--disagreement 0.42,0.4", "disagreement"),
        ("--voice soft", "voice required, and not soft"),
        ("--levels 5", "levels 4, and not 5"),
        ("--continuous", "continuous False"),
        ("--rho 15", "rho has no bearing"),
        ("--status infeasible", "the status 'optimal', and not 'infeasible'"),
        ("--max-gap 1e-12", "at most 1e-12 was asked for"),
    ],
)
def test_the_proof_must_be_about_what_is_asked(options, fault, tmp_path):
    solve("paper-1", Problem("nash", disagreement=0.42), certificate=tmp_path / "c")
    done = femtoopt("verify", tmp_path / "c", *options.split())
    assert done.code == (1 if fault else 0) and (fault or "Proved") in " ".join(done.out.split())


def test_a_problem_in_python_states_its_levels_and_powers(tmp_path):
    solve("paper-1", Problem(levels=3), certificate=tmp_path / "c")
    assert verify(tmp_path / "c", problem=Problem(levels=3, rho=2), status="optimal")
    assert not verify(tmp_path / "c", problem="sum-alpha")
    assert not verify(tmp_path / "c", problem=Problem(levels=3, continuous=True))
    for bad in ({"status": "best"}, {"max_gap": 5}, {"problem": {"level": 3}}, {"problem": "x"}):
        with pytest.raises(InputError, match="allowed"):
            verify(tmp_path / "c", **bad)


def test_plain_python_gives_the_verdict_of_the_compiled_rules(tmp_path, monkeypatch):
    monkeypatch.setattr("femtoopt.proof.compiling.LONG_STEP_TERMS", 0)
    for problem in (Problem("nash", "soft"), Problem("max-min", "zero", continuous=True)):
        solve("paper-3", problem, gap=0.02, certificate=tmp_path / "c")
        plain = verify(tmp_path / "c", compiled=False)
        assert plain and plain == verify(tmp_path / "c")


def test_names_in_a_file_cannot_steer_the_terminal(copy, tmp_path):
    header, proofs = certificates.read(FAULTS / "renamed.cert")
    [cell] = header["instance"]["cells"]
    cell["name"], cell["users"][0]["gain"] = "\x1b[2K\nProved", {"\x1b[2K\nProved": 1}
    said = copy(certificates.write(tmp_path / "c", header, proofs)).stderr
    assert "Proved" in said and said.removesuffix("\n").isprintable()


def test_the_interval_holds_a_level_that_no_double_equals(tmp_path):
    link = Instance.from_arrays([[[[3.0]]]], max_power_mw=1, noise_mw=1, rate_kbps=100)
    solve(link, "min-power", certificate=tmp_path / "c")
    low, high = verify(tmp_path / "c").interval
    assert low < Fraction(1, 3) < high
