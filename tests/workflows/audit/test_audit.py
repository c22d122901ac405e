import math
import signal
import time

import numpy as np
import oracle
import pytest
from cases import PROBLEMS, label, tiny
from links import at, link

from femtoopt import InputError, Interrupted, Problem, audit, verify
from femtoopt.heuristics.registry import PAPER
from femtoopt.network.result import Outcome, make_result

GRID_ONLY = {"side_references": False, "seeds": 1}


def open_reference(instance, power_mw, bound):
    return make_result(instance, Problem(), Outcome(at(power_mw), bound), "given", 0.0)


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_gaps_are_those_to_the_brute_force(problem):
    for seed in (1, 2):
        instance = tiny(seed)
        found = audit(instance, problem, heuristics=["alg3m", "full-power"], **GRID_ONLY)
        best = oracle.optimum(instance, problem)
        assert found.reference.value == (None if best is None else pytest.approx(best))
        for row in found.heuristics:
            value = oracle.value_of(instance, problem, row.attempt.allocation)
            if value is None:
                assert (row.status, row.value, row.gap, row.allocation) == (
                    "infeasible",
                    *[None] * 3,
                )
            else:
                assert row.value == pytest.approx(value)
                assert row.gap == pytest.approx(
                    abs(best - value) / (max(best, value) or 1), abs=2e-6
                )


def test_the_default_is_the_papers_four():
    found = audit("paper-1", **GRID_ONLY)
    assert tuple(row.name for row in found.heuristics) == PAPER
    assert found.reference.status == "optimal"
    assert found.reference.value == pytest.approx(1.2477318921643898)


def test_an_open_reference_gives_intervals_and_our_own_heuristic():
    found = audit(
        link(), allocations=at(1), reference=open_reference(link(), 3, 0.625), **GRID_ONLY
    )
    assert (found.heuristics[0].gap_low, found.heuristics[0].gap) == pytest.approx((0.5, 0.6))
    assert found.exceeding(0.55) == found.heuristics
    found = audit(link(), reference=open_reference(link(), 3, 0.625), **GRID_ONLY)
    assert [row.name for row in found.heuristics] == [*PAPER, "anneal"]


def test_a_heuristic_that_beats_the_incumbent_improves_the_reference_and_each_gap():
    found = audit(link(), allocations=at(3), reference=open_reference(link(), 1, 0.5), **GRID_ONLY)
    assert (found.reference.status, found.reference.allocation) == ("optimal", at(3))
    assert found.heuristics[0].gap == found.heuristics[0].gap_low == pytest.approx(0, abs=1e-12)


def test_a_bound_that_a_heuristic_beats_is_never_passed_on():
    with pytest.raises(RuntimeError, match="fault"):
        audit(link(), allocations=at(3), reference=open_reference(link(), 1, 0.3), **GRID_ONLY)


def test_the_spread_holds_each_seed():
    def draw(instance, rng):
        return at(rng.choice([0, 1, 3, 9]))

    row = audit(link(), heuristics=draw, seed=3, seeds=9, side_references=False).heuristics[0]
    powers = [draw(None, np.random.default_rng(seed)).power_mw.item() for seed in range(3, 12)]
    gaps = [{0: 1, 1: 0.5, 3: 0, 9: None}[power] for power in powers]
    assert len(set(gaps)) == 4
    assert row.spread["seeds"] == list(range(3, 12))
    assert row.spread["gaps"] == pytest.approx(gaps, abs=1e-6)
    assert (row.spread["best"], row.spread["worst"]) == pytest.approx((0, 1), abs=1e-6)


@pytest.mark.parametrize(
    ("enough_seconds", "seeds", "runs"), [(0, None, 2), (0, 5, 5), (math.inf, None, 5)]
)
def test_a_slow_heuristic_gets_fewer_seeds_unless_asked(monkeypatch, enough_seconds, seeds, runs):
    monkeypatch.setattr("femtoopt.workflows.audit.audit.ENOUGH_SECONDS", enough_seconds)
    found = audit(link(), heuristics="alg3", seeds=seeds, side_references=False)
    assert found.heuristics[0].spread["seeds"] == list(range(runs))
    assert any("--seeds 5" in note for note in found.notes) == (runs < 5)


def test_progress_names_the_heuristic_that_reports_it():
    seen = []
    audit(link(), heuristics="alg1", progress=seen.append, **GRID_ONLY)
    assert "running alg1 at seed 0: multiplicative weights" in {each.stage for each in seen}


