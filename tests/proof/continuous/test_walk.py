"""Proofs for continuous power that are written by hand, altered, or false."""

import math
from dataclasses import replace

import cases
import certificates
import closed_forms
import numpy as np
import oracle
import pytest

from femtoopt import Instance, Problem, load_instance, solve, verify

LEAF, MULTIPLIERS, HOLDS, POWER, UTILITY, NARROW, LIFT, BOX_LEAF, ABANDON = range(9)


def proof_of(folder, instance, problem="sum-alpha", **options):
    problem = replace(Problem(problem) if isinstance(problem, str) else problem, continuous=True)
    result = solve(instance, problem, certificate=folder / "true.cert", **options)
    return result, *certificates.read(folder / "true.cert")


def judged(folder, header, numbers, objective=None):
    """The verdict on `numbers` as a proof of `objective`, with no allocation to give it away."""
    header = {**header, "status": "unknown", "value": None, "allocation": None}
    if objective is not None:
        sign = -1 if header["problem"]["objective"] in oracle.MINIMISED else 1
        header.update(bound=sign * objective, parts=[{**header["parts"][0], "bound": objective}])
    return verify(certificates.write(folder / "altered.cert", header, [numbers]))


def steps_of(header, numbers):
    cells = header["instance"]["cells"]
    count, users = len(cells), max(len(cell["users"]) for cell in cells)
    lengths = {MULTIPLIERS: 1 + (3 + users) * count, LIFT: 2 + count, BOX_LEAF: 1 + 2 * count}
    lengths |= {HOLDS: 5, POWER: 5, UTILITY: 5}
    steps, at = [], 0
    while at < len(numbers):
        steps.append(numbers[at : at + lengths.get(numbers[at], 1)])
        at += len(steps[-1])
    return steps


def test_the_stored_sample_is_valid():
    verdict = verify(cases.ROOT / "tests/data/formats/certificate-1-boxes.cert", instance="paper-2")
    assert verdict.valid
    assert verdict.bound < 27.7860 < verdict.value


def test_a_proof_written_by_hand(tmp_path):
    """Two equal subchannels share 2 mW: 1 kbps each, at the price 1 / (2 log 2) for a mW."""
    pair = Instance.from_arrays(
        np.ones((2, 1, 1, 1)), max_power_mw=3, noise_mw=1, bandwidth_hz=1000, total_power_mw=2
    )
    _, header, _ = proof_of(tmp_path, pair, "sum-rate")
    multipliers, box = [MULTIPLIERS, 1, 1, 1 / (2 * math.log(2)), 0], [BOX_LEAF, 0, 0]
    halves = [POWER, 0, 0, 0.5, 1, *box, *box]
    for numbers in (
        [*multipliers, *box, *box, LEAF],
        [*multipliers, ABANDON, *multipliers, *halves, *box, LEAF],
    ):
        assert judged(tmp_path, header, numbers, 2 + 1e-8).valid
        assert not judged(tmp_path, header, numbers, 2.0).valid  # the budget has a tolerance
    assert not judged(tmp_path, header, [*multipliers, *box, ABANDON, LEAF], 2 + 1e-8).valid


@pytest.mark.parametrize("problem", cases.PROBLEMS, ids=cases.label)
def test_no_alteration_proves_a_bound_under_an_allocation(problem, tmp_path):
    rng, tried = np.random.default_rng(0), 0
    for seed in (0, 1, 10):
        instance = cases.tiny(seed, budget=seed == 1)
        instance = replace(instance, rate_kbps=instance.rate_kbps / (3 if seed == 10 else 1))
        result, header, proofs = proof_of(tmp_path, instance, problem, gap=1e-6)
        if not result.value or len(proofs) > 1:
            continue
        objective = -result.value if problem.objective in oracle.MINIMISED else result.value
        false, steps = objective - 1e-9 * abs(objective), steps_of(header, proofs[0])
        assert judged(tmp_path, header, proofs[0]).valid
        assert not judged(tmp_path, header, proofs[0], false).valid
        for _ in range(8):
            numbers = [x for step in steps for x in altered(step, rng, 3 / len(steps))]
            assert not judged(tmp_path, header, numbers, false).valid
            tried += 1
    assert tried


