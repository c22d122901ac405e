"""Pricing without a table, against the brute force."""

import itertools
import math
from dataclasses import replace

import certificates
import numpy as np
import oracle
import pytest
from cases import PROBLEMS, label, tiny

from femtoopt import InputError, Instance, Problem, solve, verify
from femtoopt.files.recorder import recording
from femtoopt.models.lagrangian import portfolio
from femtoopt.models.lagrangian.chords import engine, pricing
from femtoopt.models.lagrangian.chords.states import Errors
from femtoopt.models.lagrangian.chords.subproblem import Subproblem
from femtoopt.network.objectives import build_form
from femtoopt.network.result import make_result
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.certify import opening_of, write_certificate


def alone(kind, instance, problem, path, turns=40):
    """The result of a bounder that gets no allocation from anywhere else."""
    with recording(instance.cells, path.parent) as recorder:
        bounder = kind(instance, build_form(instance, problem), recorder)
        for _ in range(turns):
            bounder.work(Control(), 10_000)
            if bounder.finished(0.0):
                break
        result = make_result(instance, problem, bounder.outcome, "chords", 0.0)
        write_certificate(path, opening_of(instance), result, recorder, {})
    return result


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_it_equals_the_brute_force_with_the_annealers_and_from_no_start(problem, tmp_path):
    path = tmp_path / "c"
    for seed in (0, 3, 4, 7, 9):
        instance = tiny(seed, budget=seed % 2)
        best = oracle.optimum(instance, problem)
        for helped in (True, False):
            if helped:
                result = solve(instance, problem, method="chords", certificate=path)
            else:
                result = alone(engine.ChordBound, instance, problem, path)
            assert result.value == (None if best is None else pytest.approx(best, rel=1e-7))
            assert certificates.bound_is_true(instance, problem, result.bound)
            assert verify(path).status == result.status
            # Without the workflow's test for starved cells, a zero stays open.
            closed = "infeasible" if best is None else "optimal"
            assert result.status == closed or (best == 0 and not helped)


def random_subproblem(rng, cells=6, users=2):
    """Uneven levels, SNRs from -20 to 80 dB, and on some draws an SINR cap or cuts."""
    snr = 10 ** rng.uniform(-2, 8)
    cross = snr * 10 ** rng.uniform(-3, 0, (cells, users, cells)) * (1 - np.eye(cells))[:, None]
    level_mw = np.tile([0, 0.01, 0.3, 1.0], (cells, 1)) * (rng.random((cells, 1)) > 0.1)
    per_nat = rng.uniform(0.1, 1, (cells, users))
    cap = rng.choice([np.inf, 1e3, 3.0])
    return Subproblem(
        own=snr * rng.exponential(size=(cells, users)),
        cross=cross,
        level_mw=level_mw,
        share_per_nat=per_nat,
        useful=per_nat * np.log1p(cap),
        share_price=rng.exponential(size=(cells, users)) * (rng.random((cells, users)) > 0.2),
        cut_price=rng.exponential(0.1, (rng.choice([0, 3]), cells, users)),
        mw_price=rng.exponential(0.3, cells) * rng.integers(2),
    )


def all_values(sub):
    cells, levels = sub.level_mw.shape
    level = np.array(list(itertools.product(range(levels), repeat=cells)))
    power_mw = sub.level_mw[np.arange(cells), level]
    sinr = sub.own * power_mw[:, :, None] / (1 + np.einsum("kjt,pt->pkj", sub.cross, power_mw))
    share = np.minimum(sub.share_per_nat * np.log1p(sinr), sub.useful)
    link = sub.share_price * share
    for m, price in enumerate(sub.cut_price, start=1):
        link += price * (1 + np.floor(m * np.minimum(share, 1))) / (m + 1)
    value = (link.max(axis=2) * (power_mw > 0)).sum(axis=1) - power_mw @ sub.mw_price
    distinct = ((level > 0) == (power_mw > 0)).all(axis=1)
    return level[distinct], value[distinct]


@pytest.mark.parametrize("threads", [1, 3])
def test_a_tree_finds_the_best_pattern_and_lists_all_near_it(threads, monkeypatch):
    monkeypatch.setattr(pricing, "_WORK_A_PAUSE", 1)  # so that threads share even these trees
    pricers = pricing.Pricers(None)
    for seed in range(30):
        sub = random_subproblem(np.random.default_rng(seed))
        level, value = all_values(sub)
        near = value.max() - 0.03 * value.max() - 1e-6
        errors = Errors(0.01 * value.max() + 1e-9, 0.002 * value.max() + 1e-9, 0.05)
        best, listing = (
            pricing.Tree(sub, threshold, lead, errors, math.inf)
            for threshold, lead in ((-1.0, 0.0), (near, -math.inf))
        )
        pricers.walk(Control(threads=threads), [best, listing], lambda: None)
        assert best.is_done and value.max() <= best.bound <= value.max() * (1 + 1e-8) + 1e-9
        assert sorted(np.concatenate(listing.kept).tolist()) == level[value > near].tolist()


