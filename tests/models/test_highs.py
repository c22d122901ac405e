"""Models and settings that HiGHS, called plainly, gets wrong."""

import math

import cases
import pyomo.core as pyo
import pytest

from femtoopt import InputError, Problem, load_instance
from femtoopt.models.highs import worker
from femtoopt.models.highs.grid_engine import solve_milp
from femtoopt.models.highs.solver import run_highs
from femtoopt.network.errors import TooLargeError
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control


def knapsack(row_scale=1.0, worth_scale=1.0):
    """The best load is the second and third item, worth 9."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(3), within=pyo.Binary)
    model.room = pyo.Constraint(expr=row_scale * (4 * x[0] + 3 * x[1] + 2 * x[2]) <= row_scale * 5)
    worth = worth_scale * (7 * x[0] + 5 * x[1] + 4 * x[2])
    model.objective = pyo.Objective(expr=worth, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("scale", [1e-12, 1e-8, 1, 1e15])
def test_the_scale_of_a_row_or_of_the_objective_changes_nothing(scale):
    model = knapsack(scale, scale)
    assert run_highs(model, Control(), unit=scale) == (pytest.approx(9 * scale, abs=0), True, True)
    assert [round(x.value) for x in model.x.values()] == [0, 1, 1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (lambda m: math.nan * m.x[0] <= 1, "extra holds NaN"),
        (lambda m: m.x[0] * m.x[1] <= 1, "extra is not linear"),
        (lambda m: m.x[0] + 1e-12 * m.free <= 1, "extra has the coefficients 1 and 1e-12"),
    ],
)
def test_a_row_that_highs_would_misread_is_refused(row, message):
    model = knapsack()
    model.free = pyo.Var()
    model.extra = pyo.Constraint(rule=row)
    with pytest.raises(InputError, match=message):
        run_highs(model, Control())


def test_the_thread_count_and_the_cutoff_do_not_outlive_a_solve():
    assert run_highs(knapsack(), Control(threads=1), cutoff=20).bound == pytest.approx(20)
    for threads in (2, 1):
        assert run_highs(knapsack(), Control(threads=threads)).bound == pytest.approx(9)


def test_an_infeasible_model_has_a_bound_that_nothing_reaches():
    model = knapsack()
    model.all = pyo.Constraint(expr=sum(model.x.values()) >= 3)
    assert run_highs(model, Control()) == (-math.inf, False, True)


def test_a_child_that_has_died_is_replaced():
    run_highs(knapsack(), Control())
    worker._WORKERS._idle[-1].process.kill()
    worker._WORKERS._idle[-1].process.wait()
    assert run_highs(knapsack(), Control()).bound == pytest.approx(9)


def test_ctrl_c_keeps_the_bound_that_highs_had_reached():
    instance = load_instance(cases.LADDER / "k2-n12-m3-s1.json")
    form, bounds = build_form(instance, Problem()), []

    def interrupt_once_tightened(progress):
        bounds.append(progress.bound)
        if progress.bound < bounds[0]:
            control.interrupt.set()

    control = Control(progress=interrupt_once_tightened)
    allocation, bound = solve_milp(instance, form, control)
    assert 0 < feasible_objective(instance, form, allocation) < bound < bounds[0]


def test_a_model_that_cannot_fit_is_refused():
    instance = load_instance(cases.LADDER / "chain-k30-n25-m3.json")
    with pytest.raises(TooLargeError, match=r"25 x 4\^30 x 30 x 3 variables"):
        solve_milp(instance, build_form(instance, Problem()), Control())