def altered(step, rng, chance):
    """Another step of the same form, so that it is the rules that must refuse it."""
    step, factor = list(step), rng.choice([0, 0.5, 0.999, 1.001, 2, 1e9])
    places = {MULTIPLIERS: range(1, len(step)), BOX_LEAF: range(len(step) // 2 + 1, len(step))}
    places |= {LIFT: range(2, len(step)), POWER: [3], UTILITY: [3]}
    if step[0] in places and rng.random() < chance:
        step[rng.choice(places[step[0]])] *= factor
    if step[0] in (HOLDS, POWER, UTILITY) and rng.random() < chance:
        step[4] = 1 - step[4]
    return step


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    "branch", [[HOLDS, 0, 0, 0], [HOLDS, 0, 0, 1], [POWER, 0, 0, 1e-3], [UTILITY, 0, 0, 1e-3]]
)
def test_both_sides_of_a_branch_are_checked(branch, first, tmp_path):
    """Only the first user at full power gets near 2 kbps, so just one side stays open."""
    instance = Instance.from_arrays(
        [[[[1.0], [1e-3]]]], max_power_mw=3, noise_mw=1, bandwidth_hz=1000
    )
    _, header, _ = proof_of(tmp_path, instance, "sum-rate")
    outer = [*branch, first, LEAF, LEAF]
    inner = [MULTIPLIERS, 1, 1, 0, 0, 0, *branch, first, BOX_LEAF, 0, 0, BOX_LEAF, 0, 0, LEAF]
    for numbers in (outer, inner)[: 1 if branch[0] == UTILITY else 2]:
        assert judged(tmp_path, header, numbers, 2.01).valid
        assert not judged(tmp_path, header, numbers, 1.99).valid


def test_a_lift_is_checked(tmp_path):
    instance, optimum = closed_forms.min_power_case(4, seed=1)
    _, header, [numbers] = proof_of(tmp_path, instance, "min-power")
    assert LIFT in [step[0] for step in steps_of(header, numbers)]
    verdict = judged(tmp_path, header, [LIFT, 0, 2, 2, 2, 2, LEAF], -2 * optimum)
    assert "raises a power above what is needed" in verdict.reason


NO_MULTIPLIERS = [MULTIPLIERS] + [0] * 10


@pytest.mark.parametrize(
    ("numbers", "reason"),
    [
        ([], "ends before"),
        ([LEAF], "may still hold"),
        ([NARROW] * 1000, "ends before"),
        ([9], "not a step"),
        ([0.5], "not a step"),
        ([ABANDON], "not a step"),
        ([BOX_LEAF, 0, 0, 0, 0], "not a step"),
        ([POWER, 4, 0, 1, 0], "not a step"),
        ([POWER, 0, -1, 1, 0], "not a step"),
        ([POWER, 0, 0, 1, 2], "not a step"),
        ([HOLDS, 0, 0, 2, 0], "not a step"),
        ([LIFT, 1e300, 0, 0], "not a step"),
        ([POWER, 0, 0, 1e300, 0] * 2000, "more branches waiting"),
        ([MULTIPLIERS, -1] + [0] * 9, "outside 0 to"),
        ([MULTIPLIERS, 1e111] + [0] * 9, "outside 0 to"),
        ([MULTIPLIERS, math.nan] + [0] * 9, "not finite"),
        ([*NO_MULTIPLIERS, LEAF], "not a step"),
        ([*NO_MULTIPLIERS, UTILITY, 0, 0, 1, 0], "not a step"),
        ([*NO_MULTIPLIERS, POWER, 1, 0, 1, 0], "not a step"),
        ([*NO_MULTIPLIERS, BOX_LEAF, 2, 0, 0, 0], "not a step"),
        ([*NO_MULTIPLIERS, BOX_LEAF, 0, 0, -1e-9, 0], "outside 0 to"),
        (NO_MULTIPLIERS + [POWER, 0, 0, 1e300, 0] * 2000, "more branches waiting"),
        (NO_MULTIPLIERS + [BOX_LEAF, 0, 0, 0, 0] * 4 + [LEAF], "may still hold"),
        (
            [MULTIPLIERS] + [1e110] * 10 + [BOX_LEAF, 1, 1, 1e110, 1e110] * 4 + [LEAF],
            "may still hold",
        ),
    ],
)
def test_a_malformed_proof_is_refused(numbers, reason, tmp_path):
    _, header, _ = proof_of(tmp_path, load_instance("paper-1"))
    verdict = judged(tmp_path, header, numbers)
    assert not verdict.valid
    assert reason in verdict.reason


def test_steps_after_the_last_leaf_are_refused(tmp_path):
    _, header, [numbers] = proof_of(tmp_path, load_instance("paper-1"))
    assert "after the tree's last leaf" in judged(tmp_path, header, [*numbers, LEAF]).reason


def test_details_are_refused(tmp_path):
    _, header, [numbers] = proof_of(tmp_path, load_instance("paper-1"))
    header["parts"][0]["details"] = {"bins": 2}
    assert "no details" in judged(tmp_path, header, numbers).reason


def test_short_steps_that_cost_much_leave_room_for_progress(tmp_path):
    instance = Instance.from_arrays(np.ones((500, 1, 64, 1)), max_power_mw=1, noise_mw=1)
    _, header, [numbers] = proof_of(tmp_path, instance, "sum-rate", time_limit=1e-6)
    path, reports = tmp_path / "long.cert", []
    certificates.write(path, header, [[NARROW] * 200 + numbers])
    assert verify(path, progress=reports.append).valid
    assert len(reports) > 5
