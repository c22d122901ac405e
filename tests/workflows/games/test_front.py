import json
import signal

import cases
import numpy as np
import pytest
from commands import femtoopt
from fronts import naive_front, rivals, utilities_of

from femtoopt import Allocation, InputError, Interrupted, Problem, front, pareto_test, save_instance


@pytest.mark.parametrize("voice", ["required", "zero", "soft"])
@pytest.mark.parametrize("method", ["enumerate", "search", "milp"])
def test_the_front_equals_the_brute_force(method, voice):
    problem = Problem(voice=voice)
    for seed in {"enumerate": range(11), "search": (0, 2, 4, 6), "milp": (0,)}[method]:
        instance = cases.tiny(seed, budget=seed % 3 == 0)
        found, expected = front(instance, problem, method=method), naive_front(instance, problem)
        listed = np.reshape([point.utilities for point in found.points], (-1, instance.cells))
        assert found.complete and len(listed) == len(expected)
        assert np.unique(listed.round(11), axis=0) == pytest.approx(expected, abs=1e-9)
        for point in found.points:
            assert point.proved
            assert utilities_of(instance, problem, point.allocation) == pytest.approx(
                point.utilities
            )


@pytest.mark.parametrize(
    ("name", "method"),
    [("paper-1", "auto"), ("paper-2", "auto"), ("paper-3", "auto"), ("paper-3", "search")],
)
def test_the_papers_fronts_have_their_known_sizes(name, method):
    known = json.loads((cases.ROOT / "tests" / "data" / "grid-optima.json").read_text())
    assert len(front(name, method=method).points) == known[name]["front_points"]


@pytest.mark.parametrize("method", ["enumerate", "search"])
def test_a_front_cut_short_says_so(method):
    path = cases.LADDER / "k3-n6-m2-s1.json"
    finished = femtoopt("front", path, "--method", method, "--time-limit", 0.3)
    assert finished.code == 0 and "cut short" in finished.out


def test_ctrl_c_hands_over_the_points_so_far():
    def interrupt(progress):
        if progress.done == 3:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(Interrupted) as stop:
        front("paper-1", method="search", progress=interrupt)
    assert not stop.value.partial.complete and 3 <= len(stop.value.partial.points) < 53


@pytest.mark.parametrize("seed", range(11))
def test_the_pareto_test_agrees_with_the_brute_force(seed):
    instance, problem = cases.tiny(seed), Problem(voice="zero")
    points = naive_front(instance, problem)
    full = Allocation(np.zeros(instance.max_power_mw.shape), instance.max_power_mw)
    mine = np.array(utilities_of(instance, problem, full))
    test = pareto_test(instance, full, problem, method="search")
    if (np.abs(points - mine) < 1e-9).all(axis=1).any():
        assert (test.status, test.dominated_by) == ("pareto-optimal", None)
        return
    better = np.array(utilities_of(instance, problem, test.dominated_by.allocation))
    assert test.status == "dominated" and (better >= mine - 1e-9).all() and (better > mine).any()
    assert pareto_test(instance, test.dominated_by.allocation, problem).status == "pareto-optimal"


def test_the_command_lists_points_and_tests_allocations(tmp_path):
    path, mine = tmp_path / "rivals.json", tmp_path / "mine.json"
    save_instance(rivals(), path)
    points = femtoopt("front", path, "--json").json["points"]
    drowned = np.array([0.8, 0.5]) * 1e-30 / np.log(2)
    assert np.array([p["utilities"] for p in points]) == pytest.approx(
        np.array([[0, 0.5], drowned, [0.8, 0]]), rel=1e-9, abs=0
    )
    for power_mw, status, code in (
        (0, "dominated", 0),
        (1, "pareto-optimal", 0),
        (2, "infeasible", 1),
    ):
        points[-1]["allocation"]["FC1"] = {"user": ["u1"], "power_mw": [power_mw]}
        mine.write_text(json.dumps(points[-1]["allocation"]))
        finished = femtoopt("front", path, "--allocation", mine, "--json")
        assert (finished.json["status"], finished.code) == (status, code)
        assert femtoopt("front", path, "--allocation", mine).code == code


def test_continuous_power_and_unknown_methods_are_refused():
    with pytest.raises(InputError, match="allowed: the grid"):
        front("paper-1", Problem(continuous=True))
    with pytest.raises(InputError, match="did you mean 'search'"):
        front("paper-1", method="serach")
