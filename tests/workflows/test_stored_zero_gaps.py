"""Earlier releases stored `optimal` wherever a value and its bound were both tiny."""

import json
from dataclasses import replace

import numpy as np
import pytest
from cases import ROOT

from femtoopt import Instance, Problem, study
from femtoopt.files.suites import Fixture, add_to_suite
from femtoopt.testing import assert_gap, load_suite
from femtoopt.workflows.study.resuming import journal_path

LINK = Instance.from_arrays(
    [[[[1]]]], max_power_mw=3, noise_mw=1, bandwidth_hz=1000, rate_kbps=2e13
)


def stored(folder, instance, problem):
    facts = "old", "worst", "optimal", 0.0, 9e-13
    add_to_suite(Fixture(*facts, problem, instance, None, folder / "old.cert"))
    (case,) = load_suite(folder)
    assert case.status == "feasible"
    return case


def silent(instance, rng):
    return np.zeros((1, 1), int), np.zeros((1, 1))


def test_a_heuristic_is_held_against_the_true_tiny_optimum(tmp_path):
    case = stored(tmp_path, LINK, Problem())
    assert assert_gap("full-power", case, max_gap=0) == 0
    with pytest.raises(AssertionError, match="optimum's 1e-13"):
        assert_gap(silent, case, max_gap=0.5)


@pytest.mark.parametrize(
    ("instance", "problem"),
    [
        (replace(LINK, gain=0 * LINK.gain), Problem()),
        (replace(LINK, rate_kbps=np.array([[4.0]])), Problem("nash", disagreement=0.5)),
    ],
)
def test_a_true_zero_passes(instance, problem, tmp_path):
    assert assert_gap("full-power", stored(tmp_path, instance, problem), max_gap=0) == 0


def test_the_bundled_cases_are_all_closed():
    assert {case.status for case in load_suite()} == {"optimal", "infeasible"}


def test_a_stored_study_is_summarised_with_true_gaps(tmp_path):
    header, line = (ROOT / "tests/data/formats/journal-1-study.jsonl").read_text().splitlines()[:2]
    case = json.loads(line)
    for row in case["rows"]:
        row |= {"value": 0.0, "gap": 0.0, "gap_low": 0.0, "optimal": True}
        row |= {"reference_status": "optimal", "reference_value": 0.0, "reference_bound": 9e-13}
    journal_path(tmp_path / "old.csv").write_text(f"{header}\n{json.dumps(case)}\n")
    found = study(output=tmp_path / "old.csv", summarise=True)
    assert found.references == {"feasible": 1}
    assert {(h.optimal_share, h.mean_gap_low, h.mean_gap) for h in found.heuristics} == {(0, 0, 1)}
