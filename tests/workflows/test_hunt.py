import numpy as np
import oracle
import pytest
from cases import tiny
from commands import femtoopt

from femtoopt import Interrupted, Problem, hunt, run, solve, verify
from femtoopt.testing import assert_gap, load_suite
from femtoopt.workflows.hunt_moves import simplifications

SMALL = {"size": "k2-n2-m2", "trials": 40}


def test_the_gap_is_real_certified_and_reproducible(tmp_path):
    found = hunt("full-power", output=tmp_path, **SMALL)
    (case,) = load_suite(tmp_path)
    reached = oracle.value_of(
        case.instance, Problem(), run(case.instance, heuristic="full-power").allocation
    )
    assert found.gap == pytest.approx(1 - reached / oracle.optimum(case.instance, Problem()))
    assert found.gap > max(0.2, 0.9 * found.gap_before_shrinking)
    assert verify(case.certificate, instance=case.instance).valid
    with pytest.raises(AssertionError, match="above the limit"):
        assert_gap("full-power", case, max_gap=0.2)

    options = ["--size", SMALL["size"], "--trials", SMALL["trials"], "--json"]
    again = femtoopt("hunt", "--heuristic", "full-power", "-o", tmp_path, *options).json
    assert again["gap"] == found.gap
    assert [each.name for each in load_suite(tmp_path)] == [case.name, f"{case.name}-2"]


def test_a_planted_fault_is_shrunk_to_its_cause(tmp_path):
    def first_user_only(instance, rng):
        return np.zeros(instance.max_power_mw.shape, int), instance.max_power_mw

    found = hunt(first_user_only, output=tmp_path, size="k2-n3-m3", trials=2, seeds=1)
    assert found.gap == 1
    assert found.fixture.instance.gain.shape == (2, 1, 2, 1)


def test_a_crash_is_saved_and_ends_the_hunt_early(tmp_path):
    def fragile(instance, rng):
        raise ValueError("too many" if instance.cells > 1 else "fine")

    found = hunt(fragile, output=tmp_path, size="k2-n2-m1")
    assert (found.fixture, found.failures, found.trials) == (None, {"failed": 20}, 20)
    assert "ValueError" in found.failure_message
    assert [case.kind for case in load_suite(tmp_path)] == ["failure"]


def test_an_exact_method_has_no_gap(tmp_path):
    solve("paper-1")

    def exact(instance, rng):
        return solve(instance, threads=1).allocation

    found = hunt(exact, output=tmp_path, size="k2-n2-m1", trials=3, seeds=1)
    assert (found.gap, found.failures, list(tmp_path.iterdir())) == (None, {}, [])


def test_ctrl_c_keeps_the_worst_so_far(tmp_path):
    def interrupt(progress):
        if progress.done == 20:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stop:
        hunt("full-power", output=tmp_path, progress=interrupt, **SMALL)
    assert stop.value.partial.trials == 20
    assert load_suite(tmp_path)[0].value == stop.value.partial.fixture.value


def test_dropping_a_user_keeps_the_others_numbers():
    instance = tiny(0, shape=(2, (3, 2), 2))
    without = {simpler.user_names: simpler for simpler in simplifications(instance)}
    simpler = without[("u1", "u3"), ("u1", "u2")]
    assert np.array_equal(simpler.gain[:, 0], instance.gain[:, 0, [0, 2]])
    assert np.array_equal(simpler.gain[:, 1], instance.gain[:, 1, :2])
    assert np.array_equal(simpler.rate_kbps[0], instance.rate_kbps[0, [0, 2]])
