import json

import numpy as np
import oracle
import pytest
from cases import LADDER, PROBLEMS, label, tiny
from scipy.optimize import linprog

from femtoopt import load_instance, solve
from femtoopt.models.lagrangian import simplex
from femtoopt.models.lagrangian.table.engine import Search
from femtoopt.network.objectives import build_form
from femtoopt.network.problem import Problem
from femtoopt.runtime.control import Control


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_the_search_needs_no_start(problem):
    for seed in range(11):
        instance = tiny(seed, budget=seed % 2)
        form, best = build_form(instance, problem), oracle.optimum(instance, problem)
        search = Search(instance, form)
        search.work(Control(), 10_000)
        assert search.finished(0.0)
        if best is None:
            assert search.bound == -np.inf
        else:
            assert form.sign * search.objective == pytest.approx(best, rel=1e-7, abs=1e-13)


def test_falling_targets_reach_the_optimum_through_true_bounds():
    instance = load_instance(LADDER / "k3-n12-m3-s2.json")
    best = json.loads((LADDER / "reference.json").read_text())[instance.name]["optimum"]
    search, bounds = Search(instance, build_form(instance, Problem())), set()
    while not search.finished(0.0):
        search.work(Control(), 10)
        bounds.add(search.bound)
    assert len(bounds) > 3 and min(bounds) >= best
    assert search.objective == pytest.approx(best, rel=1e-9)


def test_the_optimum_is_the_same_on_any_number_of_threads():
    values = [solve(LADDER / "k4-n8-m3-s2.json", threads=count).value for count in (1, 2, 5)]
    assert values == pytest.approx([2.1864293452913213] * 3, rel=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_the_simplex_agrees_with_scipy(seed):
    rng, (rows, blocks, each) = np.random.default_rng(seed), (4, 3, 5)
    matrix, cost = rng.normal(size=(rows, blocks * each)), rng.normal(size=blocks * each)
    rhs = matrix.sum(axis=1) / each - 0.1
    lp = simplex.new_program(rows, blocks, len(cost))
    for index, entries in enumerate(matrix.T):
        column = lp.key[index // each] = simplex.new_column(lp, index // each, cost[index])
        lp.matrix[:, column] = entries
    lp.rhs[:] = rhs
    simplex.start_basis(lp)
    objective = simplex.optimise(lp, np.zeros(1, dtype=np.int64))
    sums = np.kron(np.eye(blocks), np.ones(each))
    expected = linprog(-cost, -matrix, -rhs, sums, np.ones(blocks))
    assert objective == pytest.approx(-expected.fun)
    assert lp.price == pytest.approx(-expected.ineqlin.marginals, abs=1e-8)
