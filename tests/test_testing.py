"""`femtoopt.testing`, and femtoopt's own heuristics on the bundled suite."""

import shutil

import numpy as np
import oracle
import pytest
from cases import ROOT

from femtoopt import InputError, run
from femtoopt.heuristics.registry import HEURISTICS
from femtoopt.testing import assert_gap, load_suite

SAMPLE = ROOT / "tests/data/formats/suite-1"
(CASE,) = load_suite(objective="sum-alpha", kind="random")
(INFEASIBLE,) = load_suite(objective="min-power", kind="infeasible")


def silence(instance, rng):
    return np.full(instance.max_power_mw.shape, -1), 0 * instance.max_power_mw


def test_annealing_is_always_feasible_and_mostly_optimal():
    gaps = [assert_gap("anneal", case, max_gap=0.25) for case in load_suite()]
    assert np.quantile([gap for gap in gaps if gap is not None], 0.7) <= 1e-6


@pytest.mark.parametrize("case", load_suite(objective="sum-alpha"), ids=str)
def test_algorithm_3_comes_close(case):
    assert_gap("alg3", case, max_gap=0.1)


@pytest.mark.parametrize("name", HEURISTICS)
def test_no_heuristic_beats_a_certified_optimum(name):
    (case,) = load_suite(objective="sum-alpha", kind="silent-cell")
    allocation = run(case.instance, name, case.problem).allocation
    assert oracle.value_of(case.instance, case.problem, allocation) <= case.bound


def test_the_gap_is_returned_or_fails_the_test():
    assert assert_gap(lambda *_: CASE.allocation, CASE, max_gap=0) < 1e-6
    assert assert_gap(silence, CASE, max_gap=1) == 1
    with pytest.raises(AssertionError, match=r"silence on sum-alpha-random.*gap of 100\.0+%"):
        assert_gap(silence, CASE, max_gap=0.5)


@pytest.mark.parametrize(
    ("heuristic", "case", "expected"),
    [
        (lambda *_: 1 / 0, CASE, "ZeroDivisionError"),
        (lambda *_: 1 / 0, INFEASIBLE, "ZeroDivisionError"),
        (lambda *_: None, CASE, "no valid allocation"),
        (lambda *_: (CASE.allocation.user, CASE.allocation.power_mw * 0.99), CASE, "off the grid"),
        (silence, load_suite(objective="min-power", kind="tie")[0], "breaks a constraint"),
    ],
)
def test_a_failure_fails_at_any_limit(heuristic, case, expected):
    with pytest.raises(AssertionError, match=expected):
        assert_gap(heuristic, case, max_gap=1)


def test_giving_up_on_an_infeasible_case_passes():
    assert assert_gap(lambda *_: None, INFEASIBLE, max_gap=0) is None
    assert assert_gap(silence, INFEASIBLE, max_gap=0) is None


def test_a_choice_of_no_case_is_an_error():
    with pytest.raises(InputError, match="the suite has the objectives"):
        load_suite(objective="sum_alpha")


def test_the_sample_of_the_format():
    (case,) = load_suite(SAMPLE)
    assert case.value == pytest.approx(oracle.optimum(case.instance, case.problem))
    assert case.value == pytest.approx(
        oracle.value_of(case.instance, case.problem, case.allocation)
    )


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("suite/1", "suite/2", "allowed: 'femtoopt-suite/1'"),
        ('"instance": "', '"instance": "../', "case 1: instance is '../"),
        ('"rho"', '"roh"', "case 1: problem is not valid"),
    ],
)
def test_a_bad_index_is_named(old, new, expected, tmp_path):
    index = shutil.copytree(SAMPLE, tmp_path / "suite") / "suite.json"
    index.write_text(index.read_text().replace(old, new))
    with pytest.raises(InputError, match=expected):
        load_suite(index.parent)
