"""`fp`, `fplinq` and `greedy`, against naive versions that share no code with them."""

import math
from dataclasses import replace
from itertools import pairwise

import cases
import numpy as np
import oracle
import pytest

from femtoopt import Instance, Problem, audit, generate, run, study

SUM_RATE = Problem("sum-rate", continuous=True)
NAMES = ["fp", "fplinq", "greedy"]


def links(gain, **arrays):
    """From gain[receiver, transmitter]. Noise and caps are 1, and a rate is in bit/s/Hz."""
    usual = {"max_power_mw": 1, "noise_mw": 1, "bandwidth_hz": 1000}
    return Instance.from_arrays(np.array(gain)[None, :, None], **usual | arrays)


def cells(seed):
    return cases.tiny(seed, budget=seed % 2, shape=(3, (2, 1, 3, 2), 4))


def full_powers_mw(instance):
    caps = instance.max_power_mw
    return caps * np.minimum(1, instance.total_power_mw / caps.sum(axis=0))


def best_links(instance, n, powers):
    """For each cell, its most weighted rate on a subchannel and the user who has it."""
    return [
        max(
            (instance.user_weight[k, j] * oracle.link_rate(instance, n, k, j, powers), j)
            for j in range(count)
        )
        for k, count in enumerate(instance.user_counts)
    ]


def sum_rate(instance, n, powers):
    return sum(rate for rate, _ in best_links(instance, n, powers))


def quadratic_transform(instance, n, powers):
    """Shen and Yu's gamma and y. A link's term is then 2 a sqrt(p) - b p; this gives a and b."""
    every = np.arange(instance.cells)
    user = [j for _, j in best_links(instance, n, powers)]
    g, w = instance.gain[n, every, user].copy(), instance.user_weight[every, user]
    g[every, every] /= instance.snr_gap
    received = g @ powers + (instance.noise_mw + instance.interference_mw)[n, every, user]
    signal = np.diag(g) * powers
    gamma = signal / (received - signal)
    y = np.sqrt(w * (1 + gamma) * signal) / received
    return y * np.sqrt(w * (1 + gamma) * np.diag(g)), y**2 @ g


def naive_fp(instance, n, caps, iterations):
    powers = caps
    for _ in range(iterations):
        a, b = quadratic_transform(instance, n, powers)
        powers = np.minimum(caps, (a / np.where(a > 0, b, 1)) ** 2)
    return powers


@pytest.mark.parametrize("seed", [0, 2, 4])
@pytest.mark.parametrize("iterations", [1, 7])
def test_fp_takes_the_steps_of_the_quadratic_transform(seed, iterations):
    instance = cells(seed)
    found = run(instance, "fp", SUM_RATE, options={"max_iterations": iterations})
    expected = [naive_fp(instance, n, instance.max_power_mw[n], iterations) for n in range(3)]
    np.testing.assert_allclose(found.allocation.power_mw, expected, rtol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_fp_climbs_to_a_point_that_meets_the_kkt_conditions(seed):
    instance = cells(seed)
    found = run(instance, "fp", SUM_RATE, options={"tolerance": 1e-13})
    assert all(b.value >= a.value * (1 - 1e-12) for a, b in pairwise(found.run.trace))
    power_mw, slope = found.allocation.power_mw, np.zeros((3, 4))
    for n, k in np.ndindex(slope.shape):
        nudged = power_mw[n] + 1e-6 * (np.arange(4) == k)
        slope[n, k] = (sum_rate(instance, n, nudged) - sum_rate(instance, n, power_mw[n])) / 1e-6
    # Each cell's budget has a price between the slopes of the powers that can rise and fall.
    rising = slope.max(axis=0, where=power_mw < instance.max_power_mw - 1e-4, initial=0)
    falling = slope.min(axis=0, where=power_mw > 1e-4, initial=np.inf)
    spent = power_mw.sum(axis=0) > instance.total_power_mw - 1e-6
    assert (rising <= np.minimum(falling, np.where(spent, np.inf, 0)) + 0.01).all()


@pytest.mark.parametrize("seed", range(6))
def test_fplinq_switches_on_the_links_whose_transformed_term_is_positive(seed):
    instance = cells(seed)
    found = run(instance, "fplinq", SUM_RATE, options={"max_iterations": 4})
    for n, full_mw in enumerate(full_powers_mw(instance)):
        a, b = quadratic_transform(
            instance, n, naive_fp(instance, n, full_mw, found.iterations - 1)
        )
        on = 2 * a * np.sqrt(full_mw) - b * full_mw > 0
        assert found.allocation.power_mw[n] == pytest.approx(on * full_mw)


@pytest.mark.parametrize("seed", range(8))
def test_greedy_keeps_each_cell_that_raises_the_sum_rate(seed):
    instance, total = cells(seed), 0
    found = run(instance, "greedy", SUM_RATE)
    for n, full_mw in enumerate(full_powers_mw(instance)):
        powers = np.zeros(4)
        for alone in sorted(np.diag(full_mw), key=lambda each: -sum_rate(instance, n, each)):
            if sum_rate(instance, n, powers + alone) > sum_rate(instance, n, powers):
                powers += alone
        assert found.allocation.power_mw[n] == pytest.approx(powers)
        total += sum_rate(instance, n, powers)
    assert (found.value, found.run.trace[-1].value) == pytest.approx((total, total))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("instance", "expected"),
    [
        (links([[20, 30], [30, 10]]), math.log2(21)),
        (links([[20, 30], [30, 10]], user_weight=[[1], [3]]), 3 * math.log2(11)),
        (links([[12, 0], [0, 28]], snr_gap=4), 2 + 3),
    ],
    ids=["drowned", "weighted", "apart"],
)
def test_two_links_by_hand(name, instance, expected):
    for problem in (SUM_RATE, replace(SUM_RATE, continuous=False)):
        assert run(instance, name, problem).value == pytest.approx(expected, rel=1e-5)


def test_an_audit_finds_what_greedy_loses_to_a_strong_link_that_drowns_two_others():
    instance = links([[15, 99, 99], [99, 7, 0], [99, 0, 7]], power_levels=2)
    found = audit(instance, "sum-rate", heuristics="greedy", side_references=False)
    (row,) = found.to_dict()["heuristics"]
    assert (row["value"], row["gap"]) == pytest.approx((4, (6 - 4) / 6))


def test_a_study_of_pairs_scores_all_three_below_the_best_schedule(tmp_path):
    instance = generate("d2d", cells=5, side_m=60).instance
    best = oracle.optimum(instance, Problem("sum-rate"))
    study([instance], "sum-rate", heuristics=NAMES, output=tmp_path / "s.csv", seeds=1, workers=1)
    rows = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True, usecols=("value", "gap"))
    values = [
        oracle.value_of(instance, SUM_RATE, run(instance, n, "sum-rate").allocation) for n in NAMES
    ]
    assert rows["value"] == pytest.approx(values)
    assert rows["gap"] == pytest.approx(1 - np.array(values) / best, abs=1e-6)