def test_failures_get_rows_and_the_rest_go_on():
    heuristics = {
        "hangs": lambda instance, rng: time.sleep(30),
        "raises": lambda instance, rng: 1 / 0,
        "off": lambda instance, rng: at(2.5),
        "good": lambda instance, rng: at(3),
    }
    found = audit(link(), heuristics=heuristics, heuristic_time_limit=1, **GRID_ONLY)
    assert [row.status for row in found.heuristics] == ["timeout", "failed", "off-grid", "ok"]
    assert [row.name for row in found.exceeding(0)] == ["hangs", "raises", "off"]
    off = found.heuristics[2]
    assert (off.value, off.gap) == (pytest.approx(math.log2(3.5) / 4), None)
    assert "--continuous" in off.message


def test_where_demands_are_met_the_least_power_stands_beside():
    found = audit(link(math.log2(2.5)), heuristics="alg3m", seeds=1)
    assert found.heuristics[0].gap == pytest.approx(0, abs=1e-6)
    assert found.side_references["grid_least_power"].value == pytest.approx(2)
    assert found.side_references["continuous_least_power"].value == pytest.approx(1.5, rel=1e-3)
    assert found.heuristics[0].attempt.final.power_mw == pytest.approx(1.5)


def test_a_loss_is_split_into_the_grids_and_the_heuristics():
    # The budget allows 2.5 mW, and the grid 2.
    instance, problem = link(total_power_mw=2.5), Problem("sum-rate", continuous=True)
    found = audit(instance, problem, allocations=[at(1), at(2.25)], gap=1e-5)
    on_grid, off_grid = found.heuristics
    best, best_on_grid = math.log2(3.5), math.log2(3)
    assert on_grid.loss == pytest.approx((best - best_on_grid, best_on_grid - 1, 0), abs=1e-4)
    assert off_grid.gap == pytest.approx(1 - math.log2(3.25) / best, abs=1e-4)
    assert found.grid_cost == pytest.approx([1 - best_on_grid / best] * 2, abs=1e-4)


def test_a_point_after_the_kkt_step_is_judged_against_continuous_power():
    on_grid = audit("paper-2", "min-power", heuristics="alg3m", seeds=1)
    row = on_grid.heuristics[0]
    assert row.gap == pytest.approx(1 - 40 / row.value, abs=1e-6)
    final = row.attempt.final.value
    assert row.last_gap.low - 1e-4 <= 1 - 27.7860 / final <= row.last_gap.high + 1e-4
    shortfall = final - on_grid.side_references["continuous"].value
    assert row.loss.grid + row.loss.heuristic - row.loss.regained == pytest.approx(shortfall)
    problem = Problem("min-power", continuous=True)
    assert audit("paper-2", problem, heuristics="alg3m", **GRID_ONLY).heuristics[0].value == final


@pytest.mark.parametrize("continuous", [False, True])
def test_a_certificate_proves_the_reference_and_each_gap(tmp_path, continuous):
    problem, path = Problem(continuous=continuous), tmp_path / "a.cert"
    found = audit(link(), problem, allocations=[at(1), at(9)], certificate=path, **GRID_ONLY)
    verdict = verify(path, instance=link())
    assert (verdict.valid, verdict.status, verdict.value) == (True, "optimal", pytest.approx(0.5))
    assert found.reference.status == "optimal"
    proved = [(row["name"], row["gap"]) for row in verdict.to_dict()["heuristics"]]
    assert proved == [("allocation", pytest.approx(0.5, abs=1e-6))]


def test_ctrl_c_keeps_the_reference_and_the_rows_so_far():
    def interrupt(progress):
        if "second" in progress.stage:
            signal.raise_signal(signal.SIGINT)

    heuristics = {
        "first": lambda instance, rng: at(1),
        "second": lambda instance, rng: time.sleep(30),
        "third": lambda instance, rng: at(3),
    }
    with pytest.raises(Interrupted) as stop:
        audit(link(), heuristics=heuristics, progress=interrupt)
    found = stop.value.partial
    assert found.reference.value == pytest.approx(0.5)
    assert [row.status for row in found.heuristics] == ["ok", "interrupted", "interrupted"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"seed": -1},
        {"seeds": 0},
        {"time_limit": 0},
        {"heuristic_time_limit": math.nan},
        {"heuristics": [3]},
        {"certificate": "no/such/folder/a.cert"},
        {"reference": open_reference(link(5), 3, 1)},
    ],
    ids=lambda arguments: next(iter(arguments)),
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        audit(link(), **arguments)


def test_a_grid_bound_is_never_above_the_continuous_one_in_the_same_audit():
    """3 mW give 2 kbps of the 4 that are asked for, on the grid and off it."""
    instance = link()
    found = audit(instance, heuristics=["full-power"], reference=open_reference(instance, 1, 0.9))
    assert 0.5 <= found.reference.bound == found.side_references["continuous"].bound < 0.501
    assert found.reference.value == pytest.approx(0.5)
