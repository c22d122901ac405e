"""The rule `chords` accepts no false bound: from a faulty engine, or from an edited proof."""

import certificates
import numpy as np
import oracle
import pytest
from cases import PROBLEMS, ROOT, tiny

from femtoopt import InputError, Instance, Problem, solve, verify
from femtoopt.files.recorder import recording
from femtoopt.models.lagrangian.chords import engine, generation, pricing, states, subchannels
from femtoopt.network.objectives import build_form
from femtoopt.network.result import make_result
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.certify import opening_of, write_certificate


def low_lines(draw):
    def planted(sub, errors, lines):
        count = draw(sub, errors, lines)
        lines[:count, states.BY_LEVEL :: 2] *= 0.8
        return count

    return planted


def loud_interference(make):
    def planted(sub, errors):
        made = make(sub, errors)
        return made._replace(gain=np.where(made.gain < 0, made.gain.clip(-(2**25)) * 4, made.gain))

    return planted


def no_top_level(load):
    return lambda descent, made, alive: load(descent, made, alive & (np.arange(3) < 2))


def all_alike(_):
    return lambda instance: np.zeros(instance.subchannels, dtype=np.int64)


PLANTS = {
    "none": (states, "draw_lines", lambda same: same),
    "lines below the rates": (states, "draw_lines", low_lines),
    "a table that overrates interference": (pricing, "states_of", loud_interference),
    "a level left out": (pricing, "load_root", no_top_level),
    "unlike subchannels priced once": (subchannels, "first_twin_subchannels", all_alike),
}


@pytest.mark.parametrize("plant", PLANTS)
def test_a_planted_unsound_rule_is_caught(plant, monkeypatch, tmp_path):
    module, name, fault = PLANTS[plant]
    monkeypatch.setattr(module, name, fault(getattr(module, name)))
    # Without local search, only the trees can find the optimum.
    monkeypatch.setattr(generation, "improve", lambda *_: 0.0)
    problem, wrong = Problem("sum-rate"), 0
    for seed in range(12):
        instance = tiny(seed, shape=(2, (1, 1, 1), 3))
        with recording(instance.cells, tmp_path) as recorder:
            bounder = engine.ChordBound(instance, build_form(instance, problem), recorder)
            bounder.work(Control(), 2_000)
            outcome = bounder.outcome._replace(allocation=None)
            result = make_result(instance, problem, outcome, "chords", 0.0)
            write_certificate(tmp_path / "c", opening_of(instance), result, recorder, {})
        true = certificates.bound_is_true(instance, problem, result.bound)
        valid = verify(tmp_path / "c").valid
        assert valid if plant == "none" else true or not valid
        wrong += not true
    assert (wrong > 0) == (plant != "none")


def is_valid(path):
    try:
        return verify(path).valid
    except InputError:
        return False


@pytest.mark.parametrize("problem", [PROBLEMS[i] for i in (0, 3, 8, 11, 12, 13)], ids=str)
def test_no_edit_makes_a_false_bound_pass(problem, tmp_path):
    rng, path, tried = np.random.default_rng(0), tmp_path / "c", 0
    for seed in range(4):
        instance = tiny(seed, budget=seed % 2, shape=(2, (1, 2, 1), 2))
        if not (best := oracle.optimum(instance, problem)):
            continue
        solve(instance, problem, method="chords", certificate=path, threads=1)
        (header, proofs), sign = certificates.read(path), build_form(instance, problem).sign
        header.update(status="unknown", value=None, allocation=None, bound=best * (1 - sign * 1e-7))
        header["parts"][0]["bound"] = sign * header["bound"]
        for _ in range(25 if len(proofs) == 1 and proofs[0] else 0):
            numbers, at = list(proofs[0]), rng.integers(len(proofs[0]))
            edits = [[numbers[at] * 0.9], [numbers[at] - 1], [0.0], [-1e300], [], [5, 0, 0, 0, 0]]
            numbers[at : at + 1] = edits[rng.integers(len(edits))]
            assert not is_valid(certificates.write(path, header, [numbers]))
            tried += 1
    assert tried


def test_a_gain_that_underflows_over_the_noise_still_counts(tmp_path):
    """The better user gets 1e37 kHz x 1e-245 nats. The proof says that only the poorer one can."""
    gain, path = np.full((1, 1, 2, 1), 1e-285), tmp_path / "c"
    extremes = {"max_power_mw": 1e40, "noise_mw": 1e40, "snr_gap": 1e-40, "bandwidth_hz": 1e40}
    instance = Instance.from_arrays(gain, power_levels=2, **extremes)
    best = 1e-208 / np.log(2)
    result = solve(instance, "sum-rate", method="chords", certificate=path)
    assert result.value == pytest.approx(best, rel=1e-9, abs=0) and verify(path).valid
    header, _ = certificates.read(path)
    header.update(status="unknown", value=None, allocation=None, bound=best / 1e10)
    header["parts"][0].update(rule="chords", bound=best / 1e10)
    prices, lines = [1, 1] + [0] * 9, [0, 0, 0, 1, 1, 0, 1, 0, 1, 1]
    proof = [*prices, 1, 2, 2, *lines, 5, 0, best / 2e10, 0, 1, 0, 0, 0]
    assert "may still hold" in verify(certificates.write(path, header, [proof])).reason


@pytest.mark.parametrize("name", ["chords", "orbits"])
def test_the_stored_samples_still_verify(name):
    verdict = verify(ROOT / f"tests/data/formats/certificate-2-{name}.cert", compiled=False)
    assert verdict.status == "optimal"
