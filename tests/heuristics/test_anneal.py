import oracle
import pytest
from cases import LADDER, PROBLEMS, label, tiny

from femtoopt import Problem, load_instance, run


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_it_finds_the_optimum_of_tiny_networks(problem):
    missed = 0
    for seed in range(8):
        instance = tiny(seed, budget=seed % 2)
        best = oracle.optimum(instance, problem)
        found = oracle.value_of(instance, problem, run(instance, "anneal", problem).allocation)
        assert (found is None) == (best is None)
        missed += best is not None and found != pytest.approx(best, rel=1e-9, abs=1e-13)
    assert missed <= 1


def test_it_beats_the_ladders_best_known_value_at_lte_size():
    instance = load_instance(LADDER / "k4-n100-m6-s1.json")
    found = run(instance, "anneal", options={"max_iterations": 4_000_000}).allocation
    assert oracle.value_of(instance, Problem(), found) > 3.0116701031908413


def test_one_seed_gives_one_allocation():
    path, options = LADDER / "k3-n25-m4-s1.json", {"max_iterations": 10_000}
    first, again, other = (run(path, "anneal", seed=seed, options=options) for seed in (1, 1, 2))
    assert first.allocation == again.allocation != other.allocation
