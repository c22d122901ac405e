"""One cell's best deviation from one allocation, by its own MILP. It needs no strategy list."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from femtoopt.models.cell import FixedNeighbours, best_response
from femtoopt.models.formulations import cell_max_min
from femtoopt.models.formulations.scaling.choices import CellChoices
from femtoopt.models.formulations.terms import total
from femtoopt.models.highs.grid_engine import check_milp_size
from femtoopt.models.highs.solver import BOUND_ERROR, run_highs
from femtoopt.network import Allocation, Problem
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.games import Game
from femtoopt.network.levels import Levels, level_fractions
from femtoopt.network.limits import BUDGET_TOLERANCE, DEMAND_MET
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control

# An alpha this close to 1 has a cost (1 - alpha)^2 that ties with 0. The cell's scale is then 1.
_NEAR_ENOUGH = 2e-5


class Reply(NamedTuple):
    candidates: list[Allocation]
    """The allocation with a good strategy of the cell in its place. The caller scores them."""
    bound: float
    """No strategy on the grid has a higher payoff."""


def best_deviation(
    game: Game, levels: Levels, cell: int, allocation: Allocation, control: Control
) -> Reply:
    """The best strategy of `cell`, or what is known of it when `control` stops."""
    form = build_form(game.instance, Problem(voice="zero", levels=levels))
    if game.name == "penalty":
        return _by_own_model(game, form, cell, allocation, control)
    stage = control if game.name == "alpha" else control.within(0.9 * control.seconds_left)
    most, bound = best_response(game.instance, form, cell, allocation, stage)
    candidates, bound = [most] if most else [], min(bound, 1)
    if game.name == "alpha":
        return Reply(candidates, bound)
    # Below 1 the squared cost falls as alpha rises. Only a cell that can pass 1 must stop there.
    if most is None or game.outcome(most)[1][cell] < 1:
        return Reply(candidates, bound * (2 - bound))
    nearest = _by_own_model(game, form, cell, allocation, control)
    return Reply(candidates + nearest.candidates, nearest.bound)


def _by_own_model(
    game: Game, form: CanonicalForm, cell: int, allocation: Allocation, control: Control
) -> Reply:
    neighbours, model = FixedNeighbours(game.instance, cell, allocation), pyo.ConcreteModel()
    check_milp_size(alone := neighbours.alone, form.levels)
    cell_max_min.add_sets(model, alone, form.levels)
    cell_max_min.add_choices(model)
    choices = CellChoices(alone, form.levels, model)
    _add_budget(choices)
    cost = _penalty(choices, game.rho) if game.name == "penalty" else _distance(choices)
    choices.model.cost = pyo.Objective(expr=cost)
    answer = run_highs(choices.model, control, absolute_gap=1e-9)
    least = min(max(answer.bound - BOUND_ERROR, 0), 1)
    bound = 1 - least if game.name == "penalty" else 1 - least**2 * (least > _NEAR_ENOUGH)
    if not answer.found:
        return Reply([], bound)
    own = choices.allocation()
    if own.power_mw.sum() > form.budget_mw[cell]:  # HiGHS's tolerance is wider than ours
        return Reply([], bound)
    return Reply([neighbours.around(own)], bound)


def _add_budget(choices: CellChoices) -> None:
    """power <= budget"""
    budget_mw, caps_mw = choices.instance.total_power_mw[0], choices.instance.max_power_mw
    if budget_mw < caps_mw.sum():
        unit_mw = budget_mw or caps_mw[caps_mw > 0].min()
        limit = budget_mw * (1 + BUDGET_TOLERANCE) / unit_mw
        choices.model.budget = pyo.Constraint(expr=choices.power(0, unit_mw) <= limit)


def _penalty(choices: CellChoices, rho: float) -> Any:
    """Equation (13), with shortfall >= 1 - share for each user with a demand."""
    model, demand_kbps = choices.model, choices.instance.rate_kbps[0]
    users = np.flatnonzero(demand_kbps).tolist()
    model.shortfall = pyo.Var(users, within=pyo.UnitInterval)
    model.short = pyo.Constraint(
        users, rule=lambda m, j: m.shortfall[j] + choices.share(0, j, demand_kbps[j]) >= 1
    )
    relative = level_fractions(choices.levels) * choices.distinct
    load = choices.of_patterns(relative / max(np.count_nonzero(choices.instance.max_power_mw), 1))
    return (load + rho / max(len(users), 1) * total(model.shortfall.values())) / (1 + rho)


def _distance(choices: CellChoices) -> Any:
    """|1 - alpha| with voice met: every data share >= 1 - distance, and one <= 1 + distance."""
    model, instance = choices.model, choices.instance
    demand_kbps, voice = instance.rate_kbps[0], instance.voice[0]
    data = np.flatnonzero(demand_kbps * ~voice).tolist()
    model.distance = pyo.Var(bounds=(_NEAR_ENOUGH, 1))
    model.poorest = pyo.Var(data, within=pyo.Binary)
    model.rows = pyo.ConstraintList()
    for j in np.flatnonzero(demand_kbps * voice).tolist():
        model.rows.add(choices.share(0, j, demand_kbps[j]) >= DEMAND_MET)
    for j in data:
        share = 2 * choices.share(0, j, 2 * demand_kbps[j])
        most = math.fsum(np.minimum(choices.rate_kbps[:, -1, 0, j] / demand_kbps[j], 2))
        model.rows.add(share + model.distance >= 1)
        model.rows.add(share - model.distance <= 1 + most * (1 - model.poorest[j]))
    if data:
        model.rows.add(total(model.poorest.values()) == 1)
    return model.distance
