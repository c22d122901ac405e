import cases
import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
import solvers

from femtoopt import (
    InputError,
    Problem,
    add_tangent_cuts,
    pyomo_model,
    read_allocation,
    solve_model,
)

INSTANCE = cases.tiny(12, shape=(2, (2, 2), 3))


@pytest.mark.parametrize("problem", cases.PROBLEMS, ids=cases.label)
def test_added_constraints_give_the_brute_force_optimum_of_what_they_allow(problem):
    model = pyomo_model(INSTANCE, problem)
    assert solve_model(model).value == pytest.approx(oracle.optimum(INSTANCE, problem))
    most_mw = 0.6 * INSTANCE.max_power_mw.sum()
    model.joint = pyo.Constraint(expr=sum(model.cell_power_mw.values()) <= most_mw)
    model.favour = pyo.Constraint(expr=model.rate_kbps["FC2", "u1"] >= 150)
    totals = oracle.all_totals(INSTANCE, 3)
    allowed = [(rates, mw) for rates, mw in totals if sum(mw) <= most_mw and rates[1][0] >= 150]
    values = [v for each in allowed if (v := oracle.value(INSTANCE, problem, *each)) is not None]
    expected = (min if problem.objective in oracle.MINIMISED else max)(values, default=None)
    result = solve_model(model)
    assert result.status == ("optimal" if values else "infeasible")
    assert result.value == pytest.approx(expected)
    assert not values or read_allocation(model) == result.allocation


def test_the_named_totals_are_those_of_the_allocation_also_in_a_clone():
    model = pyomo_model(INSTANCE, "sum-rate").clone()
    allocation = solve_model(model).allocation
    rates, powers = oracle.totals(INSTANCE, allocation.user, allocation.power_mw)
    assert [rate() for rate in model.rate_kbps.values()] == pytest.approx(np.ravel(rates))
    assert [power() for power in model.cell_power_mw.values()] == pytest.approx(powers)
    assert model.power_mw[2, "FC1"]() == pytest.approx(allocation.power_mw[1, 0])


def test_a_constraint_that_leaves_an_optimum_of_zero_closes():
    model = pyomo_model("paper-1", "max-min")
    model.silence = pyo.Constraint(expr=model.cell_power_mw["FC1"] == 0)
    result = solve_model(model)
    assert (result.status, result.value) == ("optimal", 0)


def test_a_small_optimum_under_a_large_penalty_closes():
    result = solve_model(pyomo_model("paper-2", "penalty"))
    assert (result.status, result.value) == ("optimal", pytest.approx(40))


@pytest.mark.parametrize("objective", ["sum-alpha", "nash"])
def test_another_solver_reaches_the_same_optimum(objective):
    problem, solver = Problem(objective, "soft"), pyo.SolverFactory("scip_direct")
    model = pyomo_model(INSTANCE, problem)
    solver.solve(model)
    while add_tangent_cuts(model):
        solver.solve(model)
    value = oracle.value_of(INSTANCE, problem, read_allocation(model))
    assert value == pytest.approx(oracle.optimum(INSTANCE, problem))


def test_scip_finds_the_least_power_of_the_second_example():
    assert solvers.scip_value("paper-2", "min-power") == pytest.approx(40)


def test_patterns_are_binary_for_other_solvers_also_after_our_own_solve():
    model = pyomo_model(INSTANCE, "sum-rate")
    solve_model(model)
    assert all(pattern.is_binary() for pattern in model.pattern.values())


def test_misuse_is_named():
    model = pyomo_model(INSTANCE)
    with pytest.raises(InputError, match="a model that has been solved"):
        read_allocation(model)
    with pytest.raises(InputError, match="one from pyomo_model"):
        read_allocation(pyo.ConcreteModel())
    model.objective.set_value(model.rate_kbps["FC1", "u1"])
    with pytest.raises(InputError, match="objective has been changed"):
        solve_model(model)