def links(count, seed=0, subchannels=1, **options):
    gain = np.random.default_rng(seed).exponential(size=(subchannels, count, 1, count))
    return Instance.from_arrays(gain * (1 + 3 * np.eye(count))[:, None], max_power_mw=1, **options)


def test_solve_picks_it_for_links_beyond_the_table_and_agrees_with_enumeration(tmp_path):
    instance = links(9, noise_mw=0.1, subchannels=4)
    result = solve(instance, "sum-rate", certificate=tmp_path / "c")
    assert certificates.read(tmp_path / "c")[0]["parts"][0]["rule"] == "chords"
    assert verify(tmp_path / "c").status == result.status == "optimal"
    ones = (Instance.from_arrays(g[None], max_power_mw=1, noise_mw=0.1) for g in instance.gain)
    apart = (solve(one, "sum-rate", method="enumerate") for one in ones)
    assert result.value == pytest.approx(sum(each.value for each in apart))


def test_a_proof_shared_between_threads_and_one_that_overran_verify(monkeypatch, tmp_path):
    monkeypatch.setattr(pricing, "_WORK_A_PAUSE", 100_000)
    monkeypatch.setattr(engine, "_LEAST_WORK", 1e5)
    instance = links(18, noise_mw=0.1)
    result = solve(instance, "sum-rate", gap=0.02, threads=3, certificate=tmp_path / "c")
    assert result.gap <= 0.02 and verify(tmp_path / "c").valid


def test_identical_subchannels_are_priced_once(tmp_path):
    one = links(12, noise_mw=0.1)
    many = Instance.from_arrays(np.repeat(one.gain, 40, axis=0), max_power_mw=1, noise_mw=0.1)
    results, sizes = [], []
    for instance in (one, many):
        results.append(solve(instance, "sum-rate", certificate=tmp_path / "c", threads=1))
        assert verify(tmp_path / "c").status == "optimal"
        sizes.append(len(certificates.read(tmp_path / "c")[1][0]))
    assert results[1].value == pytest.approx(40 * results[0].value)
    assert sizes[1] < 3 * sizes[0]


def test_cuts_bound_the_least_power_by_whole_subchannels(tmp_path):
    """Each of nine lone links needs 1.5 subchannels' worth at its one level, and so two."""
    gain = np.tile(np.eye(9)[:, None] + 1e-9, (12, 1, 1, 1))
    instance = Instance.from_arrays(
        gain, max_power_mw=1, noise_mw=1, bandwidth_hz=1000, rate_kbps=1.5, power_levels=2
    )
    result = solve(instance, "min-power", method="chords", gap=1e-3, certificate=tmp_path / "c")
    assert result.value == 18 and result.bound > 17.98 and verify(tmp_path / "c").valid


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_halves_give_true_bounds_that_verify(problem, monkeypatch, tmp_path):
    monkeypatch.setattr(portfolio, "fits", lambda instance, _: instance.cells < 3)
    for seed in range(2):
        instance = tiny(seed, budget=seed % 2, shape=(2, (1, 2, 1), 2))
        result = alone(portfolio.Portfolio, instance, problem, tmp_path / "c", turns=3)
        assert certificates.bound_is_true(instance, problem, result.bound)
        assert verify(tmp_path / "c").valid
        assert result.bound is None or len(certificates.read(tmp_path / "c")[1]) == 2


def test_a_network_past_its_limits_is_split_by_search_and_refused_by_chords(tmp_path):
    instance = replace(links(130, noise_mw=100), power_levels=2)
    with pytest.raises(InputError, match="128 coupled cells"):
        solve(instance, "sum-rate", method="chords")
    result = solve(instance, "sum-rate", time_limit=1.5, certificate=tmp_path / "c")
    assert result.status == "feasible" and verify(tmp_path / "c").valid


def test_the_bisection_that_loses_least_is_chosen(monkeypatch):
    """Links 0 and 1 ruin each other, as do 2 and 3. Apart, each would get its whole rate."""
    gain = 1e-3 + 100 * np.kron(np.eye(2), np.ones((2, 2)))
    instance = Instance.from_arrays(gain[None, :, None], max_power_mw=1, noise_mw=1)
    splits = [[0, 2], [1, 3]], [[0, 1], [2, 3]], [[0, 3], [1, 2]]
    monkeypatch.setattr(portfolio, "bisections", lambda _: iter(splits))
    monkeypatch.setattr(portfolio, "_CELLS_TO_CHOOSE", 4)
    bounder = portfolio.Portfolio(instance, build_form(instance, Problem("sum-rate")), None)
    assert bounder._best_bisection(Control()) == splits[1]
