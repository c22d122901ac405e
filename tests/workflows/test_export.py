from dataclasses import replace

import cases
import highspy
import oracle
import pytest
from commands import femtoopt

from femtoopt import Problem, export


def optimum_of_file(path):
    """By highspy alone; None if it is infeasible."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-8)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.parametrize("problem", cases.PROBLEMS, ids=cases.label)
@pytest.mark.parametrize(("seed", "ending"), [(9, "mps"), (5, "lp")])
def test_the_file_has_the_brute_force_optimum(tmp_path, problem, seed, ending):
    instance, path = cases.tiny(seed, budget=seed == 9), tmp_path / f"model.{ending}"
    assert export(instance, path, problem).exact
    expected = oracle.optimum(instance, problem)
    assert optimum_of_file(path) == (None if expected is None else pytest.approx(expected, 1e-5))


@pytest.mark.parametrize("ending", ["lp", "MPS"])
def test_any_names_give_a_file_with_the_same_optimum(tmp_path, ending):
    users = (("a b", "a_b"), ("é\n*", "x" * 400))
    instance = replace(cases.tiny(0), cell_names=("1: <=", "1: >="), user_names=users)
    export(instance, tmp_path / f"m.{ending}", "sum-rate")
    path = (tmp_path / f"m.{ending}").rename(tmp_path / f"n.{ending.lower()}")
    assert path.read_bytes().isascii()
    assert optimum_of_file(path) == pytest.approx(oracle.optimum(instance, Problem("sum-rate")))


def test_the_command_writes_the_converged_nash_model(tmp_path):
    path = tmp_path / "nash.mps"
    written = femtoopt("export", "paper-1", "--objective", "nash", "-o", path, "--json").json
    assert written["exact"] and "assign(1_FC1_u2)" in path.read_text()
    assert optimum_of_file(path) == pytest.approx(0.38894736395645974, rel=1e-6)


def test_an_unknown_ending_writes_nothing(tmp_path):
    finished = femtoopt("export", "paper-1", "-o", tmp_path / "model.txt")
    assert finished.code == 2 and "'.lp', '.mps'" in finished.err
    assert not list(tmp_path.iterdir())
