"""Whatever is done to a Pyomo model, `solve_model` honours it, refuses it or notes it by name.

The least power of paper-2 is 40 mW, and 50 mW if FC1 must leave subchannel 3.
"""

import cases
import oracle
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo import gdp, mpec

from femtoopt import InputError, Problem, pyomo_model, read_allocation, solve_model

TINY = cases.tiny(12, shape=(2, (2, 2), 3))


@pytest.fixture
def model():
    return pyomo_model("paper-2", "min-power")


def disjunction(m):
    m.extra = gdp.Disjunction(expr=[[m.power_mw[3, "FC1"] == 0], [m.cell_power_mw["FC1"] == 0]])


def logic(m):
    m.sends = pyo.BooleanVar()
    m.sends.associate_binary_var(m.at_least[3, "FC1", 1])
    m.extra = pyo.LogicalConstraint(expr=~m.sends)


def nested(m):
    m.rules = pyo.Block([1, 2])
    m.rules[2].extra = gdp.Disjunction(expr=[[m.power_mw[3, "FC1"] <= 0]] * 2)


def complementarity(m):
    m.one = pyo.Var(bounds=(1, 2))
    m.extra = mpec.Complementarity(expr=mpec.complements(m.one >= 0, m.power_mw[3, "FC1"] >= 0))


def piecewise(m, kind="SOS2"):
    m.x, m.y = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 0))
    m.tie = pyo.Constraint(expr=m.x == m.power_mw[3, "FC1"])
    points = {"pw_pts": [0, 1, 2, 100], "f_rule": [0, 5, 1, 3]}
    m.extra = pyo.Piecewise(m.y, m.x, pw_constr_type="EQ", pw_repn=kind, **points)


def sos_by_suffix(m):
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.at_least[3, "FC1", 1]] = 1


def own_type(m):
    m.extra = pyo.Block(ctype=type("Quota", (pyo.Block,), {}))


def domain(values):
    def add(m):
        m.extra = pyo.Var(within=values)
        m.tie = pyo.Constraint(expr=m.extra == m.power_mw[3, "FC1"])

    return add


def fixed_without_value(m):
    m.x = pyo.Var()
    m.x.fix()
    m.extra = pyo.Constraint(expr=m.power_mw[3, "FC1"] <= m.x)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (disjunction, r"extra \(Disjunction\).*gdp\.bigm"),
        (logic, r"extra \(LogicalConstraint\).*core\.logical_to_linear"),
        (nested, r"rules\[2\]\.extra \(Disjunction\)"),
        (complementarity, r"extra \(Complementarity\)"),
        (piecewise, r"extra\.SOS2_sosconstraint \(SOSConstraint\)"),
        (sos_by_suffix, r"sosno \(Suffix\)"),
        (own_type, r"extra \(Quota\)"),
        (domain(pyo.Set(initialize=[0, 70, 100])), "extra has the domain"),
        (domain(pyo.RangeSet(0, 100, 50)), "extra has the domain"),
        (domain(pyo.RangeSet(0.5, 99.5, 1)), "extra has the domain"),
        (domain(pyo.RangeSet(0, 0, 0) | pyo.RangeSet(70, 100, 0)), "extra has the domain"),
        (fixed_without_value, "extra cannot be evaluated"),
        (lambda m: m.demand.deactivate(), r"demand\[FC1,u1\].*removed or loosened"),
        (lambda m: m.del_component("demand"), r"demand\[FC1,u1\]"),
        (lambda m: m.demand["FC2", "u1"].set_value(m.rate_kbps["FC2", "u1"] >= 1), r"FC2,u1"),
        (lambda m: m.one_pattern.deactivate(), r"one_pattern\["),
        (pyo.TransformationFactory("core.relax_integer_vars").apply_to, "removed or loosened"),
        (lambda m: m.score["FC1"].set_value(0), "objective has been changed"),
    ],
)
def test_what_would_be_passed_over_is_refused_by_name(model, change, named):
    change(model)
    with pytest.raises(InputError, match=named):
        solve_model(model)


@pytest.mark.parametrize(
    ("change", "transformation"),
    [
        (disjunction, "gdp.bigm"),
        (logic, "core.logical_to_linear"),
        (lambda m: piecewise(m, "INC"), None),
        (lambda m: m.at_least[3, "FC1", 1].fix(0), None),
        (lambda m: m.at_least[3, "FC1", 1].setub(0), None),
        (domain(pyo.RangeSet(0, 1)), None),
    ],
)
def test_what_is_linear_or_made_so_is_honoured(model, change, transformation, caplog):
    change(model)
    if transformation:
        pyo.TransformationFactory(transformation).apply_to(model)
    assert solve_model(model.clone()).value == pytest.approx(50)
    assert not [record for record in caplog.records if record.name == "femtoopt"]


def test_what_does_not_change_the_answer_gets_a_note_at_most(model, caplog):
    disjunction(model)
    model.extra.deactivate()
    model.extra_disjuncts.deactivate()
    model.budget.deactivate()  # paper-2 has none
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.bare = model.power_mw[3, "FC1"] == 0
    model.listed = [pyo.Constraint(expr=model.power_mw[3, "FC1"] == 0)]
    model.kernel = pmo.constraint(model.power_mw[3, "FC1"] == 0)
    model.demand["FC1", "u1"].set_value(model.demand["FC1", "u1"].body >= 1)
    assert solve_model(model).value == pytest.approx(40)
    for name in ("Suffix dual", "attribute bare", "attribute listed", "kernel", "demand[FC1,u1]"):
        assert name in caplog.text
    assert len([record for record in caplog.records if record.name == "femtoopt"]) == 5


@pytest.mark.parametrize("objective", ["sum-alpha", "nash", "sum-rate"])
def test_a_score_may_be_held_from_below_and_not_from_above(objective):
    problem = Problem(objective, "soft")
    model = pyomo_model(TINY, problem)
    model.copy = pyo.Var(bounds=(0.01, None))
    model.tie = pyo.Constraint(expr=model.copy == model.score["FC2"])
    assert solve_model(model).value == pytest.approx(oracle.optimum(TINY, problem))
    model.copy.setub(0.75 * model.copy.value)
    for held in model.link.values():
        held.fix(round(held.value))
    with pytest.raises(InputError, match="tie: a score or the objective is held from above"):
        solve_model(model)


def test_a_fractional_binary_is_put_down_to_the_solver(model):
    solve_model(model)
    model.assign[1, "FC1", "u1"].set_value(0.49, skip_validation=True)
    with pytest.raises(InputError, match=r"assign\[1,FC1,u1\] is 0\.49.*the solver has"):
        read_allocation(model)
