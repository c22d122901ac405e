"""The model of linearised rates, against closed forms."""

import closed_forms
import numpy as np
import oracle
import pyomo.environ as pyo
import pytest

from femtoopt import (
    InputError,
    Problem,
    add_tangent_cuts,
    pyomo_model,
    read_allocation,
    solve_model,
)

CASES = {
    "max-min": closed_forms.max_min_case(2, 1),
    "min-power": closed_forms.min_power_case(2, 1),
    "sum-rate": closed_forms.water_filling_case(4, 2),
}
TWO = closed_forms.links(np.array([[1.0, 0.2], [0.1, 2.0]]))


def brackets(result, optimum):
    low, high = sorted([result.value, result.bound])
    return result.gap <= 1e-3 and low * (1 - 1e-8) <= optimum <= high * (1 + 1e-8)


@pytest.mark.parametrize("objective", CASES)
def test_the_result_brackets_the_closed_form(objective):
    (instance, optimum), problem = CASES[objective], Problem(objective, continuous=True)
    model = pyomo_model(instance, problem).clone()
    result = solve_model(model)
    assert brackets(result, optimum)
    assert oracle.value_of(instance, problem, result.allocation) == pytest.approx(result.value)
    assert read_allocation(model).power_mw == pytest.approx(result.allocation.power_mw)


def test_added_constraints_hold_at_the_true_rates():
    model = pyomo_model(TWO, Problem("sum-rate", continuous=True))
    model.quiet = pyo.Constraint(expr=model.power_mw[1, "FC2"] <= 0.5)
    model.favour = pyo.Constraint(expr=model.rate_kbps["FC1", "u1"] >= 4)
    model.other = pyo.Constraint(expr=model.rate_kbps["FC2", "u1"] >= 1)
    result = solve_model(model)
    first, second = np.meshgrid(np.linspace(0, 1, 101), np.linspace(0, 0.5, 20_001))
    rates = np.log2([1 + first / (0.01 + 0.2 * second), 1 + 2 * second / (0.01 + 0.1 * first)])
    optimum = rates.sum(axis=0)[(rates[0] >= 4) & (rates[1] >= 1)].max()
    assert result.gap <= 1e-3 and result.value == pytest.approx(optimum, rel=1e-3)
    assert result.bound >= optimum and result.cells[0].users[0].rate_kbps >= 4 - 1e-6
    model.favour.set_value(model.rate_kbps["FC1", "u1"] >= 6.6)
    assert solve_model(model).status == "infeasible"


def test_an_upper_limit_on_a_rate_is_not_met_by_understating_it():
    model = pyomo_model(TWO, Problem("sum-rate", continuous=True))
    model.loud = pyo.Constraint(expr=model.power_mw[1, "FC1"] == 1)
    model.slow = pyo.Constraint(expr=model.rate_kbps["FC1", "u1"] <= 1)  # it has 2.5 at least
    assert solve_model(model).allocation is None


def test_a_score_held_from_above_is_refused():
    model = pyomo_model(TWO, Problem("sum-rate", continuous=True))
    model.low = pyo.Constraint(expr=model.score["FC2"] <= 0.01)
    model.loud = pyo.Constraint(expr=model.power_mw[1, "FC2"] == 1)
    with pytest.raises(InputError, match="low: a score"):
        solve_model(model)


def test_another_solver_converges_with_tangent_cuts():
    (instance, optimum), solver = closed_forms.max_min_case(2, 0), pyo.SolverFactory("scip_direct")
    model = pyomo_model(instance, Problem("max-min", continuous=True))
    solver.solve(model)
    assert model.objective() > optimum * 1.001
    while add_tangent_cuts(model):
        solver.solve(model)
    assert model.objective() == pytest.approx(optimum, rel=1e-4)
    assert brackets(solve_model(model), optimum)
