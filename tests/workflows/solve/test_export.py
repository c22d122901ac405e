from dataclasses import replace

import cases
import oracle
import pytest
import solvers
from commands import femtoopt

from femtoopt import Problem, export


@pytest.mark.parametrize("problem", cases.PROBLEMS, ids=cases.label)
@pytest.mark.parametrize(("seed", "ending"), [(9, "mps"), (5, "lp")])
def test_the_file_has_the_brute_force_optimum(tmp_path, problem, seed, ending):
    instance, path = cases.tiny(seed, budget=seed == 9), tmp_path / f"model.{ending}"
    assert export(instance, path, problem).exact
    expected = oracle.optimum(instance, problem)
    assert solvers.highs(path) == (None if expected is None else pytest.approx(expected, 1e-5))


@pytest.mark.parametrize("ending", ["lp", "MPS"])
def test_any_names_give_a_file_with_the_same_optimum(tmp_path, ending):
    users = (("a b", "a_b"), ("é\n*", "x" * 400))
    instance = replace(cases.tiny(0), cell_names=("1: <=", "1: >="), user_names=users)
    export(instance, tmp_path / f"m.{ending}", "sum-rate")
    path = (tmp_path / f"m.{ending}").rename(tmp_path / f"n.{ending.lower()}")
    assert path.read_bytes().isascii()
    assert solvers.highs(path) == pytest.approx(oracle.optimum(instance, Problem("sum-rate")))


def test_the_command_writes_the_converged_nash_model(tmp_path):
    path = tmp_path / "nash.mps"
    written = femtoopt("export", "paper-1", "--objective", "nash", "-o", path, "--json").json
    assert written["exact"] and "assign(1_FC1_u2)" in path.read_text()
    assert solvers.highs(path) == pytest.approx(0.38894736395645974, rel=1e-6)


def test_an_unknown_ending_writes_nothing(tmp_path):
    finished = femtoopt("export", "paper-1", "-o", tmp_path / "model.txt")
    assert finished.code == 2 and "'.lp', '.mps'" in finished.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("solver", solvers.SOLVERS)
@pytest.mark.parametrize(
    ("objective", "ending", "sign"),
    [("sum-alpha", "mps", -1), ("nash", "mps", -1), ("penalty", "mps", 1), ("max-min", "lp", -1)],
)
def test_other_solvers_read_a_minimised_file(tmp_path, solver, objective, ending, sign):
    if not solvers.is_installed(solver):
        pytest.skip(f"{solver} is not installed")
    instance, path = cases.tiny(0), tmp_path / f"m.{ending}"
    written = export(instance, path, objective, minimise=True)
    assert (written.sense, written.negated) == ("min", sign < 0)
    expected = oracle.optimum(instance, Problem(objective))
    assert expected and solvers.SOLVERS[solver](path) == pytest.approx(sign * expected, 1e-5)


def test_the_command_names_the_risk_of_a_sense_that_solvers_misread(tmp_path):
    path = tmp_path / "m.mps"
    plain = femtoopt("export", "paper-1", "-o", path)
    assert all(word in plain.err for word in ("CBC", "GLPK", "--minimise"))
    assert "OBJSENSE\n MAX" in path.read_text()
    minimised = femtoopt("export", "paper-1", "-o", path, "--minimise")
    assert "minimises minus" in minimised.out and not minimised.err
    assert solvers.highs(path) == pytest.approx(-1.2477318921643898)
    assert "CBC" not in femtoopt("export", "paper-2", "--objective", "min-power", "-o", path).err
    assert not femtoopt("export", "paper-1", "-o", tmp_path / "m.lp").err
