"""Pricing continuous power by chords: its bounds are true, and false ones are refused."""

from dataclasses import replace

import certificates
import closed_forms
import numpy as np
import oracle
import pytest
from cases import PROBLEMS, ROOT, label, tiny
from scipy.optimize import minimize

from femtoopt import InputError, Instance, Problem, solve, verify
from femtoopt.files.instances import instance_to_dict
from femtoopt.files.recorder import recording
from femtoopt.models.lagrangian import portfolio
from femtoopt.models.lagrangian.boxes import engine as boxes
from femtoopt.models.lagrangian.chords import breakpoints, engine, pricing
from femtoopt.models.lagrangian.chords.lifting import lifted_nats
from femtoopt.models.lagrangian.chords.margins import Margins
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control

SUM_RATE = Problem("sum-rate", continuous=True)


def best_of_many_starts(gain, noise_mw, rng):
    """A sum of rates in bits, and its powers, by L-BFGS on the logarithms of the powers."""

    def loss(log_mw):
        total = noise_mw + gain @ np.exp(log_mw)
        others = noise_mw + (gain - np.diag(np.diag(gain))) @ np.exp(log_mw)
        return -np.log2(total / others).sum()

    count = len(gain)
    starts = [*np.where(np.eye(count), 0, -40), *rng.uniform(-4, 0, (4, count))]
    found = min((minimize(loss, x, bounds=[(-40, 0)] * count) for x in starts), key=lambda r: r.fun)
    return -found.fun, np.exp(found.x)


def spread_links(rng, count=5):
    """Own gains over 30 dB, so that the strong links do best under their caps."""
    return rng.exponential(size=(count, count)) * (0.1 + np.diag(10 ** rng.uniform(0, 3, count)))


def test_no_powers_beat_a_bound_at_any_snr(tmp_path):
    interior = 0
    for snr_db in range(-20, 101, 10):
        rng, noise_mw = np.random.default_rng(snr_db + 20), 10 ** (-snr_db / 10)
        gain = spread_links(rng)
        instance = closed_forms.links(gain, noise_mw=noise_mw)
        result = solve(instance, SUM_RATE, method="chords", gap=2e-3, certificate=tmp_path / "c")
        best, power_mw = best_of_many_starts(gain, noise_mw, rng)
        assert best <= result.bound <= best / (1 - 2.1e-3) and verify(tmp_path / "c").valid
        interior += ((power_mw > 1e-3) & (power_mw < 0.9)).any()
    assert interior >= 5


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_every_objective_is_bounded_and_proved(problem, tmp_path):
    """The optimum comes from the boxes, which share no bound with the chords."""
    problem, sign = (
        replace(problem, continuous=True),
        -1 if problem.objective in oracle.MINIMISED else 1,
    )
    for seed in (1, 2, 6):
        instance = tiny(seed, budget=seed % 2)
        instance = replace(instance, gain=instance.gain * 1000.0 ** (seed % 3 - 1))
        best = solve(instance, problem, gap=1e-4).value
        found = solve(instance, problem, method="chords", gap=0.02, certificate=tmp_path / "c")
        assert best is None or sign * best <= sign * found.bound
        assert verify(tmp_path / "c").valid


def test_a_mix_of_two_levels_is_worth_at_least_the_power_between():
    rng = np.random.default_rng(0)
    for _ in range(300):
        own, useful_nats = 10 ** rng.uniform(-2, 10), rng.choice([np.inf, rng.exponential()])
        below, low, high = np.sort(10 ** rng.uniform(-4, 0, 3))
        touch, part, heard = rng.uniform(low, high), rng.random(), 10 ** rng.uniform(0, 8, 2)
        spans = np.array([[touch, touch, below], [touch, touch, low]])
        ends = [
            np.mean([lifted_nats(own, power_mw, span, useful_nats, x) for x in heard])
            for power_mw, span in zip((low, high), spans, strict=True)
        ]
        between = np.log1p(own * (low + part * (high - low)) / heard.mean())
        assert ends[0] + part * (ends[1] - ends[0]) >= min(between, useful_nats)


