import json
from dataclasses import replace

import cases
import oracle
import pytest
from fronts import naive_front, rivals

from femtoopt import Problem, solve


@pytest.mark.parametrize("problem", [Problem("min-power"), Problem()], ids=cases.label)
def test_the_fraction_is_the_max_min_share_of_the_required_demands(problem):
    instances = [cases.tiny(seed, budget=bool(seed % 2)) for seed in range(11)]
    infeasible = [each for each in instances if oracle.optimum(each, problem) is None]
    assert infeasible
    for instance in infeasible:
        required = instance.rate_kbps * (instance.voice | (problem.objective == "min-power"))
        as_data = replace(instance, rate_kbps=required, voice=False)
        found = solve(instance, problem).diagnosis
        assert found["cause"] == "demands" and found["short_users"]
        assert found["fraction"] == pytest.approx(oracle.optimum(as_data, Problem("max-min")))
        assert found["fraction_bound"] == pytest.approx(found["fraction"])
        assert json.loads(json.dumps(found, allow_nan=False)) == found


@pytest.mark.parametrize(("voice", "point"), [("zero", 0.9), ("soft", 2.5)])
def test_the_fraction_of_a_disagreement_point_is_read_off_the_front(voice, point):
    checked = 0
    for instance in map(cases.tiny, range(11)):
        fraction = naive_front(instance, Problem(voice=voice)).min(axis=1).max() / point
        if fraction < 1:
            found = solve(instance, Problem("nash", voice, disagreement=point))
            assert found.diagnosis["cause"] == "disagreement"
            assert found.diagnosis["fraction"] == pytest.approx(fraction, abs=1e-9)
            checked += 1
    assert checked > 3


def test_interference_is_told_from_a_cell_that_is_short_on_its_own():
    assert "interference is the cause" in solve(rivals(2, 2), "min-power").diagnosis["summary"][-1]
    found = solve(rivals(2, 0.5), "min-power").diagnosis
    assert [cell["fraction_alone"] for cell in found["cells"]] == pytest.approx([2, 0.5])
    assert found["summary"][-1] == "Short even with every other cell silent: 'FC2' (at most 50%)."