def test_water_filling_under_a_budget(tmp_path):
    instance, optimum = closed_forms.water_filling_case(8, seed=0)
    result = solve(instance, SUM_RATE, method="chords", gap=2e-3, certificate=tmp_path / "c")
    assert optimum <= result.bound <= optimum * 1.0021 and verify(tmp_path / "c").valid


def rule_of(path):
    return {part["rule"] for part in certificates.read(path)[0]["parts"]}


def test_solve_picks_it_for_many_links(tmp_path):
    instance = closed_forms.links(
        np.random.default_rng(0).exponential(size=(22, 22)), noise_mw=1e-4
    )
    result = solve(instance, SUM_RATE, gap=0.01, certificate=tmp_path / "c")
    assert result.gap <= 0.01 and rule_of(tmp_path / "c") == {"chords"}
    assert verify(tmp_path / "c").valid


def test_a_network_past_the_limits_of_both_is_bounded_by_its_halves(monkeypatch, tmp_path):
    monkeypatch.setattr(boxes, "MAX_ROWS", 0)
    monkeypatch.setattr(portfolio, "fits", lambda instance, _: instance.cells < 4)
    near = closed_forms.faded(3, seed=0)
    instance = closed_forms.links(np.kron(np.eye(2), near) + 1e-9)
    half = solve(closed_forms.links(near), SUM_RATE, gap=1e-6).value
    result = solve(instance, SUM_RATE, gap=0.1, time_limit=10, certificate=tmp_path / "c")
    assert 2 * half <= result.bound <= 2.3 * half and verify(tmp_path / "c").valid


def unlifted(make):
    def planted(*given):
        sub, opening = make(*given)
        exact = np.repeat(sub.level_mw[:, :, None], 3, axis=2)
        return breakpoints.Region(sub._replace(span_mw=exact), opening)

    return planted


PLANTS = {
    "levels that are not overrated": ("region_of", unlifted),
    "an anchor left out": ("anchors_of", lambda anchors: lambda sub: anchors(sub)[:-2]),
}


@pytest.mark.parametrize("plant", PLANTS)
def test_a_planted_unsound_rule_is_caught(plant, monkeypatch, tmp_path):
    name, fault = PLANTS[plant]
    monkeypatch.setattr(pricing, name, fault(getattr(pricing, name)))
    instance = closed_forms.links(spread_links(np.random.default_rng(3)), noise_mw=1e-6)
    solve(instance, SUM_RATE, method="chords", gap=0.01, certificate=tmp_path / "c")
    assert not verify(tmp_path / "c").valid


def test_anchors_are_refused_where_power_has_a_price(monkeypatch, tmp_path):
    instance = closed_forms.links(closed_forms.faded(3, seed=0), noise_mw=1e-6, total_power_mw=0.1)
    monkeypatch.setattr(engine, "_MOST_STALLS", 1)
    monkeypatch.setattr(pricing, "anchors_of", lambda _: [0, 1, 2])
    solve(instance, SUM_RATE, method="chords", gap=0.05, certificate=tmp_path / "c")
    assert "free power" in verify(tmp_path / "c").reason


@pytest.mark.parametrize("noise_mw", [1.0, 1e-6])
def test_no_edit_makes_a_false_bound_pass(noise_mw, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "c"
    gain = spread_links(rng, 3)
    instance, (best, _) = (
        closed_forms.links(gain, noise_mw=noise_mw),
        best_of_many_starts(gain, noise_mw, rng),
    )
    solve(instance, SUM_RATE, method="chords", gap=0.01, certificate=path, threads=1)
    header, [proof] = certificates.read(path)
    header.update(status="unknown", value=None, allocation=None, bound=best * (1 - 1e-7))
    header["parts"][0]["bound"] = header["bound"]
    thresholds = [at for at in range(len(proof) - 3) if proof[at : at + 2] == [5, 0]]
    lowered = [best * 0.999 if at - 2 in thresholds else x for at, x in enumerate(proof)]
    assert thresholds
    for _ in range(60):
        numbers, at = list(lowered), int(len(proof) ** rng.random())
        numbers[at : at + 1] = [[numbers[at] * 0.9], [0.0], [1.0], [-1.0], [2.0], []][
            rng.integers(6)
        ]
        try:
            assert not verify(certificates.write(path, header, [numbers])).valid
        except InputError:
            continue


@pytest.mark.parametrize("inner", [[1, 0.5, 0.7], [1, -4e9, -2e9], [0.5, 0.5, 1], [0, 0.5, 1]])
def test_levels_that_do_not_rise_to_the_cap_and_stay_are_refused(inner, tmp_path):
    """A negative power would turn interference into a gain, and overflow the table."""
    path = tmp_path / "c"
    solve(closed_forms.links(np.ones((1, 1))), SUM_RATE, gap=0.1, certificate=path)
    header, _ = certificates.read(path)
    header.update(status="unknown", value=None, allocation=None, bound=1.0)
    header["parts"][0].update(rule="chords", bound=1.0)
    proof = [1, 1, 0, 0, 0, 0, 0, -1, 5, *inner, 1, 1, 1]
    assert "level" in verify(certificates.write(path, header, [proof])).reason


def test_a_demand_that_only_the_tolerance_on_the_cap_meets_is_not_refuted(tmp_path):
    path, problem = tmp_path / "c", replace(SUM_RATE, demands="required")
    solve(closed_forms.links(np.ones((1, 1)), rate_kbps=99), problem, certificate=path)
    header, _ = certificates.read(path)
    header["parts"][0]["rule"] = "chords"
    for kbps, infeasible in ((1.4427e-06, True), (1.4426943209860695e-06, False)):
        instance = closed_forms.links(np.full((1, 1), 1e-6), noise_mw=1, rate_kbps=kbps)
        header["instance"] = instance_to_dict(instance)
        assert verify(certificates.write(path, header, [[]])).valid == infeasible


def test_a_last_tree_is_planned_with_the_cost_of_finer_levels():
    """With 32 times the work, the levels allow a margin of 32^(-4/5) = 1/16 of the last."""
    margins = Margins(continuous=True, last=0.16, work=1e9)
    assert margins.in_time(0.001, 0.001, 32e9) == pytest.approx(0.01)
    assert margins.in_time(0.08, 0.001, 32e9) == 0.08
    assert replace(margins, continuous=False).in_time(0.001, 0.001, 32e9) == 0.001


def test_a_tree_does_not_leap_to_a_margin_that_needs_over_twenty_times_the_work():
    margins = Margins(continuous=True, last=0.16, work=1e9)
    assert margins.in_time(0.001, 0.001, 1e12) == pytest.approx(0.16 / 20**0.8)
    assert replace(margins, work=1e6).in_time(0.001, 0.001, 1e12) == 0.001


def test_a_last_tree_falls_two_thirds_as_far_as_the_growth_so_far_allows():
    margins = Margins(continuous=True, last=0.6, work=1e9, growth=5.0)
    assert margins.in_time(0.01, 0.001, np.exp(1.5) * 1e9) == pytest.approx(0.6 - 0.2)


def test_only_a_tree_of_boxes_that_closes_may_outgrow_the_limit(monkeypatch, tmp_path):
    instance = closed_forms.links(spread_links(np.random.default_rng(0)), noise_mw=1.0)
    control, best = Control.start(60, gap=1e-3), solve(instance, SUM_RATE)
    monkeypatch.setattr(boxes, "_PROOF_BYTES_A_MINUTE", -1.0)
    with recording(instance.cells, tmp_path) as recorder:
        search = boxes.BoxSearch(instance, build_form(instance, SUM_RATE), recorder)
        assert not search._attempt(control, 1.01 * best.value, 10**9)
        assert search._attempt(control, -np.inf, 10**9) and search.is_closed(1e-3)


def test_the_stored_sample_still_verifies():
    verdict = verify(ROOT / "tests/data/formats/certificate-2-lifted.cert", compiled=False)
    assert verdict.valid and verdict.gap < 0.02


def test_a_cell_without_a_cap_is_no_anchor(tmp_path):
    gain = closed_forms.faded(4, seed=1)[None, :, None]
    instance = Instance.from_arrays(gain, max_power_mw=[[1, 0, 1, 1]], noise_mw=1e-8)
    found = solve(instance, SUM_RATE, method="chords", gap=0.01, certificate=tmp_path / "c")
    assert solve(instance, SUM_RATE).value <= found.bound and verify(tmp_path / "c").valid
